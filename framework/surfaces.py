"""What the moves of whole paths ask of a model. Time is the last axis of these arrays."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from numpy.random import Generator

from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.observations import Observations
from gpssm.framework.parameters import Parameter
from gpssm.framework.protocols import Information


class Surface(Protocol):
    """One chain's workspace for f at all rows at once. `stride` is the rows, padded.

    The caller fills `points` (inputs, stride), `weights` (states, functions), `pulls`
    (states, stride) and `lane_weights` (states, functions, lanes).
    """

    points: Array
    weights: Array
    pulls: Array
    lane_weights: Array
    means: Array
    slopes: Array
    gradient: Array

    def evaluate(self) -> None:
        """Fill `means` (states, stride) with f, and `slopes` (states, inputs, stride)."""

    def pull_back(self) -> None:
        """Fill `gradient` with that of Σ pulls × means in the weights, after `evaluate`."""

    def at_lanes(self, points: Array) -> Array:
        """f (states, lanes) at one point (inputs, lanes) for each lane's weights.

        If the surface has a `capsule`, that holds the same as the struct of transition.h.
        """


class Rider(Protocol):
    """Numbers that move in a trajectory, beside the states and the weights.

    Attributes:
        position: The caller changes it in place.
        gradient: That of the log density, as last evaluated.
        widths: One over the root of each number's mass, which reads nothing that moves. 0 holds it.
    """

    position: Array
    gradient: Array
    widths: Array


class ValueRider(Rider, Protocol):
    """One that stands for some of a chain's values."""

    def changes(self) -> dict[str, Array]:
        """The values at the position."""

    def learned(self, tuning: Values, rate: float) -> dict[str, Array]:
        """The change to `tuning` that gives the values where it was placed this weight."""


class OwnSurface(ValueRider, Protocol):
    """One chain's workspace for what each series adds to f, and for moving that with the states."""

    def place(self, values: Values) -> None:
        """Stand at these values."""

    def add_to(self, surface: Surface) -> None:
        """Add to its `means` and `slopes`, at its `points`."""

    def pull_back(self, surface: Surface) -> float:
        """The log prior of the position. The gradient is that of it plus Σ `pulls` × `means`."""

    def weigh(self, tuning: Values, paths: Array, surface: Surface, precisions: Array) -> float:
        """Set the masses, after `place`, and return about one over the lowest frequency.

        Neither reads anything that moves.

        Args:
            paths: (paths, states × lags, rows): typical first inputs. `surface` has the others.
            precisions: (series, states): the diagonal of each series' precision of the noise.
        """

    def transition(self, values: Values) -> Callable[[Array], Array]:
        """The same addition with a `capsule`, for inputs that end in the number of the series."""


class WeightedDynamics(Protocol):
    """Dynamics in which f is an offset plus features times W = `values["weights"]` × sds."""

    def surface(self, rows: int, values: Values | None = None) -> Surface:
        """With `values`, it has only the `weights_in_use` there."""

    def weights_in_use(self, values: Values) -> Indices | slice:
        """Columns that hold all but those of absent terms, which then cost the moves nothing."""

    def weight_sds(self, values: Values) -> Array:
        """(states, functions), with 0 where a state has no such weight."""

    def weights_scale_with_noise(self) -> bool:
        """Whether each column of the weights is N(0, `dynamic_cov`), and not standard normal."""

    def amplitudes(self) -> tuple[Parameter, ...]:
        """Hyperparameters whose free entries, all times c, multiply every sd by c. Or none."""


class SmoothLikelihood(NamedTuple):
    """A likelihood as a Gaussian part, and a rest that a gradient can follow."""

    information: Information
    rest: Callable[[Array, Array, bool], float] | None = None
    """Its log at the states (states, stride), which may be rough unless the flag is set.

    It adds its gradient to the second array. That may be approximate, but must not read the flag.
    """
    curvature: Array | None = None
    """(states, states, rows): about minus the rest's second derivative, whatever the states."""
    latents: Callable[[Generator, Values], dict[str, Array]] | None = None
    """Those that go with other states."""
    rider: ValueRider | None = None
    """Parameters that the rest reads. It then has their prior too, and fills their gradient."""


class Responses(Protocol):
    """One chain's workspace for the likelihood, as the states and the error covariance move."""

    def smooth(
        self, values: Values, tuning: Values, levels: tuple[Array, Array] | None
    ) -> SmoothLikelihood:
        """The likelihood of other states. `levels` is as `Differences.level_moments`."""

    def hold(self, values: Values) -> None:
        """Take the values that the next three methods hold fixed."""

    def inform(self, cov: Array, precision: Array, precisions: Array, shifts: Array) -> None:
        """Fill each row's J and h for each lane's error covariance. Lanes are the last axis."""

    def log_likelihoods(self, paths: Array) -> Array:
        """Of each lane's path (rows, states, lanes), after `inform`."""

    def latents(self, values: Values) -> dict[str, Array]:
        """The latents that follow the states and the errors from `hold` to these."""


class GaussianResponses(Protocol):
    """A measurement model whose responses, seen or latent, are linear in the states plus errors."""

    def error_covariance(self) -> ErrorCovariance: ...

    def responses(self, data: Observations) -> Responses: ...

"""What only some parts can do. A part defines the methods; a block asks `part.offers(protocol)`."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from numpy.random import Generator

from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.observations import Observations
from gpssm.framework.parameters import Parameter


class Information(NamedTuple):
    """log p(y(t) | x) = h(t)ᵀx − xᵀJ(t)x / 2, plus a term free of x."""

    precisions: Array
    """(patterns, states, states): the distinct values of J."""
    pattern_of_row: Indices
    """(rows,): which J each row has."""
    shifts: Array
    """(rows, states): h."""


class GaussianInformation(Protocol):
    """A measurement model that is linear and Gaussian in the states, given its latents."""

    def information(self, data: Observations, values: Values) -> Information:
        """What the observed values of each row say about its states. The states are not read."""


class ExactObservations(Protocol):
    """A measurement model with no error. Its `information` is then very large, but finite."""

    def observed_states(self, data: Observations, values: Values) -> Array:
        """(rows, states), with NaN where the indicator is missing. The states are not read."""


class ConjugateNoise(Protocol):
    """A measurement model that can draw its noise parameters from their conditional."""

    def noise_names(self) -> tuple[str, ...]:
        """The parameters that `draw_noise` returns."""

    def draw_noise(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        """One draw, given the data and all other `values`, the states among them."""


class OverrelaxedNoise(Protocol):
    """A measurement model with a step that leaves the conditional of `draw_noise` invariant."""

    def overrelax_noise(
        self, rng: Generator, data: Observations, values: Values
    ) -> dict[str, Array]: ...


class ConjugateLoadings(Protocol):
    """A measurement model that can draw its linear coefficients from their conditional."""

    def loading_names(self) -> tuple[str, ...]:
        """The parameters that `draw_loadings` returns."""

    def draw_loadings(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        """One draw, given the data and all other `values`, the states among them."""


class MeasurementMarginal(Protocol):
    """The measurement model with its noise integrated out, given any values that it imputed."""

    def log_density(self, values: Values) -> float:
        """log p(data | states, loadings) + log p(loadings), less terms free of both."""

    def draw_noise(self, rng: Generator, values: Values) -> dict[str, Array]:
        """The noise parameters, given the same imputed values."""


class Rescalable(Protocol):
    """A measurement model under which whole state paths can be stretched or flipped."""

    def marginal(self, rng: Generator, data: Observations, values: Values) -> MeasurementMarginal:
        """Impute what a conjugate noise update needs, and integrate the noise out."""

    def rescalable_states(self) -> tuple[int, ...]:
        """The states that have free loadings."""

    def rescaled(self, values: Values, state: int, factor: float) -> tuple[dict[str, Array], float]:
        """One state's free loadings divided by `factor`, and the log Jacobian of that map."""

    def anchor_paths(self, data: Observations, values: Values) -> Array:
        """(rows, states): each state as its anchor gives it with no error; NaN where missing.

        It must not depend on the states, the free loadings or the noise.
        """


class DirectIndicators(Protocol):
    """A measurement model in which each state may have just one indicator."""

    def direct_loadings(self) -> Array | None:
        """(states,), if indicator i is state i times this, plus an error with a free variance."""


class ShiftableEffects(Protocol):
    """A measurement model whose covariates' effects can take up a part C u of the states."""

    def has_free_effects(self) -> bool:
        """Whether there are such effects, and none of them is fixed."""

    def shifted_effects(self, values: Values, shift: Array) -> dict[str, Array]:
        """The effects that keep the likelihood, for C as (states, covariates)."""

    def effects_prior(self, values: Values) -> tuple[Array, Array]:
        """The gradient and the precision of their normal log prior, in the flattened C at 0."""


class CompiledTransition(Protocol):
    """Dynamics that a sweep can evaluate without Python."""

    def compiled(self, values: Values) -> Callable[[Array], Array]:
        """f at these values. If it has a `capsule`, that holds the struct of transition.h."""


class RegressionPosterior(Protocol):
    """The weights and the dynamic noise, given the states and the hyperparameters."""

    def log_evidence(self, values: Values) -> float:
        """log p(targets | inputs, hyperparameters), less terms free of all three."""

    def log_evidence_given(self, noise_precision: Array) -> float:
        """The same with the dynamic noise held, less terms free of the hyperparameters."""

    def draw(self, rng: Generator, values: Values) -> dict[str, Array]:
        """The weights and the noise."""


class ConjugateDynamics(Protocol):
    """Dynamics whose weights and noise can be integrated out, and drawn, exactly."""

    def hyperparameters(self) -> tuple[Parameter, ...]: ...

    def weight_names(self) -> tuple[str, ...]: ...

    def regression(self, inputs: Array, targets: Array) -> Callable[[Values], RegressionPosterior]:
        """Do the work that depends on the states, and return the rest as a function."""

    def with_weights_held(self, values: Values, proposal: Values) -> tuple[dict[str, Array], float]:
        """Change the hyperparameters to `proposal` and leave f as it is.

        Returns the changed values, and the log ratio of the weights' prior densities.
        """


class PathDensity(Protocol):
    """log p(targets | inputs) with f integrated out, where the errors are MN(0, K, noise)."""

    @property
    def row_precision(self) -> Array:
        """K⁻¹."""

    def log_evidence_given(self, noise_precision: Array) -> float: ...

    def gradients(self, noise_precision: Array) -> tuple[Array, Array]:
        """Of `log_evidence_given`, in the inputs and in the targets."""

    def mean_slopes(self) -> Array:
        """The Jacobian of f's posterior mean at the inputs, as (n, states, inputs)."""


class CollapsedPaths(Protocol):
    """Conjugate dynamics whose f no block may hold. It is drawn afresh after any change."""

    def path_density(self, inputs: Array, targets: Array, values: Values) -> PathDensity: ...


class ExactDynamics(Protocol):
    """Dynamics that approximate a process which can also be simulated exactly."""

    def exact_transition(self, rng: Generator, values: Values) -> Callable[[Array], Array]:
        """One random f. Each call draws it at new inputs, given all its earlier values."""

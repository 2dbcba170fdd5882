"""The dynamics of all series: the population's, with deviations and scales of the noise."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from gpssm.dynamics.regression_dynamics import RegressionDynamics
from gpssm.dynamics.varying.deviations import Deviations
from gpssm.dynamics.varying.noise_scales import NoiseScales
from gpssm.framework._matrices import inverse
from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.dynamics import Dynamics
from gpssm.framework.observations import Observations
from gpssm.framework.parameters import Parameter
from gpssm.framework.state_space import StateSpaceModel, transition_of
from gpssm.framework.variation import Differences, Effects, SeriesLayout


class MovableLevels(Protocol):
    """Levels that can take up a shift of the states."""

    effects: Effects
    pins_origin: bool
    """Whether the anchors' mean level is fixed, so that f must say where the states lie."""

    def raised(self, values: Values, shifts: Array) -> dict[str, Array]:
        """What keeps the likelihood when each series' states fall by its row of `shifts`."""

    def shifted(self, values: Values, shifts: Array, common: Array) -> dict[str, Array]:
        """The same, where the levels' free means follow the `common` part of the shifts."""

    def own_log_priors(self, values: Values) -> Array:
        """(series,): those of the levels, given the population's parameters."""

    def log_prior(self, values: Values) -> float: ...


class OwnDynamics(Differences):
    """What the blocks of this folder read. Each of the three is None where it does not vary."""

    deviations: Deviations | None = None
    scales: NoiseScales | None = None
    levels: MovableLevels | None = None
    series = SeriesLayout.of_two()

    def blocks(self, *, own_only: bool = False) -> Sequence[GibbsBlock]:
        """With `own_only`, those that leave the population's parameters as they are."""
        return ()


def own_dynamics(model: StateSpaceModel) -> OwnDynamics:
    """That of a model, which has nothing in it if the series do not differ."""
    return model.differences if isinstance(model.differences, OwnDynamics) else OwnDynamics()


def has_bent_deviations(model: StateSpaceModel) -> bool:
    """Whether each series adds a GP of its own to the population's f."""
    deviations = own_dynamics(model).deviations
    return bool(deviations and deviations.functions)


def as_regression(dynamics: Dynamics) -> RegressionDynamics | None:
    """The population's dynamics, if they have weights that can be drawn."""
    if isinstance(dynamics, RegressionDynamics) and dynamics.weight_names():
        return dynamics
    return None


def energies(model: StateSpaceModel, data: Observations, values: Values) -> Array:
    """(series,): half the squared length of the standardised errors."""
    errors, series = model.scaled_errors(data, values), data.series[model.target_rows(data)]
    squares = np.einsum("ni,ni->n", errors @ inverse(values["dynamic_cov"]), errors)
    return np.asarray(np.bincount(series, squares, data.series_count) / 2)


class NoiseOnly:
    """`ConjugateDynamics` in which only the noise is integrated out, and every f is held.

    Where series differ, the weights have no closed evidence that is cheap enough for a path move.
    """

    def __init__(self, own: OwnDynamics, dynamics: Dynamics, noise: ErrorCovariance) -> None:
        self._own, self._dynamics, self._noise = own, dynamics, noise

    def hyperparameters(self) -> tuple[Parameter, ...]:
        return ()

    def weight_names(self) -> tuple[str, ...]:
        return ()

    def with_weights_held(self, values: Values, proposal: Values) -> tuple[dict[str, Array], float]:
        return {}, 0.0

    def regression(self, inputs: Array, targets: Array) -> Callable[[Values], "NoisePosterior"]:
        def given(values: Values) -> NoisePosterior:
            own, dynamics = self._own, self._dynamics
            errors = targets - own.transition(transition_of(dynamics, values), values)(inputs)
            if (scales := own.noise_scales(values)) is not None:
                errors /= scales.take(inputs[:, -1].astype(np.intp), axis=0)
            scatter, count = errors.T @ errors, len(errors)
            if is_tied_to_noise(dynamics):  # Their columns are N(0, Q) too.
                weights = values["weights"]
                scatter, count = scatter + weights @ weights.T, count + weights.shape[1]
            return NoisePosterior(self._noise, scatter, count)

        return given


def is_tied_to_noise(dynamics: Dynamics) -> bool:
    """Whether the population has weights whose prior scales with the dynamic noise."""
    regression = as_regression(dynamics)
    return regression is not None and regression.is_shared


class NoisePosterior(NamedTuple):
    """A `RegressionPosterior` with no weights."""

    noise: ErrorCovariance
    scatter: Array
    rows: int

    def log_evidence(self, values: Values) -> float:
        return self.noise.log_marginal(self.scatter, self.rows, values)

    def log_evidence_given(self, noise_precision: Array) -> float:
        return -0.5 * float(np.vdot(noise_precision, self.scatter))

    def draw(self, rng: Generator, values: Values) -> dict[str, Array]:
        return self.noise.draw(rng, self.scatter, self.rows, values)

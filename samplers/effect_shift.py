"""The Gibbs block that trades the states against the effects of the measurement's covariates."""

from collections.abc import Collection
from typing import NamedTuple, cast

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework._matrices import cholesky, inverse, log_det
from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import ShiftableEffects
from gpssm.framework.random_walk import NUMERICAL_FAILURES
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.whitened_errors import WhitenedErrors


@attrs.frozen
class EffectShiftBlock(GibbsBlock):
    """Takes C u out of the states and adds Λ C to the covariates' effects, for a matrix C.

    The likelihood stays as it is. Without this move, a trend or a season passes between the
    states and the measurement only as fast as the measurement noise allows. C is proposed from
    its conditional under the linearised f, so for linear dynamics it is always accepted.
    """

    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        if not (model.measurement.offers(ShiftableEffects) and model.initial_moments[1].any()):
            return ()
        return ("states",) if cast(ShiftableEffects, model.measurement).has_free_effects() else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        line = _Line(model, data, state.values)
        try:
            here = line.at(np.zeros(line.size))
            shift = here.mean + cholesky(here.cov) @ rng.standard_normal(len(here.mean))
            there = line.at(shift)
            log_ratio = there.log_density + there.log_proposal(-shift)
            log_ratio -= here.log_density + here.log_proposal(shift)
        except NUMERICAL_FAILURES:
            return state, {"acceptance": 0.0}
        if -rng.standard_exponential() < log_ratio:
            return state.updated(line.shifted(shift)), {"acceptance": 1.0}
        return state, {"acceptance": 0.0}


class _Point(NamedTuple):
    """The target at some values, and the normal proposal of C from there."""

    log_density: float
    mean: Array
    cov: Array
    precision: Array

    def log_proposal(self, shift: Array) -> float:
        gap = shift - self.mean
        return 0.5 * (log_det(self.precision) - float(gap @ self.precision @ gap))


class _Line:
    """C is (states, covariates), flattened. Points are told by their C from the chain's values."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        self._values, self._errors = values, WhitenedErrors(model, data, values)
        self._measurement = cast(ShiftableEffects, model.measurement)
        columns = model.layout.covariate_columns(model.measurement.covariates)
        self._covariates = covariates = data.covariates[:, columns]
        lags, rows = model.dynamics.lags, model.target_rows(data)
        self._lagged = covariates[rows[:, None] - np.arange(lags + 1)]
        # The priors of the effects and of the first states are both quadratic in C.
        gradient, precision = self._measurement.effects_prior(values)
        (mean, cov), first = model.initial_moments, data.positions < lags
        initial, given = inverse(cov), covariates[first]
        self._gradient = gradient + (initial @ (values["states"][first] - mean).T @ given).ravel()
        own = initial[:, None, :, None] * (given.T @ given)[:, None]
        self._precision = precision + own.reshape(precision.shape)
        self.size = len(gradient)

    def _states(self, shift: Array) -> Array:
        matrix = shift.reshape(-1, self._covariates.shape[1])
        return np.asarray(self._values["states"] - self._covariates @ matrix.T)

    def shifted(self, shift: Array) -> dict[str, Array]:
        matrix = shift.reshape(-1, self._covariates.shape[1])
        effects = self._measurement.shifted_effects(self._values, matrix)
        return effects | {"states": self._states(shift)}

    def at(self, shift: Array) -> _Point:
        errors, slopes = self._errors.with_slopes(self._states(shift))
        # How far each whitened error falls with each entry of C.
        falls = (slopes.reshape(len(errors), -1, slopes.shape[3]) @ self._lagged).reshape(
            -1, self.size
        )
        pulls, precision = self._precision @ shift, self._precision + falls.T @ falls
        log_density = (self._gradient - pulls / 2) @ shift - np.vdot(errors, errors) / 2
        cov = inverse(precision)
        mean = cov @ (self._gradient - pulls + errors.ravel() @ falls)
        return _Point(float(log_density), mean, cov, precision)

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
            here = line.at(state.values)
            shift = here.mean + cholesky(here.cov) @ rng.standard_normal(len(here.mean))
            changes = line.shifted(state.values, shift)
            there = line.at({**state.values, **changes})
            log_ratio = there.log_density + there.log_proposal(-shift)
            log_ratio -= here.log_density + here.log_proposal(shift)
        except NUMERICAL_FAILURES:
            return state, {"acceptance": 0.0}
        is_accepted = bool(-rng.standard_exponential() < log_ratio)
        return state.updated(changes) if is_accepted else state, {"acceptance": float(is_accepted)}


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
    """C is (states, covariates), flattened."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        self._model, self._data = model, data
        self._measurement = cast(ShiftableEffects, model.measurement)
        self._errors = WhitenedErrors(model, data, values)
        columns = model.layout.covariate_columns(model.measurement.covariates)
        self._covariates = covariates = data.covariates[:, columns]
        rows, lags = model.target_rows(data), model.dynamics.lags
        self._lagged = [covariates[rows - lag] for lag in range(lags + 1)]
        self._first = np.flatnonzero(data.positions < lags)

    def shifted(self, values: Values, shift: Array) -> dict[str, Array]:
        matrix = shift.reshape(-1, self._covariates.shape[1])
        states = values["states"] - self._covariates @ matrix.T
        return self._measurement.shifted_effects(values, matrix) | {"states": states}

    def at(self, values: Values) -> _Point:
        model, states = self._model, values["states"]
        size, errors = states.shape[1], self._errors(states)
        slopes = model.dynamics.jacobian(model.transitions(self._data, states)[0], values)
        # How far each whitened error falls with each entry of C: (n, states, states, covariates).
        falls = (
            self._errors.whitened(np.eye(size)[None])[..., None] * self._lagged[0][:, None, None]
        )
        for lag, covariates in enumerate(self._lagged[1:]):
            own = self._errors.whitened(slopes[:, :, lag * size : (lag + 1) * size])
            falls -= own[..., None] * covariates[:, None, None]
        design = falls.reshape(errors.size, size * self._covariates.shape[1])
        log_prior, gradient, precision = self._measurement.effects_prior(values)
        (mean, cov), first = model.initial_moments, self._covariates[self._first]
        pulls = (states[self._first] - mean) @ inverse(cov)
        gradient = gradient + design.T @ errors.ravel() + (pulls.T @ first).ravel()
        precision = precision + design.T @ design + np.kron(inverse(cov), first.T @ first)
        log_density = (
            log_prior + model.log_initial(self._data, states) - np.vdot(errors, errors) / 2
        )
        cov = inverse(precision)
        return _Point(float(log_density), cov @ gradient, cov, precision)

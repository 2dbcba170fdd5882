"""Joins a model and a filter to the compiled sweep, with Python wherever a user's method runs."""

from functools import cached_property, partial
from typing import Any, cast

import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.filtering import FilterStep, ParticleFilter
from gpssm.framework.observations import Observations
from gpssm.framework.part import still_holds
from gpssm.framework.protocols import CompiledTransition, GaussianInformation
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers._sweep import Sweep


class _Hooks:
    """The filter's own methods, called by row."""

    def __init__(
        self,
        rng: Generator,
        model: StateSpaceModel,
        data: Observations,
        values: Values,
        filter: ParticleFilter,
    ) -> None:
        self._rng, self._model, self._data = rng, model, data
        self._values, self._filter = values, filter
        self._step: FilterStep | None = None
        self.information = None
        if model.measurement.offers(GaussianInformation):
            self.information = cast(GaussianInformation, model.measurement).information(
                data, values
            )

    @cached_property
    def _covariates(self) -> Array:
        return self._model.measurement_covariates(self._data)

    def _log_likelihood(self, row: int, states: Array) -> Array:
        y, covariates = (
            a[row : row + 1].repeat(len(states), 0) for a in (self._data.y, self._covariates)
        )
        return self._model.measurement.log_likelihood(y, states, covariates, self._values)

    def _step_at(self, row: int) -> FilterStep:
        if self._step is None or self._step.row != row:
            is_initial = self._data.positions[row] < self._model.dynamics.lags
            cov = self._model.initial_moments[1] if is_initial else self._values["dynamic_cov"]
            precision = shift = None
            log_likelihood = partial(self._log_likelihood, row)
            if (known := self.information) is not None:
                precision, shift = known.precisions[known.pattern_of_row[row]], known.shifts[row]
                log_likelihood = partial(_quadratic, precision, shift, self._values["states"][row])
            self._step = FilterStep(
                row=row, cov=cov, log_likelihood=log_likelihood, precision=precision, shift=shift
            )
        return self._step

    def propose(self, row: int, means: Array) -> Array:
        return self._filter.propose(self._rng, self._step_at(row), means)

    def log_look_ahead(self, row: int, means: Array) -> Array:
        return self._filter.log_look_ahead(self._step_at(row), means)

    def log_weight(self, row: int, means: Array, particles: Array) -> Array:
        return self._filter.log_weight(self._step_at(row), means, particles)

    def ancestors(self, weights: Array, reference_ancestor: int) -> Indices:
        return self._filter.resampler.ancestors(self._rng, weights, reference_ancestor)


def _quadratic(precision: Array, shift: Array, centre: Array, states: Array) -> Array:
    """The Gaussian log likelihood less its value at `centre`, which spares it cancellation."""
    return np.asarray(np.vecdot(shift - 0.5 * (states + centre) @ precision, states - centre))


def _scheme(part: Any, method: str) -> str:
    part_type: type = type(part)
    is_compiled = still_holds(part_type, "_compiled_scheme", method)
    return str(part._compiled_scheme()) if is_compiled else "python"


def sweep(
    rng: Generator,
    model: StateSpaceModel,
    data: Observations,
    values: Values,
    filter: ParticleFilter,
    particles: int,
) -> Array:
    """New states, from a conditional particle filter whose reference is `values["states"]`."""
    hooks = _Hooks(rng, model, data, values, filter)
    if model.dynamics.offers(CompiledTransition):
        transition = cast(CompiledTransition, model.dynamics).compiled(values)
    else:

        def transition(inputs: Array, /) -> Array:
            return model.dynamics.transition(inputs, values)

    steps = [_scheme(filter, method) for method in ("propose", "log_look_ahead", "log_weight")]
    return Sweep(
        rng=rng,
        reference=values["states"],
        starts=data.starts,
        covariates=model.lagged_covariates(data),
        lags=model.dynamics.lags,
        transition=transition,
        dynamic_cov=values["dynamic_cov"],
        initial_mean=model.initial_moments[0],
        initial_cov=model.initial_moments[1],
        information=hooks.information,
        particles=particles,
        schemes=[*steps, _scheme(filter.resampler, "ancestors"), filter.ancestors],
        hooks=hooks,
    ).run()

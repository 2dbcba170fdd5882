"""Joins a model and a filter to the compiled sweep, with Python wherever a user's method runs."""

from functools import lru_cache
from typing import cast

from numpy.random import Generator

from gpssm.framework.arrays import Array, Values
from gpssm.framework.filtering import ParticleFilter
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import GaussianInformation
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers._sweep import Sweep


@lru_cache
def _scheme(kind: type, method: str) -> str:
    """The name of the method's compiled copy, which only the class that wrote it can give."""
    author = next(owner for owner in kind.__mro__ if method in vars(owner))
    return str(vars(author).get("_compiled_scheme", "python"))


def sweep(
    rng: Generator,
    model: StateSpaceModel,
    data: Observations,
    values: Values,
    filter: ParticleFilter,
    particles: int,
) -> Array:
    """New states, from a conditional particle filter whose reference is `values["states"]`."""
    information = None
    if model.measurement.offers(GaussianInformation):
        information = cast(GaussianInformation, model.measurement).information(data, values)
    covariates = model.measurement_covariates(data) if information is None else data.covariates

    def log_likelihood(row: int, states: Array) -> Array:
        y, given = (each[row : row + 1].repeat(len(states), 0) for each in (data.y, covariates))
        return model.measurement.log_likelihood(y, states, given, values)

    steps = [
        _scheme(type(filter), method) for method in ("propose", "log_look_ahead", "log_weight")
    ]
    scales = model.differences.noise_scales(values)
    return Sweep(
        rng=rng,
        reference=values["states"],
        starts=data.starts,
        covariates=model.own_covariates(data),
        lags=model.dynamics.lags,
        transition=model.own_transition(values),
        dynamic_cov=values["dynamic_cov"],
        initial_mean=model.initial_moments[0],
        initial_cov=model.initial_moments[1],
        information=information,
        log_likelihood=log_likelihood,
        particles=particles,
        schemes=[*steps, _scheme(type(filter.resampler), "ancestors"), filter.ancestors],
        filter=filter,
        noise_scales=None if scales is None else scales[data.series[data.starts]],
    ).run()

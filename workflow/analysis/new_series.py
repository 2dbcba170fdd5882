"""Series that a fit has not seen, drawn from its population."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.analysis.one_series import own_names
from gpssm.dynamics.varying.own_dynamics import own_dynamics
from gpssm.framework.arrays import Array, Values, plain
from gpssm.framework.errors import InputError
from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.points import finite_array
from gpssm.modelling.predictors import coded
from gpssm.results.run import Run


def for_new_series(
    model: StateSpaceModel, count: int, predictors: Mapping[str, Array]
) -> StateSpaceModel:
    """The model for other series of the same population."""
    varying: Any = model.varying
    series = own_dynamics(model).series.for_others(count, predictors)
    return attrs.evolve(model, varying=attrs.evolve(varying, series=series))


def for_one_new_series(run: Run, given: Any) -> StateSpaceModel:
    """The model for a series with these predictors, by name; any others are at their means."""
    if plain(given) is not True and not isinstance(given, Mapping):
        raise InputError(f"new_series is {given!r}. Give True, or its predictors by name.")
    given, fitted = dict(given) if isinstance(given, Mapping) else {}, run.panel.predictors
    for name in given.keys() - fitted.keys():
        known = f"The predictors are {', '.join(map(repr, fitted))}." if fitted else "Give True."
        raise InputError(f"This fit has no predictor {name!r}. {known}")
    if run.model.varying is None:
        return run.model
    series = own_dynamics(run.model).series
    usual = dict(zip(series.predictors, np.array(series.spread.centres)[:, None], strict=True))
    columns = coded({n: [given[n]] for n in given}, {name: fitted[name] for name in given})
    for name, column in columns.items():
        usual[name] = finite_array(column, f"Predictor {name!r}").reshape(1)
    return for_new_series(run.model, 1, usual)


def with_new_own(rng: Generator, model: StateSpaceModel, values: Values) -> dict[str, Array]:
    """A draw of the population, with fresh levels, deviations and noises for the model's series."""
    drawn = dict(values)
    for name in own_names(model):
        if name in model.parameters:
            drawn |= model.parameters[name].draw_prior(rng, drawn)
    return drawn

"""The front door for simulating from a model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import require_count
from gpssm.framework.errors import InputError
from gpssm.modelling.model import Model, require_model
from gpssm.modelling.simulation import Simulation, draw_simulation


def simulate(
    model: Model,
    length: int | Sequence[int],
    *,
    series: int = 1,
    parameters: Mapping[str, Any] | None = None,
    covariates: Any = None,
    predictors: Any = None,
    exact: bool = False,
    seed: int | np.random.SeedSequence | Generator | None = None,
) -> Simulation:
    """Draw parameters, states and data from a model.

    Args:
        model: It needs a measurement model, which names the states and the columns.
        length: The rows in each series, or a list with the length of each.
        series: The number of series. They share the parameters, unless the model has `varying`.
        parameters: Values by name. The others are drawn from their priors.
        covariates: A table, mapping or array with the rows of one series, or of all. By default
            they are standard normal.
        predictors: By name, a number or a category for each series. By default standard normal.
        exact: Whether to draw f from the exact GP, and not from the basis. A basis that is left
            to be tuned also gives the exact GP.
        seed: The same seed gives the same simulation.
    """
    require_model(model)
    lengths = _lengths(length, series)
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed is {seed!r}. Give a whole number of at least 0.") from None
    return draw_simulation(rng, model, lengths, parameters, covariates, predictors, exact)


def _lengths(length: Any, series: int) -> list[int]:
    require_count("series", series, 1)
    lengths = list(length) if np.ndim(length) else [length] * series
    if not lengths or series not in (1, len(lengths)):
        raise InputError(f"There are {len(lengths)} lengths for {series} series. Give one each.")
    for each in lengths:
        require_count("length", each, 1)
    return [int(each) for each in lengths]

"""Draws of f at chosen points."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from gpssm.analysis.draws import posterior_values
from gpssm.framework.arrays import Array, Values
from gpssm.results.run import Run
from gpssm.results.sampling import warn


def f_at(run: Run, inputs: Array, draws: Iterable[Values]) -> Array:
    """f at (n, inputs) in each draw, as (draws, n, states)."""
    return np.array([run.model.dynamics.transition(inputs, v) for v in draws], dtype=float)


def warn_if_outside(run: Run, inputs: Array) -> None:
    """Tell the user of requested points at which f is not represented."""
    if outside := np.count_nonzero(~run.model.dynamics.inside(inputs)):
        sentence = (
            f"{outside} of {len(inputs)} points lie outside the boundary of the basis, where "
            "the GP part of f is 0 and says nothing about the data. Points are on the model's "
            "scale: use points near fit.posterior.states, or refit with a wider boundary."
        )
        warn([sentence])


def transition(run: Run, points: Any, covariates: Any = None) -> xr.DataArray:
    """f in every draw, as `Fit.transition` describes."""
    inputs = run.inputs(points, covariates)
    warn_if_outside(run, inputs)
    shape = (*run.draws["log_lik"].shape, len(inputs))
    result = f_at(run, inputs, posterior_values(run, None)).reshape(*shape, -1)
    coords = dict(zip(("chain", "draw", "point"), map(np.arange, shape), strict=True))
    return xr.DataArray(result, {**coords, "state": list(run.states)}, name="transition")

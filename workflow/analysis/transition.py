"""Draws of f at chosen points."""

from typing import Any

import numpy as np
import xarray as xr

from gpssm.analysis.draws import picked_states
from gpssm.analysis.units import UnitsName, units_of
from gpssm.framework.arrays import Array
from gpssm.results.run import Run
from gpssm.results.sampling import warn
from gpssm.running.picking import pick_draws


def f_at(run: Run, inputs: Array, draws: int | None) -> Array:
    """f at (n, inputs) in a few draws, as (draws, n, states)."""
    picked = pick_draws(run.draws, draws)
    return np.array([run.model.dynamics.transition(inputs, v) for v in picked], dtype=float)


def fitted_inputs(run: Run) -> Array:
    """The posterior mean of each transition's inputs."""
    return run.model.transitions(run.data, picked_states(run, 100).mean(axis=0))[0]


def warn_if_outside(run: Run, inputs: Array) -> None:
    """Tell the user of requested points at which f is not represented."""
    if outside := np.count_nonzero(~run.model.dynamics.inside(inputs)):
        sentence = (
            f"{outside} of {len(inputs)} points lie outside the boundary of the basis, where "
            "the GP part of f is 0 and says nothing about the data. Points are on the model's "
            "scale: use points near fit.posterior.states, or refit with a wider boundary."
        )
        warn([sentence])


def transition(
    run: Run, points: Any, covariates: Any = None, *, units: UnitsName = "model"
) -> xr.DataArray:
    """f in every draw, as `Fit.transition` describes."""
    scales = units_of(run, units)
    inputs = scales.inputs(run, points, covariates)
    warn_if_outside(run, inputs)
    shape = (*run.draws["log_lik"].shape, len(inputs))
    result = scales.to_data(f_at(run, inputs, None)).reshape(*shape, -1)
    coords = dict(zip(("chain", "draw", "point"), map(np.arange, shape), strict=True))
    return xr.DataArray(result, {**coords, "state": list(run.states)}, name="transition")

"""Which equilibrium the system reaches from each point."""

from typing import Any

import numpy as np
import xarray as xr

from gpssm.analysis.equilibria import Equilibria, find_equilibria
from gpssm.analysis.forecasting import without_noise
from gpssm.analysis.support import spread_of, state_cloud
from gpssm.analysis.transition import warn_if_outside
from gpssm.framework.arrays import Array, Indices, Values, require_count
from gpssm.framework.state_space import StateSpaceModel
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws, spread_evenly

_ARRIVED = 0.03  # in standard deviations of the posterior states
_STEPS_BETWEEN_CHECKS = 5


def basin_shares(
    run: Run,
    points: Any,
    *,
    equilibria: Equilibria | None = None,
    covariates: Any = None,
    steps: int = 200,
    draws: int | None = 40,
) -> xr.DataArray:
    """The share of draws in which each point's noise-free path ends at each equilibrium.

    `equilibria` spares a search; it must have been found at the same covariates. A point's
    shares add up to less than 1 where paths end elsewhere, such as on a cycle.
    """
    require_count("steps", steps, 1)
    inputs, scale = run.inputs(points, covariates), spread_of(state_cloud(run))
    if equilibria is None:  # Plots bring their own, and shade what the data do not support.
        warn_if_outside(run, inputs)
        equilibria = find_equilibria(run, covariates=covariates)
    roots, stable = equilibria.roots, equilibria.is_stable
    searched = pick_draws(run.draws, len(roots))
    chosen = spread_evenly(len(roots), draws)
    arrivals = np.zeros((len(inputs), roots.shape[1]))
    for sample in chosen:
        if len(wells := np.flatnonzero(stable[sample])):
            ends = _ends(
                run.model, searched[sample], inputs, roots[sample, wells], scale, int(steps)
            )
            arrivals[ends >= 0, wells[ends[ends >= 0]]] += 1
    return xr.DataArray(
        arrivals / len(chosen),
        dims=("point", "equilibrium"),
        coords={"equilibrium": np.arange(roots.shape[1])},
    )


def _ends(
    model: StateSpaceModel, values: Values, inputs: Array, wells: Array, scale: Array, steps: int
) -> Indices:
    """The well that each path reaches, or −1."""
    lags = model.dynamics.lags
    histories, scales = np.tile(wells, lags), np.tile(scale, lags)
    ends, moving = np.full(len(inputs), -1), np.arange(len(inputs))
    with np.errstate(over="ignore", invalid="ignore"):
        for done in range(0, steps, _STEPS_BETWEEN_CHECKS):
            count = min(_STEPS_BETWEEN_CHECKS, steps - done)
            reached = without_noise(model, values, inputs, count)[-1]
            inputs = np.hstack([reached, inputs[:, len(scales) :]])
            distances = np.abs((reached[:, None] - histories) / scales).max(axis=2)
            arrived = distances.min(axis=1) < _ARRIVED
            ends[moving[arrived]] = distances[arrived].argmin(axis=1)
            goes_on = ~arrived & np.isfinite(distances[:, 0])
            inputs, moving = inputs[goes_on], moving[goes_on]
            if not len(moving):
                break
    return ends

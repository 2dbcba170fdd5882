"""Simulating onward: from the end of each series, or without noise from any point."""

from typing import Any

import numpy as np
import xarray as xr

from gpssm.analysis.draws import Seed, generator
from gpssm.analysis.future_covariates import future_covariates
from gpssm.analysis.prediction import measure
from gpssm.framework.arrays import Array, Mask, Values, require_count
from gpssm.framework.errors import InputError
from gpssm.framework.state_space import StateSpaceModel, initial_states, transition_of
from gpssm.results.run import Run
from gpssm.running.picking import spread_evenly


def forecast(
    run: Run,
    steps: int,
    covariates: Any,
    *,
    of: str = "observations",
    draws: int | None,
    seed: Seed,
) -> xr.DataArray:
    """One future path for each posterior draw, as `Fit.forecast` describes."""
    require_count("steps", steps, 1)
    if of not in ("observations", "states"):
        raise InputError(f"of is {of!r}. Use 'observations' or 'states'.")
    rng, steps = generator(seed), int(steps)
    model, data, panel = run.model, run.data, run.panel
    layout, lags = model.layout, model.dynamics.lags
    future = run.scaling.covariates_to_model(future_covariates(panel, covariates, steps))

    last = np.cumsum(panel.lengths) - 1
    known = data.positions[last] + 1
    recent = last[:, None] - np.minimum(np.arange(lags)[::-1], known[:, None] - 1)
    driving = np.concatenate([data.covariates[recent], future], axis=1)
    driving = driving[..., layout.covariate_columns(model.dynamics_covariates)]
    lagged = np.concatenate([driving[:, lag : lag + steps] for lag in range(lags)[::-1]], axis=2)
    measured = future[..., layout.covariate_columns(model.measurement.covariates)]
    measured = measured.reshape(len(last) * steps, -1)
    # A last stretch shorter than the lags has some of its initial states still to come.
    is_initial = known + np.arange(steps)[:, None] < lags

    chains, length = run.draws["states"].shape[:2]
    chosen = spread_evenly(length, draws)
    dim, names = ("state", layout.states) if of == "states" else ("indicator", layout.indicators)
    result = np.empty((chains, len(chosen), len(last), steps, len(names)))
    for chain, place in np.ndindex(result.shape[:2]):
        values = run.values(chain, int(chosen[place]))
        shocks = rng.standard_normal((steps, len(last), len(layout.states)))
        history = values["states"][recent[:, ::-1]].reshape(len(last), -1)
        histories = _onward(model, values, history, lagged, shocks, is_initial)
        paths = histories[..., : len(layout.states)].swapaxes(0, 1)
        if of == "observations":
            paths = measure(rng, model, paths.reshape(len(measured), -1), measured, values)
        result[chain, place] = paths.reshape(result.shape[2:])
    if of == "observations":
        result = run.scaling.to_data_units(result, panel.series_means[:, None])
    return xr.DataArray(
        result if "series" in panel.dims else result[:, :, 0],
        dims=("chain", "draw", *panel.dims, dim),
        coords={"chain": np.arange(chains), "draw": chosen, dim: list(names)}
        | panel.future_coords(steps),
        name="forecast",
    )


def without_noise(model: StateSpaceModel, values: Values, inputs: Array, steps: int) -> Array:
    """The histories (steps, n, states × lags) that follow `inputs`, whose covariates stay."""
    size = len(model.layout.states)
    history, held = np.split(inputs, [size * model.dynamics.lags], axis=1)
    calm, never = np.zeros((steps, len(inputs), size)), np.zeros((steps, len(inputs)), dtype=bool)
    return _onward(model, values, history, held[:, None].repeat(steps, 1), calm, never)


def _onward(
    model: StateSpaceModel, values: Values, history: Array, lagged: Array, shocks: Array, new: Mask
) -> Array:
    """The histories after `history` (n, states × lags). `new` (steps, n) marks initial states."""
    transition, histories = transition_of(model.dynamics, values), []
    with np.errstate(over="ignore", invalid="ignore"):
        for step, states in enumerate(shocks @ np.linalg.cholesky(values["dynamic_cov"]).T):
            states += transition(np.concatenate([history, lagged[:, step]], axis=1))
            if step < model.dynamics.lags - 1:
                states[new[step]] = initial_states(model, shocks[step, new[step]])
            history = np.concatenate([states, history[:, : -states.shape[1]]], axis=1)
            histories.append(history)
    return np.array(histories)

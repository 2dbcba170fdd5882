"""Simulating each series onward from its end."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from gpssm.analysis.draws import Seed, generator, midpoints, transition_of
from gpssm.analysis.future_covariates import future_covariates
from gpssm.analysis.prediction import initial_states, measure
from gpssm.framework.arrays import Array, Mask, Values, require_count
from gpssm.framework.errors import InputError
from gpssm.framework.state_space import StateSpaceModel
from gpssm.results.run import Run


def forecast(
    run: Run,
    steps: int,
    covariates: Any = None,
    *,
    of: Literal["observations", "states"] = "observations",
    draws: int | None = None,
    seed: Seed = None,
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
    chosen = midpoints(length, draws)
    dim, names = ("state", layout.states) if of == "states" else ("indicator", layout.indicators)
    result = np.empty((chains, len(chosen), len(last), steps, len(names)))
    for chain, place in np.ndindex(result.shape[:2]):
        values = run.values(chain, int(chosen[place]))
        shocks = rng.standard_normal((steps, len(last), len(layout.states)))
        paths = _continue(model, values, values["states"][recent], lagged, shocks, is_initial)
        if of == "observations":
            paths = measure(rng, model, paths.reshape(len(measured), -1), measured, values)
        result[chain, place] = paths.reshape(result.shape[2:])
    if of == "observations":
        result = run.scaling.to_data_units(result) + panel.series_means[:, None]
    return xr.DataArray(
        result if "series" in panel.dims else result[:, :, 0],
        dims=("chain", "draw", *panel.dims, dim),
        coords={"chain": np.arange(chains), "draw": chosen, dim: list(names)}
        | panel.future_coords(steps),
        name="forecast",
    )


def _continue(
    model: StateSpaceModel,
    values: Values,
    recent: Array,
    lagged: Array,
    shocks: Array,
    is_initial: Mask,
) -> Array:
    """The states (series, steps, states) that follow `recent` (series, lags, states)."""
    count, lags, size = recent.shape
    history = recent[:, ::-1].reshape(count, -1)
    paths = shocks @ np.linalg.cholesky(values["dynamic_cov"]).T
    transition = transition_of(model, values)
    with np.errstate(over="ignore", invalid="ignore"):
        for step, states in enumerate(paths):
            inputs = np.concatenate([history, lagged[:, step]], axis=1)
            states += transition(inputs)
            if step < lags - 1:
                states[is_initial[step]] = initial_states(model, shocks[step, is_initial[step]])
            history = np.concatenate([states, history[:, :-size]], axis=1) if lags > 1 else states
    return np.asarray(paths.swapaxes(0, 1))

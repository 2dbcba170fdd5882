"""Simulating onward: from the end of each series, or without noise from any point."""

from typing import Any

import numpy as np
import xarray as xr

from gpssm.analysis.draws import Seed, generator
from gpssm.analysis.future_covariates import future_covariates
from gpssm.analysis.new_series import for_one_new_series, with_new_own
from gpssm.analysis.one_series import number_of, part_of_panel
from gpssm.analysis.prediction import measure
from gpssm.framework.arrays import Array, Mask, Values, plain, require_count
from gpssm.framework.errors import InputError
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel, initial_states, transition_of
from gpssm.framework.variation import Transition
from gpssm.results.run import Run
from gpssm.results.sampling import warn
from gpssm.running.picking import spread_evenly

_FAR = 10  # In ranges of the fitted states.


def forecast(
    run: Run,
    steps: int,
    covariates: Any,
    *,
    of: str = "observations",
    series: Any = None,
    new_series: Any = False,
    draws: int | None,
    seed: Seed,
    warns: bool = False,
) -> xr.DataArray:
    """One future path for each posterior draw, as `Fit.forecast` describes.

    It `warns` of paths that run away, which spoil a mean but not the quantiles of a figure.
    """
    require_count("steps", steps, 1)
    if of not in ("observations", "states"):
        raise InputError(f"of is {of!r}. Use 'observations' or 'states'.")
    rng, steps = generator(seed), int(steps)
    model, data, panel = run.model, run.data, run.panel
    layout, lags, is_new = model.layout, model.dynamics.lags, plain(new_series) is not False
    if is_new and series is not None:
        raise InputError(
            "series= names a fitted series, and new_series= another. Give one of them."
        )
    picked = (
        np.arange(data.series_count) if series is None else np.array([number_of(panel, series)])
    )
    future = run.scaling.covariates_to_model(future_covariates(panel, covariates, steps))
    future -= 0 if is_new else run.scaling.usual_covariates(panel)[:, None]
    last = np.cumsum(panel.lengths) - 1
    if is_new:  # Its trends and seasons go on from the latest time.
        model, picked = (
            for_one_new_series(run, new_series),
            panel.ticks[last].argmax(0, keepdims=True),
        )
    future, last, numbers = future[picked], last[picked], 0 * picked if is_new else picked

    known = (data.positions[last] + 1) * (not is_new)
    recent = last[:, None] - np.minimum(np.arange(lags)[::-1], data.positions[last, None])
    driving = np.concatenate([data.covariates[recent], future], axis=1)
    driving = driving[..., layout.covariate_columns(model.dynamics_covariates)]
    lagged = np.concatenate([driving[:, lag : lag + steps] for lag in range(lags)[::-1]], axis=2)
    if not model.differences.shares_dynamics:
        lagged = np.dstack([lagged, numbers[:, None].repeat(steps, axis=1)])
    ahead = Observations(
        np.empty((len(last) * steps, 0)),
        covariates=future.reshape(len(last) * steps, -1),
        series=numbers.repeat(steps),
    )
    measured = model.measurement_covariates(ahead)
    # A last stretch shorter than the lags has some of its initial states still to come.
    is_initial = known + np.arange(steps)[:, None] < lags

    chains, length = run.draws["states"].shape[:2]
    chosen = spread_evenly(length, draws)
    dim, names = ("state", layout.states) if of == "states" else ("indicator", layout.indicators)
    result = np.empty((chains, len(chosen), len(last), steps, len(names)))
    runaways = 0
    for chain, place in np.ndindex(result.shape[:2]):
        values = run.values(chain, int(chosen[place]))
        values = with_new_own(rng, model, values) if is_new else values
        shocks = rng.standard_normal((steps, len(last), len(layout.states)))
        noise = model.own_noise(shocks, numbers, values)
        noise[is_initial] = initial_states(model, shocks[is_initial])
        history = values["states"][recent[:, ::-1]].reshape(len(last), -1)
        histories = _onward(model.own_transition(values), history, lagged, noise, is_initial)
        paths = histories[..., : len(layout.states)].swapaxes(0, 1)
        runaways += warns and _runs_away(paths, values["states"])
        if of == "observations":
            paths = measure(rng, model, paths.reshape(len(measured), -1), measured, values)
        result[chain, place] = paths.reshape(result.shape[2:])
    if runaways:
        sentence = (
            f"In {runaways:,} of {chains * len(chosen):,} draws the forecast runs far beyond the "
            "data, so its mean says little. Use its median and quantiles, or fewer steps."
        )
        warn([sentence])
    if of == "observations":
        centres = panel.series_means.mean(axis=0) if is_new else panel.series_means[picked, None]
        result = run.scaling.to_data_units(result, centres)
    if series is not None:
        panel = part_of_panel(panel, panel.series_of_row == picked[0])
    times = {"time": np.arange(1, steps + 1)} if is_new else panel.future_coords(steps)
    return xr.DataArray(
        result if "series" in times else result[:, :, 0],
        dims=("chain", "draw", *["series"] * ("series" in times), "time", dim),
        coords={"chain": np.arange(chains), "draw": chosen, dim: list(names)} | times,
        name="forecast",
    )


def _runs_away(paths: Array, fitted: Array) -> bool:
    low, high = fitted.min(axis=0), fitted.max(axis=0)
    return not (np.abs(paths - (low + high) / 2) <= _FAR * (high - low)).all()


def without_noise(model: StateSpaceModel, values: Values, inputs: Array, steps: int) -> Array:
    """The histories (steps, n, states × lags) that follow `inputs`, whose covariates stay."""
    size, transition = len(model.layout.states), transition_of(model.dynamics, values)
    history, held = np.split(inputs, [size * model.dynamics.lags], axis=1)
    calm, never = np.zeros((steps, len(inputs), size)), np.zeros((steps, len(inputs)), dtype=bool)
    return _onward(transition, history, held[:, None].repeat(steps, 1), calm, never)


def _onward(
    transition: Transition, history: Array, lagged: Array, noise: Array, new: Mask
) -> Array:
    """The histories after `history` (n, states × lags).

    Where `new` (steps, n) marks an initial state, `noise` holds that state.
    """
    histories = []
    with np.errstate(over="ignore", invalid="ignore"):
        for step, shocks in enumerate(noise):
            means = transition(np.concatenate([history, lagged[:, step]], axis=1))
            states = np.where(new[step, :, None], shocks, shocks + means)
            history = np.concatenate([states, history[:, : -states.shape[1]]], axis=1)
            histories.append(history)
    return np.array(histories)

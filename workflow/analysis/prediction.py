"""Prior and posterior predictive draws for the fitted rows."""

from typing import Literal

import numpy as np
import xarray as xr
from numpy.random import Generator

from gpssm.analysis.draws import Seed, generator, in_data_units, over_time, prior_values
from gpssm.framework.arrays import Array, Values
from gpssm.framework.errors import InputError
from gpssm.framework.state_space import StateSpaceModel, initial_states
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws

Kind = Literal["smoothed", "one_step", "free"]


def measure(
    rng: Generator, model: StateSpaceModel, states: Array, covariates: Array, values: Values
) -> Array:
    """One draw of the indicators (n, indicators); NaN in rows whose states have overflowed."""
    y = np.full((len(states), len(model.layout.indicators)), np.nan)
    finite = np.isfinite(states).all(axis=1)
    if finite.any():
        with np.errstate(over="ignore", invalid="ignore"):
            y[finite] = model.measurement.simulate(rng, states[finite], covariates[finite], values)
    return y


def predict(
    run: Run, kind: Kind, *, prior: bool = False, draws: int | None, seed: Seed
) -> xr.Dataset:
    """Replicated `observations`, in the data's units, and the `states` behind them."""
    if kind not in ("smoothed", "one_step", "free"):
        raise InputError(f"kind is {kind!r}. Use 'smoothed', 'one_step' or 'free'.")
    rng = generator(seed)
    model, panel = run.model, run.panel
    chosen = pick_draws(run.draws, draws)
    if prior:
        pairs = zip(prior_values(run, rng, len(chosen)), chosen, strict=True)
        chosen = [{**drawn, "states": fitted["states"]} for drawn, fitted in pairs]
    covariates = model.measurement_covariates(run.data)
    states = np.array([_states(rng, run, values, kind) for values in chosen])
    y = np.array(
        [measure(rng, model, x, covariates, v) for x, v in zip(states, chosen, strict=True)]
    )
    y = in_data_units(run, panel, y)
    return xr.Dataset(
        {
            "observations": over_time(panel, y, {"indicator": panel.indicators}, ["sample"]),
            "states": over_time(panel, states, {"state": model.layout.states}, ["sample"]),
        }
    )


def _states(rng: Generator, run: Run, values: Values, kind: Kind) -> Array:
    model, data = run.model, run.data
    if kind == "smoothed":
        return values["states"]
    if kind == "free":
        with np.errstate(over="ignore", invalid="ignore"):
            return model.draw_states(rng, data, values)
    shocks = rng.standard_normal(values["states"].shape)
    states = initial_states(model, shocks)
    rows, inputs = model.target_rows(data), model.own_transitions(data, values["states"])[0]
    noise = model.own_noise(shocks[rows], data.series[rows], values)
    states[rows] = model.own_transition(values)(inputs) + noise
    return states

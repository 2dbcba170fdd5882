"""Paths of the states from chosen starts, at constant covariates."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from gpssm.analysis.draws import Seed, chosen_draws, generator, posterior_values, transition_of
from gpssm.api.fitted import Fit
from gpssm.framework.arrays import Array, Values, require_count
from gpssm.framework.errors import FitWarning
from gpssm.framework.state_space import StateSpaceModel
from gpssm.results.run import Run


def mean_state(run: Run) -> Array:
    """The states' posterior mean over all times, as (states,)."""
    return np.asarray(run.draws["states"][chosen_draws(run, 100)].mean(axis=(0, 1)))


def warn_if_outside(run: Run, inputs: Array) -> None:
    """Tell the user of requested points at which f is not represented."""
    if outside := np.count_nonzero(~run.model.dynamics.inside(inputs)):
        warnings.warn(
            f"{outside} of {len(inputs)} points lie beyond the basis' boundary, where the GP is "
            "zero. Ask at points near the posterior states, which are on the model's scale.",
            FitWarning,
            stacklevel=4,
        )


def advance(model: StateSpaceModel, inputs: Array, states: Array) -> Array:
    """The next inputs, once `states` (n, states) have followed `inputs`; covariates stay."""
    size = states.shape[1]
    if inputs.shape[1] == size:
        return states
    width = size * model.dynamics.lags
    return np.concatenate([states, inputs[:, : width - size], inputs[:, width:]], axis=1)


def iterate(model: StateSpaceModel, values: Values, inputs: Array, shocks: Array) -> Array:
    """Paths (1 + steps, n, states) from `inputs` (n, inputs), with shocks (steps, n, states)."""
    paths = np.concatenate([inputs[None, :, : shocks.shape[2]], shocks])
    transition = transition_of(model, values)
    with np.errstate(over="ignore", invalid="ignore"):
        for states in paths[1:]:
            states += transition(inputs)
            inputs = advance(model, inputs, states)
    return paths


def free_paths(
    fit: Fit,
    starts: Any,
    steps: int,
    *,
    covariates: Any = None,
    noise: bool = True,
    draws: int | None = 20,
    seed: Seed = None,
) -> xr.DataArray:
    """Paths (sample, start, step, state) from `starts` (n, states); step 0 is the start."""
    require_count("steps", steps, 1)
    run, rng = fit._run, generator(seed)
    names, inputs = run.model.layout.states, run.inputs(starts, covariates)
    paths = []
    for values in posterior_values(run, draws):
        factor = np.linalg.cholesky(values["dynamic_cov"]) * bool(noise)
        shocks = rng.standard_normal((steps, len(inputs), len(names))) @ factor.T
        paths.append(iterate(run.model, values, inputs, shocks))
    return xr.DataArray(
        np.swapaxes(paths, 1, 2),
        dims=("sample", "start", "step", "state"),
        coords={"step": np.arange(steps + 1), "state": list(names)},
    )

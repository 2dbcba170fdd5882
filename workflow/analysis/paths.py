"""Paths of the states from chosen starts, at constant covariates."""

import numpy as np

from gpssm.analysis.draws import chosen_draws, transition_of
from gpssm.framework.arrays import Array, Values
from gpssm.framework.state_space import StateSpaceModel
from gpssm.results.run import Run


def mean_state(run: Run) -> Array:
    """The states' posterior mean over all times, as (states,)."""
    return np.asarray(run.draws["states"][chosen_draws(run, 100)].mean(axis=(0, 1)))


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

"""A Metropolis move of each row's states with y* integrated out.

Where y* has little error, as for nearly pure Poisson counts, it and the states hold each other
in place, however little the data say. Particle sweeps, which are given y*, then barely move.
"""

import numpy as np
from numpy.random import Generator

from gpssm.framework._matrices import cholesky, inverse
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel


def latents_pin_states(values: Values, columns: Indices) -> bool:
    """Whether some y* says more about the states than their last values do.

    This reads no states, so choosing by it keeps the posterior invariant.
    """
    loadings = values["loadings"].take(columns, axis=0)
    innovations = (loadings.dot(values["dynamic_cov"]) * loadings).sum(axis=1)
    return bool((innovations > values["measurement_cov"].diagonal().take(columns)).any())


def moved_states(
    rng: Generator, model: StateSpaceModel, data: Observations, values: Values
) -> Array:
    """The states after one proposal for each row. Every y* must be redrawn afterwards.

    Rows more than `lags` apart share no transition, so they are judged together.
    """
    states, period = values["states"], model.dynamics.lags + 1
    sizes = 3.0 * 0.1 ** rng.random((len(data), 1))  # From 0.3 to 3 sds of the dynamic noise.
    shocks = rng.standard_normal(states.shape).dot(cholesky(values["dynamic_cov"]).T)
    proposals = states + sizes * shocks
    covariates = model.measurement_covariates(data)
    margins = (
        rng.standard_exponential(len(data))
        + model.measurement.log_likelihood(data.y, proposals, covariates, values)
        - model.measurement.log_likelihood(data.y, states, covariates, values)
    )
    precision, targets = inverse(values["dynamic_cov"]), model.target_rows(data)
    first = np.flatnonzero(data.positions < model.dynamics.lags)
    mean, cov = model.initial_moments
    if cov[0, 0]:
        margins[first] += _energies(states[first] - mean, inverse(cov))
        margins[first] -= _energies(proposals[first] - mean, inverse(cov))
    else:
        margins[first] = -np.inf

    def transition_energies(path: Array) -> Array:
        return _energies(model.scaled_errors(data, {**values, "states": path}), precision)

    energies = transition_energies(states)
    for offset in range(period):
        # Each transition involves `period` neighbouring rows, so just one of this class.
        owners = targets - (targets - offset) % period
        trial = states.copy()
        trial[offset::period] = proposals[offset::period]
        changed = transition_energies(trial)
        accepted = margins > np.bincount(owners, changed - energies, len(data))
        states = np.where(accepted[:, None], trial, states)
        energies = np.where(accepted[owners], changed, energies)
    return states


def _energies(errors: Array, precision: Array) -> Array:
    return np.asarray(np.einsum("ni,ni->n", errors.dot(precision), errors) / 2)

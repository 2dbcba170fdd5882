"""The Gibbs block that stretches each series' path together with its dynamic noise."""

import math
from collections.abc import Collection
from typing import cast

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.varying.noise_scales import LOG_SCALES
from gpssm.dynamics.varying.own_dynamics import energies, own_dynamics
from gpssm.framework import work
from gpssm.framework._matrices import cholesky, inverse
from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import ExactObservations, GaussianInformation, Information
from gpssm.framework.stacks import matvec, roots_of
from gpssm.framework.state_space import StateSpaceModel

_STEPS = 10


@attrs.frozen
class SeriesScaleBlock(GibbsBlock):
    """Multiplies a state's noise in one series, and its distances from its mean there, by c.

    The path pins a noise that is small beside the measurement error, as it is along one axis
    where noises are strongly correlated. The scaled errors change little in this move. So a cheap
    walk that ignores them finds c for all series at once, and they judge only where it ends.
    """

    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        can_move = _paths_can_move(model) and model.initial_moments[1].any()
        return (LOG_SCALES,) if can_move and own_dynamics(model).scales else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        if not _is_worth_moving(rng, model, data, state):
            return state, {}
        paths = StretchedPaths(model, data, state.values)
        factors = paths.walk(rng)
        proposed = {**state.values, **paths.changes(factors)}
        rises = energies(model, data, proposed) - energies(model, data, state.values)
        taken = rises < rng.standard_exponential(len(rises))
        changes = paths.changes(np.where(taken[:, None], factors, 1.0))
        return state.updated(changes), {"acceptance": float(taken.mean())}


def _paths_can_move(model: StateSpaceModel) -> bool:
    """Whether the indicators leave the states some room, and say how much."""
    measurement = model.measurement
    return measurement.offers(GaussianInformation) and not measurement.offers(ExactObservations)


def _information_of(model: StateSpaceModel, data: Observations, values: Values) -> Information:
    """As fresh arrays of the usual types, whatever a user's measurement model returns."""
    seen, patterns, shifts = cast(GaussianInformation, model.measurement).information(data, values)
    return Information(np.array(seen, float), np.array(patterns, np.intp), np.array(shifts, float))


def _is_worth_moving(
    rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
) -> bool:
    """Always where the indicators' error is twice the dynamic noise along some axis; else by lot.

    It reads the two common noises and the loadings, which a block that asks must hold.
    """
    seen, patterns, _ = _information_of(model, data, state.values)
    mean = np.tensordot(np.bincount(patterns, minlength=len(seen)) / len(data), seen, 1)
    root = cholesky(state["dynamic_cov"])
    least = np.linalg.eigvalsh(root.T @ mean @ root)[0]
    return work.runs_by_lot(rng, state, 0.5 / max(least, 0.5))


class StretchedPaths:
    """The density of the factors c (series, states), less the energy of the errors."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        scales, states = own_dynamics(model).scales, values["states"]
        assert scales is not None
        self._values, self._series = values, data.series
        self._gaps = gaps = states - data.series_means(states).take(data.series, axis=0)
        by_pattern, patterns, shifts = _information_of(model, data, values)
        precisions = by_pattern.take(patterns, axis=0)
        (mean, cov), first = model.initial_moments, data.positions < model.dynamics.lags
        precisions[first] += inverse(cov)
        shifts[first] += inverse(cov) @ mean
        pulls = shifts - np.einsum("nij,nj->ni", precisions, states)  # Faster than `matvec` here.
        starts = data._series_edges[:-1]
        self._slopes = np.add.reduceat(gaps * pulls, starts)
        self._curvatures = np.add.reduceat(precisions * gaps[:, None] * gaps[..., None], starts)
        # The Jacobian has a c for each row but one. Each transition takes one, and so does dc / c.
        self._powers = np.add.reduceat(first, starts, dtype=float)[:, None] - 2
        means, self._spreads = scales.moments(values)
        self._logs = values[LOG_SCALES] - means

    def log_density(self, factors: Array) -> Array:
        """(series,), less a constant."""
        growth, logs = factors - 1, np.log(np.abs(factors))
        seen = np.vecdot(self._slopes - 0.5 * matvec(self._curvatures, growth), growth)
        priors = self._powers * logs - 0.5 * np.square((self._logs + logs) / self._spreads)
        return np.asarray(seen + priors.sum(axis=1))

    def walk(self, rng: Generator) -> Array:
        """Metropolis steps from 1, whose size in the noise itself is the same from any start."""
        count, size = self._logs.shape
        prior = np.exp(2 * self._logs)[..., None] * np.diag(self._spreads**-2)
        mixing = np.linalg.inv(roots_of(self._curvatures + prior)).mT * 2.4 / math.sqrt(size)
        factors = np.ones((count, size))
        here = self.log_density(factors)
        for move in matvec(mixing, rng.standard_normal((_STEPS, count, size))):
            there = self.log_density(factors + move)
            taken = (there + rng.standard_exponential(count) > here) & (factors > -move).all(axis=1)
            factors, here = factors + move * taken[:, None], np.where(taken, there, here)
        return factors

    def changes(self, factors: Array) -> dict[str, Array]:
        """The states and the noises' scales."""
        growth, values = (factors - 1).take(self._series, axis=0), self._values
        return {
            "states": values["states"] + growth * self._gaps,
            LOG_SCALES: values[LOG_SCALES] + np.log(factors),
        }

"""Paths that follow a change in f, as far as their indicators let them."""

from itertools import pairwise
from typing import cast

import numpy as np
from numpy.random import Generator

from gpssm.framework import work
from gpssm.framework._matrices import cholesky, inverse
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import ExactObservations, GaussianInformation, Information
from gpssm.framework.state_space import StateSpaceModel

_MOVED_IN_A_ROW = 12


def paths_can_move(model: StateSpaceModel) -> bool:
    """Whether the indicators leave the states some room, and say how much."""
    measurement = model.measurement
    return measurement.offers(GaussianInformation) and not measurement.offers(ExactObservations)


def information_of(model: StateSpaceModel, data: Observations, values: Values) -> Information:
    """As fresh arrays of the usual types, whatever a user's measurement model returns."""
    seen, patterns, shifts = cast(GaussianInformation, model.measurement).information(data, values)
    return Information(np.array(seen, float), np.array(patterns, np.intp), np.array(shifts, float))


def is_worth_moving(
    rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
) -> bool:
    """Always where the indicators' error is twice the dynamic noise along some axis; else by lot.

    It reads the two common noises and the loadings, which a block that asks must hold.
    """
    seen, patterns, _ = information_of(model, data, state.values)
    mean = np.tensordot(np.bincount(patterns, minlength=len(seen)) / len(data), seen, 1)
    root = cholesky(state["dynamic_cov"])
    least = np.linalg.eigvalsh(root.T @ mean @ root)[0]
    return work.runs_by_lot(rng, state, 0.5 / max(least, 0.5))


def times(matrices: Array, vectors: Array) -> Array:
    """As `matvec`, but faster for many small matrices."""
    return np.asarray(np.einsum("nij,nj->ni", matrices, vectors))


class CarriedPaths:
    """Where f changes by c at a transition, its target moves by B c, with B = (P + J)⁻¹ P.

    P is the precision of the noise and J that of the row's indicators, so a state keeps its
    distance from its mean given both. The Jacobian is 1. Now and then `lags` rows are held, so that
    the pieces between them can be worked through side by side.
    """

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        self._model, self._states, lags = model, values["states"], model.dynamics.lags
        rows = model.target_rows(data)
        depths = (data.positions[rows] - lags) % (_MOVED_IN_A_ROW + lags)
        order = np.argsort(depths, kind="stable")
        edges = np.searchsorted(depths[order], range(depths.max(initial=-1) + 2))
        self._layers = [slice(*pair) for pair in pairwise(edges)]
        self._rows = rows = rows[order]
        self._covariates = model.own_covariates(data).take(rows - 1, axis=0)
        self._means = model.own_transition(values)(self._inputs(self._states, slice(None)))
        seen, patterns, shifts = information_of(model, data, values)
        # Few of the rows differ in P and J.
        keys = data.series[rows] * len(seen) + patterns[rows]
        distinct, which = np.unique(keys, return_inverse=True)
        own, seen = _precisions(model, values, distinct // len(seen)), seen[distinct % len(seen)]
        gains: Array = np.asarray(np.linalg.solve(own + seen, own), float).take(which, axis=0)
        gains[depths[order] >= _MOVED_IN_A_ROW] = 0
        targets, own = self._states.take(rows, axis=0), own.take(which, axis=0)
        pulls = times(own, targets - self._means)
        unmet = pulls - shifts.take(rows, axis=0) + times(seen.take(which, axis=0), targets)
        self._gains, self._slopes = gains, pulls - times(gains.mT, unmet)
        self.curvatures = own - np.einsum("nij,njk->nik", own, gains)
        """(n, states, states): the information on f at each transition, in some order."""

    def _inputs(self, states: Array, layer: slice) -> Array:
        rows, lags = self._rows[layer], range(self._model.dynamics.lags)
        return np.hstack([*(states.take(rows - 1 - k, 0) for k in lags), self._covariates[layer]])

    def follow(self, values: Values) -> tuple[float, Array]:
        """The gain in log p(y, states) under the f of `values`, and these states."""
        f, states = self._model.own_transition(values), self._states.copy()
        changes = np.empty_like(self._means)
        for layer in self._layers:
            changes[layer] = f(self._inputs(states, layer)) - self._means[layer]
            states[self._rows[layer]] += times(self._gains[layer], changes[layer])
        gain = np.vdot(self._slopes - 0.5 * times(self.curvatures, changes), changes)
        return float(gain), states


def _precisions(model: StateSpaceModel, values: Values, series: Indices) -> Array:
    precision, scales = inverse(values["dynamic_cov"]), model.differences.noise_scales(values)
    scales = np.ones((len(series), len(precision))) if scales is None else scales[series]
    return np.asarray(precision / (scales[:, None] * scales[..., None]))

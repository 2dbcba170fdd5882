"""Where in the state space the data say something about f."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpssm.analysis.draws import picked_states
from gpssm.analysis.transition import f_at
from gpssm.framework.arrays import Array, Mask
from gpssm.results.run import Run
from gpssm.running.picking import spread_evenly

_CLOUD_SIZE = 4000
# These three are in standard deviations of the posterior states.
_LEAST_REACH = 0.3
_HULL_MARGIN = 0.1
_LARGEST_DOUBT = 0.5


def visited_inputs(run: Run) -> Array:
    """The inputs of the transitions that touch an observed row, as (paths, n, inputs)."""
    model, data = run.model, run.data
    targets, seen = model.target_rows(data), np.asarray(data.observed.any(axis=1))
    # In a long gap the states follow f, and tell nothing about it.
    informed = seen[targets] | seen[targets - 1]
    rows = np.flatnonzero(informed) if informed.any() else np.arange(len(targets))
    rows = rows[spread_evenly(len(rows), _CLOUD_SIZE)]
    paths = picked_states(run, min(10, _CLOUD_SIZE // len(rows)))
    return np.array([model.transitions(data, path)[0][rows] for path in paths])


def spread_of(points: Array) -> Array:
    """The standard deviation of each column of (..., k); 1 for a constant one."""
    rows = points.reshape(-1, points.shape[-1])
    spread = rows.std(axis=0)
    return np.where(spread > 1e-12 * np.abs(rows).max(axis=0), spread, 1.0)


def nearness(visited: Array, points: Array) -> Array:
    """A weight in [0, 1] for points (n, k): 1 among `visited` (paths, m, k), 0 far from them.

    With r the distance to the nearest visit, and s the usual spacing of one path's visits,
    it is 2^(−max(2r / s − 1, 0)²), so 1/2 at r = s.
    """
    from scipy.spatial import KDTree  # slow to load

    paths, count, size = visited.shape
    scale = spread_of(visited)
    path = visited[0] / scale
    spacing = KDTree(path).query(path[:: 1 + count // 300], k=[min(3, count)])[0]
    reach = max(_LEAST_REACH, float(np.quantile(spacing, 0.9)))
    # A visit counts only if about half of the paths make one.
    tree = KDTree(visited.reshape(-1, size) / scale)
    distances = tree.query(points / scale, k=[max(1, paths // 2)])[0][:, 0]
    return np.asarray(np.exp2(-(np.maximum(2 * distances / reach - 1, 0) ** 2)))


class SupportedRegion:
    """The inputs at which a feature of f counts as a finding.

    These lie near the posterior states, or else between them where the draws of f agree. The
    second rule admits the gap between two wells and the middle of a cycle, but no stretch in
    which f has gone back to its prior.

    Attributes:
        states: (n, states), pooled over draws and times.
        scale: (states,), their standard deviations.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._visited = visited_inputs(run)
        size = len(run.model.layout.states)
        self.states: Array = self._visited[..., :size].reshape(-1, size)
        self.scale = spread_of(self.states)
        # Bounds along many directions stand in for the convex hull, in any dimension.
        axes = np.linalg.eigh(np.atleast_2d(np.cov((self.states / self.scale).T)))[1]
        others = np.random.default_rng(0).standard_normal((size, 30 * (size - 1)))
        directions = np.hstack([np.eye(size), axes, others / np.linalg.norm(others, axis=0)])
        self._directions = directions / self.scale[:, None]
        extents = self.states @ self._directions
        self._lowest, self._highest = extents.min(0) - _HULL_MARGIN, extents.max(0) + _HULL_MARGIN

    def holds(self, inputs: Array) -> Mask:
        """Which rows of `inputs` (n, inputs) are supported."""
        dynamics = self._run.model.dynamics
        supported = nearness(self._visited, inputs) >= 0.5
        extents = inputs[:, : len(self.scale)] @ self._directions
        between = ~supported & ((self._lowest <= extents) & (extents <= self._highest)).all(axis=1)
        if between.any():
            doubt = f_at(self._run, inputs[between], 40).std(axis=0)
            supported[between] = (doubt <= _LARGEST_DOUBT * self.scale).all(axis=1)
        return np.asarray(supported & dynamics.inside(inputs))


def state_cloud(run: Run) -> Array:
    """At most 2,000 posterior states, pooled over draws and times, as (n, states)."""
    states = len(run.model.layout.states)
    pooled = visited_inputs(run)[..., :states].reshape(-1, states)
    return pooled[np.random.default_rng(0).permutation(len(pooled))[:2000]]


def data_support(run: Run, points: Array, columns: Sequence[int], covariates: Any = None) -> Array:
    """`nearness` of points (n, columns), projected on these inputs and on any covariates given."""
    width = len(run.states) * run.model.dynamics.lags
    inputs = run.inputs(np.zeros((len(points), width)), covariates)
    inputs[:, columns] = points
    given = range(width, width + len(run.model.dynamics_covariates) * (covariates is not None))
    return nearness(visited_inputs(run)[..., [*columns, *given]], inputs[:, [*columns, *given]])

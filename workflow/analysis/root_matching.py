"""Deciding which roots of different draws are the same equilibrium."""

import numpy as np

from gpssm.framework.arrays import Array, Indices, Mask
from gpssm.running.picking import spread_evenly

_RADIUS = 0.5  # in standard deviations of the posterior states


def match_roots(owners: Indices, points: Array, orientations: Mask) -> list[Indices]:
    """Group the rows of `points`, so that no group holds two roots of one draw.

    Tight groups form around the modes of the roots' density. Neighbouring groups are then
    joined if few draws have both, since they are one equilibrium whose place is uncertain.

    Args:
        owners: (n,), each root's draw.
        points: (n, states), standardised.
        orientations: (n,). A well and the saddle beside it differ in this, however close they lie.
    """
    groups: list[Indices] = []
    for orientation in (True, False):
        left = np.flatnonzero(orientations == orientation)
        while len(left):
            groups.append(left[_densest_group(owners[left], points[left])])
            left = np.setdiff1d(left, groups[-1])
    joined: list[Indices] = []
    for group in sorted(groups, key=len, reverse=True):
        gaps = [_gap(owners, points, group, other) for other in joined]
        if min(gaps, default=np.inf) <= 1:
            nearest = int(np.argmin(gaps))
            fresh = group[~np.isin(owners[group], owners[joined[nearest]])]
            joined[nearest] = np.concatenate([joined[nearest], fresh])
        else:
            joined.append(group)
    return joined


def _densest_group(owners: Indices, points: Array) -> Indices:
    candidates = points[spread_evenly(len(points), 100)]
    squares = np.square(candidates[:, None] - points).sum(axis=2)
    density = np.exp(-8 * squares / _RADIUS**2).sum(axis=1)
    centre = candidates[density.argmax()]
    group = np.empty(0, dtype=np.intp)
    for _ in range(3):
        distances = np.linalg.norm(points - centre, axis=1)
        close = np.argsort(distances)[: max(1, np.count_nonzero(distances <= _RADIUS))]
        group = close[np.unique(owners[close], return_index=True)[1]]
        centre = np.median(points[group], axis=0)
    return group


def _gap(owners: Indices, points: Array, small: Indices, large: Indices) -> float:
    """The distance between two groups, in units such that those within 1 may be joined."""
    if np.isin(owners[small], owners[large]).mean() > 0.25:
        return np.inf
    distance = np.linalg.norm(points[small].mean(axis=0) - points[large].mean(axis=0))
    widths = sum(np.sqrt(points[group].var(axis=0).sum()) for group in (small, large))
    return float(distance / (3 * widths + 0.1 * _RADIUS))

"""Solving f(x) = x in each posterior draw."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from gpssm.analysis.linearisation import companion_eigenvalues
from gpssm.analysis.support import SupportedRegion
from gpssm.framework.arrays import Array, Indices, Mask, Values
from gpssm.framework.state_space import StateSpaceModel
from gpssm.running.picking import spread_evenly

_NEWTON_STEPS = 25
# These are in standard deviations of the posterior states.
_LONGEST_STEP = 0.7
_FARTHEST_EXCURSION = 1.0
_SOLVED = 1e-7
_SAME_ROOT = 1e-3


@attrs.frozen(eq=False)
class Section:
    """The map of some states onto themselves, with a constant history and all else held.

    Attributes:
        held: (inputs,), the value of every input that is not free.
        free: The positions of the states that move.
    """

    model: StateSpaceModel
    held: Array
    free: Indices

    @property
    def _columns(self) -> Indices:
        """(lags, free): where the free states stand among the inputs."""
        lags = np.arange(self.model.dynamics.lags)
        return len(self.model.layout.states) * lags[:, None] + self.free

    def inputs(self, points: Array) -> Array:
        """Points (n, free) as inputs of f."""
        inputs = np.tile(self.held, (len(points), 1))
        inputs[:, self._columns] = points[:, None, :]
        return inputs

    def evaluate(
        self, points: Array, owners: Indices, draws: Sequence[Values]
    ) -> tuple[Array, Array]:
        """f (n, free) and its slopes (n, free, lags, free); the sorted `owners` name the draws."""
        dynamics, inputs = self.model.dynamics, self.inputs(points)
        images = np.empty((len(points), len(self.model.layout.states)))
        slopes = np.empty((*images.shape, len(self.held)))
        bounds = np.searchsorted(owners, np.arange(len(draws) + 1)).tolist()
        for values, first, end in zip(draws, bounds, bounds[1:], strict=False):
            if end > first:
                images[first:end] = dynamics.transition(inputs[first:end], values)
                slopes[first:end] = dynamics.jacobian(inputs[first:end], values)
        return images[:, self.free], slopes[:, self.free][:, :, self._columns]


@attrs.frozen(eq=False)
class Roots:
    """The supported roots of all draws, one a row.

    Attributes:
        owners: (n,), the draw of each.
        points: (n, free).
        eigenvalues: (n, free × lags) of the companion matrix, largest first.
    """

    owners: Indices
    points: Array
    eigenvalues: NDArray[np.complex128]

    @property
    def stable(self) -> Mask:
        """Whether every eigenvalue lies inside the unit circle."""
        return np.asarray(np.abs(self.eigenvalues[:, 0]) < 1)

    @property
    def orientations(self) -> Mask:
        """Whether det(I − J) > 0. A root keeps this as f changes, until it meets another."""
        return np.asarray(np.prod(1 - self.eigenvalues, axis=1).real > 0)

    @classmethod
    def none(cls, section: Section) -> "Roots":
        """No root in any draw."""
        modes = len(section.free) * section.model.dynamics.lags
        return cls(
            np.empty(0, np.intp), np.empty((0, len(section.free))), np.empty((0, modes), complex)
        )


def find_roots(section: Section, region: SupportedRegion, draws: Sequence[Values]) -> Roots:
    """Every isolated root that Newton's method reaches from starts all over the region."""
    owners, points = _newton(section, region, draws)
    if not len(owners):
        return Roots.none(section)
    slopes = section.evaluate(points, owners, draws)[1]
    eigenvalues = companion_eigenvalues(slopes.reshape(*points.shape, -1))
    # Where f is the identity, as in a random walk, every point is a root and none is a finding.
    isolated = np.abs(eigenvalues - 1).min(axis=1) > 1e-8
    kept = isolated & region.holds(section.inputs(points))
    return Roots(owners[kept], points[kept], eigenvalues[kept])


def _starts(cloud: Array) -> Array:
    """Points that cover the standardised states and the spaces between them."""
    size = cloud.shape[1]
    if size == 1:
        return np.linspace(cloud.min(axis=0), cloud.max(axis=0), 40)
    cloud = cloud[spread_evenly(len(cloud), 1000)]
    between = (cloud + np.random.default_rng(0).permutation(cloud)) / 2
    candidates = np.vstack([cloud.mean(axis=0), cloud, between])
    chosen, distances = [0], np.full(len(candidates), np.inf)
    for _ in range(31):
        latest = np.linalg.norm(candidates - candidates[chosen[-1]], axis=1)
        distances = np.minimum(distances, latest)
        chosen.append(int(distances.argmax()))
    # The farthest points favour the rim; typical states lie in the wells.
    return np.vstack([candidates[chosen], cloud[spread_evenly(len(cloud), 16)]])


def _newton(
    section: Section, region: SupportedRegion, draws: Sequence[Values]
) -> tuple[Indices, Array]:
    scale = region.scale[section.free]
    cloud = region.states[:, section.free] / scale
    lowest = cloud.min(axis=0) - _FARTHEST_EXCURSION
    highest = cloud.max(axis=0) + _FARTHEST_EXCURSION
    starts = _starts(cloud)
    owners = np.repeat(np.arange(len(draws)), len(starts))
    points = np.tile(starts, (len(draws), 1))
    active, solved = np.arange(len(points)), np.zeros(len(points), dtype=bool)
    identity = np.eye(len(scale))
    for _ in range(_NEWTON_STEPS):
        with np.errstate(all="ignore"):
            images, slopes = section.evaluate(points[active] * scale, owners[active], draws)
            gaps = images / scale - points[active]
            matrices = identity - slopes.sum(axis=2) * scale / scale[:, None]
            usable = np.isfinite(gaps).all(axis=1) & (np.abs(np.linalg.det(matrices)) > 1e-200)
        active, gaps, matrices = active[usable], gaps[usable], matrices[usable]
        steps = np.linalg.solve(matrices, gaps[..., None])[..., 0]
        lengths = np.abs(steps).max(axis=1)
        points[active] += steps / np.maximum(1, lengths / _LONGEST_STEP)[:, None]
        solved[active] = lengths < _SOLVED
        in_reach = ((points[active] > lowest) & (points[active] < highest)).all(axis=1)
        active = active[in_reach & ~solved[active]]
        # Starts that have met share their future, so one of them is enough.
        active = active[_first_of_each(owners[active], points[active])]
        if not len(active):
            break
    found = np.flatnonzero(solved)[_first_of_each(owners[solved], points[solved])]
    return owners[found], points[found] * scale


def _first_of_each(owners: Indices, points: Array) -> Mask:
    """Which rows are not a repeat of an earlier root of the same draw."""
    first = np.ones(len(owners), dtype=bool)
    for back in range(1, int(np.bincount(owners, minlength=1).max())):
        is_close = np.abs(points[back:] - points[:-back]).max(axis=1) < _SAME_ROOT
        first[back:] &= ~(is_close & (owners[back:] == owners[:-back]))
    return first

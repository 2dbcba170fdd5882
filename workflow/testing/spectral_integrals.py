"""k(0) = (2π)^−d ∫ S(ω) dω, wherever the peaks of S lie. Each function takes log S, for ρ ≈ 1."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array
from gpssm.framework.spectra import spectral_shells

LogDensity: TypeAlias = Callable[[Array], Array]
_CLIMBERS, _DRAWS = 2000, 100_000


def radial_variance(density: LogDensity, dimension: int) -> float:
    """For an isotropic density, by quadrature."""
    shells = spectral_shells(density, dimension, 1.0)[1]
    # Beyond the last shell a power law goes on as a geometric series.
    ratio = shells[-1] / shells[-2] if shells[-2] > shells[-1] else 0.0
    return float(shells.sum() + shells[-1] * ratio / (1 - ratio))


def product_variance(density: LogDensity, point: Array) -> float:
    """For a product with a factor for each input, by quadrature along the lines through a point."""

    def along(axis: Array) -> float:
        return radial_variance(lambda omega: density(np.where(axis, omega, point)) - height, 1)

    height = density(point[None])[0]
    return math.exp(height) * math.prod(map(along, np.eye(len(point))))


def climbed(rng: Generator, density: LogDensity, dimension: int) -> Array:
    """Where random uphill walks end, highest first. They start at all scales."""
    points = rng.standard_normal((25 * _CLIMBERS, dimension))
    points[::2] = rng.integers(-1, 2, points[::2].shape)  # Most peaks lie on an axis or a diagonal.
    points *= np.exp(rng.uniform(0, 8, (len(points), 1)))
    is_clear = np.isfinite(density(points))
    points = points[is_clear] if is_clear.any() else points
    # Few starts fall where a far peak is clear of underflow, so each scale gets as many walks.
    scales, rows = np.unique(np.log1p(np.linalg.norm(points, axis=1)), return_index=True)
    points = points[rows[scales.searchsorted(np.linspace(scales[0], scales[-1], _CLIMBERS))]]
    heights, steps = density(points), 0.02 * (1 + np.linalg.norm(points, axis=1))
    for _ in range(200):
        trials = points + steps[:, None] * rng.standard_normal(points.shape)
        rises = (found := density(trials)) > heights
        points[rises], heights[rises] = trials[rises], found[rises]
        steps *= np.where(rises, 1.8, 0.8)
    return points[np.argsort(-heights)]


def sampled_variance(rng: Generator, density: LogDensity, ends: Array) -> tuple[float, float]:
    """For any density, with a standard error, given the `ends` of `climbed`.

    The region nearest to each peak is sampled from Cauchy distributions of that peak's widths.
    """
    from scipy import spatial, stats

    dimension, ladder = ends.shape[1], np.geomspace(1e-3, 1e3, 60)
    ends = np.hstack([ends, -ends]).reshape(-1, dimension)
    found: list[tuple[Array, Array]] = []
    while len(ends) and len(found) < 500:
        lines = (ends[0] + ladder[:, None, None] * np.eye(dimension)).reshape(-1, dimension)
        drops = density(ends[:1]) - density(lines).reshape(-1, dimension)
        found.append((ends[0], width := ladder[(drops > 0.5).argmax(axis=0)]))
        ends = ends[(np.abs(ends - ends[0]) > 2 * width).any(axis=1)]
    peaks, widths = np.array(found).swapaxes(0, 1)
    shares = np.sqrt(np.exp(density(peaks)) * widths.prod(axis=1)) + 1e-300
    own = rng.choice(len(peaks), _DRAWS, p=(shares := shares / shares.sum()))
    # Half have heavy tails along the axes, and half in every direction.
    joint = stats.multivariate_t(np.zeros(dimension), df=1)
    shocks = rng.standard_cauchy((_DRAWS, dimension))
    shocks[::2] = joint.rvs(_DRAWS // 2, random_state=rng)
    chances = (joint.pdf(shocks) + stats.cauchy.pdf(shocks).prod(axis=1)) * shares[own] / 2
    omega = peaks[own] + widths[own] * shocks
    weights = np.exp(density(omega)) * (widths[own] / (2 * math.pi)).prod(axis=1) / chances
    weights = np.nan_to_num(weights) * (spatial.KDTree(peaks).query(omega)[1] == own)
    return float(weights.mean()), float(weights.std() / math.sqrt(_DRAWS))

"""Summaries of a sample that the plots draw as curves."""

import numpy as np

from gpssm.framework.arrays import Array, Indices


def density(sample: Array, grid: Array) -> Array:
    """A binned Gaussian kernel estimate on an even grid, with Silverman's bandwidth.

    Values off the grid count in the total, so the curve shows only the mass that lies on it.
    """
    step, finite = grid[1] - grid[0], sample[np.isfinite(sample)]
    if not len(finite):
        return np.zeros(len(grid))
    quartiles = np.quantile(finite, [0.25, 0.75])
    with np.errstate(over="ignore", invalid="ignore"):
        spread = np.fmin(finite.std(), np.ptp(quartiles) / 1.34 or np.inf)
    width = float(np.clip(0.9 * spread * len(finite) ** -0.2 / step, 0.7, len(grid) / 4))
    reach = int(4 * width) + 1
    span = (grid[0] - (reach + 0.5) * step, grid[-1] + (reach + 0.5) * step)
    counts = np.histogram(finite, len(grid) + 2 * reach, span)[0]
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.asarray(np.convolve(counts, kernel / kernel.sum(), "valid") / (len(sample) * step))


def autocorrelations(values: Array, positions: Indices, lags: int) -> Array:
    """(..., rows) as (..., lags), for lags from 1, over observed pairs within one stretch.

    Args:
        positions: Each row's position within its stretch.
    """
    seen = np.isfinite(values)
    result = np.empty((*values.shape[:-1], lags))
    with np.errstate(all="ignore"):
        count = seen.sum(axis=-1, keepdims=True)
        mean = np.where(seen, values, 0).sum(axis=-1, keepdims=True) / count
        centred = np.where(seen, values - mean, 0)
        variance = (centred**2).sum(axis=-1) / count[..., 0]
        for lag in range(1, lags + 1):
            pairs = seen[..., lag:] & seen[..., :-lag] & (positions[lag:] >= lag)
            products = (centred[..., lag:] * centred[..., :-lag] * pairs).sum(axis=-1)
            result[..., lag - 1] = products / pairs.sum(axis=-1) / variance
    return result

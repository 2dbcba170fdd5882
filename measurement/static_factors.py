"""Factor analysis that ignores time: it picks anchors, and suggests how many states there are."""

import numpy as np

from gpssm.framework.arrays import Array

_SHIFTS, _LEVEL = 200, 0.95
_MOST_ROWS = 20_000


def _correlations(values: Array) -> Array:
    """Between columns, each pair over the rows that have both."""
    seen = np.isfinite(values).astype(float)
    centred = np.nan_to_num(values - np.nansum(values, axis=0) / np.maximum(seen.sum(axis=0), 1))
    squares = np.square(centred).T @ seen
    found: Array = centred.T @ centred / np.maximum(np.sqrt(squares * squares.T), 1e-300)
    np.fill_diagonal(found, 1.0)
    return found


def suggested_count(values: Array) -> int:
    """Horn's parallel analysis: how many leading eigenvalues exceed those of unrelated columns.

    Columns are made unrelated by turning each in time, which keeps its autocorrelation. Shuffling
    would not, and slow series that correlate by chance would then pass for a factor.
    """
    values, rng = values[:_MOST_ROWS], np.random.default_rng(0)
    rows, columns = np.indices(values.shape)
    turned = (
        values[(rows + shifts) % len(values), columns]
        for shifts in rng.integers(len(values), size=(_SHIFTS, values.shape[1]))
    )
    by_chance = np.quantile([np.linalg.eigvalsh(_correlations(each)) for each in turned], _LEVEL, 0)
    exceeds = np.linalg.eigvalsh(_correlations(values)) > by_chance
    return int(np.append(exceeds[::-1], False).argmin())


def purest_columns(values: Array, count: int) -> list[int]:
    """For each of `count` factors, a column that loads much on it and little on others. Sorted."""
    from scipy.optimize import linear_sum_assignment

    sizes = np.abs(_promax(_principal_axes(_correlations(values), count)))
    others = np.sqrt(np.maximum(np.square(sizes).sum(axis=1, keepdims=True) - sizes**2, 0))
    return sorted(linear_sum_assignment(sizes - 2 * others, maximize=True)[0].tolist())


def _principal_axes(correlations: Array, count: int) -> Array:
    reduced = correlations.copy()
    shared = np.abs(correlations - np.eye(len(correlations))).max(axis=1)
    for _ in range(30):
        np.fill_diagonal(reduced, shared)
        variances, axes = np.linalg.eigh(reduced)
        loadings: Array = axes[:, -count:] * np.sqrt(np.maximum(variances[-count:], 1e-6))
        shared = np.minimum(np.square(loadings).sum(axis=1), 0.99)
    return loadings


def _promax(loadings: Array) -> Array:
    """Varimax, and then the oblique map towards its fourth powers (Hendrickson and White 1964)."""
    # Principal axes can be a saddle of varimax, so it starts a little away from them.
    rotated = loadings @ np.linalg.qr(np.eye(k := loadings.shape[1]) + 0.3 * np.tri(k, k, -1))[0]
    for _ in range(200):
        gradient = loadings.T @ (rotated**3 - rotated * np.square(rotated).mean(axis=0))
        left, _, right = np.linalg.svd(gradient)
        rotated = loadings @ left @ right
    oblique = np.linalg.lstsq(rotated, rotated * np.abs(rotated) ** 3, rcond=None)[0]
    scales = np.sqrt(np.linalg.pinv(oblique.T @ oblique).diagonal())
    return np.asarray(rotated @ oblique * scales)

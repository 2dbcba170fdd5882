"""Tests of whether normal scores are independent and standard normal. Each gives its p first."""

import math

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri

from gpssm.analysis.checks.series import Column, skewness, two_sided
from gpssm.framework.arrays import Array

_FARTHEST = 3.5


def tamed(scores: Array) -> Array:
    """The scores with outliers pulled in, so that one wild value fails only its own check."""
    return np.asarray(np.clip(scores, -_FARTHEST, _FARTHEST))


def autocorrelation_test(column: Column, scores: Array) -> tuple[float, int, float]:
    """Portmanteau tests of the first 2 and the first 12 lags; the clearest lag; its correlation."""
    seen = ~np.isnan(scores)
    # Ranks keep a few large errors from making a correlation, or from hiding one.
    centred = np.zeros(len(scores))
    centred[seen] = ndtri((scores[seen].argsort().argsort() + 0.5) / seen.sum())
    centred /= centred[seen].std()
    found = []
    for lag in range(1, min(12, int(seen.sum()) // 4) + 1):
        pairs = seen[lag:] & seen[:-lag] & (column.positions[lag:] >= lag)
        if pairs.sum() >= 10:
            products = (centred[lag:] * centred[:-lag])[pairs]
            found.append((len(products) * products.mean() ** 2, lag, products.mean()))
    if not found:
        return math.nan, 1, math.nan
    squares = np.array(found)[:, 0]
    p = 2 * min(chdtrc(len(each), each.sum()) for each in (squares[:2], squares))
    return min(float(p), 1.0), max(found)[1], float(np.clip(max(found)[2], -1, 1))


def slope_test(along: Array, values: Array) -> tuple[float, float]:
    """The test of a correlation, and that correlation."""
    seen = np.isfinite(values) & np.isfinite(along)
    if seen.sum() < 4 or not (np.ptp(along[seen]) and np.ptp(values[seen])):
        return 1.0, 0.0
    r = float(np.clip(np.corrcoef(along[seen], values[seen])[0, 1], -0.999999, 0.999999))
    return two_sided(math.atanh(r) * math.sqrt(seen.sum() - 3)), r


def skewness_test(scores: Array) -> tuple[float, float]:
    """D'Agostino's test, and the skewness. scipy.stats would add a second to a first fit."""
    seen = scores[~np.isnan(scores)]
    n, skew = float(len(seen)), skewness(seen)
    standard = skew * math.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    kurtosis = (
        3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    )
    w2 = math.sqrt(2 * (kurtosis - 1)) - 1
    z = math.asinh(standard * math.sqrt((w2 - 1) / 2)) / math.sqrt(math.log(w2) / 2)
    return two_sided(z), skew


def spread_test(along: Array, scores: Array) -> tuple[float, float]:
    """Whether the scores' size follows `along`; the SD in its top third over that in its lowest."""
    seen = np.isfinite(scores) & np.isfinite(along)
    order = np.argsort(along[seen], kind="stable")
    sizes = np.abs(scores[seen] - scores[seen].mean())[order]
    low, _, high = (np.sqrt(np.mean(third**2)) for third in np.array_split(sizes, 3))
    return slope_test(np.arange(len(sizes), dtype=float), sizes)[0], float(high / low)


def spread_between_series(column: Column, scores: Array) -> tuple[float, float]:
    """Levene's test, and about the ratio of the SDs of a wide series and a narrow one."""
    seen = ~np.isnan(scores)
    series = np.unique(column.panel.series_of_row[seen], return_inverse=True)[1]
    sizes, counts = np.abs(scores[seen]), np.bincount(series)
    between, within = len(counts) - 1, len(sizes) - len(counts)
    if between < 1 or within < 3 * len(counts):
        return 1.0, 1.0
    means = np.bincount(series, sizes) / counts
    noise = np.square(sizes - means[series]).sum() / within
    ratio = counts @ np.square(means - sizes.mean()) / between / noise
    variation = math.sqrt(max(ratio - 1, 0) * noise / counts.mean()) / sizes.mean()
    return float(fdtrc(between, within, ratio)), math.exp(2 * variation)


def outlier_p_values(scores: Array) -> Array:
    """For each row, the chance that any of the scores would be so large. 1 where there is none."""
    count = np.count_nonzero(~np.isnan(scores))
    return np.asarray(np.minimum(count * chdtrc(1, np.nan_to_num(scores) ** 2), 1))

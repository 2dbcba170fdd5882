"""The ECDF test of Säilynoja, Bürkner and Vehtari (2022), with exact probabilities.

The count of n uniform ranks below z is binomial. The statistic γ is the smallest two-sided tail
probability of those counts over a grid of z.
"""

import math

import numpy as np
from scipy import stats

from gpssm.framework.arrays import Array

GRID = np.arange(1, 50) / 50


def counts_below(ranks: Array) -> Array:
    """How many of the ranks, which lie in (0, 1), are below each point of `GRID`."""
    return np.sort(ranks).searchsorted(GRID).astype(float)


def p_value(ranks: Array) -> float:
    """The chance that as many uniform ranks stray as far, anywhere on the grid."""
    tails = _tail_probabilities(len(ranks))
    gamma = tails[np.arange(len(GRID)), counts_below(ranks).astype(int)].min()
    # Where the chance of staying inside rounds to 1, Bonferroni's bound is the better figure.
    outside = max(1 - _chance_inside(tails > gamma * (1 + 1e-9)), 1e-12)
    return float(min(outside, gamma * len(GRID), 1.0))


def simultaneous_band(count: int, coverage: float = 0.95) -> tuple[Array, Array]:
    """The least and greatest ECDF on `GRID` that `count` uniform ranks keep to, everywhere."""
    tails = _tail_probabilities(count)
    low, high = (1 - coverage) / len(GRID), 1.0
    for _ in range(20):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _chance_inside(tails > middle) >= coverage else (low, middle)
    inside = tails > low
    return inside.argmax(axis=1) / count, 1 - inside[:, ::-1].argmax(axis=1) / count


def holm(p_values: Array) -> Array:
    """Holm's adjusted p-values, which bound the chance of any false alarm under any dependence."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def _tail_probabilities(count: int) -> Array:
    counts, below = np.arange(count + 1), GRID[:, None]
    masses = stats.binom.pmf(counts, count, below)
    return np.asarray(
        2 * np.minimum(masses.cumsum(axis=1), masses[:, ::-1].cumsum(axis=1)[:, ::-1])
    )


def _chance_inside(allowed: np.typing.NDArray[np.bool_]) -> float:
    """Uniform ranks are a Poisson process given its total, so counts step by convolution."""
    count = allowed.shape[1] - 1
    step = stats.poisson.pmf(np.arange(count + 1), count / (len(GRID) + 1))
    chances = step
    for mask in allowed:
        chances = np.convolve(chances * mask, step)[: count + 1]
    return float(chances[count] / stats.poisson.pmf(count, count))

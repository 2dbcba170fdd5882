"""The thresholds that cut an ordinal indicator's latent response into categories."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from statistics import NormalDist

import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.parameters import Parameter


def normal_quantiles(counts: Indices) -> Array:
    """Where a standard normal must be cut to give these counts; unused categories get a sliver."""
    shares = np.cumsum(counts + 0.25)
    return np.array([NormalDist().inv_cdf(share) for share in shares[:-1] / shares[-1]])


def best_known_pair(counts: Indices) -> tuple[int, int]:
    """The two thresholds whose distance the data fix best; one, twice, if two categories are used.

    Fixing a threshold that few answers bear on would leave the item's scale loose.
    """
    below = np.cumsum(counts)[:-1]
    usable = (below[:, None] > 0) & (below[:, None] < below) & (below < counts.sum())
    quantiles = normal_quantiles(counts)
    if not usable.any():
        middle = int(np.abs(quantiles).argmin())
        return middle, middle
    low, high = np.nonzero(usable)
    shares, steepness = below / counts.sum(), np.exp(quantiles**2 / 2)
    variances = shares * (1 - shares) * steepness**2
    covariances = shares[low] * (1 - shares[high]) * steepness[low] * steepness[high]
    errors = variances[low] + variances[high] - 2 * covariances
    best = ((quantiles[high] - quantiles[low]) ** 2 / errors).argmax()
    return int(low[best]), int(high[best])


class ItemThresholds:
    """One item's rising thresholds, of which those at `low` and `high` are fixed.

    Between the fixed two they are uniform. Beyond them each gap is exponential with mean 1.
    """

    def __init__(self, labels: Sequence[str], low: int, high: int, first: float, last: float):
        self.labels = tuple(labels)
        self.low, self.high, self.first, self.last = low, high, first, last
        self.fixed = np.full(len(labels), np.nan)  # NaN is free.
        self.fixed[[low, high]] = first, last
        inside = max(high - low - 1, 0)
        self._constant = math.lgamma(inside + 1) - inside * math.log(last - first or 1.0)

    def log_prior(self, thresholds: Sequence[float]) -> float:
        """The log density of the free thresholds."""
        if not all(lower < upper for lower, upper in pairwise(thresholds)):
            return -math.inf
        return self._constant - (self.first - thresholds[0]) - (thresholds[-1] - self.last)

    def draw_prior(self, rng: Generator) -> Array:
        """One draw of all thresholds."""
        gaps = rng.standard_exponential(len(self.labels) - 1)
        inside = gaps[self.low : self.high]
        inside *= (self.last - self.first) / (inside.sum() or 1.0)
        return np.array(self.of_gaps(gaps.tolist()))

    def of_gaps(self, gaps: list[float]) -> list[float]:
        """The thresholds with these gaps, which must agree with the fixed two."""
        thresholds = list(accumulate(gaps, initial=self.first - sum(gaps[: self.low])))
        thresholds[self.low], thresholds[self.high] = self.first, self.last
        return thresholds

    def placed(self, scores: Array, quantiles: Array, slope: float) -> Array:
        """Normal `scores`, moved so that the `quantiles` meet the fixed thresholds."""
        if self.high > self.low:
            slope = (self.last - self.first) / (quantiles[self.high] - quantiles[self.low])
        return np.asarray(self.first + slope * (scores - quantiles[self.low]))


class LogGaps:
    """An item's free thresholds as the logs of their gaps, for a random walk.

    Between the fixed thresholds, the gap of the most used category takes what the others leave.

    Attributes:
        steps: About each log gap's posterior sd, given the `counts` of the categories.
    """

    def __init__(self, thresholds: ItemThresholds, counts: Indices) -> None:
        self._thresholds = thresholds
        inside = range(thresholds.low, thresholds.high)
        self._rest = max(inside, key=lambda gap: counts[gap + 1], default=None)
        self._free = [gap for gap in range(len(counts) - 2) if gap != self._rest]
        self.steps = [1 / math.sqrt(counts[gap + 1] + 1) for gap in self._free]

    def pack(self, thresholds: Sequence[float]) -> list[float]:
        """The log gaps."""
        return [math.log(thresholds[gap + 1] - thresholds[gap]) for gap in self._free]

    def unpack(self, log_gaps: list[float]) -> tuple[Array, float]:
        """The thresholds, and the log prior density of their log gaps."""
        item, gaps = self._thresholds, [math.exp(each) for each in log_gaps]
        if self._rest is not None:
            gaps.insert(self._rest, item.last - item.first - sum(gaps[item.low : item.high - 1]))
        thresholds = item.of_gaps(gaps)
        return np.array(thresholds), item.log_prior(thresholds) + sum(log_gaps)


class Thresholds(Parameter):
    """The parameter `thresholds`: those of all ordinal indicators, end to end."""

    def __init__(self, items: Mapping[str, ItemThresholds]) -> None:
        self._items = dict(items)
        bounds = pairwise(accumulate((len(item.labels) for item in items.values()), initial=0))
        self.spans = {name: slice(*span) for name, span in zip(items, bounds, strict=True)}
        labels = [f"{name} {label}" for name, item in items.items() for label in item.labels]
        fixed = np.concatenate([item.fixed for item in items.values()])
        super().__init__("thresholds", None, coords={"threshold": labels}, fixed=fixed)

    def log_prior(self, values: Values) -> float:
        flat = values["thresholds"].tolist()
        return sum(item.log_prior(flat[self.spans[name]]) for name, item in self._items.items())

    def draw_prior(self, rng: Generator, values: Values) -> dict[str, Array]:
        draws = [item.draw_prior(rng) for item in self._items.values()]
        return {"thresholds": np.concatenate(draws)}

"""One indicator as the checks see it, and the regressions that they share."""

from functools import cached_property

import attrs
import numpy as np
from scipy.special import ndtr

from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array, Indices, Mask

FEWEST_VALUES = 20
_LAGS = 3


@attrs.frozen(slots=False, eq=False)
class Column:
    """An indicator's `values` on the scale that is modelled, and as they were `recorded`."""

    panel: Panel
    name: str
    values: Array
    recorded: Array

    @cached_property
    def seen(self) -> Mask:
        """The rows that have a value."""
        return ~np.isnan(self.values)

    @cached_property
    def steps(self) -> Array:
        """Each row's time, in steps from the earliest."""
        return np.asarray((self.panel.ticks - self.panel.ticks.min()) / self.panel.clock.step)

    @cached_property
    def positions(self) -> Indices:
        """Each row's place within its unbroken stretch."""
        starts, rows = self.panel.starts, len(self.values)
        return np.asarray(np.arange(rows) - np.repeat(starts, np.diff(starts, append=rows)))

    @cached_property
    def covariates(self) -> Array:
        """The model's covariates, in their own row and the one before."""
        now = self.panel.covariates
        return np.hstack([now, now[np.arange(len(now)) - (self.positions > 0)]])

    def within(self, columns: Array) -> Array:
        """(rows, k), less each series' means over the rows that have a value."""
        series, weights = self.panel.series_of_row, self.seen.astype(float)
        counts = np.maximum(np.bincount(series, weights), 1)
        means = [np.bincount(series, np.nan_to_num(c) * weights) / counts for c in columns.T]
        return np.asarray(columns - np.transpose(means).reshape(len(counts), -1)[series])

    def history(self, values: Array) -> tuple[Array, Mask]:
        """The last few `values` before each row, and the rows that have both a value and a past.

        The latest value stands in for a missing one.
        """
        rows = np.arange(len(values))
        first = rows - self.positions
        latest = np.maximum.accumulate(np.where(self.seen, rows, -1))
        earlier = latest[np.maximum(rows[:, None] - np.arange(1, _LAGS + 1), first[:, None])]
        is_known = earlier >= first[:, None]
        usable = self.seen & (self.positions > 0) & is_known[:, 0]
        return values[np.where(is_known, earlier, earlier[:, :1])], usable


def left_over(design: Array, targets: Array) -> tuple[Array, int]:
    """The residuals of least squares with a constant, and their degrees of freedom."""
    design = design - design.mean(axis=0)
    sizes = np.linalg.norm(design, axis=0)
    design, targets = design / np.where(sizes > 0, sizes, 1), targets - targets.mean(axis=0)
    solution, _, rank, _ = np.linalg.lstsq(design, targets, rcond=1e-8)
    return targets - design @ solution, len(targets) - int(rank) - 1


def two_sided(z: float) -> float:
    """The p-value of a standard normal statistic."""
    return float(2 * ndtr(-abs(z)))


def skewness(values: Array) -> float:
    """The third standardised moment; 0 for a constant."""
    centred = values - values.mean()
    return float(np.mean((centred / (centred.std() or 1.0)) ** 3))

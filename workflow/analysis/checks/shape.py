"""What the values of a column show without a model: piles, skew, and days that are always 0."""

import calendar
import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, ndtr

from gpssm.analysis.checks.drift import calendar_periods
from gpssm.analysis.checks.series import FEWEST_VALUES, Column, left_over, skewness, two_sided
from gpssm.data.files.source import listed
from gpssm.framework.arrays import Array, Mask


class Pile(NamedTuple):
    """The `share` of the values that lie at the lowest or highest `value`."""

    value: float
    share: float
    p: float


def piles(column: Column) -> tuple[Pile, Pile]:
    """At the floor and at the ceiling, each tested against normal values, rounded as these are."""
    seen = column.recorded[column.seen]
    # Centring and its undoing leave rounding error, which would part equal values.
    digits = 9 - math.floor(math.log10(np.ptp(seen) or 1.0))
    distinct, counts = np.unique(seen.round(digits) + 0.0, return_counts=True)
    if len(distinct) < 2:
        return Pile(distinct[0], 1.0, 1.0), Pile(distinct[0], 1.0, 1.0)
    half, found = np.median(np.diff(distinct)) / 2, []
    for value, count in zip(distinct[[0, -1]].tolist(), counts[[0, -1]].tolist(), strict=True):
        low, high = ndtr((value + np.array([-half, half]) - seen.mean()) / seen.std())
        p = float(bdtrc(count - 2, len(seen) - 1, high - low)) if count >= 5 else 1.0
        found.append(Pile(value, count / len(seen), min(1.0, 2 * p)))
    return found[0], found[1]


def logarithm_for(recorded: Array) -> str | None:
    """The transform that can take these values, if any."""
    lowest = np.nanmin(recorded)
    return "log" if lowest > 0 else "log1p" if lowest == 0 else None


def skew_test(column: Column) -> tuple[float, float]:
    """The p-value of an autoregression against the same on logarithms, and the skewness.

    The dynamics alone can skew a series, so only a skew that logarithms mend counts here.
    """
    recorded, seen = np.where(column.seen, column.recorded, np.nan), column.seen
    skew = skewness(column.within(recorded[:, None])[seen, 0])
    if (name := logarithm_for(recorded)) is None:
        return 1.0, skew
    logs, errors = np.log(recorded + (name == "log1p")), []
    for values in column.within(np.column_stack([recorded, logs])).T:
        past, rows = column.history(values)
        if rows.sum() < FEWEST_VALUES:
            return 1.0, skew
        left = left_over(np.hstack([past, column.covariates])[rows], values[rows])[0]
        errors.append(left @ left + 1e-300)
    deviance = rows.sum() * math.log(errors[0] / errors[1]) - 2 * logs[rows].sum()
    return two_sided(math.sqrt(max(deviance, 0))), skew


def closed_days(column: Column) -> tuple[float, str, Mask]:
    """The p-value of times in the calendar that are always 0; those in words; and their rows."""
    is_zero, best = np.abs(column.recorded) < 1e-12, (1.0, "", np.zeros_like(column.seen))
    for period in calendar_periods(column.panel) if is_zero.any() else ():
        if period != round(period):
            continue
        phases = np.rint(column.steps).astype(np.intp) % int(period)
        counts = np.bincount(phases, column.seen)
        closed = np.flatnonzero((np.bincount(phases, is_zero) == counts) & (counts >= 3))
        rows = np.isin(phases, closed) & column.seen
        if len(closed) and is_zero[column.seen & ~rows].mean() < 0.25:
            p = min(1.0, period * is_zero[column.seen].mean() ** rows.sum())
            if p < best[0]:
                best = p, _when(column, rows, len(closed), int(period)), rows
    return best


def _when(column: Column, rows: Mask, closed: int, period: int) -> str:
    times = column.panel.clock.times(column.panel.ticks[rows])
    if times.dtype.kind == "M" and period == 7:
        numbers, names = (times.astype("M8[D]").astype(int) + 3) % 7, list(calendar.day_name)
    elif times.dtype.kind == "M" and column.panel.clock.kind == "month":
        numbers, names = times.astype("M8[M]").astype(int) % 12, list(calendar.month_name)[1:]
    else:
        return f"the same {closed} of every {period} steps"
    return f"every {listed((names[number] for number in np.unique(numbers)), most=len(names))}"

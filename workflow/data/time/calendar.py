"""Calendar arithmetic on whole columns. Dates are microseconds since 1970, NaN if there is none."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpssm.data.files.table import Floats
from gpssm.data.time.clock import DAY

FIRST_SHORT_YEAR = 1969  # POSIX takes 69 for 1969, and 68 for 2068.
_MONDAY, _SUNDAY = 3, 4  # Day 0 was a Thursday: this many days after each.


def dates(year: Floats, month: Floats | float, day: Floats | float) -> Floats:
    """From the parts of a date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    start, end = ((months + i).astype("M8[M]").astype("M8[D]").astype(np.int64) for i in (0, 1))
    return np.where(valid & (start + day <= end), (start + day - 1) * DAY, np.nan)


def whole(ticks: Floats, unit: str) -> NDArray[Any]:
    """Known dates as NumPy's days ("D"), months ("M") or years ("Y")."""
    return np.floor(ticks / DAY).astype("M8[D]").astype(f"M8[{unit}]")


def weekdays(ticks: Floats) -> Floats:
    """0 for Monday to 6 for Sunday."""
    return np.asarray((np.floor(ticks / DAY) + _MONDAY) % 7)


def week_starts(year: Floats, week: Floats) -> Floats:
    """The first day of each week, in the first system that keeps all the weeks apart.

    ISO weeks start on Monday and epidemiological weeks on Sunday, so their 53rd weeks fall in other
    years. Weeks that fit neither, as where every year has 53, simply follow one another.
    """
    fourth = dates(year, 1.0, 4.0) / DAY  # It lies in week 1 of both.
    known = ~np.isnan(fourth) & (week >= 0) & (week <= 54) & (week % 1 == 0)
    year, week = np.where(known, year, np.nan), np.where(known, week, np.nan)
    count = np.unique((100 * year + week)[known]).size
    iso, epi = (fourth - (fourth + day) % 7 + 7 * (week - 1) for day in (_MONDAY, _SUNDAY))
    for days in (iso, epi):
        if np.unique(days[known]).size == count:
            return np.asarray(days * DAY)
    years = (year[known] - year[known].min()).astype(np.int64)
    first, last = np.ones(years.max() + 1), np.full(years.max() + 1, 52.0)
    np.minimum.at(first, years, week[known])
    np.maximum.at(last, years, week[known])
    lengths = last - first + 1
    counted = (np.cumsum(lengths) - lengths - first)[years] + week[known]
    iso[known] = iso[known].min() + 7 * (counted - counted.min())
    return np.asarray(iso * DAY)


def first_year(short_years: ArrayLike) -> int:
    """Where the century of these two-digit years starts: after the longest run without any."""
    years = np.unique(full_years(np.asarray(short_years), FIRST_SHORT_YEAR))
    gaps = np.diff(years, prepend=years[-1:] - 100)
    if not years.size or gaps.max() <= gaps[0]:
        return FIRST_SHORT_YEAR
    return 1900 + int(years[np.argmax(gaps)]) % 100


def full_years(short_years: Any, first: int) -> Any:
    """Two-digit years as those of the century that starts with `first`."""
    return first + (short_years - first) % 100

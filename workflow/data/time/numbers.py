"""Numbers that stand for dates: codes such as 20240131, and counts such as Unix time."""

import re
from collections.abc import Callable, Iterator

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.source import quoted
from gpssm.data.files.table import Floats
from gpssm.data.files.vocabulary import names_age, names_date, names_time, words_of
from gpssm.data.time.calendar import dates, first_year, full_years, week_starts
from gpssm.data.time.clock import DAY, SECOND
from gpssm.data.time.column import Stamps, TimeColumn

_EXCEL_1970, _MATLAB_1970 = 25_569, 719_529
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896  # of the years 1 and 9999
_AS_THEY_ARE = "or time_format='number' if they are right as they are."


@attrs.frozen
class Code:
    """A way to write a date as digits, the year first.

    Attributes:
        per_year: What one year adds to the number.
        read: From the year and the rest of the number to the date.
        carry: Numbers that differ by less stand for evenly spaced dates, and are left as they are.
        is_likely: A further test, for a code that plain numbers could pass for.
    """

    name: str
    per_year: float
    read: Callable[[Floats, Floats], Floats]
    carry: float = 100
    is_likely: Callable[[Floats, TimeColumn], bool] = lambda *_: True

    def dates(self, numbers: Floats) -> Floats:
        """NaN for a number that is no such code."""
        year, rest = np.divmod(numbers, self.per_year)
        return self.read(np.where((year >= 1700) & (year < 2200), year, np.nan), rest)


def _with_clock(places: int) -> Callable[[Floats, Floats], Floats]:
    """For a month and day that are followed by two digits for each of `places` units."""

    def read(year: Floats, rest: Floats) -> Floats:
        day, clock = np.divmod(rest * 100 ** (3 - places), 1e6)
        hour, minute, second = clock // 1e4, clock // 100 % 100, clock % 100
        valid = (clock <= 240_000) & (minute < 60) & (second < 60) & (rest % 1 == 0)
        seconds = np.where(valid, 3600 * hour + 60 * minute + second, np.nan)
        return dates(year, day // 100, day % 100) + seconds * SECOND

    return read


def _hundredths(rest: Floats) -> Floats:
    """The 5 of 2018.05; NaN if there are more digits."""
    return np.where(np.abs(100 * rest - np.rint(100 * rest)) < 1e-6, np.rint(100 * rest), np.nan)


def _days_of_year(year: Floats, day: Floats) -> Floats:
    ticks = dates(year, 1.0, 1.0) + (day - 1) * DAY
    return np.where(
        (day >= 1) & (day % 1 == 0) & (ticks < dates(year + 1, 1.0, 1.0)), ticks, np.nan
    )


def says_weeks(column: TimeColumn) -> bool:
    """Whether the column's name, or the fit that it is new data for, says that it counts weeks."""
    is_named = re.search(r"week|woche|semaine|semana|wk|ww|kw", column.name, re.I) is not None
    return is_named or (column.like is not None and column.like.written == "yearweek")


def _reach_week_45(numbers: Floats, _: TimeColumn) -> bool:
    weeks = np.unique(numbers % 100)
    return bool(weeks[-1] >= 45 and np.sum(weeks > 12) >= 3)


def _have_parts(least: int, size: float) -> Callable[[Floats, TimeColumn], bool]:
    return lambda numbers, _: np.unique((numbers % size).round(6)).size >= least


YEAR_WEEK = Code("yearweek", 100, week_starts, is_likely=_reach_week_45)
CODES = (
    Code("yyyymmdd", 1e4, _with_clock(0)),
    Code("yyyymm", 100, lambda year, month: dates(year, month, 1.0)),
    YEAR_WEEK,
    Code("yyyyq", 10, lambda year, q: dates(year, 3 * q - 2, 1.0), 10, _have_parts(4, 10)),
    Code("yyyyddd", 1000, _days_of_year, 1000, _have_parts(3, 1000)),
    Code("yyyy.mm", 1, lambda year, m: dates(year, _hundredths(m), 1.0), 1, _have_parts(8, 1)),
    Code("yyyy.ww", 1, lambda year, w: week_starts(year, _hundredths(w)), 1, _have_parts(40, 1)),
    Code("yyyymmddhh", 1e6, _with_clock(1), is_likely=lambda numbers, _: numbers.min() > 1.9e9),
    Code("yyyymmddhhmm", 1e8, _with_clock(2)),
    Code("yyyymmddhhmmss", 1e10, _with_clock(3)),
)


@attrs.frozen
class Count:
    """A way to write a date as the time since some day.

    Attributes:
        name: What `time_format` calls it.
        looks: From the numbers, in rising order, and the column's name: whether they may be such.
    """

    name: str
    words: str
    read: Callable[[Floats], Floats]
    looks: Callable[[Floats, str], bool]

    def stamps(self, numbers: Floats) -> Stamps:
        """NaN for a number that lies outside the calendar."""
        ticks = self.read(numbers)
        ticks = np.where((ticks >= _FIRST_DAY * DAY) & (ticks <= _LAST_DAY * DAY), ticks, np.nan)
        return Stamps("date", ticks, zoned=self.name == "unix", written=self.name)


def _unix(numbers: Floats) -> Floats:
    """Seconds, or milli-, micro- or nanoseconds: each is 1,000 times the last, so size tells."""
    size = np.abs(numbers[~np.isnan(numbers)]).max(initial=0)
    return np.asarray(
        np.rint(numbers * SECOND / 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], size))
    )


def _looks_unix(known: Floats, name: str) -> bool:
    seconds = _unix(known) / SECOND
    is_round = known.size > 1 and bool(np.all(np.diff(seconds) % 60 == 0))
    is_recent = bool(seconds[0] > 9e8 and seconds[-1] < 2.2e9)
    is_named = names_time(name) and seconds[0] > 1e8 and seconds[-1] < 4.2e9
    return bool(is_named or (is_recent and (is_round or np.ptp(seconds) > 3600)))


def _days_since(origin: int) -> Callable[[Floats], Floats]:
    return lambda days: np.rint((days - origin) * 86_400) * SECOND


def _looks_excel(known: Floats, name: str) -> bool:
    if names_date(name) or "excel" in name.lower():
        return bool(known[0] >= 7306 and known[-1] <= 55_153)  # 1920 to 2050
    in_other_unit = {"s", "ms", "sec", "seconds", "step", "frame", "sample"} & set(words_of(name))
    is_recent = known[0] >= 32_874 and known[-1] <= 51_136  # 1990 to 2039
    return bool(is_recent and not in_other_unit and not names_age(name))


COUNTS = (
    Count("unix", "Unix times", _unix, _looks_unix),
    Count("excel", "Excel's numbers for dates", _days_since(_EXCEL_1970), _looks_excel),
    Count(
        "matlab",
        "MATLAB's numbers for dates",
        _days_since(_MATLAB_1970),
        lambda known, name: bool(names_time(name) and known[0] > 712_000 and known[-1] < 749_000),
    ),
)


def from_numbers(column: TimeColumn, numbers: Floats) -> Stamps:
    """A column of numbers, as dates where they must be, and with doubts where they may be."""
    options, plain = column.options, Stamps("number", numbers)
    known = np.unique(numbers[~np.isnan(numbers)])
    if not known.size or (column.like is not None and column.like.kind == "number"):
        return plain
    written = column.like.written if column.like else ""
    wants_dates = isinstance(options.step, str) or bool(options.timezone)
    if isinstance(options.step, float) and not wants_dates:  # The step is in the numbers' units.
        return plain.doubted(*_age_doubts(column, known))
    weeks = [attrs.evolve(YEAR_WEEK, is_likely=lambda *_: True)] * says_weeks(column)
    for code in sorted([*weeks, *CODES], key=lambda code: code.name != written):
        if not 1700 <= known[0] // code.per_year <= known[-1] // code.per_year < 2200:
            continue
        jumps = known[0] // code.carry != known[-1] // code.carry
        jumps |= code.name == "yyyymmdd" and len(options.time) > 1  # The hours need its days.
        is_due = code.name == written or ((jumps or wants_dates) and code.is_likely(known, column))
        if is_due and not np.isnan(code.dates(known)).any():
            return Stamps("date", code.dates(numbers), written=code.name)
    for count in COUNTS:
        breaks_at_midnight = count.name == "unix" and options.time == options.breaks
        if count.name == written or (wants_dates and count.looks(known, "date")):
            return count.stamps(numbers)
        if count.looks(known, column.name):
            if breaks_at_midnight:
                return count.stamps(numbers)
            first = np.datetime64(int(count.read(known)[0]), "us").astype("M8[D]")
            return plain.doubted(
                f"The numbers in {quoted(column.name)} look like {count.words}, from {first}, but "
                f"were taken as plain numbers. Pass time_format={count.name!r} to read them as "
                f"dates, {_AS_THEY_ARE}"
            )
    return plain.doubted(*_age_doubts(column, known), *_pattern_doubts(column, known))


def with_century(numbers: Floats) -> Floats:
    """Years that run from 99 on to 0, in full. Other numbers stay as they are."""
    known = np.unique(numbers[~np.isnan(numbers)])
    if known.size < 3 or known[0] < 0 or known[-1] > 99 or np.any(known % 1):
        return numbers
    wraps = known[0] + 100 - known[-1] <= 3 and np.diff(known).max() >= 10
    return np.asarray(full_years(numbers, first_year(known))) if wraps else numbers


def counts_backwards(name: str, known: Floats) -> bool:
    """Whether a column's name and numbers suggest ages, of which the largest is the earliest."""
    is_old = "age" in words_of(name) and not {"days", "day", "d", "hours", "h"} & {*words_of(name)}
    return bool(np.median(known) > 0 and (names_age(name) or (is_old and known.max() >= 1000)))


def _age_doubts(column: TimeColumn, known: Floats) -> Iterator[str]:
    if counts_backwards(column.name, known):
        yield (
            f"The numbers in {quoted(column.name)} seem to be ages, which count backwards, but "
            f"{known[0]:g} was taken to come before {known[-1]:g}, so cause and effect would swap. "
            f"Pass time_format='age' if the largest is the earliest, {_AS_THEY_ARE}"
        )


def _pattern_doubts(column: TimeColumn, known: Floats) -> Iterator[str]:
    """Digits such as 240131 or 31012024 may be dates in several orders, or no dates at all."""
    if known.size < 5 or np.any(known % 1) or np.ptp(np.diff(known)) == 0 or known[-1] < 1e5:
        return
    for pattern, digits in (("%y%m%d", 6), ("%d%m%Y", 8), ("%m%d%Y", 8), ("%d%m%y", 6)):
        if 10 ** (digits - 2) <= known[-1] < 10**digits:
            texts = [f"{number:0{digits}.0f}" for number in known[:: 1 + known.size // 500]]
            if pd.to_datetime(texts, format=pattern, errors="coerce").notna().all():
                yield (
                    f"The numbers in {quoted(column.name)} look like dates, but were taken as "
                    f"plain numbers. Say how they are written, as in time_format={pattern!r}, "
                    f"{_AS_THEY_ARE}"
                )
                return

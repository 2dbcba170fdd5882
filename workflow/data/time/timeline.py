"""One time for each row, from one column or from several."""

import re

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.source import listed, quoted
from gpssm.data.files.table import Flags, Floats, InputTable, Integers
from gpssm.data.files.vocabulary import calendar_part, month_number, words_of
from gpssm.data.options import DataOptions
from gpssm.data.time.calendar import dates, week_starts
from gpssm.data.time.clock import DAY, HOUR, SECOND, Clock
from gpssm.data.time.column import Stamps, TimeColumn
from gpssm.data.time.cycles import past_midnight
from gpssm.data.time.numbers import from_numbers, with_century
from gpssm.data.time.stamps import read_stamps
from gpssm.data.time.steps import Timeline, count_ticks, step_in_ticks
from gpssm.framework.errors import InputError

_CLOCK_PARTS = {"hour": HOUR, "minute": 60 * SECOND, "second": SECOND}
_IN_A_YEAR = {"quarter": 4, "month": 12, "week": 52}


def read_timeline(
    table: InputTable, options: DataOptions, series: Integers, like: Clock | None = None
) -> Timeline:
    """The times that `options.time` names. `series` numbers each row's series.

    `like` is the clock of the fit that these are new data for.
    """
    # 99 may mean missing in the indicators, and also be a day.
    table = attrs.evolve(table, missing=attrs.evolve(table.missing, numbers=()))
    first = TimeColumn(table, options.time[0], options, series, like)
    if len(options.time) == 1:
        return count_ticks(first, _through_midnight(first, _read_part(first), series))
    plain = attrs.evolve(options, time_format=None)
    later = [attrs.evolve(first, name=name, options=plain) for name in options.time[1:]]
    parts = [calendar_part(name) for name in options.time]
    columns = [_read_part(column) for column in (first, *later)]
    parts[0] = "year" if columns[0].written == "split year" else parts[0]
    if parts[1] == "month" and columns[0].kind == columns[1].kind == "number":
        columns[:2] = _through_new_year(first, *columns[:2])
    whole = _from_calendar(first, parts, columns) or _day_and_clock(first, parts, columns)
    timeline = (
        count_ticks(first, whole) if whole else _nested(first, *_dated(first, parts, columns))
    )
    partial = np.isnan(timeline.ticks) & ~np.isnan(columns[0].ticks)
    doubts = (*(doubt for column in columns for doubt in column.doubts), *timeline.doubts)
    return attrs.evolve(timeline, partial=partial, days=None, doubts=tuple(dict.fromkeys(doubts)))


def _read_part(column: TimeColumn) -> Stamps:
    """A column, with what its name says about it."""
    part, names = calendar_part(column.name), column.options.time
    if len(names) > 1 and part in _IN_A_YEAR and column.cells.dtype.kind in "OU":
        codes, texts = column.table.texts(column.cells)
        numbers = [_numbered(text, part) for text in texts]
        if all(numbers):
            return Stamps("number", np.array([*numbers, np.nan], dtype=float)[codes])
    stamps = read_stamps(column)
    if stamps.kind != "number" or stamps.written or column.options.time_format:
        return stamps
    if part == "year" and (years := with_century(stamps.ticks)) is not stamps.ticks:
        return Stamps("number", years).doubted(
            f"Column {quoted(column.name)} has two-digit years, which were read as "
            f"{np.nanmin(years):.0f} to {np.nanmax(years):.0f}. Pass time_format='number' if they "
            "are plain numbers."
        )
    if column.name == names[0]:
        found = from_numbers(column, stamps.ticks)
        is_day = found.written in ("", "yyyymmdd", "excel", "matlab")
        return found if len(names) == 1 or is_day else stamps
    known = stamps.ticks[~np.isnan(stamps.ticks)]
    is_clock = part == "hour" or {"time", "clock", "hhmm", "hrmn"} & set(words_of(column.name))
    if is_clock and 600 <= known.max(initial=0) <= 2400 and np.all(known % 100 < 60):  # as in 0930
        hours, minutes = np.divmod(stamps.ticks, 100)
        if np.unique(known % 100).size > 1 or part == "hour":
            return Stamps("duration", hours * HOUR + minutes * 60 * SECOND)
    return stamps


def _numbered(text: str, part: str | None) -> int | None:
    """The number in "Q3", "W05" or "M11", or that of a month's name."""
    if found := re.fullmatch(r"(?:q|qtr|w|wk|week|m) ?(\d\d?)", text, re.I):
        return int(found[1])
    return month_number(text) or month_number(text[:3]) if part == "month" else None


def _through_midnight(column: TimeColumn, stamps: Stamps, groups: Integers) -> Stamps:
    is_hour = stamps.kind == "number" and calendar_part(column.name) == "hour"
    if column.options.time_format == "number" or not (stamps.kind == "duration" or is_hour):
        return stamps
    day = 24 if is_hour else DAY
    ticks, is_open = past_midnight(stamps.ticks, groups, day)
    if ticks is stamps.ticks and not is_open:
        return stamps
    start = f"The times in {quoted(column.name)}"
    stamps = attrs.evolve(stamps, ticks=ticks, local=ticks)
    mend = "add a column for the day, as in time=['day', 'clock']"
    if is_open:
        return stamps.doubted(
            f"{start} seem to pass midnight, but were sorted as those of one day. If they are not, "
            f"{mend}."
        )
    if pd.DataFrame({"series": groups, "clock": ticks % day}).dropna().duplicated().any():
        return stamps.doubted(
            f"{start} come round again, and were taken to pass midnight into the very next day. "
            f"Pass series= if each round is a series of its own, or {mend}."
        )
    return stamps


def _through_new_year(first: TimeColumn, years: Stamps, months: Stamps) -> list[Stamps]:
    """Winters and water years run from one calendar year into the next under one label."""
    groups = first.series * len(years.ticks) + np.unique(years.ticks, return_inverse=True)[1]
    late = past_midnight(months.ticks, groups, 12)[0] > months.ticks
    if years.written == "split year":
        late = np.isin(months.ticks, months.ticks[late])
        return [Stamps("number", years.ticks + late, written=years.written), months]
    doubt = (
        f"The months start again within one {quoted(first.name)}, as on "
        f"{first.table.rows(np.flatnonzero(late)[:1])}, and were sorted with January first. If "
        "such rows belong to the next calendar year, add 1 to their year."
    )
    return [years.doubted(*[doubt] * bool(late.any())), months]


def _from_calendar(
    first: TimeColumn, parts: list[str | None], columns: list[Stamps]
) -> Stamps | None:
    """Dates from columns named for the year, the month and so on."""
    clocks = [column.ticks for column in columns[-1:] if column.kind == "duration"]
    named = list(zip(parts, columns, strict=True))[: len(columns) - len(clocks)]
    given = {part: column.ticks for part, column in named if column.kind == "number"}
    year = given.get("year")
    if len(given) < len(named) or year is None or np.sum(year < 1000) > np.sum(year >= 1000):
        return None  # years of a study are not years of the calendar
    calendar = set(given) - set(_CLOCK_PARTS)
    if calendar in ({"year", "month"}, {"year", "month", "day"}):
        ticks = dates(year, given["month"], given.get("day", 1.0))
    elif calendar == {"year", "quarter"}:
        ticks = dates(year, 3 * given["quarter"] - 2, 1.0)
    elif calendar == {"year", "day"}:
        ticks = dates(year, 1.0, 1.0) + (given["day"] - 1) * DAY
    elif calendar == {"year", "week"} and not _are_52_weeks(given["week"], first.like):
        ticks = week_starts(year, given["week"])
    else:
        return None
    ticks = ticks + sum(given.get(part, 0.0) * size for part, size in _CLOCK_PARTS.items())
    ticks = ticks + sum(clocks)
    wrong = np.isnan(ticks) & ~np.isnan(sum(column.ticks for column in columns))
    if (rows := np.flatnonzero(wrong | (np.abs(ticks) > 3e6 * DAY))[:1]).size:
        names = first.options.time[: len(columns)]
        cells = [f"{n} {c.ticks[rows[0]]:.10g}" for n, c in zip(names, columns, strict=True)]
        raise InputError(
            f"There is no date with {listed(cells)}, as on {first.table.rows(rows)}. Correct it."
        )
    return Stamps("date", ticks)


def _are_52_weeks(weeks: Floats, like: Clock | None) -> bool:
    """Whether every year is cut into weeks 1 to 52, which then simply follow one another."""
    if like is not None:
        return like.kind == "number"
    return bool(np.any(weeks == 1) and np.nanmax(weeks) == 52)


def _day_and_clock(
    first: TimeColumn, parts: list[str | None], columns: list[Stamps]
) -> Stamps | None:
    """Times from a date or a day's number, and a time of day."""
    day = columns[0].local if columns[0].kind == "date" else columns[0].ticks * DAY
    if columns[0].kind == "number" and parts[0] in _CLOCK_PARTS:
        day = columns[0].ticks * _CLOCK_PARTS[str(parts[0])]
    clock = np.zeros_like(day)
    for part, column in zip(parts[1:], columns[1:], strict=True):
        if column.kind == "duration":
            clock += column.ticks
        elif column.kind == "number" and part in _CLOCK_PARTS:
            clock += column.ticks * _CLOCK_PARTS[part]
        else:
            return None
    if (rows := np.flatnonzero(np.abs(day + clock) > 3e6 * DAY)).size:
        raise InputError(f"The time on {first.table.rows(rows)} is too large. Correct it.")
    stamps = Stamps("date" if columns[0].kind == "date" else "duration", day + clock)
    # A night is often filed under the day on which it began.
    nights = first.series * len(day) + np.unique(day, return_inverse=True)[1]
    later = past_midnight(clock, nights, DAY)[0]
    if not (rows := np.flatnonzero(later > clock)).size:
        return attrs.evolve(stamps, written=columns[0].written)
    return Stamps(stamps.kind, day + later, written=columns[0].written).doubted(
        f"The time of day passes midnight on {first.table.rows(rows[:1])} while "
        f"{quoted(first.name)} stays the same, so such rows were put on the next day. Sort the "
        "rows by time if that is wrong."
    )


def _dated(
    first: TimeColumn, parts: list[str | None], columns: list[Stamps]
) -> tuple[list[str | None], list[Stamps]]:
    """With a leading year, month and day as one date, since months differ in length."""
    if parts[:3] == ["year", "month", "day"] and (
        date := _from_calendar(first, parts[:3], columns[:3])
    ):
        return parts[2:], [date, *columns[3:]]
    return parts, columns


def _nested(first: TimeColumn, parts: list[str | None], columns: list[Stamps]) -> Timeline:
    """Counters such as day and beep: the last beep of a day is followed by the next day's first."""
    options, last = first.options, attrs.evolve(first, name=first.options.time[-1])
    if columns[-1].kind == "date":  # it needs no help from the others
        return count_ticks(last, columns[-1])
    dated = columns[0].kind == "date"
    counters = [np.floor(columns[0].local / DAY) if dated else columns[0].ticks]
    counters += [column.ticks for column in columns[1:]]
    for name, counter in zip(options.time[-len(counters) :], counters, strict=True):
        if np.any(counter % 1 > 0):
            raise InputError(
                f"Column {quoted(name)} is no whole number on "
                f"{first.table.rows(np.flatnonzero(counter % 1 > 0))}. Several time columns must "
                "be counters, such as day and beep, or parts of a date. Join them into one column."
            )
    known = ~np.isnan(sum(counters))
    if not known.any():
        return Timeline(np.full(len(known), np.nan), Clock())
    if _counts_on(counters, first.series, known):
        return count_ticks(last, columns[-1])
    ticks, size, is_whole = counters[0], 1.0, False
    for outer, inner, column in zip(parts, parts[1:], columns[1:], strict=False):
        present = np.unique(column.ticks[known])
        stride = np.gcd.reduce(np.diff(present).astype(np.int64)) if present.size > 1 else 1
        span = float(present[-1] - present[0] + stride)
        # A year has twelve months, however few of them were sampled.
        cycle = column.cycle or (_IN_A_YEAR.get(str(inner), 0) if outer == "year" else 0)
        span = span if options.breaks else max(span, cycle)
        is_whole = bool(cycle) or span >= _IN_A_YEAR.get(str(inner), np.inf)
        is_whole |= (outer, inner) == ("month", "week") and span >= 4
        ticks, size = ticks * span + column.ticks - present[0], size * span
    if not np.nanmax(np.abs(ticks)) < 2**53:
        raise InputError(f"The counters {listed(map(quoted, options.time))} are too large to join.")
    clock = Clock(
        kind="date" if dated else "number",
        scale=(DAY if dated else 1.0) / size,
        written=columns[0].written,
    )
    outer, inner = map(quoted, options.time[-2:])
    note = (
        f"The last {inner} of each {outer} is taken to lie one step before the first of the next. "
        f"If a night or a pause lies between, pass breaks={outer}."
    )
    notes = () if options.breaks or is_whole else (note,)
    return Timeline(ticks, clock, step_in_ticks(options.step, "number"), notes=notes)


def _counts_on(counters: list[Floats], series: Integers, known: Flags) -> bool:
    """Whether the last counter runs on from day to day, and so is the time by itself."""
    keys = np.array([*reversed(counters), series])[:, known]
    changes = np.diff(keys[:, np.lexsort(keys)])
    new_day = (changes[-1] == 0) & np.any(changes[1:-1] != 0, axis=0)
    return bool(new_day.any() and np.all(changes[0, new_day] > 0))

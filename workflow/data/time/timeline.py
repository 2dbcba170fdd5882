"""One time for each row, from one column or from several."""

import re
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.source import listed, quoted
from gpssm.data.files.table import Flags, Floats, InputTable, Integers
from gpssm.data.options import DataOptions
from gpssm.data.time.clock import DAY, SECOND, Clock
from gpssm.data.time.dates import Stamps, read_stamps
from gpssm.framework.errors import InputError

_CALENDAR_WORDS = {
    "year": "year years yr yyyy jahr jaar année annee año ano anno år",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month months mon mo mm monat maand mois mes mês mese",
    "week": "week wk woche semaine semana",
    "day": "day dd tag dag jour día dia giorno doy yday",
    "hour": "hour hr hh stunde heure hora",
    "minute": "minute min",
    "second": "second sec",
}
_PART_OF = {word: part for part, words in _CALENDAR_WORDS.items() for word in words.split()}
_CLOCK_PARTS = {"hour": 3600 * SECOND, "minute": 60 * SECOND, "second": SECOND}
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_STEP = re.compile(
    r"(\d*)\s*(?:(M[SE]?|(?i:months?))|(Q[SE]?|(?i:quarters?))|(Y[SE]?|(?i:y|years?)))"
)
_WEEK_STEP = re.compile(r"(\d*)\s*(?:w|weeks?)", re.I)


@attrs.frozen(eq=False)
class Timeline:
    """Each row's time in ticks (NaN if unknown), and what the ticks mean.

    Attributes:
        step: The step that the user gave, in ticks.
        partial: Rows that have the first time column but lack a later one.
        days: Each row's calendar day, where a single column holds dates.
    """

    ticks: Floats
    clock: Clock
    step: float | None = None
    partial: Flags | None = None
    days: Floats | None = None
    notes: tuple[str, ...] = ()


def read_timeline(table: InputTable, options: DataOptions, series: Integers) -> Timeline:
    """The times that `options.time` names. `series` numbers each row's series."""
    # 99 may mean missing in the indicators, and also be a day.
    table = attrs.evolve(table, missing=attrs.evolve(table.missing, numbers=()))
    if len(options.time) == 1:
        stamps = read_stamps(table, options.time[0], dayfirst=options.dayfirst)
        stamps = _compact_dates(stamps) if not isinstance(options.step, float) else stamps
        days = np.floor(stamps.local / DAY) if stamps.kind == "date" else None
        return attrs.evolve(_from_stamps(stamps, options), days=days)
    parts = [_calendar_part(name) for name in options.time]
    columns = [
        _read_part(table, name, part, options)
        for name, part in zip(options.time, parts, strict=True)
    ]
    whole = _from_calendar(table, options.time, parts, columns) or _day_and_clock(parts, columns)
    timeline = _from_stamps(whole, options) if whole else _nested(table, options, columns, series)
    return attrs.evolve(timeline, partial=np.isnan(timeline.ticks) & ~np.isnan(columns[0].ticks))


def _calendar_part(name: str) -> str | None:
    words = re.findall(r"[^\W\d_]+", name.lower())
    return next((_PART_OF[word] for word in words if word in _PART_OF), None)


def _read_part(table: InputTable, name: str, part: str | None, options: DataOptions) -> Stamps:
    if part == "month" and table.column(name).dtype.kind == "O":
        column = table.column(name)
        numbers = {month: float(i + 1) for i, month in enumerate(_MONTH_NAMES)}
        months = np.array([numbers.get(str(cell).strip().lower()[:3], np.nan) for cell in column])
        if np.array_equal(np.isnan(months), column.isna()):
            return Stamps("number", months, months)
    return read_stamps(table, name, dayfirst=options.dayfirst)


def _compact_dates(stamps: Stamps) -> Stamps:
    """Read 20240131 and 202401 as dates; as numbers they would jump at each month's end."""
    known = stamps.ticks[~np.isnan(stamps.ticks)]
    if stamps.kind != "number" or not known.size or np.any(known % 1):
        return stamps
    for first, last, scale in ((1700_01_01, 2200_00_00, 1), (1700_01, 2200_00, 100)):
        if first <= known.min() and known.max() < last and np.ptp(known // 100) > 0:
            digits = stamps.ticks * scale + (scale > 1)
            ticks = _dates(digits // 10_000, digits // 100 % 100, digits % 100)
            if np.count_nonzero(~np.isnan(ticks)) == known.size:
                return Stamps("date", ticks, ticks)
    return stamps


def _dates(year: Floats, month: Floats | float, day: Floats | float) -> Floats:
    """Microseconds since 1970; NaN for a date that does not exist."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    start, end = ((months + i).astype("M8[M]").astype("M8[D]").astype(np.int64) for i in (0, 1))
    return np.where(valid & (start + day <= end), (start + day - 1) * DAY, np.nan)


def _from_calendar(
    table: InputTable, names: Sequence[str], parts: list[str | None], columns: list[Stamps]
) -> Stamps | None:
    """Dates from columns named for the year, the month and so on."""
    if any(column.kind != "number" for column in columns) or len(set(parts)) < len(parts):
        return None
    given = {part: column.ticks for part, column in zip(parts, columns, strict=True)}
    calendar = set(given) - set(_CLOCK_PARTS)
    year = given.get("year")
    if year is None or np.count_nonzero(year < 1000) > np.count_nonzero(year >= 1000):
        return None  # years of a study are not years of the calendar
    if calendar in ({"year", "month"}, {"year", "month", "day"}):
        ticks = _dates(year, given["month"], given.get("day", 1.0))
    elif calendar == {"year", "quarter"}:
        ticks = _dates(year, 3 * given["quarter"] - 2, 1.0)
    elif calendar == {"year", "day"}:
        ticks = _dates(year, 1.0, 1.0) + (given["day"] - 1) * DAY
    elif calendar == {"year", "week"} and not _are_52_weeks(given["week"]):
        fourth = _dates(year, 1.0, 4.0) / DAY  # always in ISO week 1; day 0 was a Thursday
        ticks = (fourth - (fourth + 3) % 7 + 7 * (given["week"] - 1)) * DAY
    else:
        return None
    for part, length in _CLOCK_PARTS.items():
        ticks = ticks + given.get(part, 0.0) * length
    wrong = np.flatnonzero(np.isnan(ticks) & ~np.isnan(sum(given.values())))
    if wrong.size:
        cells = [f"{n} {c.ticks[wrong[0]]:.10g}" for n, c in zip(names, columns, strict=True)]
        raise InputError(
            f"There is no date with {listed(cells)}, as on {table.rows(wrong[:1])}. Correct it."
        )
    return Stamps("date", ticks, ticks)


def _are_52_weeks(weeks: Floats) -> bool:
    """Whether every year is cut into weeks 1 to 52, which then simply follow one another."""
    return bool(np.any(weeks == 1) and np.nanmax(weeks) == 52)


def _day_and_clock(parts: list[str | None], columns: list[Stamps]) -> Stamps | None:
    """Times from a date or a day's number, and a time of day."""
    ticks = columns[0].local if columns[0].kind == "date" else columns[0].ticks * DAY
    if columns[0].kind == "number" and parts[0] in _CLOCK_PARTS:
        ticks = columns[0].ticks * _CLOCK_PARTS[str(parts[0])]
    for part, column in zip(parts[1:], columns[1:], strict=True):
        if column.kind == "duration":
            ticks = ticks + column.ticks
        elif column.kind == "number" and part in _CLOCK_PARTS:
            ticks = ticks + column.ticks * _CLOCK_PARTS[part]
        else:
            return None
    return Stamps("date" if columns[0].kind == "date" else "duration", ticks, ticks)


def _nested(
    table: InputTable, options: DataOptions, columns: list[Stamps], series: Integers
) -> Timeline:
    """Counters such as day and beep: the last beep of a day is followed by the next day's first."""
    if columns[-1].kind == "date":  # it needs no help from the others
        return _from_stamps(columns[-1], options)
    dated = columns[0].kind == "date"
    counters = [np.floor(columns[0].local / DAY) if dated else columns[0].ticks]
    counters += [column.ticks for column in columns[1:]]
    for name, counter in zip(options.time, counters, strict=True):
        if np.any(counter % 1 > 0):
            raise InputError(
                f"Column {quoted(name)} is no whole number on "
                f"{table.rows(np.flatnonzero(counter % 1 > 0))}. Several time columns must be "
                "counters, such as day and beep, or parts of a date. Join them into one column."
            )
    known = ~np.isnan(sum(counters))
    if not known.any():
        return Timeline(np.full(len(series), np.nan), Clock())
    if _counts_on(counters, series, known):
        return _from_stamps(columns[-1], options)
    ticks, size = counters[0], 1.0
    for counter in counters[1:]:
        present = np.unique(counter[known])
        stride = np.gcd.reduce(np.diff(present).astype(np.int64)) if present.size > 1 else 1
        span = float(present[-1] - present[0] + stride)
        ticks, size = ticks * span + counter - present[0], size * span
    clock = Clock(kind="date" if dated else "number", scale=(DAY if dated else 1.0) / size)
    outer, inner = options.time[-2:]
    notes = []
    if not options.breaks and _calendar_part(inner) not in ("week", "month", "quarter"):
        notes.append(
            f"The last {quoted(inner)} of each {quoted(outer)} is taken to lie one step before the "
            f"first of the next. If a night or a pause lies between, pass breaks={quoted(outer)}."
        )
    return Timeline(ticks, clock, _step_in_ticks(options.step, "number"), notes=tuple(notes))


def _counts_on(counters: list[Floats], series: Integers, known: Flags) -> bool:
    """Whether the last counter runs on from day to day, and so is the time by itself."""
    keys = np.array([*reversed(counters), series])[:, known]
    changes = np.diff(keys[:, np.lexsort(keys)])
    new_day = (changes[-1] == 0) & np.any(changes[1:-1] != 0, axis=0)
    return bool(new_day.any() and np.all(changes[0, new_day] > 0))


def _from_stamps(stamps: Stamps, options: DataOptions) -> Timeline:
    """Count dates in months where they are monthly, since months differ in length."""
    if stamps.kind != "date":
        step = _step_in_ticks(options.step, stamps.kind)
        return Timeline(stamps.ticks, Clock(kind=stamps.kind), step)
    dates = stamps.local.astype("M8[us]")
    known = ~np.isnat(dates)
    months = dates.astype("M8[M]")
    ticks = np.where(known, months.astype(np.int64), np.nan)
    day = (dates.astype("M8[D]") - months)[known].astype(np.int64) + 1
    at_end = ((dates + np.timedelta64(1, "D")).astype("M8[M]") != months)[known]
    usual_day = 31 if at_end.all() else int(day.max())
    same_day = np.all((day == usual_day) | at_end)
    same_hour = np.unique(stamps.local[known] % DAY).size <= 1
    monthly = same_day and same_hour
    if _MONTH_STEP.fullmatch(str(options.step)) or (monthly and not isinstance(options.step, str)):
        clock = Clock(kind="month", day=usual_day if same_day else 1)
        notes = () if same_day else ("Each date was moved to the first of its month.",)
        return Timeline(ticks, clock, _step_in_ticks(options.step, "month"), notes=notes)
    step = _step_in_ticks(options.step, "date")
    # Days follow the wall clock through a change to summer time; hours follow real time.
    by_wall_clock = same_hour if step is None else step % DAY == 0
    one_offset = np.unique((stamps.local - stamps.ticks)[known]).size <= 1
    ticks = stamps.local if by_wall_clock or one_offset else stamps.ticks
    return Timeline(ticks, Clock(kind="date"), step)


def _step_in_ticks(step: float | str | None, kind: str) -> float | None:
    if step is None:
        return None
    if not isinstance(step, str):
        if kind == "number" or (kind == "month" and step.is_integer()):
            return step
        raise InputError(f"step={step:g} has no unit. Pass text such as '90min', '1D' or '1M'.")
    if kind == "number":
        raise InputError(
            f"step={step!r} has a unit, but the times are plain numbers. Pass a number."
        )
    if kind == "month" and (match := _MONTH_STEP.fullmatch(step)):
        ticks = float(match[1] or 1) * (1 if match[2] else 3 if match[3] else 12)
    elif match := _WEEK_STEP.fullmatch(step):
        ticks = float(match[1] or 1) * 7 * DAY
    else:
        text = re.sub(r"d$", "D", step.lower() if step[:1].isdigit() else f"1{step.lower()}")
        try:
            ticks = 0.0 if "M" in step else pd.Timedelta(text) / pd.Timedelta(microseconds=1)
        except (ValueError, OverflowError):
            ticks = 0.0
    if not ticks >= 1:
        raise InputError(
            f"step={step!r} is no length of time here. Pass text such as '90min', '1D' or '1M'."
        )
    return float(ticks)

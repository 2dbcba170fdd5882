"""A column of text as dates, times of day, or periods such as winters and weeks."""

import datetime as dt
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpssm.data.files.cells import spread_sample, trimmed
from gpssm.data.files.source import quoted
from gpssm.data.files.table import Floats
from gpssm.data.time.calendar import FIRST_SHORT_YEAR, first_year, full_years, week_starts
from gpssm.data.time.clock import DAY
from gpssm.data.time.column import Stamps, TimeColumn, from_datetimes
from gpssm.data.time.cycles import SEASONS, from_words, places_in_cycle
from gpssm.data.time.numbers import says_weeks
from gpssm.data.time.spellings import (
    SHORT_YEAR,
    YEAR_LAST,
    Style,
    date_first,
    in_english,
    instant,
    time_of_day,
)
from gpssm.framework.errors import InputError

_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(Z|[+-]\d\d:?\d\d)?")
_SPLIT_YEAR = re.compile(r"(?:[^\W\d]{2,9} ?)?(\d{4}|\d\d) ?[-/–_] ?(\d{4}|\d\d?)")
_WEEK_WORD = r"(?:W|wk|week|KW|CW|EW)"
_WEEK = re.compile(
    rf"(?P<year>\d{{4}})(?:[ _/-]?(?P<mark>{_WEEK_WORD}) ?|[_/-])(?P<week>\d\d?)", re.I
)
_WEEK_FIRST = re.compile(
    rf"(?P<mark>{_WEEK_WORD})? ?(?P<week>\d\d?)[ ,./-]+(?P<year>\d{{4}})", re.I
)
_WORD_AND_YEAR = re.compile(r"([^\W\d_]*)[ _/-]?(\d{4})[ _/-]?([^\W\d_]*)")
_NO_DATE = (
    "is not a number, a date or a time. Write times as numbers, or like 2024-01-31 or "
    "2024-01-31 09:30; or say how they are written, as in time_format='%Y day %j'."
)


def from_texts(column: TimeColumn) -> Stamps:
    """A column that holds mostly text."""
    if stamps := _iso_at_once(column.cells):
        return stamps
    codes, texts = column.table.texts(column.cells)
    for rule in _PERIODS:
        if stamps := rule(column, codes, texts):
            return stamps
    if 2 * sum(np.isnan(time_of_day(text)) for text in spread_sample(texts)) < min(len(texts), 997):
        stamps = Stamps("duration", _for_rows([time_of_day(text) for text in texts], codes))
    else:
        stamps = _dates(column, codes, texts)
    if (wrong := np.isnan(stamps.ticks) & (codes >= 0)).any():
        return from_words(column, codes, texts, column.refusal(wrong, _NO_DATE))
    return stamps


def from_pattern(column: TimeColumn, pattern: str) -> Stamps:
    """A column that is written as the user says, in the codes of `strptime`."""
    codes, texts = column.table.texts(column.cells)
    try:
        digits = len(dt.datetime(2000, 10, 10).strftime(pattern))
        padded = [
            text.removesuffix(".0").zfill(digits) if re.fullmatch(r"\d+(\.0)?", text) else text
            for text in texts
        ]
        parsed = pd.to_datetime(
            padded, format=pattern, errors="coerce", utc="%z" in pattern.lower()
        )
    except (ValueError, re.error) as error:
        raise InputError(f"time_format={pattern!r} cannot be used ({error}). Correct it.") from None
    offsets = _offsets(padded, pattern, parsed)
    if "%y" in pattern and (first := first_year(parsed.dropna().year % 100)) != FIRST_SHORT_YEAR:
        parsed = parsed.where(parsed.year < first + 100, parsed - pd.DateOffset(years=100))
        parsed = parsed.where(parsed.year >= first, parsed + pd.DateOffset(years=100))
    found = from_datetimes(pd.Series(parsed))
    ticks = _for_rows(found.ticks, codes)
    if (wrong := np.isnan(ticks) & (codes >= 0)).any():
        raise column.refusal(wrong, f"is not written as time_format={pattern!r}. Correct either.")
    if not re.search(r"%[dmjbByYGcx]", pattern):
        return Stamps("duration", ticks % DAY)
    return Stamps("date", ticks, ticks + _for_rows(offsets, codes), zoned=found.zoned)


def _offsets(texts: list[str], pattern: str, universal: pd.DatetimeIndex) -> Floats:
    """Microseconds ahead of UTC, which pandas drops. The wall clock says where a day ends."""
    if universal.tz is None:
        return np.zeros(len(texts))
    wall = re.sub(r"%[zZ]", "", pattern).strip()
    local = pd.to_datetime(texts, format=wall, exact=False, errors="coerce")
    ahead = (local - universal.tz_localize(None)) / pd.Timedelta(1, "us")
    return np.asarray(np.nan_to_num(ahead), dtype=float)


def _for_rows(distinct: Any, codes: NDArray[Any]) -> Floats:
    return np.asarray(np.append(distinct, np.nan)[codes], dtype=float)


def _iso_at_once(cells: pd.Series) -> Stamps | None:
    """The commonest form of long columns, which pandas reads many times faster than our rules."""
    sample = [_ISO.fullmatch(str(cell)) for cell in spread_sample(cells.array)]
    if not all(sample) or len(zones := {found and found[1] for found in sample}) > 1:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # pandas 2 only warns of mixed zones
            if cells.str.len().min() < len("2024-01-31 09:30"):
                return None
            if getattr(cells.dtype, "storage", "") == "pyarrow" and zones == {None}:
                cells = cells.array.__arrow_array__().cast("timestamp[us]")
                return from_datetimes(cells.to_pandas())
            return from_datetimes(pd.to_datetime(cells, format="ISO8601", cache=False))
    except (ValueError, AttributeError, Warning):
        return None


def _all_matches(
    texts: Sequence[str] | NDArray[Any], *forms: re.Pattern[str]
) -> list[re.Match[str]]:
    """A match for each text, or none at all."""
    matches = []
    for text in texts:
        if not (found := next(filter(None, (form.fullmatch(text) for form in forms)), None)):
            return []
        matches.append(found)
    return matches


def _split_years(column: TimeColumn, codes: NDArray[Any], texts: NDArray[Any]) -> Stamps | None:
    """Winters and school years such as 2000-01 count as their first year."""
    found = _all_matches(texts, _SPLIT_YEAR)
    if len(found) < 2 and not (column.like and column.like.written == "split year"):
        return None
    if not found or any((int(m[1]) + 1) % 10 ** len(m[2]) != int(m[2]) for m in found):
        return None
    years = np.array([int(m[1]) for m in found])
    years = full_years(years, first_year(years)) if years.max() < 100 else years
    return Stamps("number", _for_rows(years, codes), written="split year")


def _weeks(column: TimeColumn, codes: NDArray[Any], texts: NDArray[Any]) -> Stamps | None:
    """2018-W05, or 2018-05 in a column that goes on beyond 12."""
    if not (found := _all_matches(texts, _WEEK, _WEEK_FIRST)):
        return None
    year, week = (np.array([float(m[part]) for m in found]) for part in ("year", "week"))
    is_said = says_weeks(column) or column.options.time_format == "yearweek"
    if not (is_said or all(m["mark"] for m in found) or np.unique(week[week > 12]).size >= 3):
        return None
    ticks = _for_rows(week_starts(year, week), codes)
    if (wrong := np.isnan(ticks) & (codes >= 0)).any():
        raise column.refusal(wrong, "is no week of a year. Correct it.")
    return Stamps("date", ticks, written="yearweek")


def _seasons(column: TimeColumn, codes: NDArray[Any], texts: NDArray[Any]) -> Stamps | None:
    """Such as "Spring 2001", as years and their quarters."""
    found = _all_matches(texts, _WORD_AND_YEAR)
    places = [SEASONS.place(m[1] + m[3]) for m in found]
    if not found or None in places:
        return None
    years = _for_rows([float(m[2]) for m in found], codes)
    in_year = places_in_cycle(column, SEASONS, _for_rows(places, codes), years)
    return Stamps("number", years + in_year / SEASONS.length)


# Each reads a whole column of periods, or declines it.
_PERIODS = (_split_years, _weeks, _seasons)


def _dates(column: TimeColumn, codes: NDArray[Any], texts: NDArray[Any]) -> Stamps:
    """Each distinct day and time of day is read once, as long columns repeat both."""
    if any(date_first(text) != text for text in spread_sample(texts)):
        texts = np.array([date_first(text) for text in texts], dtype=object)
    day_codes, days, clock_codes, clocks = _days_and_clocks(texts)
    style, doubts = _style(column, _for_rows(day_codes, codes), days)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on formats that are settled here
        midnights = np.array([instant(day, style) for day in days]).reshape(-1, 2)[day_codes]
        times = [instant(f"1970-01-01 {clock}", style) for clock in clocks]
        parsed = np.array(times).reshape(-1, 2)[clock_codes]
        parsed[:, 0] += midnights[:, 0]
        parsed[:, 1] = np.where(np.isnan(parsed[:, 1]), midnights[:, 1], parsed[:, 1])
        for i in np.flatnonzero(np.isnan(parsed[:, 0])):  # such as those with the year at the end
            parsed[i] = instant(texts[i], style)
            if np.isnan(parsed[i, 0]):
                break
    local, offsets = (_for_rows(each, codes) for each in parsed.T)
    return Stamps(
        "date",
        local - np.nan_to_num(offsets),
        local,
        zoned=not np.isnan(offsets).all(),
        written=("day first" if style.dayfirst else "month first")
        * any(map(YEAR_LAST.match, days)),
        doubts=doubts,
    )


def _days_and_clocks(texts: NDArray[Any]) -> tuple[Any, Any, Any, Any]:
    """The texts, cut two characters before their first colon: each half's codes and values."""
    whole = texts.tolist()
    cuts = [text.find(":") - 2 for text in whole]
    cuts = [
        cut if cut > 0 and (text[cut - 1] in " T" or text[cut] == " ") else len(text)
        for text, cut in zip(whole, cuts, strict=True)
    ]
    day_codes, days = pd.factorize(np.array([t[:i] for t, i in zip(whole, cuts, strict=True)], "O"))
    codes, clocks = pd.factorize(np.array([t[i:] for t, i in zip(whole, cuts, strict=True)], "O"))
    days = [re.sub(r"(?<=\d)T$", "", day).rstrip(" ,") for day in days]
    return day_codes, days, codes, [trimmed(clock) for clock in clocks]


def _style(column: TimeColumn, codes: Floats, days: list[str]) -> tuple[Style, tuple[str, ...]]:
    """What the days, of which `codes` gives each row's, show about how they are written."""
    numeric = {i: found for i, day in enumerate(days) if (found := YEAR_LAST.fullmatch(day))}
    named = filter(None, (SHORT_YEAR.fullmatch(in_english(day)) for day in days if len(day) < 20))
    short = [int(year) for year in (m[4] for m in numeric.values()) if len(year) == 2]
    short += [int(found[3]) for found in named]
    dayfirst = column.options.dayfirst
    dayfirst = _day_comes_first(column, codes, numeric) if dayfirst is None else dayfirst
    style = Style(dayfirst, first_year(short))
    return style, tuple(_short_year_doubts(column, style, short, list(numeric.values())))


def _day_comes_first(column: TimeColumn, codes: Floats, found: dict[int, re.Match[str]]) -> bool:
    """Settle the order by a day above 12, or by dots, which only day-first countries use."""
    days_first = [i for i, match in found.items() if int(match[1]) > 12]
    months_first = [i for i, match in found.items() if int(match[3]) > 12]
    unclear = [i for i, match in found.items() if match[2] != "." and match[1] != match[3]]

    def example(days: list[int]) -> str:
        return column.shown(np.argmax(codes == days[0]))

    if days_first and months_first:
        raise InputError(
            f"Column {quoted(column.name)} has the day first in {example(days_first)} and the "
            f"month first in {example(months_first)}. Write all dates one way, best as 2024-01-31."
        )
    if unclear and not days_first and not months_first:
        if column.like is not None and column.like.written in ("day first", "month first"):
            return column.like.written == "day first"
        raise InputError(
            f"The dates in column {quoted(column.name)} are ambiguous: {example(unclear)} may have "
            "the day or the month first. Pass dayfirst=True or dayfirst=False."
        )
    return not months_first


def _short_year_doubts(
    column: TimeColumn, style: Style, short: list[int], found: list[re.Match[str]]
) -> Iterator[str]:
    if not short:
        return
    first, middle, last = (len({m[i] for m in found if len(m[4]) == 2}) for i in (1, 3, 4))
    years = full_years(np.array(short), style.first_year)
    start = f"Column {quoted(column.name)} has two-digit years, which were read as "
    start += f"{years.min()} to {years.max()}."
    # In a run of dates the day changes most often, and here the last field does.
    if found and max(short) <= 31 and last > max(first, 12) and middle > 1 and first <= 6:
        pattern = found[0][2].join(["%y", "%m", "%d"])
        yield f"{start} If the year stands first, pass time_format={pattern!r}."
    elif not found and max(short) <= 31 and len(set(short)) >= 28:
        yield f"{start} If they are days of the month, pass time_format='%b %d', or the like."
    elif style.first_year != FIRST_SHORT_YEAR or years.max() > dt.date.today().year + 1:
        yield f"{start} Write the years in full if that is wrong."

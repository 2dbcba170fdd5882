"""Dates, times of day and durations in a column, as microseconds."""

import datetime as dt
import re
import warnings
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.cells import trimmed
from gpssm.data.files.source import quoted
from gpssm.data.files.table import Floats, InputTable
from gpssm.data.time.clock import SECOND, Kind
from gpssm.framework.errors import InputError

_TIME_OF_DAY = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?", re.I)
_YEAR_LAST = re.compile(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?:,?[ T]+(.*))?")
_MONTH_AND_YEAR = re.compile(r"(\d\d?)[./-](\d{4})")
_YEAR_AND_PART = re.compile(r"(\d{4})[ -]?([QMW])(\d\d?)", re.I)
_PART_AND_YEAR = re.compile(r"(Q[1-4])[ /-]?(\d{4})", re.I)
_SHORT_YEAR = re.compile(r"(\d\d?[ -])?([a-z]{3,9})[ -](\d\d)", re.I)
_CHINESE = re.compile(r"(\d{4})[年년] ?(\d\d?)[月월] ?(?:(\d\d?)[日일])?(.*)")
_EPOCH = dt.datetime(1970, 1, 1)


@attrs.frozen(eq=False)
class Stamps:
    """A column of times. `local` is the wall clock, which differs where there is a time zone."""

    kind: Kind
    ticks: Floats
    local: Floats


def read_stamps(table: InputTable, name: str, *, dayfirst: bool | None) -> Stamps:
    """A column as numbers, dates or durations; NaN where missing."""
    column = table.column(name)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "m":
        return Stamps("duration", _microseconds(column), _microseconds(column))
    if column.dtype.kind == "M":
        universal = column if column.dt.tz is None else column.dt.tz_convert(None)
        return Stamps("date", _microseconds(universal), _microseconds(column.dt.tz_localize(None)))
    numbers, is_text = table.parsed(column)
    if is_text.sum() <= np.count_nonzero(~np.isnan(numbers)):
        numbers = table.numbers(name)
        if (huge := np.flatnonzero(np.abs(numbers) > 2.0**62)).size:
            raise InputError(
                f"Column {quoted(name)} is too large for a time on {table.rows(huge)}. Correct it."
            )
        return Stamps("number", numbers, numbers)
    codes, uniques = pd.factorize(column.where(is_text | ~np.isnan(numbers)))
    texts = [trimmed(str(value)) for value in uniques]
    clocks = [_time_of_day(value, text) for value, text in zip(uniques, texts, strict=True)]
    kind: Kind = "duration" if 2 * np.isnan(clocks).sum() < len(clocks) else "date"
    if kind == "duration":
        parsed = np.column_stack([clocks, clocks])
    else:
        if dayfirst is None:
            dayfirst = _day_comes_first(table, name, texts, codes)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas remarks on formats that are settled here
            parsed = np.array([_date(text, dayfirst) for text in texts])
    if np.isnan(parsed).any():
        bad = int(np.argmax(np.isnan(parsed[:, 0])))
        raise InputError(
            f"Column {quoted(name)} has {quoted(texts[bad])} on "
            f"{table.rows([np.argmax(codes == bad)])}, which is not a number, a date or a time. "
            "Write times as numbers, or like 2024-01-31 or 2024-01-31 09:30."
        )
    parsed = np.vstack([parsed, [np.nan, np.nan]])[codes]
    return Stamps(kind, parsed[:, 0], parsed[:, 1])


def _microseconds(column: pd.Series) -> Floats:
    values = column.to_numpy().astype(f"{column.dtype.kind}8[us]")
    return np.where(np.isnat(values), np.nan, values.astype(np.int64))


def _time_of_day(value: Any, text: str) -> float:
    if isinstance(value, dt.timedelta):
        return value.total_seconds() * SECOND
    if not (match := _TIME_OF_DAY.fullmatch(text)):
        return np.nan
    hours = int(match[1]) % 12 + 12 * (match[4] in "pP") if match[4] else int(match[1])
    seconds = float((match[3] or "0").replace(",", "."))
    return float(round((3600 * hours + 60 * int(match[2]) + seconds) * SECOND))


def _day_comes_first(table: InputTable, name: str, texts: list[str], codes: Any) -> bool:
    """Settle the order by a day above 12, or by dots, which only day-first countries use."""
    found = {i: match for i, text in enumerate(texts) if (match := _YEAR_LAST.fullmatch(text))}
    days_first = [i for i, match in found.items() if int(match[1]) > 12]
    months_first = [i for i, match in found.items() if int(match[3]) > 12]
    unclear = [i for i, match in found.items() if match[2] != "." and match[1] != match[3]]

    def example(i: int) -> str:
        return f"{quoted(texts[i])} on {table.rows([np.argmax(codes == i)])}"

    if days_first and months_first:
        raise InputError(
            f"Column {quoted(name)} has the day first in {example(days_first[0])} and the month "
            f"first in {example(months_first[0])}. Write all dates one way, best as 2024-01-31."
        )
    if unclear and not days_first and not months_first:
        raise InputError(
            f"The dates in column {quoted(name)} are ambiguous: {example(unclear[0])} may have "
            "the day or the month first. Pass dayfirst=True or dayfirst=False."
        )
    return not months_first


def _full_year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else dt.datetime.strptime(digits, "%y").year


def _year_first(text: str, dayfirst: bool) -> str:
    """Rewrite the forms that a general parser would have to guess at."""
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
        return f"{dt.date(_full_year(match[4]), int(month), int(day))} {match[5] or ''}".strip()
    if match := _MONTH_AND_YEAR.fullmatch(text):
        return str(dt.date(int(match[2]), int(match[1]), 1))
    if match := _YEAR_AND_PART.fullmatch(_PART_AND_YEAR.sub(r"\2\1", text)):
        year, part, number = int(match[1]), match[2].upper(), int(match[3])
        if part == "W":
            return str(dt.date.fromisocalendar(year, number, 1))
        return str(dt.date(year, number if part == "M" else 3 * number - 2, 1))
    if match := _SHORT_YEAR.fullmatch(text):
        return f"{(match[1] or '1').strip(' -')} {match[2]} {_full_year(match[3])}"
    if match := _CHINESE.fullmatch(text):
        return f"{dt.date(int(match[1]), int(match[2]), int(match[3] or 1))}{match[4]}"
    return text


def _date(text: str, dayfirst: bool) -> tuple[float, float]:
    """Microseconds since 1970, universal and on the wall clock; NaN for what is no date."""
    try:
        text = _year_first(text, dayfirst)
        # The parser would take a missing year from today, and "1234.5" for a date.
        if not re.search(r"\d{4}", text) or re.fullmatch(r"[\d.]{,7}", text):
            return np.nan, np.nan
        try:
            stamp = dt.datetime.fromisoformat(text)
        except ValueError:
            stamp = pd.Timestamp(text).to_pydatetime()
        local = (stamp.replace(tzinfo=None) - _EPOCH) / dt.timedelta(microseconds=1)
        return local - (stamp.utcoffset() or dt.timedelta()).total_seconds() * SECOND, local
    except (ValueError, OverflowError):
        return np.nan, np.nan

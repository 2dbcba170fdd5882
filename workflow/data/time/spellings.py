"""One text as a date or a time of day."""

import datetime as dt
import re
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.vocabulary import month_number
from gpssm.data.time.calendar import FIRST_SHORT_YEAR, full_years
from gpssm.data.time.clock import DAY, EPOCH, SECOND
from gpssm.data.time.zones import without_zone

YEAR_LAST = re.compile(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?:,?[ T]+(.*))?")
SHORT_YEAR = re.compile(r"(\d\d?[ /-]?)?([a-z]{3,9})[ /'-]?(\d\d)(?:,? +(\d\d?:.*))?", re.I)
_TIME_OF_DAY = re.compile(
    r"(?:(\d{1,6}) days?,? )?(\d{1,9})[:h]([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,12})?))?"
    r"\s?(?:([ap])\.?m\.?)?",
    re.I,
)
_HOUR_24 = re.compile(r"(?<=[ T])24(?=:00(?::00(?:\.0+)?)?(?![:.\d]))")
# 09.30 and 9h30. Python would read the first as 0.30 seconds after nine.
_OTHER_CLOCK = re.compile(r"(?<=\d[ T])(\d\d?)[.h](\d\d)(?:\.(\d\d))?(?= ?[AaPp][Mm]$|$)")
# Mon 01/02/2024, 09:00 01.02.2024 and 01 02 2024. A general parser would put the month first.
_YEAR_LAST_INSIDE = re.compile(
    r"(?:(?P<clock>\d\d?:[\d:.]+(?: ?[ap]m)?),? +)?(?:(?P<word>[^\W\d_]{2,12})\.?,? +)?"
    r"(?P<date>\d\d?(?P<mark>[./-] ?| )\d\d?(?P=mark)\d{4})(?P<rest>\D.*)?",
    re.I,
)
_UNORDERED = re.compile(r"(?<![\d:./-])\d\d?[./ -]+\d\d?[./ -]+\d{4}")
_WORD = re.compile(r"[^\W\d_]{3,}\.?")
_LONGEST = 120
_ENGLISH = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@attrs.frozen
class Style:
    """What only the whole column can tell: the order of day and month, and the century."""

    dayfirst: bool = True
    first_year: int = FIRST_SHORT_YEAR

    def year(self, digits: str) -> int:
        """The year that two or four digits stand for."""
        return int(digits if len(digits) == 4 else full_years(int(digits), self.first_year))


def _iso(year: int | str, month: int | str, day: int | str = 1, clock: str | None = "") -> str:
    return f"{dt.date(int(year), int(month), int(day))} {clock or ''}".strip()


def _year_last(found: re.Match[str], style: Style) -> str:
    day, month = (found[1], found[3]) if style.dayfirst else (found[3], found[1])
    return _iso(style.year(found[4]), month, day, found[5])


def _short_year(found: re.Match[str], style: Style) -> str:
    day = (found[1] or "1").strip(" /-")
    return _iso(style.year(found[3]), month_number(found[2]) or 0, day, found[4])


# Forms that a general parser would have to guess at, each with its rewriting as ISO 8601.
_FORMS: tuple[tuple[re.Pattern[str], Callable[[re.Match[str], Style], str]], ...] = (
    (YEAR_LAST, _year_last),
    (SHORT_YEAR, _short_year),
    (re.compile(r"(\d\d?)[./-](\d{4})"), lambda m, _: _iso(m[2], m[1])),
    (re.compile(r"(\d{4})[ -]?M(\d\d?)", re.I), lambda m, _: _iso(m[1], m[2])),
    (re.compile(r"(\d{4})[ :_/-]?Q(\d\d?)", re.I), lambda m, _: _iso(m[1], 3 * int(m[2]) - 2)),
    (re.compile(r"Q([1-4])[ /-]?(\d{4})", re.I), lambda m, _: _iso(m[2], 3 * int(m[1]) - 2)),
    (
        re.compile(r"(\d{4})[ -]?W(\d\d?)", re.I),
        lambda m, _: str(dt.date.fromisocalendar(int(m[1]), int(m[2]), 1)),
    ),
    (
        re.compile(r"(\d{4})[年년] ?(\d\d?)[月월] ?(?:(\d\d?)[日일])? ?(.*)"),
        lambda m, _: _iso(m[1], m[2], m[3] or 1, m[4]),
    ),
    (
        re.compile(r"(\d{4})([./_])(\d\d?)\2(\d\d?)(?:[ T]+(.*))?"),
        lambda m, _: _iso(m[1], m[3], m[4], m[5]),
    ),
    (
        re.compile(r"(\d\d?)(?:\.| de)?[ /-]?([a-z]{3})(?: de)?[ /-]?(\d{4})(?:[ :]+(.*))?", re.I),
        lambda m, _: _iso(m[3], month_number(m[2]) or 0, m[1], m[4]),
    ),
)


def time_of_day(text: str) -> float:
    """Microseconds since midnight, or of a duration; NaN for any other text."""
    if not (found := _TIME_OF_DAY.fullmatch(text)):
        return np.nan
    hours = int(found[2]) % 12 + 12 * (found[5] in "pP") if found[5] else int(found[2])
    seconds = float((found[4] or "0").replace(",", ".")) + 86_400 * int(found[1] or 0)
    return float(round((3600 * hours + 60 * int(found[3]) + seconds) * SECOND))


def in_english(text: str) -> str:
    """The text with the names of months as Jan to Dec."""
    return _WORD.sub(lambda m: _ENGLISH[n - 1] if (n := month_number(m[0])) else m[0], text)


def date_first(text: str) -> str:
    """The text in the form of `YEAR_LAST`, if it has such a date behind a weekday or a time."""
    found = _YEAR_LAST_INSIDE.fullmatch(text[:_LONGEST])
    if not found or month_number(found["word"] or ""):
        return text
    date = found["date"].replace(" ", "/") if found["mark"] == " " else found["date"]
    return (
        f"{date} {found['clock']}{found['rest'] or ''}"
        if found["clock"]
        else date + (found["rest"] or "")
    )


def instant(text: str, style: Style) -> tuple[float, float]:
    """Microseconds since 1970 on the wall clock, and ahead of UTC. NaN is no date, or no zone."""
    if len(text) > _LONGEST:
        return np.nan, np.nan
    text, offset = without_zone(text)
    text = _OTHER_CLOCK.sub(lambda m: ":".join(filter(None, m.groups())), in_english(text))
    text, days_on = _HOUR_24.subn("00", text, count=1)
    try:
        text = next((fix(m, style) for form, fix in _FORMS if (m := form.fullmatch(text))), text)
        # The parser would take a missing year from today, and "1234.5" for a date.
        if not re.search(r"\d{4}", text) or re.fullmatch(r"[\d.]{,7}", text):
            return np.nan, np.nan
        try:
            stamp = dt.datetime.fromisoformat(text)
        except ValueError:
            if _UNORDERED.search(text):
                return np.nan, np.nan
            stamp = pd.Timestamp(text).to_pydatetime()
            if f"{stamp.year:04}" not in text:  # The four digits were something else.
                return np.nan, np.nan
        local = (stamp.replace(tzinfo=None) - EPOCH) / dt.timedelta(microseconds=1)
        own = stamp.utcoffset()
    except (ValueError, ArithmeticError, NotImplementedError):
        return np.nan, np.nan
    return local + days_on * DAY, offset if own is None else own.total_seconds() * SECOND

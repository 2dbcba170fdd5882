"""Time zones, and the two days a year on which the clocks change."""

import datetime as dt
import re
from collections.abc import Iterator
from zoneinfo import ZoneInfo

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.source import quoted
from gpssm.data.files.table import Flags, Floats, Integers
from gpssm.data.time.calendar import weekdays
from gpssm.data.time.clock import EPOCH, HOUR
from gpssm.data.time.column import Stamps, TimeColumn, from_datetimes, steps_in_file

# A name with several meanings (CST, IST) has its commonest. That is harmless where it is the only
# name, as a column with one offset keeps its wall clock.
_NAMES = {
    -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT", -5: "EST CDT",
    -4: "AST EDT", -3.5: "NST", -3: "ADT BRT ART", -2.5: "NDT", -2: "BRST", 0: "UTC GMT WET",
    1: "CET MEZ MET BST WEST WAT", 2: "CEST MESZ MEST EET SAST CAT", 3: "EEST MSK EAT IDT",
    5: "PKT", 5.5: "IST", 7: "ICT WIB", 8: "AWST SGT HKT", 9: "JST KST", 9.5: "ACST", 10: "AEST",
    10.5: "ACDT", 11: "AEDT", 12: "NZST", 13: "NZDT",
}  # fmt: skip
_HOURS = {name: hours for hours, names in _NAMES.items() for name in names.split()}
_NAME = re.compile(rf"\(?(?<![A-Za-z])({'|'.join(_HOURS)})\b\)?")
_FROM_GREENWICH = re.compile(r"\(?(?:GMT|UTC) ?([+−-])(\d\d?):?(\d\d)?\)?")
_REMARK = re.compile(r"\((?!GMT|UTC)[^()]{6,}\)$|\[[\w/+-]+]$")
# One for each set of dates on which many clocks change.
_CHANGING = (
    "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney",
    "Pacific/Auckland",
)  # fmt: skip


def without_zone(text: str) -> tuple[str, float]:
    """The text without a zone in words, and the microseconds that zone is ahead; NaN if none.

    General parsers follow POSIX and put GMT+1 behind Greenwich. In data it means ahead.
    """
    text, offset = _REMARK.sub("", text), np.nan
    if found := _FROM_GREENWICH.search(text):
        offset = (int(found[2]) + int(found[3] or 0) / 60) * (1 if found[1] == "+" else -1)
        text = text.replace(found[0], "")
    if found := _NAME.search(text):
        offset = _HOURS[found[1]] if np.isnan(offset) else offset
        text = text.replace(found[0], "")
    return text.strip(), offset * HOUR


def in_zone(column: TimeColumn, stamps: Stamps) -> Stamps:
    """The stamps in `timezone=`. Those with no zone of their own are taken as its local times."""
    zone = ZoneInfo(str(column.options.timezone))
    times = pd.Series(stamps.ticks.astype("M8[us]"))
    outside = (times < pd.Timestamp("1678")) | (times > pd.Timestamp("2262"))
    if outside.any():
        raise column.refusal(outside, "lies outside the years that time zones cover. Correct it.")
    if stamps.zoned:
        placed = times.dt.tz_localize("UTC").dt.tz_convert(zone)
    else:
        twice = (
            times.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna() & times.notna()
        )
        is_summer = ~_second_time_round(stamps.ticks, column.series, twice.to_numpy())
        placed = times.dt.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")
    if (skipped := placed.isna() & times.notna()).any():
        raise column.refusal(
            skipped,
            f"the clocks of {zone} skip. Check the zone, or leave timezone= out if the times do "
            "not follow summer time.",
        )
    found = from_datetimes(placed)
    return attrs.evolve(stamps, ticks=found.ticks, local=found.local, zoned=True)


def _second_time_round(ticks: Floats, series: Integers, twice: Flags) -> Flags:
    """Which rows of an hour that the clocks repeat come after the change, by the file's order."""
    direction = -1 if np.nansum(np.sign(steps_in_file(ticks, series)[1])) < 0 else 1
    rows = np.flatnonzero(twice)[::direction]
    hour = pd.DataFrame({"series": series[rows], "day": ticks[rows] // (24 * HOUR)})
    latest = pd.Series(ticks[rows]).groupby([hour["series"], hour["day"]]).cummax()
    has_fallen = (ticks[rows] < latest).groupby([hour["series"], hour["day"]]).cummax()
    later = np.zeros(len(ticks), dtype=bool)
    later[rows] = has_fallen | hour.assign(tick=ticks[rows]).duplicated()
    return later


def clock_change_doubts(column: TimeColumn, stamps: Stamps) -> Iterator[str]:
    """Local times with an hour twice, or an hour lacking, just when some clocks change."""
    early = np.flatnonzero((stamps.ticks / HOUR % 24 < 5) & (weekdays(stamps.ticks) == 6))
    if stamps.zoned or not np.any(stamps.ticks[early] % (24 * HOUR)):
        return
    rows = early[np.lexsort((stamps.ticks[early], column.series[early]))]
    gaps = np.where(np.diff(column.series[rows]) == 0, np.diff(stamps.ticks[rows]), np.inf)
    usual = gaps[gaps > 0].min(initial=np.inf)
    if usual > HOUR or 2 * np.sum(gaps == 0) > np.sum(gaps < np.inf):
        return
    for i in np.flatnonzero((gaps == 0) | (gaps == usual + HOUR))[:200]:
        repeats, tick = bool(gaps[i] == 0), stamps.ticks[rows[i]]
        time = EPOCH + dt.timedelta(microseconds=tick + (0 if repeats else min(usual, HOUR)))
        for zone in _CHANGING:
            first, second = (
                time.replace(tzinfo=ZoneInfo(zone), fold=n).utcoffset() for n in (0, 1)
            )
            if first is not None and second is not None and first != second:
                if (first > second) != repeats:
                    continue
                what = (
                    "twice, when the clocks go back" if repeats else "just as the clocks go forward"
                )
                yield (
                    f"Column {quoted(column.name)} has {column.shown(rows[i])} {what}. If these "
                    f"are local times, pass their zone, such as timezone={zone!r}: the change of "
                    "the clocks then loses no row and adds none."
                )
                return

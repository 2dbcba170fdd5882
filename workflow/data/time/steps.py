"""From dates to ticks that are evenly spaced: months, working days, or time itself."""

import re
from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.source import quoted
from gpssm.data.files.table import Flags, Floats, Integers
from gpssm.data.time.calendar import weekdays, whole
from gpssm.data.time.clock import DAY, Clock
from gpssm.data.time.column import Stamps, TimeColumn
from gpssm.data.time.zones import clock_change_doubts, in_zone
from gpssm.framework.errors import InputError

_MONTH_STEP = re.compile(
    r"(\d{,6})\s*(?:(M[SE]?|(?i:months?))|(Q[SE]?|(?i:quarters?))|(Y[SE]?|(?i:y|years?)))"
)
_WEEK_STEP = re.compile(r"(\d{,6})\s*(?:w|weeks?)", re.I)
_WORKDAY_STEP = re.compile(r"(\d{,6})\s*(?:b|bd|(?:business|work(?:ing)?|week) ?days?)", re.I)


@attrs.frozen(eq=False)
class Timeline:
    """Each row's time in ticks (NaN if unknown), and what the ticks mean.

    Attributes:
        step: The step that the user gave, in ticks.
        partial: Rows that have the first time column but lack a later one.
        days: Each row's calendar day, where a single column holds dates.
        doubts: Ways in which the times may have been misread. They also explain a refusal.
    """

    ticks: Floats
    clock: Clock
    step: float | None = None
    partial: Flags | None = None
    days: Floats | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def count_ticks(column: TimeColumn, stamps: Stamps) -> Timeline:
    """The stamps' timeline, by the first of `_SPACINGS` that suits them."""
    known, step = ~np.isnan(stamps.ticks), column.options.step
    if stamps.kind != "date" or not known.any():
        if column.options.timezone and known.any():
            raise InputError(
                f"timezone= is for dates, and {quoted(column.name)} has none. Drop it."
            )
        ticks = step_in_ticks(step, stamps.kind) if known.any() else None
        clock = Clock(kind=stamps.kind, written=stamps.written)
        return Timeline(stamps.ticks, clock, ticks, doubts=stamps.doubts)
    stamps = in_zone(column, stamps) if column.options.timezone else stamps
    line = next(filter(None, (rule(column, stamps, known) for rule in _SPACINGS)))
    return attrs.evolve(
        line,
        clock=attrs.evolve(line.clock, written=stamps.written),
        days=np.floor(stamps.local / DAY),
        doubts=(*stamps.doubts, *line.doubts),
    )


def _on_rows(known: Flags, values: Floats | Integers | Flags) -> Floats:
    ticks = np.full(len(known), np.nan)
    ticks[known] = values
    return ticks


def _same_hour(local: Floats) -> bool:
    return all(np.ptp(part % DAY) == 0 for part in (local[:100], local))  # The first is quick.


def _working_days(column: TimeColumn, stamps: Stamps, known: Flags) -> Timeline | None:
    """With step="B", Monday follows Friday."""
    if not (found := _WORKDAY_STEP.fullmatch(str(column.options.step))):
        return None
    if (weekend := weekdays(stamps.local) >= 5).any():
        raise column.refusal(
            weekend, "is on a weekend, and step='B' counts working days. Remove it, or drop step=."
        )
    ticks = np.busday_count(np.datetime64(0, "D"), whole(stamps.local[known], "D"))
    return Timeline(_on_rows(known, ticks), Clock(kind="workday"), max(1.0, float(found[1] or 1)))


def _months(column: TimeColumn, stamps: Stamps, known: Flags) -> Timeline | None:
    """Monthly dates are counted in months, since months differ in length."""
    step, local = column.options.step, stamps.local[known]
    is_asked = _MONTH_STEP.fullmatch(str(step)) is not None
    if not is_asked and (isinstance(step, str) or not _same_hour(local)):
        return None
    months = whole(local, "M")
    day = (whole(local, "D") - months).astype(np.int64) + 1
    at_end = whole(local + DAY, "M") != months
    usual_day = 31 if at_end.all() else int(day.max())
    ticks = months.astype(np.int64)
    if np.all((day == usual_day) | at_end):
        clock, notes = Clock(kind="month", day=usual_day), []
    elif not is_asked:
        return None
    else:
        nearest = _nearest_months(ticks, day, column.series[known])
        which = "its" if nearest is None else "the nearest"
        clock, notes = Clock(kind="month"), [f"Each date was moved to the first of {which} month."]
        ticks = ticks if nearest is None else nearest
    return Timeline(_on_rows(known, ticks), clock, step_in_ticks(step, "month"), notes=(*notes,))


def _nearest_months(months: Integers, day: Integers, series: Integers) -> Integers | None:
    """Visits on either side of the 1st count for the month that starts then, if they fit."""
    days = np.unique(day)
    pauses = np.diff(days, append=days[0] + 31)
    late = day > days[np.argmax(pauses)]  # The month is cut where visits are rarest.

    def misfits(ticks: Integers) -> tuple[int, int]:
        order = np.lexsort((ticks, series))
        gaps = np.diff(ticks[order])[np.diff(series[order]) == 0]
        return int(np.sum(gaps == 0)), len(gaps) - int(np.bincount(gaps).max(initial=0))

    before, after = misfits(months), misfits(months + late)
    is_better = after[0] < before[0] or (pauses.max() >= 15 and after < before)
    return months + late if is_better else None


def _fixed_days(column: TimeColumn, stamps: Stamps, known: Flags) -> Timeline | None:
    """Dates that start afresh each year or month: every 16 days, or the 1st, 11th and 21st."""
    local, like, step = stamps.local[known], column.like, column.options.step
    if like is not None:
        clocks = [like] if like.slots else []
    elif isinstance(step, float) or not _same_hour(local):
        return None
    else:
        asked = None if step is None else (step_in_ticks(step, "date") or 0) / DAY
        clocks = list(_slot_clocks(np.unique(local), asked))
    for clock in clocks:
        periods = whole(local, clock.period)
        day = (whole(local, "D") - periods).astype(np.int64)
        if np.isin(day, clock.slots).all():
            ticks = periods.astype(np.int64) * len(clock.slots) + np.searchsorted(clock.slots, day)
            return Timeline(_on_rows(known, ticks), clock, 1.0)
        if like is not None:
            raise column.refusal(
                _on_rows(known, ~np.isin(day, clock.slots)) == 1,
                f"is off the fitted grid of {clock.length(1)}. Correct it.",
            )
    return None


def _slot_clocks(distinct: Floats, asked: float | None) -> Iterator[Clock]:
    gaps = np.diff(distinct) / DAY
    usual = int(np.bincount(np.minimum(gaps, 99).astype(int)).argmax()) if gaps.size >= 5 else 0
    if (
        not 2 <= usual <= 45
        or not np.any(gaps % usual)
        or abs((asked or usual) - usual) > 0.2 * usual
    ):
        return
    in_year, in_month = (
        np.unique((whole(distinct, "D") - whole(distinct, unit)).astype(int)) for unit in "YM"
    )
    # A last stub of a few days may belong to the period before it.
    slots = [
        d for d in range(in_year[0] % usual, 366, usual) if d in in_year or 365 - d > usual / 2
    ]
    yield Clock(kind="slot", period="Y", slots=slots)
    spacing = np.diff(in_month, append=in_month[0] + 30.4)
    if in_month[-1] < 28 and spacing.max() < 1.5 * spacing.min() and len(gaps) >= 2 * len(in_month):
        yield Clock(kind="slot", period="M", slots=in_month.tolist())


def _elapsed(column: TimeColumn, stamps: Stamps, known: Flags) -> Timeline:
    """Days follow the wall clock through a change to summer time; hours follow real time."""
    step, local = step_in_ticks(column.options.step, "date"), stamps.local[known]
    by_wall_clock = _same_hour(local) if step is None else step % DAY == 0
    offsets, offset = local - stamps.ticks[known], None
    if stamps.zoned and not by_wall_clock:
        offset = float(offsets[0]) if np.ptp(offsets) == 0 else 0.0
        offset = offset if column.like is None or column.like.offset is None else column.like.offset
    ticks = stamps.local if offset is None else stamps.ticks + offset
    doubts = clock_change_doubts(column, stamps)
    if by_wall_clock:
        doubts = _weekend_doubts(column, local) if step in (None, DAY) else iter(())
    return Timeline(ticks, Clock(kind="date", offset=offset), step, doubts=tuple(doubts))


def _weekend_doubts(column: TimeColumn, local: Floats) -> Iterator[str]:
    days = np.unique(np.floor(local / DAY))
    is_daily = np.ptp(days) >= 11 and len(days) > 0.5 * np.ptp(days)
    if is_daily and weekdays(days * DAY).max() < 5 and not column.options.breaks:
        yield (
            f"The dates in {quoted(column.name)} skip all weekends, which count as missing. "
            "Pass step='B' to count working days, with Monday one step after Friday."
        )


# Each counts dates in a unit of its own, or declines them. The last takes any.
_SPACINGS = (_working_days, _months, _fixed_days, _elapsed)


def step_in_ticks(step: float | str | None, kind: str) -> float | None:
    """`step=` in the ticks of this kind of clock."""
    if step is None:
        return None
    if not isinstance(step, str):
        if kind == "number" or (kind == "month" and step.is_integer()):
            return step
        raise InputError(f"step={step:g} has no unit. Pass text such as '90min', '1D' or '1M'.")
    if kind == "number":
        raise InputError(
            f"step={step!r} has a unit, but the times are plain numbers. Pass a number, "
            "or say with time_format= how they stand for dates."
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

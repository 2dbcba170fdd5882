"""Tables that follow a fitted panel: how to read them, and which row is for which step."""

import attrs
import numpy as np

from gpssm.data.files.containers import SERIES
from gpssm.data.files.source import listed, quoted
from gpssm.data.files.table import Floats, InputTable, Integers
from gpssm.data.options import DataOptions
from gpssm.data.panel.describing import time_in_words
from gpssm.data.panel.panel import Panel
from gpssm.data.time.clock import DAY
from gpssm.data.time.timeline import read_timeline
from gpssm.framework.errors import InputError

TIME = "time"  # Results call their axes "time" and "series", so tables made from them do too.


def options_after(fitted: Panel) -> DataOptions:
    """The fit's options with its step, since a few new rows may not show it."""
    options, clock = fitted.options, fitted.clock
    if options.step is not None or not options.time:
        return options
    if clock.kind == "number" or clock.scale != 1:
        return attrs.evolve(options, step=clock.step)
    unit = {"month": "M", "slot": "D"}.get(clock.kind, "us")
    return attrs.evolve(options, step=f"{clock.step:.0f}{unit}")


def future_rows(fitted: Panel, table: InputTable, steps: int) -> Integers:
    """(series, steps): the table's row for each future step, by its labels where it has them."""
    owners, expected = _owners(fitted, table), fitted.future_ticks(steps)
    names = _time_names(fitted, table, expected)
    ticks = _ticks(fitted, table, names, owners) if names else None
    is_nested = fitted.clock.scale != 1 and names == fitted.options.time
    found = []
    for number, wanted in enumerate(expected):
        rows = np.arange(len(table.frame)) if owners is None else np.flatnonzero(owners == number)
        label = fitted.series_labels[number] if fitted.series_labels else None
        whose = "" if label is None or owners is None else f" for series {label!r}"
        if ticks is not None and rows.size and not is_nested:
            counts_steps = names == (TIME,) and _counts_steps(fitted, table, steps)
            wanted = np.arange(1.0, steps + 1) * fitted.clock.step if counts_steps else wanted
            found.append(_at_times(fitted, table, rows, ticks, wanted, whose))
            continue
        if len(rows) != steps:
            raise InputError(
                f"The future covariates have {len(rows)} rows{whose}. Give one for each of the "
                f"{steps} steps, in time order."
            )
        if ticks is not None:
            rows = rows[np.argsort(ticks[rows], kind="stable")]
            _require_same_days(fitted, table, rows, wanted, whose)
        found.append(rows)
    return np.array(found)


def _owners(fitted: Panel, table: InputTable) -> Integers | None:
    """The number of the fitted series that each row is for, or -1; None if no column says."""
    choices = (fitted.options.series, (SERIES,))
    names = next((each for each in choices if each and all(map(table.has, each))), None)
    if names is None or fitted.series_labels is None:
        return None
    codes, labels = table.codes(names)
    numbers = {str(label): number for number, label in enumerate(fitted.series_labels)}
    return np.array([*(numbers.get(str(label), -1) for label in labels), -1])[codes]


def _time_names(fitted: Panel, table: InputTable, expected: Floats) -> tuple[str, ...]:
    names, index = fitted.options.time, table.frame.index
    if not names:
        return ()
    if all(map(table.has, names)) and (names != ("index",) or table.matches("index")):
        return names
    if TIME in table.levels:
        return (TIME,)
    if index.nlevels > 1:
        return ()
    # An index with another name, or none, may only number the rows.
    is_dated = index.inferred_type in ("datetime64", "datetime", "date", "period")
    times = fitted.clock.times(expected)
    has_them = times.dtype.kind == index.dtype.kind != "O" and np.isin(times, index).all()
    is_time = has_them or (is_dated and times.dtype.kind == "M")
    return (table.levels[0],) if is_time else ()


def _counts_steps(fitted: Panel, table: InputTable, steps: int) -> bool:
    """Whether the axis of a forecast counts from 1, as where the series end at different times."""
    is_counted = "real_time" in fitted.future_coords(steps) and fitted.options.time != (TIME,)
    return is_counted and table.column(TIME).dtype.kind in "iu"


def _ticks(
    fitted: Panel, table: InputTable, names: tuple[str, ...], owners: Integers | None
) -> Floats:
    clock, options = fitted.clock, options_after(fitted)
    if names == (TIME,) and _counts_steps(fitted, table, 1):
        return table.numbers(TIME) * clock.step
    if names != options.time:  # They are the times of results, whatever the fitted file had.
        step = options.step if clock.scale == 1 else "1us" if clock.kind == "date" else None
        is_age = options.time_format == "age"
        options = DataOptions(time=names, step=step, time_format="age" if is_age else None)
    series = np.zeros(len(table.frame), dtype=np.int64) if owners is None else owners
    line = read_timeline(table, options, series, clock)
    if line.clock.kind != clock.kind and clock.scale == 1:
        raise InputError(
            f"The future covariates' {listed(map(quoted, names))} does not hold times like the "
            "fitted ones. Write them alike, or leave them out to go by the order of the rows."
        )
    return line.ticks if names == fitted.options.time else line.ticks / clock.scale


def _at_times(
    fitted: Panel, table: InputTable, rows: Integers, ticks: Floats, wanted: Floats, whose: str
) -> Integers:
    places = np.floor((ticks[rows] - wanted[0]) / fitted.clock.step + 0.5)
    inside = (places >= 0) & (places < len(wanted))
    counts = np.bincount(places[inside].astype(np.int64), minlength=len(wanted))
    if np.any(counts != 1):
        raise _misplaced(fitted, wanted, int(np.argmax(counts != 1)), counts, whose)
    return np.asarray(rows[inside][np.argsort(places[inside])])


def _require_same_days(
    fitted: Panel, table: InputTable, rows: Integers, wanted: Floats, whose: str
) -> None:
    """Counters such as beeps are numbered within each table, so only the days can be compared."""
    options = attrs.evolve(fitted.options, time=fitted.options.time[0], step=None)
    line = read_timeline(table, options, np.zeros(len(table.frame), dtype=np.int64), fitted.clock)
    given = line.ticks if line.days is None else line.days
    days = np.floor(wanted * fitted.clock.scale / (1 if line.days is None else DAY) + 1e-9)
    if np.any(wrong := given[rows] != days):
        raise _misplaced(fitted, wanted, int(np.argmax(wrong)), np.zeros(len(rows), int), whose)


def _misplaced(
    fitted: Panel, wanted: Floats, step: int, counts: Integers, whose: str
) -> InputError:
    first, this, last = map(time_in_words, fitted.clock.times(wanted[[0, step, -1]]))
    return InputError(
        f"The future covariates have {counts[step] or 'no'} rows at the time {this}{whose}. The "
        f"forecast runs from {first} to {last}: give one row for each of its times, or leave the "
        "times out to go by the order of the rows."
    )

"""Which rows of a table are kept, and where each stands in its series."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from gpssm.data.files.source import listed, quoted, recorded
from gpssm.data.files.table import Flags, Floats, InputTable, Integers
from gpssm.data.options import DataOptions
from gpssm.data.panel.labels import lookalike_notes
from gpssm.data.panel.row_order import Unplaced, likely_series, row_order_notes
from gpssm.data.time.clock import Clock
from gpssm.data.time.grid import DuplicateTimeError, Grid, SortedTimes
from gpssm.data.time.steps import Timeline
from gpssm.data.time.timeline import read_timeline
from gpssm.framework.errors import InputError


@attrs.frozen(eq=False)
class Order:
    """For each grid row: its position in the table (-1 for a skipped step), and its series."""

    table_rows: Integers
    series: Integers
    labels: tuple[Any, ...] | None
    grid: Grid
    notes: tuple[str, ...]


def order_rows(
    table: InputTable,
    options: DataOptions,
    indicators: Mapping[str, Floats],
    *,
    keep_empty: bool,
    like: Clock | None = None,
) -> Order:
    """Sort rows into series on a grid. `like` is the clock of the fit that they are new data for.

    Series with no value of any indicator are dropped, unless `keep_empty`.
    """
    if len(options.time) == 1 and len(table.matches(options.time[0])) > 1:
        _refuse_duplicated_time(table, options, indicators)
    observed = ~np.all([np.isnan(values) for values in indicators.values()], axis=0)
    series, labels = np.zeros(len(observed), dtype=np.int64), None
    if options.series:
        series, labels = table.codes(options.series)
        _refuse_unplaced(table, options.series, series < 0, indicators, "series")
    timeline = read_timeline(table, options, series, like) if options.time else None
    keep = series >= 0
    notes = lookalike_notes(labels or [], series, timeline.ticks if timeline else None)
    if timeline is not None:
        keep &= ~np.isnan(timeline.ticks)
        notes += _timeless_notes(table, options, timeline, indicators, observed)
        notes += [*timeline.doubts, *timeline.notes]
    if labels is not None and not keep_empty:
        used = np.unique(series[keep & observed])
        keep &= np.isin(series, used)
        if empty := [quoted(labels[i]) for i in np.setdiff1d(np.arange(len(labels)), used)]:
            notes.append(
                f"Series {listed(empty)} had no observed value and "
                f"{'was' if len(empty) == 1 else 'were'} dropped. Check the data if that is wrong."
            )
    rows = np.flatnonzero(keep)
    if not rows.size:
        raise InputError("No row has both a time and a series. Check time= and series=.")
    keys = (series[rows],) if timeline is None else (timeline.ticks[rows], series[rows])
    rows = rows[np.lexsort(keys)]
    opens = _opens(table, options, timeline, rows, series, indicators)
    unplaced = Unplaced(table, options, series, list(indicators))
    if timeline is None:
        steps = np.arange(len(rows))
        ticks = steps - np.searchsorted(series[rows], series[rows])
        grid = Grid(steps, np.flatnonzero(opens), ticks.astype(float), Clock())
        stretches = len(series) + np.arange(len(series))  # A row that was dropped stands alone.
        stretches[rows] = np.cumsum(opens)
        notes += row_order_notes(attrs.evolve(unplaced, stretches=stretches))
    else:
        times = _sorted_times(unplaced, timeline, rows, opens)
        if (spare := times.spare(timeline.step, ~observed[rows])).any():
            count = f"{spare.sum():,} empty rows were" if spare.sum() > 1 else "1 empty row was"
            notes.append(
                f"{count} left out for having the time of another row ({table.rows(rows[spare])}). "
                "Correct the times if those are time points of their own."
            )
            rows = rows[~spare]
            opens = _opens(table, options, timeline, rows, series, indicators)
            times = _sorted_times(unplaced, timeline, rows, opens)
        grid = _on_grid(times, timeline, unplaced)
    present, series = np.unique(series[rows], return_inverse=True)
    table_rows = np.full(len(grid.ticks), -1, dtype=np.int64)
    table_rows[grid.places] = rows
    return Order(
        table_rows,
        np.repeat(series, np.diff(grid.places, append=len(grid.ticks))).astype(np.int64),
        None if labels is None else tuple(labels[i] for i in present),
        grid,
        (*notes, *grid.notes),
    )


def _sorted_times(all_rows: Unplaced, line: Timeline, rows: Integers, opens: Flags) -> SortedTimes:
    return SortedTimes(
        table=all_rows.table,
        names=all_rows.options.time,
        rows=rows,
        ticks=line.ticks[rows],
        series=all_rows.stretches[rows],
        opens=opens,
        clock=line.clock,
    )


def _on_grid(times: SortedTimes, timeline: Timeline, unplaced: Unplaced) -> Grid:
    """The grid, or a refusal with its likeliest cause."""
    try:
        return times.on_grid(timeline.step)
    except DuplicateTimeError as error:
        if name := None if timeline.doubts else likely_series(unplaced, timeline.ticks):
            series = [*unplaced.options.series, name] if unplaced.options.series else name
            mend = (
                f"The rows differ in {unplaced.subject(name)}: pass series={series!r} if that "
                "tells series apart, or add it to time= if it orders them. Else remove the repeats."
            )
        else:
            mend = " ".join(timeline.doubts) or (
                "Correct or remove the repeats; or tell the rows apart with series=, or with a "
                "further time column as in time=['day', 'beep']."
            )
        raise InputError(f"{error} {mend}") from None
    except InputError as error:
        raise InputError(" ".join((str(error), *timeline.doubts))) from None


def _refuse_duplicated_time(
    table: InputTable, options: DataOptions, indicators: Mapping[str, Floats]
) -> None:
    """Say also what is wrong with the first of the columns, to spare the user a second try."""
    try:
        table.column(options.time[0])
    except InputError as duplicated:
        first = attrs.evolve(options, time=f"{options.time[0]}#1")
        if len(table.matches(first.time[0])) > 1:
            raise
        try:
            order_rows(table, first, indicators, keep_empty=True)
        except InputError as further:
            raise InputError(f"{duplicated} {further}") from None
        raise


def _refuse_unplaced(
    table: InputTable,
    names: tuple[str, ...],
    lacking: Flags,
    indicators: Mapping[str, Floats],
    what: str,
) -> None:
    """Refuse rows that lack their time, or the like, if that would lose values."""
    seen = {name: lacking & ~np.isnan(values) for name, values in indicators.items()}
    if not (filled := [quoted(name) for name, rows in seen.items() if rows.any()]):
        return
    rows = table.rows(np.flatnonzero(np.any(list(seen.values()), axis=0)))
    mend = ". Fill it in, or remove those rows."
    if len(filled) < len(seen):
        others = {name: [name] for name, rows in seen.items() if not rows.any()}
        mend = (
            f", though only in {listed(filled)}{mend} If that is no state, choose the states, as "
            f"in Model(measurement=CFA({dict(list(others.items())[:3])}))."
        )
    if what == "series" and not recorded(table.frame) and table.column(names[0]).dtype.kind in "OU":
        mend += " If the label is NA, pandas took it for missing: pass the file's path instead."
    raise InputError(
        f"The {what} ({listed(map(quoted, names))}) is missing on {rows}, where there are values"
        + mend
    )


def _timeless_notes(
    table: InputTable,
    options: DataOptions,
    timeline: Timeline,
    indicators: Mapping[str, Floats],
    observed: Flags,
) -> list[str]:
    """A row with a day but no beep, such as a morning questionnaire, stands outside the grid."""
    partial = observed & (False if timeline.partial is None else timeline.partial)
    _refuse_unplaced(table, options.time, np.isnan(timeline.ticks) & ~partial, indicators, "time")
    if not partial.any():
        return []
    return [
        f"The values on {table.rows(np.flatnonzero(partial))} were left out, because "
        f"{listed([quoted(name) for name in options.time[1:]], last='or')} is missing there. "
        "Fill it in to use them."
    ]


def _opens(
    table: InputTable,
    options: DataOptions,
    timeline: Timeline | None,
    rows: Integers,
    series: Integers,
    indicators: Mapping[str, Floats],
) -> Flags:
    """Whether each sorted row starts afresh. Time itself breaks at midnight."""
    changes = np.diff(series[rows]) != 0
    for name in options.breaks:
        if timeline is not None and timeline.days is not None and name in options.time:
            changes |= np.diff(timeline.days[rows]) != 0
            continue
        codes, _ = table.codes([name])
        _refuse_unplaced(table, (name,), codes < 0, indicators, "value that marks breaks")
        codes = codes[rows]
        last_known = np.maximum.accumulate(np.where(codes >= 0, np.arange(len(rows)), 0))
        changes |= np.diff(codes[last_known]) != 0
    return np.append(True, changes)

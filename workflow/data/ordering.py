"""Which rows of a table are kept, and where each stands in its series."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.source import counted, listed, quoted, recorded
from gpssm.data.files.table import Flags, InputTable, Integers, folded
from gpssm.data.options import DataOptions
from gpssm.data.time.clock import Clock
from gpssm.data.time.grid import Grid, SortedTimes
from gpssm.data.time.timeline import Timeline, read_timeline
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
    table: InputTable, options: DataOptions, observed: Flags, *, keep_empty: bool
) -> Order:
    """Sort rows into series on a grid. `observed` marks the rows that have an indicator's value.

    Series with no such row are dropped, unless `keep_empty`.
    """
    if len(options.time) == 1 and len(table.matches(options.time[0])) > 1:
        _refuse_duplicated_time(table, options, observed)
    series, labels = np.zeros(len(observed), dtype=np.int64), None
    if options.series:
        series, labels = table.codes(options.series)
        _refuse_unplaced(table, options.series, (series < 0) & observed, "series")
    timeline = read_timeline(table, options, series) if options.time else None
    keep, notes = series >= 0, _lookalike_notes(labels or [])
    if timeline is None:
        notes += _row_order_notes(table)
    else:
        keep &= ~np.isnan(timeline.ticks)
        notes += [*_timeless_notes(table, options, timeline, observed), *timeline.notes]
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
    present, series = np.unique(series[rows], return_inverse=True)
    opens = np.diff(series, prepend=-1) != 0
    opens[1:] |= _breaks(table, options, timeline, rows, observed)
    if timeline is None:
        steps = np.arange(len(rows))
        ticks = steps - np.searchsorted(series, series)
        grid = Grid(steps, np.flatnonzero(opens), ticks.astype(float), Clock())
    else:
        grid = SortedTimes(
            table=table,
            names=options.time,
            rows=rows,
            ticks=timeline.ticks[rows],
            series=series,
            opens=opens,
            clock=timeline.clock,
        ).on_grid(timeline.step)
    table_rows = np.full(len(grid.ticks), -1, dtype=np.int64)
    table_rows[grid.places] = rows
    return Order(
        table_rows,
        np.repeat(series, np.diff(grid.places, append=len(grid.ticks))).astype(np.int64),
        None if labels is None else tuple(labels[i] for i in present),
        grid,
        (*notes, *grid.notes),
    )


def _refuse_duplicated_time(table: InputTable, options: DataOptions, observed: Flags) -> None:
    """Say also what is wrong with the first of the columns, to spare the user a second try."""
    try:
        table.column(options.time[0])
    except InputError as duplicated:
        first = attrs.evolve(options, time=f"{options.time[0]}#1")
        try:
            order_rows(table, first, observed, keep_empty=True)
        except InputError as further:
            raise InputError(f"{duplicated} {further}") from None
        raise


def _refuse_unplaced(table: InputTable, names: tuple[str, ...], unplaced: Flags, what: str) -> None:
    if unplaced.any():
        raise InputError(
            f"The {what} ({listed([quoted(name) for name in names])}) is missing on "
            f"{table.rows(np.flatnonzero(unplaced))}, where there are values. "
            "Fill it in, or remove those rows."
        )


def _timeless_notes(
    table: InputTable, options: DataOptions, timeline: Timeline, observed: Flags
) -> list[str]:
    """A row with a day but no beep, such as a morning questionnaire, stands outside the grid."""
    partial = observed & (False if timeline.partial is None else timeline.partial)
    _refuse_unplaced(table, options.time, np.isnan(timeline.ticks) & observed & ~partial, "time")
    if not partial.any():
        return []
    return [
        f"The values on {table.rows(np.flatnonzero(partial))} were left out, because "
        f"{listed([quoted(name) for name in options.time[1:]], last='or')} is missing there. "
        "Fill it in to use them."
    ]


def _lookalike_notes(labels: list[Any]) -> list[str]:
    first_spelling: dict[str, Any] = {}
    for label in labels:
        if (first := first_spelling.setdefault(folded(str(label)).rstrip("."), label)) != label:
            return [
                f"{quoted(first)} and {quoted(label)} were taken as two series. "
                "Spell them alike if they are one."
            ]
    return []


def _row_order_notes(table: InputTable) -> list[str]:
    notes = []
    source = recorded(table.frame)
    if source.get("empty_lines"):
        notes.append(
            f"The empty {counted(source['unit'], source['empty_lines'])} within the table did not "
            "count as time points. Write NA there if they are, or name a time column with time=."
        )
    index = table.frame.index
    if isinstance(index, pd.DatetimeIndex) and len(index) > 2:
        is_even = index.is_monotonic_increasing and index.inferred_freq is not None
        if not is_even:
            notes.append(
                "The rows were taken as evenly spaced, but the dates in the index are not. "
                f"Pass time={quoted(index.name or 'index')} to use them."
            )
    return notes


def _breaks(
    table: InputTable,
    options: DataOptions,
    timeline: Timeline | None,
    rows: Integers,
    observed: Flags,
) -> Flags:
    """Whether each sorted row but the first starts afresh. Time itself breaks at midnight."""
    changes = np.zeros(len(rows) - 1, dtype=bool)
    for name in options.breaks:
        if timeline is not None and timeline.days is not None and name in options.time:
            changes |= np.diff(timeline.days[rows]) != 0
            continue
        codes, _ = table.codes([name])
        _refuse_unplaced(table, (name,), (codes < 0) & observed, "value that marks breaks")
        codes = codes[rows]
        last_known = np.maximum.accumulate(np.where(codes >= 0, np.arange(len(rows)), 0))
        changes |= np.diff(codes[last_known]) != 0
    return changes

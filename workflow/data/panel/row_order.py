"""Signs that the rows are not one series in time order, for a call that names no time."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.source import counted, quoted, recorded
from gpssm.data.files.table import Floats, InputTable, Integers
from gpssm.data.files.vocabulary import names_series, names_time
from gpssm.data.options import DataOptions
from gpssm.data.time.clock import DAY
from gpssm.data.time.column import steps_in_file
from gpssm.data.time.numbers import counts_backwards
from gpssm.data.time.timeline import read_timeline
from gpssm.framework.errors import InputError

_LOOKS_DATED = re.compile(
    r"\d[-/.]\d\d?[-/.]\d|\d{4}[-/ ]?[QW-]\d|\d:\d\d|[a-z]{3}.{,6}\d{4}", re.I
)


@attrs.frozen(eq=False)
class Unplaced:
    """A table's rows as the call takes them.

    Attributes:
        stretches: For each row, the number of the unbroken run of time points that it is in.
        variables: The columns that the model reads.
    """

    table: InputTable
    options: DataOptions
    stretches: Integers
    variables: Sequence[str]

    @property
    def unused(self) -> list[str]:
        """The levels of the index, and the columns, that say nothing about the rows so far."""
        table = self.table
        used = {i for name in self._keys for i in table.matches(name)}
        columns = [
            n for i, n in enumerate(table.names) if i not in used and table.matches(n) == [i]
        ]
        levels = [n for n in table.levels if n not in self._keys and not table.matches(n)]
        return levels + columns

    @property
    def _keys(self) -> tuple[str, ...]:
        return (*self.options.series, *self.options.breaks, *self.options.time)

    def subject(self, name: str) -> str:
        """Such as "column 'day'"."""
        if self.table.matches(name):
            return f"column {quoted(name)}"
        return "the index" if name == "index" else f"the index {quoted(name)}"


def row_order_notes(rows: Unplaced) -> list[str]:
    """The first doubt about taking the rows as they come, and the file's empty lines."""
    source = recorded(rows.table.frame)
    notes = list(islice((note for rule in _RULES for note in rule(rows)), 1))
    if source.get("empty_lines"):
        notes.append(
            f"The empty {counted(source['unit'], source['empty_lines'])} within the table did not "
            "count as time points. Write NA there if they are, or name a time column with time=."
        )
    return notes


def likely_series(rows: Unplaced, ticks: Floats) -> str | None:
    """An unused column of labels that would tell apart rows which have one time."""
    for name in sorted(rows.unused, key=lambda name: not names_series(name)):
        if (codes := _label_codes(rows, name)) is not None and _are_distinct(rows, codes, ticks):
            return name
    return None


def _label_codes(rows: Unplaced, name: str) -> Integers | None:
    """For a column that could name series, each with a few rows."""
    column = rows.table.column(name)
    if column.dtype.kind == "f" and np.any(column.dropna() % 1):
        return None
    codes, labels = rows.table.texts(column)
    return codes if 2 <= len(labels) <= len(codes) / 3 and codes.min() >= 0 else None


def _are_distinct(rows: Unplaced, codes: Integers, ticks: Floats) -> bool:
    return not pd.DataFrame({0: rows.stretches, 1: codes, 2: ticks}).dropna().duplicated().any()


def _ticks(rows: Unplaced, name: str) -> tuple[Floats, bool] | None:
    """The times in a column that may hold them, and whether they are dates."""
    column = rows.table.column(name)
    first = next(iter(column.iloc[:50].dropna()), "")
    is_dated = column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype)
    is_dated |= column.dtype.kind in "OU" and _LOOKS_DATED.search(str(first)[:60]) is not None
    if not is_dated:
        if column.dtype.kind not in "iuf" or column.isna().all():
            return None
        numbers = rows.table.parsed(column)[0]
        known = numbers[~np.isnan(numbers)]
        if name == "index" and not rows.table.matches(name):  # It may be left over from filtering.
            if not (1500 <= known.min() <= known.max() <= 2200 and np.ptp(known) < 2 * len(known)):
                return None
        elif rows.table.matches(name) and not (names_time(name) or counts_backwards(name, known)):
            return None
    for dayfirst in (rows.options.dayfirst, True):
        try:
            options = DataOptions(time=name, dayfirst=dayfirst)
            line = read_timeline(rows.table, options, rows.stretches)
        except InputError:
            continue
        is_age = not is_dated and counts_backwards(name, line.ticks[~np.isnan(line.ticks)])
        return -line.ticks if is_age else line.ticks, line.clock.kind != "number"
    return None


def _rises(ticks: Floats, groups: Integers) -> Floats:
    rises = steps_in_file(ticks, groups)[1]
    return rises[~np.isnan(rises)]


def _counter_within(rows: Unplaced, name: str, codes: Integers) -> str | None:
    """A column that runs one way within each of these labels, and repeats between them."""
    groups = rows.stretches * len(codes) + codes
    for other in sorted(rows.unused, key=lambda other: not names_time(other)):
        column = rows.table.column(other)
        found = _ticks(rows, other)
        if other == name or (found is None and column.dtype.kind not in "iuf"):
            continue
        ticks = found[0] if found else rows.table.parsed(column)[0]
        rises = _rises(ticks, groups)
        is_steady = rises.size >= 4 and (np.all(rises > 0) or np.all(rises < 0))
        is_counter = is_steady and (found is not None or np.mean(rises == 1) > 0.7)
        if is_counter and not _are_distinct(rows, 0 * codes, ticks):
            return other
    return None


def _joined_series(rows: Unplaced) -> Iterator[str]:
    """Several series, or days of beeps, one after another or interleaved."""
    by_name = sorted(rows.unused, key=lambda name: (not names_series(name), names_time(name)))
    for name in by_name:
        is_named, in_index = names_series(name), not rows.table.matches(name)
        if name == "index" or (codes := _label_codes(rows, name)) is None:
            continue
        changes = np.count_nonzero(_rises(codes.astype(float), rows.stretches))
        in_blocks = changes < len(set(zip(rows.stretches, codes, strict=True)))
        if not changes or not (in_blocks or is_named or in_index):
            continue
        counter = _counter_within(rows, name, codes)
        if not counter and not (in_blocks and (is_named or in_index) and not names_time(name)):
            continue
        states = [quoted(each) for each in (name, counter) if each in rows.variables]
        as_states = f", with {' and '.join(states)} modelled as data" * bool(states)
        if names_time(name):
            if not (states or in_index):
                continue
            mend = f"time={[name, counter]!r}"
        else:
            series = [*rows.options.series, name] if rows.options.series else name
            mend = f"series={series!r}" + (f", time={counter!r}" if counter else "")
        yield (
            f"The rows were taken as one run of time points{as_states}, but {rows.subject(name)} "
            f"seems to divide them into {codes.max() + 1:,} parts. Pass {mend} if it does."
        )


def _misplaced_times(rows: Unplaced) -> Iterator[str]:
    """A time that is there but was not named, and that falls, jumps about or skips."""
    for name in rows.unused:
        if (
            not (found := _ticks(rows, name))
            or (rises := _rises(found[0], rows.stretches)).size < 2
        ):
            continue
        what = f"the {'dates' if found[1] else 'times'} in {rows.subject(name)}"
        mend = f"Pass time={name!r} to use them."
        is_sure = found[1] and (not rows.table.matches(name) or names_time(name))
        known = found[0][~np.isnan(found[0])]
        if not found[1] and counts_backwards(name, -known):
            what = f"the ages in {rows.subject(name)} rise, so the times"
            mend = f"Pass time={name!r}, time_format='age' to put the oldest first."
        if np.all(rises <= 0) and np.count_nonzero(rises) > 1:
            yield (
                f"The rows were taken in their order, but {what} fall from row to row: they run "
                f"backwards, and cause and effect would swap. {mend}"
            )
        elif np.any(rises < 0) and is_sure:
            yield f"The rows were taken in their order, but {what} are not in order. {mend}"
        elif np.all(rises > 0) and np.ptp(rises) > 0.25 * np.median(rises):
            if _skips(rows, name, rises):
                yield f"The rows were taken as evenly spaced, but {what} are not. {mend}"
        elif np.all(rises > 0):
            return  # The order is borne out.


def _skips(rows: Unplaced, name: str, rises: Floats) -> bool:
    """Whether uneven rises are gaps, and not the weekends of an index of working days."""
    if not rows.table.matches(name) and set(rises / DAY) == {1, 3}:
        return False
    # A column's times may be those of answers, which scatter around evenly spaced prompts.
    return not rows.table.matches(name) or bool(np.mean(rises == np.median(rises)) >= 0.5)


# Only the first that speaks is heard.
_RULES = (_joined_series, _misplaced_times)

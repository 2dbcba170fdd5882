"""From whatever a user passes as data to a table with a column for each variable."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from gpssm.data.files.cells import Missing
from gpssm.data.files.containers import SERIES, Wanted, as_frame, separate_series
from gpssm.data.files.reading import read_file
from gpssm.data.files.table import InputTable
from gpssm.data.options import DataOptions
from gpssm.data.panel.layout import lengthened
from gpssm.framework.errors import InputError


def as_table(
    data: Any, options: DataOptions, *, names: Sequence[str] = (), new_data: bool = False
) -> InputTable:
    """A file's path, a table or array of any library, or a list of them, with enough rows.

    Columns without names are y1, y2, ..., unless a model reads other `names`, which they then take
    in order. One row is enough for `new_data`.
    """
    if isinstance(data, InputTable):
        return data
    missing = Missing.including(options.na_values)
    wanted = Wanted(names, (*options.time, *options.series, *options.breaks))
    if isinstance(data, str | os.PathLike):
        # Numeric codes are applied later, to the values alone: 99 may also be a subject.
        table = InputTable(read_file(data, Missing(missing.texts)), missing)
    elif parts := separate_series(data):
        table = _stacked({label: as_frame(part, wanted) for label, part in parts.items()}, missing)
    else:
        table = InputTable(as_frame(data, wanted), missing)
    table = lengthened(table, options, names) if len(table.frame) else table
    if len(table.frame) < (1 if new_data else 2):
        rows = "only one row" if len(table.frame) else "no rows"
        raise InputError(
            f"The data have {rows}. A series needs at least two rows, one a time point."
        )
    return table


def _stacked(frames: dict[Any, pd.DataFrame], missing: Missing) -> InputTable:
    """Series that came as separate tables, one below another."""
    (first, reference), *others = frames.items()
    for label, frame in others:
        if differing := set(frame.columns) ^ set(reference.columns):
            raise InputError(
                f"Only one of the series {first!r} and {label!r} has the column "
                f"{min(map(str, differing))!r}. Give all of them the same columns."
            )
    key = SERIES if SERIES not in (*reference.columns, *reference.index.names) else "table"
    if key in reference.columns or not reference.columns.is_unique:
        raise InputError("The series' columns cannot be told apart by name. Rename them.")
    stacked = pd.concat(frames.values())
    stacked[key] = [label for label, frame in frames.items() for _ in range(len(frame))]
    return InputTable(stacked, missing, series=(key,))

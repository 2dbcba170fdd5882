"""From whatever a user passes as data to a table, and which of its columns hold numbers."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpssm.data.files.cells import Missing, is_number
from gpssm.data.files.reading import read_table
from gpssm.data.files.source import counted, quoted
from gpssm.data.files.table import InputTable
from gpssm.data.options import DataOptions
from gpssm.framework.errors import InputError

_ROW_NAMES = re.compile(r"row_names|Unnamed: 0")


def as_table(
    data: Any, options: DataOptions, *, names: Sequence[str] = (), new_data: bool = False
) -> InputTable:
    """A DataFrame, a Series, a file's path or an array, as a table with enough rows.

    Columns without names are y1, y2, ..., unless a model reads other `names`, which they then take
    in order. One row is enough for `new_data`.
    """
    if isinstance(data, InputTable):
        return data
    missing = Missing.including(options.na_values)
    if isinstance(data, str | os.PathLike):
        # Numeric codes are applied later, to the values alone: 99 may also be a subject.
        data = read_table(data, na_values=missing.texts)
    frame = data if isinstance(data, pd.DataFrame) else _as_frame(data, names)
    if len(frame) < (1 if new_data else 2):
        rows = "only one row" if len(frame) else "no rows"
        raise InputError(
            f"The data have {rows}. A series needs at least two rows, one a time point."
        )
    return InputTable(frame, missing)


def _as_frame(data: Any, names: Sequence[str]) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        unnamed = names[0] if len(names) == 1 else "y1"
        return data.to_frame(unnamed if data.name is None else data.name)
    advice = "Pass a DataFrame, a file's path, or an array with one row for each time point."
    try:
        if isinstance(data, Mapping):
            return pd.DataFrame(data)
        if hasattr(data, "columns"):  # another library's frame
            return pd.DataFrame({name: np.asarray(data[name]) for name in data.columns})
        array = np.asanyarray(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"The data are not a table ({error}). {advice}") from error
    if array.ndim not in (1, 2):
        found = f"have {array.ndim} dimensions" if array.ndim else f"are a {type(data).__name__}"
        raise InputError(f"The data {found}. {advice}")
    frame = pd.DataFrame(array)
    if array.dtype.names:
        return frame
    numbered = [f"y{i + 1}" for i in range(frame.shape[1])]
    if set(names) <= set(numbered):
        names = numbered
    if len(names) != len(numbered):
        raise InputError(
            f"The array has {len(numbered)} columns, but the model reads {len(names)}: "
            f"{', '.join(names)}. Give just these, in this order, or a DataFrame with their names."
        )
    return frame.set_axis(list(names), axis="columns")


def numeric_columns(
    table: InputTable, options: DataOptions, covariates: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Every column of numbers that has no other use, and a note of those left out."""
    others = (*options.time, *options.series, *options.breaks, *covariates)
    for name in others:
        if not table.matches(name):
            table.column(name)  # a misspelling is the first thing to report
    taken = {table.names[i] for name in others for i in table.matches(name)}
    numeric, left_out = [], []
    for name, (_, column) in zip(table.names, table.frame.items(), strict=True):
        if name in taken or _ROW_NAMES.fullmatch(name):
            continue
        values, is_text = table.parsed(column)
        texts = column.to_numpy()[is_text]
        # Numbers with an unclear decimal mark are kept, to be refused with their cause.
        unclear = sum(is_number(str(text)) for text in texts)
        numbers = np.count_nonzero(~np.isnan(values)) + unclear
        # Many cells of one text, such as "skipped", are a code for missing.
        is_numeric = numbers > 0 and numbers >= len(set(map(str, texts))) - unclear
        if is_numeric and column.dtype.kind != "b":
            numeric.append(name)
        else:
            left_out.append(quoted(name))
    if not numeric:
        found = f" (there are none in {counted('column', left_out)})" if left_out else ""
        raise InputError(
            f"No column of numbers is left to model{found}. "
            "Check the file's separator and header, and the columns given other uses."
        )
    note = (
        f"Left out for holding no numbers: {counted('column', left_out)}. Name such a column in "
        "time= or series= if it orders or groups the rows."
    )
    return numeric, [note] if left_out else []

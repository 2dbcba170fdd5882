"""Reading a researcher's file as it was saved."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from gpssm.data.files import binary
from gpssm.data.files.cells import Missing, as_missing_codes, trimmed
from gpssm.data.files.converting import convert_columns
from gpssm.data.files.decoding import decode, read_bytes
from gpssm.data.files.locating import LocatedRows, find_table
from gpssm.data.files.source import counted, record_source
from gpssm.data.files.splitting import split_rows
from gpssm.framework.arrays import plain
from gpssm.framework.errors import InputError


def read_table(
    path: str | os.PathLike[str],
    *,
    na_values: Iterable[str | float] | str | float = (),
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | bool | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a delimited text, Excel, SPSS or Stata file, working out how it was saved.

    Titles, comments, units, totals and empty rows are left out. Dates and stray text stay text.
    The frame remembers each row's line, so that later messages can name it.

    Args:
        path: The file. Its content decides the format, whatever its name ends in.
        na_values: Texts and numbers that mean missing, besides NA, N/A, #N/A, NaN, NULL and ".".
        encoding: Such as "cp1250", where a guessed code page garbles the names.
        separator: One character; " " means any run of spaces.
        decimal: "." or ",", where the file leaves 1,234 or 1.234 open.
        header: The line of the column names, from 1. False means none: they are y1, y2, ...
        sheet: A workbook's sheet, by name or by number from 1. Default: the first with numbers.

    Raises:
        InputError: The file cannot be read, or could be read in two ways.
    """
    missing = Missing.including(as_missing_codes(na_values))
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_table takes a file's path, not a {type(path).__name__}.")
    try:
        content = read_bytes(Path(os.path.expanduser(path)))
        if reader := binary.statistics_format(content):
            return _with_missing(binary.read_statistics_file(content, reader, encoding), missing)
        notes: list[str] = []
        if binary.is_workbook(content):
            rows, notes = binary.read_workbook(content, sheet)
            separator, unit, code_page = "", "row", None
        else:
            text, code_page = decode(content, encoding)
            rows, separator = split_rows(text, separator)
            unit = "line"
            if garbled := [row.line for row in rows if "\ufffd" in "".join(row.cells)]:
                notes.append(
                    f"Some characters on {counted(unit, garbled)} could not be decoded. "
                    "Correct them, or pass encoding=, if they are in columns that you use."
                )
        located = find_table(
            rows, missing, header=plain(header), spaced=separator == " ", unit=unit
        )
        frame = _as_frame(located, missing, decimal, separator)
    except InputError as error:
        raise InputError(f"Cannot read '{os.fspath(path)}': {error}") from error.__cause__
    if code_page and not "".join(frame.columns).isascii():
        notes.append(
            f"The file is not Unicode, and was read as {code_page}. "
            "Pass encoding= if the names look wrong."
        )
    record_source(
        frame,
        [row.line for row in located.rows],
        unit=unit,
        notes=notes + located.notes,
        empty_lines=located.empty_lines,
    )
    return frame


def _as_frame(
    located: LocatedRows, missing: Missing, decimal: str | None, separator: str
) -> pd.DataFrame:
    names, columns = [], []
    for i, name in enumerate(located.names):
        cells = [row.cells[i] for row in located.rows]
        if not name and (not any(cells) or (i == 0 and _counts_rows(cells, located))):
            continue
        names.append(name or ("row_names" if i == 0 else f"column {i + 1}"))
        columns.append(cells)
    arrays = convert_columns(names, columns, missing, decimal=decimal, separator=separator)
    frame = pd.DataFrame(dict(enumerate(arrays)))
    frame.columns = names  # a dict of names would lose the duplicated ones
    return frame


def _counts_rows(cells: list[str], located: LocatedRows) -> bool:
    """Whether the cells are the row numbers that R (from 1) and pandas (from 0) write."""
    # R quotes them, and keeps the old numbers in a subset. Years make row names worth keeping.
    if located.rows[0].opens_with_quote and all(map(str.isdecimal, cells)):
        return any(len(cell) != 4 for cell in cells)
    return any(all(c == str(n) for n, c in enumerate(cells, first)) for first in (0, 1))


def _with_missing(frame: pd.DataFrame, missing: Missing) -> pd.DataFrame:
    for name, column in frame.items():
        if column.dtype.kind in "if":
            frame[name] = column.mask(column.isin(missing.numbers))
        elif column.dtype.kind == "O":
            absent = [isinstance(cell, str) and trimmed(cell) in missing for cell in column]
            frame[name] = column.mask(np.array(absent, dtype=bool))
    record_source(frame, range(1, len(frame) + 1), unit="case")
    return frame

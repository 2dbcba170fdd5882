"""Reading a researcher's file as it was saved."""

import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from gpssm.data.files import limits
from gpssm.data.files.cells import Missing, as_missing_codes, trimmed
from gpssm.data.files.converting import Column, convert_columns
from gpssm.data.files.decoding import decode, read_bytes
from gpssm.data.files.formats import unpacked
from gpssm.data.files.locating import LocatedTable, find_table
from gpssm.data.files.long_files import find_long_table
from gpssm.data.files.request import Request, Sheet
from gpssm.data.files.source import Typed, counted, record_source, recorded
from gpssm.data.files.splitting import separator_of, split_rows
from gpssm.framework.arrays import plain
from gpssm.framework.errors import FitWarning, InputError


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
    """Read a table from a file, working out its format and how it was saved.

    Titles, comments, units, totals and empty rows are left out. Dates and stray text stay text.
    The frame remembers each row's line, so that later messages can name it.

    Args:
        path: The file. Its content decides the format, whatever its name ends in.
        na_values: Texts and numbers that mean missing, besides NA, N/A, #N/A, NaN, NULL and ".".
        encoding: Such as "cp1250", where a guessed code page garbles the names.
        separator: One character; " " means any run of spaces.
        decimal: "." or ",", where the file leaves 1,234 or 1.234 open.
        header: The line of the column names, from 1. False means none: they are y1, y2, ...
        sheet: A workbook's sheet, or one of the tables in an R, MATLAB, NumPy or zip file, by name
            or by number from 1. A workbook's default is the first sheet with numbers.

    Raises:
        InputError: The file cannot be read, or could be read in two ways.
    """
    missing = Missing.including(as_missing_codes(na_values))
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_table takes a file's path, not a {type(path).__name__}.")
    frame = read_file(path, missing, Request(sheet, encoding), separator, decimal, plain(header))
    # The other notes wait for a fit, but nothing in the frame shows that there were more sheets.
    for note in recorded(frame)["notes"]:
        if "Pass sheet=" in note:
            warnings.warn(note, FitWarning, stacklevel=2)
    return frame


def read_file(
    path: str | os.PathLike[str],
    missing: Missing,
    request: Request = Request(None, None),  # noqa: B008 (it is frozen)
    separator: str | None = None,
    decimal: str | None = None,
    header: int | bool | None = None,
) -> pd.DataFrame:
    """As `read_table`. What needs attention is recorded with the frame."""
    try:
        content, known, request = unpacked(read_bytes(Path(os.path.expanduser(path))), request)
        if known is None:
            text, code_page = decode(content, request.encoding)
            separator = separator_of(text, separator)
            located = _in_text(text, separator, missing, header, decimal)
        elif isinstance(found := known.read(content, request), Sheet):
            separator, code_page = "", None
            located = find_table(found.rows, missing, header=header, spaced=False, unit="row")
            located.notes[:0] = found.notes
        else:
            return _with_missing(found, missing)
        names, columns = _named_columns(located)
        arrays = convert_columns(names, columns, missing, decimal=decimal, separator=separator)
    except InputError as error:
        raise InputError(f"Cannot read '{os.fspath(path)}': {error}") from error.__cause__
    frame = pd.DataFrame(dict(enumerate(arrays)))
    frame.columns = names  # a dict of names would lose the duplicated ones
    notes = []
    if code_page and not "".join(names).isascii():
        notes.append(
            f"The file is not Unicode, and was read as {code_page}. "
            "Pass encoding= if the names look wrong."
        )
    record_source(
        frame,
        located.lines,
        unit="row" if known else "line",
        notes=notes + located.notes,
        empty_lines=located.empty_lines,
        typed=[(each.texts, each.codes) if each.values is None else None for each in columns],
    )
    return frame


def _in_text(
    text: str, separator: str, missing: Missing, header: int | bool | None, decimal: str | None
) -> LocatedTable:
    if located := find_long_table(text, separator, missing, header, decimal):
        return located
    rows = split_rows(text, separator)
    located = find_table(rows, missing, header=header, spaced=separator == " ", unit="line")
    if "\ufffd" in text:
        garbled = [row.line for row in rows if "\ufffd" in "".join(row.cells)]
        located.notes[:0] = [
            f"Some characters on {counted('line', garbled)} could not be decoded. "
            "Correct them, or pass encoding=, if they are in columns that you use."
        ]
    return located


def _named_columns(located: LocatedTable) -> tuple[list[str], list[Column]]:
    names, columns = [], []
    for i, (name, column) in enumerate(zip(located.names, located.columns, strict=True)):
        if name or (any(column.texts) and not (i == 0 and _counts_rows(column, located))):
            names.append(name or ("row_names" if i == 0 else f"column {i + 1}"))
            columns.append(column)
    return names, columns


def _counts_rows(column: Column, located: LocatedTable) -> bool:
    """Whether the cells are the row numbers that R (from 1) and pandas (from 0) write."""
    if not all(re.fullmatch(r"[0-9]{1,18}", text) for text in column.texts):
        return False
    # R quotes them, and keeps the old numbers in a subset. Years make row names worth keeping.
    if located.opens_with_quote:
        return any(len(text) != 4 for text in column.texts)
    if any(text != str(int(text)) for text in column.texts):
        return False
    numbers = (
        column.texts.astype(np.int64)[column.codes] if column.values is None else column.values
    )
    return bool(numbers[0] in (0, 1) and np.all(np.diff(numbers) == 1))


def _with_missing(frame: pd.DataFrame, missing: Missing) -> pd.DataFrame:
    limits.require_size(cells=frame.size)
    typed: list[Typed] = [None] * frame.shape[1]
    for i, (_, column) in enumerate(list(frame.items())):
        if column.dtype.kind in "iuf":
            codes = np.array(missing.numbers, dtype="f4" if column.dtype == "f4" else float)
            frame.isetitem(i, column.mask(column.isin(codes)))
        elif column.dtype.kind == "O":
            absent = [isinstance(cell, str) and trimmed(cell) in missing for cell in column]
            frame.isetitem(i, column.mask(np.array(absent, dtype=bool)))
            cells = Column.of([cell if isinstance(cell, str) else "" for cell in column])
            typed[i] = (cells.texts, cells.codes) if any(absent) else None
    record_source(frame, np.arange(1, len(frame) + 1), unit="case", typed=typed)
    return frame

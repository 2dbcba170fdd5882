"""Excel, SPSS and Stata files, which need the `io` extra."""

import datetime as dt
import importlib
import io
import tempfile
import warnings
import zipfile
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from gpssm.data.files import limits
from gpssm.data.files.cells import is_number, trimmed
from gpssm.data.files.decoding import too_large
from gpssm.data.files.source import listed, quoted
from gpssm.data.files.splitting import Row
from gpssm.framework.errors import InputError


def is_workbook(content: bytes) -> bool:
    """Whether the bytes are a zip archive, as .xlsx files are. The old .xls is refused."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "it is an old (.xls) or password-protected Excel file. Save it as plain .xlsx or CSV."
        )
    return content.startswith(b"PK\x03\x04")


def statistics_format(content: bytes) -> str | None:
    """The name of pyreadstat's reader for these bytes, if they are SPSS's or Stata's."""
    if content.startswith((b"$FL2", b"$FL3")):
        return "read_sav"
    old_stata = len(content) > 4 and 104 <= content[0] <= 115 and content[1:3] in (b"\1\1", b"\2\1")
    return "read_dta" if old_stata or content.startswith(b"<stata_dta>") else None


def _extra(module: str, what: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{what} files need the package {module}. Run pip install 'gpssm[io]', or save as CSV."
        ) from None


def read_statistics_file(content: bytes, reader: str, encoding: str | None) -> pd.DataFrame:
    """The cases, with codes rather than their labels, and declared missing values as NaN."""
    read = getattr(_extra("pyreadstat", "SPSS and Stata"), reader)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        copy = Path(folder, "table")  # the original may be compressed, or a pipe
        copy.write_bytes(content)
        try:
            _, about = read(str(copy), metadataonly=True, encoding=encoding)
            most_rows = limits.MAX_TABLE_CELLS // max(1, about.number_columns)
            frame = None
            if (about.number_rows or 0) <= most_rows:
                frame, _ = read(str(copy), encoding=encoding, row_limit=most_rows + 1)
        except Exception as error:  # pyreadstat raises many unrelated types
            raise InputError(f"it is damaged or cut off ({error}). Save it again.") from error
    if frame is None or len(frame) > most_rows:
        raise too_large()
    return frame


def read_workbook(content: bytes, sheet: str | int | None) -> tuple[list[Row], list[str]]:
    """One sheet's rows as text, and a note if the sheet was one of several with numbers."""
    openpyxl = _extra("openpyxl", "Excel")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 4 * limits.MAX_FILE_BYTES:
                raise too_large()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
            page, notes = _choose_sheet(book.worksheets, sheet)
            return _sheet_rows(page, formulas[page.title]), notes
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in zipfile, in XML, or in openpyxl
        raise InputError(
            "it is a damaged workbook, or another kind of archive. Save it as .xlsx or CSV."
        ) from error


def _choose_sheet(pages: list[Any], sheet: str | int | None) -> tuple[Any, list[str]]:
    if sheet is not None:
        by_key = {str(i): page for i, page in enumerate(pages, 1)} | {p.title: p for p in pages}
        if str(sheet) not in by_key:
            titles = listed([quoted(page.title) for page in pages], most=12)
            raise InputError(
                f"it has no sheet {sheet!r}. Pass one of {titles}, or a number from 1."
            )
        return by_key[str(sheet)], []
    visible = [page for page in pages if page.sheet_state == "visible"] or pages
    tables = [page for page in visible if _has_numbers(page)] or visible[:1]
    if len(tables) == 1:
        return tables[0], []
    others = listed([quoted(page.title) for page in tables[1:]], last="or")
    return tables[0], [f"Sheet {quoted(tables[0].title)} was read. Pass sheet= to read {others}."]


def _has_numbers(page: Any) -> bool:
    page.reset_dimensions()
    rows = page.iter_rows(max_row=200, values_only=True)
    return sum(any(is_number(_text(cell)) for cell in row) for row in rows) >= 2


def _sheet_rows(page: Any, formulas: Any) -> list[Row]:
    page.reset_dimensions()  # some programs record the size wrongly
    rows = []
    cells = 0
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        rows.append(Row(line, [_text(value) for value in values]))
        cells += max(1, len(values))
        if cells > limits.MAX_TABLE_CELLS:
            raise too_large()
    if any("" in row.cells for row in rows):
        _show_uncomputed_formulas(rows, page, formulas)
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > limits.MAX_TABLE_CELLS:
        raise too_large()
    return [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows]


def _show_uncomputed_formulas(rows: list[Row], page: Any, formulas: Any) -> None:
    """A script can write a formula without its value, which must not pass for missing."""
    formulas.reset_dimensions()
    for row, values, sources in zip(rows, page.iter_rows(), formulas.iter_rows(), strict=False):
        for i, (value, source) in enumerate(zip(values, sources, strict=False)):
            if source.data_type == "f" and value.value is None and value.data_type == "n":
                row.cells[i] = "formula with no saved value"


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # With an exponent no point can be taken to group thousands; 17 digits lose nothing.
        return f"{value:.0f}" if value.is_integer() and abs(value) < 1e15 else f"{value:.16e}"
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return str(value.date())
    return trimmed(str(value))

"""Spreadsheets, as rows of text in which the table is then found."""

import datetime as dt
import io
import zipfile
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

from gpssm.data.files import limits
from gpssm.data.files.cells import is_number, trimmed
from gpssm.data.files.request import Request, Sheet, extra
from gpssm.data.files.source import listed, quoted
from gpssm.data.files.splitting import Row

_XML_PER_BYTE = 4  # Markup makes a workbook this much larger than the same table as text.


def read_xlsx(content: bytes, request: Request) -> Sheet:
    """Through openpyxl, as calamine shows #DIV/0! and uncomputed formulas as empty cells."""
    openpyxl = extra("openpyxl", "Excel (.xlsx)")
    _require_small_archive(content)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
    for page in book.worksheets:
        page.reset_dimensions()  # some programs record the size wrongly
    title, notes = _choose_sheet(
        {page.title: page.sheet_state == "visible" for page in book.worksheets},
        lambda title: book[title].iter_rows(max_row=200, values_only=True),
        request,
    )
    rows = _text_rows(book[title].iter_rows(values_only=True))
    if any("" in row.cells for row in rows):
        _show_uncomputed_formulas(rows, book[title], formulas[title])
    return Sheet(_padded(rows), notes)


def read_xls(content: bytes, request: Request) -> Sheet:
    """The format itself holds a sheet to 17 million cells."""
    return _through_calamine(extra("python_calamine", "Old Excel (.xls)"), content, request)


def read_ods(content: bytes, request: Request) -> Sheet:
    """LibreOffice's own format."""
    calamine = extra("python_calamine", "OpenDocument (.ods)")
    _require_small_archive(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _OdsExtent().require_small(archive.read("content.xml"))
    return _through_calamine(calamine, content, request)


def _through_calamine(calamine: Any, content: bytes, request: Request) -> Sheet:
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))

    def cells(title: str, rows: int | None = None) -> Any:
        page = book.get_sheet_by_name(title)
        limits.require_size(cells=(page.total_height + 1) * (page.total_width + 1))
        return page.to_python(skip_empty_area=False, nrows=rows)

    visible = calamine.SheetVisibleEnum.Visible
    pages = {page.name: page.visible == visible for page in book.sheets_metadata}
    title, notes = _choose_sheet(pages, lambda title: cells(title, 200), request)
    return Sheet(_padded(_text_rows(cells(title))), notes)


def _require_small_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.require_size(size=sum(each.file_size for each in archive.infolist()) / _XML_PER_BYTE)


class _OdsExtent:
    """Counts cells before any is made: OpenDocument stores a repeated cell or row once."""

    def __init__(self) -> None:
        self.rows = self.row_repeats = self.columns = self.repeats = self.size = 0
        self.height = self.width = self.earlier = 0

    def require_small(self, xml: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._element, self._text
        parser.Parse(xml, True)

    def _element(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.earlier += self.height * self.width
            self.rows = self.height = self.width = 0
        elif tag == "table:table-row":
            self.row_repeats = int(attributes.get("table:number-rows-repeated", 1))
            self.rows, self.columns = self.rows + self.row_repeats, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.repeats = int(attributes.get("table:number-columns-repeated", 1))
            self.columns += self.repeats
            if any(name.startswith(("office:", "table:formula")) for name in attributes):
                self.height, self.width = self.rows, max(self.width, self.columns)
                limits.require_size(cells=self.earlier + self.height * self.width)
                self._text(attributes.get("office:string-value", ""))
        elif tag == "text:s":
            self._count(int(attributes.get("text:c", 1)))

    def _text(self, text: str) -> None:
        self._count(len(text.strip()))

    def _count(self, letters: int) -> None:
        self.size += letters * self.repeats * self.row_repeats
        limits.require_size(size=self.size)


def _choose_sheet(
    is_visible: dict[str, bool], first_rows: Callable[[str], Any], request: Request
) -> tuple[str, list[str]]:
    """The sheet to read, and a note if it was one of several with numbers."""
    if request.sheet is not None:
        return request.choose(list(is_visible), "sheet"), []

    def has_numbers(title: str) -> bool:
        return sum(any(is_number(_text(cell)) for cell in row) for row in first_rows(title)) >= 2

    visible = [title for title, shown in is_visible.items() if shown] or list(is_visible)
    first, *others = list(filter(has_numbers, visible)) or visible[:1]
    choices = listed(map(quoted, others), most=12, last="or")
    return first, [f"Sheet {quoted(first)} was read. Pass sheet= to read {choices}."] * bool(others)


def _text_rows(values: Any) -> list[Row]:
    rows, cells, size = [], 0, 0
    for line, row in enumerate(values, 1):
        rows.append(Row(line, [_text(value) for value in row]))
        cells += max(1, len(row))
        size += sum(len(value) for value in row if isinstance(value, str))
        limits.require_size(size=size, cells=cells)
    return rows


def _padded(rows: list[Row]) -> list[Row]:
    width = max((len(row.cells) for row in rows), default=0)
    limits.require_size(cells=width * len(rows))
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

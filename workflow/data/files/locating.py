"""Finding the table among a file's rows: its header, and what stands above and below it."""

import re
from collections import Counter

import attrs

from gpssm.data.files.cells import Missing, is_number, tidied
from gpssm.data.files.source import counted, quoted
from gpssm.data.files.splitting import Row
from gpssm.framework.errors import InputError

_SAMPLE = 400  # rows that are searched for the header
_DATE_OR_TIME = re.compile(r"\d{1,4}[-/.:] ?\d{1,2}\b[-/.:+\d TZAPM]*|[-+\d.,]+ ?%", re.I)
_NAME = re.compile(r"[^\W\d][\w.]*")
_UNIT = re.compile(
    r"[(\[{].*[)\]}]|[-:=_]+|[%#°‰$€£].{0,8}|.{1,6}/.{1,4}|units?|a\.?u\.?|ppm|psu|deg.?[cf]?"
    r"|[kmµu]?g|[kcmµu]?m|[mµu]l|m?s|sec|min|h|hrs?|yrs?|hz|[mµu]v|[hk]pa|bpm|usd|eur|thousands?",
    re.I,
)
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|totaal|totale|somme|mean|average|mittelwert|median"
    r"|sd|合计|合計|итого)\s*:?",
    re.I,
)


@attrs.frozen
class LocatedRows:
    """A table's names, and its rows, each as wide as the names. Unnamed columns have ""."""

    names: list[str]
    rows: list[Row]
    notes: list[str]
    empty_lines: list[int]


@attrs.frozen
class _Body:
    """What the data rows look like.

    Attributes:
        numeric: The columns that hold numbers or dates.
        labels: For each other column, how often each text occurs in rows of data.
    """

    missing: Missing
    numeric: list[int]
    labels: dict[int, Counter[str]]

    def tally(self, row: Row) -> tuple[int, int]:
        """How many of the numeric columns hold a value in this row, and how many hold text."""
        cells = [row.cells[i] for i in self.numeric if i < len(row.cells)]
        filled = [cell for cell in cells if cell not in self.missing]
        values = sum(map(_is_value, filled))
        return values, len(filled) - values

    def has_known_label(self, row: Row) -> bool:
        return any(i < len(row.cells) and seen[row.cells[i]] for i, seen in self.labels.items())

    def is_words(self, row: Row) -> bool:
        """Whether the row has words where the data have numbers."""
        values, texts = self.tally(row)
        is_data = self.has_known_label(row) or any(map(_is_error_code, row.cells))
        return texts > values and not is_data


def find_table(
    rows: list[Row], missing: Missing, *, header: int | bool | None, spaced: bool, unit: str
) -> LocatedRows:
    """Tell the header and the data from titles, comments, units, totals and footnotes.

    `spaced` says that runs of spaces separate the cells, so that none can be empty.
    """
    single = all(len(row.cells) <= 1 for row in rows if not _is_comment(row))
    # One column cannot show a missing value but by "" or by an empty line.
    filled = [row for row in rows if any(row.cells) or (single and row.opens_with_quote)]
    if not filled:
        raise InputError("it is empty. Check that the export finished.")
    body = _describe([row for row in filled[:_SAMPLE] if not _is_comment(row)], missing)
    top = _header_row(filled, body, header, unit)
    notes = []
    data = [row for row in filled if top is None or row.line > top.line]
    width = len(top.cells) if top else max(len(row.cells) for row in data[-_SAMPLE:])
    data = [row for row in data if not _is_remark(row, top, body)]
    while data and header is not False and _is_subtitle(data[0], body, under_header=bool(top)):
        cells = set((first := data.pop(0)).cells) - {"", "-"}
        if top and not (cells and all(map(_UNIT.fullmatch, cells))):
            notes.append(
                f"The text on {unit} {first.line} was taken for units or descriptions and left "
                "out. Name it in na_values if the row is a time point with missing values."
            )
    while data and _is_footer(data[-1], body, width):
        if body.tally(last := data.pop())[0]:
            notes.append(
                f"The row {quoted(next(filter(None, last.cells)))} on {unit} {last.line} was taken "
                "for a summary and left out. Give it a time or another label if it is data."
            )
    if top is None:
        width = max((_used_width(row) for row in data), default=0)
        names = [f"y{i + 1}" for i in range(width)]
        if header is None:
            notes.append(
                "The file has no header, so its columns are called y1, y2 and so on. "
                "Add a row of names, or pass header=1 if the first row is one."
            )
    else:
        names = _names(top, data, spaced=spaced)
        if header is None and all(map(_is_value, names)):
            notes.append(
                f"The numbers on {unit} {top.line} were taken as the columns' names. "
                "Pass header=False if they are data."
            )
    notes += _even_out(data, len(names), spaced=spaced, unit=unit)
    empty_lines = [
        row.line
        for row in rows
        if not any(row.cells) and data and data[0].line < row.line < data[-1].line
        if (not row.opens_with_quote if single else len(row.cells) > 1)
    ]
    return LocatedRows(names, data, notes, empty_lines)


def _is_value(cell: str) -> bool:
    return is_number(cell) or _DATE_OR_TIME.fullmatch(cell) is not None


def _is_comment(row: Row) -> bool:
    return bool(row.cells) and row.cells[0].startswith("#") and not _is_error_code(row.cells[0])


def _is_error_code(cell: str) -> bool:
    return re.fullmatch(r"#(?:N/?A|[A-Z/0]+[!?]|#{3,})", cell, re.I) is not None


def _used_width(row: Row) -> int:
    width = len(row.cells)
    while width and not row.cells[width - 1]:
        width -= 1
    return width


def _describe(rows: list[Row], missing: Missing) -> _Body:
    with_values = [row for row in rows if any(map(_is_value, row.cells))]
    # The later half is clear of any preamble.
    late = with_values[len(with_values) // 2 :][-60:]
    numeric, labels = [], {}
    for i in range(max((len(row.cells) for row in late), default=0)):
        cells = [row.cells[i] for row in late if i < len(row.cells) and row.cells[i] not in missing]
        if cells and 2 * sum(map(_is_value, cells)) >= len(cells):
            numeric.append(i)
        elif cells:
            labels[i] = Counter(
                row.cells[i]
                for row in with_values[1:]
                if i < len(row.cells) and row.cells[i] not in missing
            )
    # A label that was seen once may be a word of the preamble.
    repeated = {i: seen - Counter(set(seen)) for i, seen in labels.items()}
    return _Body(missing, numeric, repeated)


def _header_row(rows: list[Row], body: _Body, header: int | bool | None, unit: str) -> Row | None:
    if header is False:
        return None
    if header is not None:
        for row in rows:
            if header is True or row.line == header:
                return row
        raise InputError(f"header={header!r} names no {unit} with text. They count from 1.")
    if not body.numeric:
        return max(rows[:_SAMPLE], key=lambda row: sum(map(bool, row.cells)))
    candidates: list[Row] = []
    for i, row in enumerate(rows[:_SAMPLE]):
        values, texts = body.tally(row)
        if body.is_words(row) or _is_comment(row):
            candidates.append(row)
        elif any(map(_is_error_code, row.cells)) or (
            values > texts and _starts_data(rows[i : i + 30], body)
        ):
            break
        elif texts:
            candidates.append(row)  # such as: time, 450, 500
    else:
        row = rows[0]
    best = max(candidates, key=lambda row: _header_rank(row, body), default=None)
    if best is not None and 2 * _used_width(best) > _used_width(row):
        return best
    # pandas names the columns of an array 0, 1, 2 and so on.
    numbers = row.cells[1:] if row.cells[0] == "" else row.cells
    is_counting = len(row.cells) > 1 and numbers == [str(i) for i in range(len(numbers))]
    if body.tally(row)[1] or (is_counting and any("." in c for r in rows[1:5] for c in r.cells)):
        return row
    return best if best is not None and not _is_comment(best) and _is_terse(best) else None


def _is_terse(row: Row) -> bool:
    """Whether the row is names rather than a sentence."""
    return len(row.cells) > 1 and all(_NAME.fullmatch(cell) for cell in row.cells if cell)


def _starts_data(rows: list[Row], body: _Body) -> bool:
    """False for a line such as "Rows, 91", which a full header follows before any true data."""
    for row in rows:
        values, texts = body.tally(row)
        if body.has_known_label(row) or all(_is_value(c) or c in body.missing for c in row.cells):
            return True
        names = set(filter(None, row.cells))
        if not values and texts >= len(body.numeric) - 1 and len(names) > _used_width(rows[0]):
            return False
        if not values and texts == len(body.numeric) and row.line > rows[0].line + rows.index(row):
            return False  # an empty line sets it off
    return True


def _header_rank(row: Row, body: _Body) -> tuple[bool, float, float, int]:
    """Names are many, distinct, short, no units, and stand last."""
    width = 1 + max([*body.numeric, *body.labels])
    names = {cell for cell in row.cells[:width] if cell and not _is_value(cell)}
    units = sum(_UNIT.fullmatch(name) is not None for name in names)
    filled = sum(map(bool, row.cells[:width]))
    spills_over = _used_width(row) > width + 1 and not _is_terse(row)
    plausible = 2 * filled >= width and not spills_over
    terse = sum(_NAME.fullmatch(name) is not None for name in names)
    merit = (len(names) + filled) / 2 - 0.6 * units - 1.1 * _is_comment(row)
    # In a single column the last word may be a stray text, which must not hide the name.
    return plausible, merit, terse, row.line if width > 1 else -row.line


def _is_remark(row: Row, top: Row | None, body: _Body) -> bool:
    """A comment among the data, a rule, or the header again, as in files that were joined."""
    if re.fullmatch(r"```|(?::?-{3,}:?)+", "".join(row.cells)) and len(max(row.cells, key=len)) > 2:
        return True
    if top is not None and row.cells == top.cells and body.is_words(row):
        return True
    return _is_comment(row) and not (0 in body.labels and body.tally(row)[0])


def _is_subtitle(row: Row, body: _Body, *, under_header: bool) -> bool:
    """Units or descriptions under the header, or a title where there is no header."""
    if not body.is_words(row) or body.tally(row)[0]:
        return False
    cells = [cell for cell in row.cells if cell]
    # One text throughout is a code for missing, unless it is a unit.
    is_unit = _UNIT.fullmatch(cells[0]) is not None
    return not under_header or len(set(cells)) > 1 or is_unit


def _is_footer(row: Row, body: _Body, width: int) -> bool:
    first = next(filter(None, row.cells), "")
    if width < 2 or body.has_known_label(row) or first in body.missing or _is_value(first):
        return False
    is_note = bool(body.numeric) and not body.tally(row)[0] and sum(map(bool, row.cells)) < width
    # In a column of labels, a few words may be one more label, whose values are missing.
    is_prose = 0 in body.numeric or len(row.cells) < width or ": " in first or first.count(" ") > 3
    return _SUMMARY.fullmatch(first) is not None or (is_note and is_prose and row.cells[0] == first)


def _names(top: Row, data: list[Row], *, spaced: bool) -> list[str]:
    names = [tidied(cell) for cell in top.cells]
    widths = Counter(len(row.cells) for row in data)
    usual = widths.most_common(1)[0][0] if data else len(names)
    if spaced and names[0] == "#" and len(names) == usual + 1:
        del names[0]
    else:
        names[0] = re.sub(r"^# (?!of )", "", names[0])
    if usual == len(names) + 1 and any(_used_width(row) == usual for row in data):
        firsts = [row.cells[0] for row in data]
        like_r = data[0].opens_with_quote or firsts[0] in ("0", "1") or not _is_value(firsts[0])
        if like_r and len(set(firsts)) == len(firsts):  # R leaves the row names without a heading
            return ["", *names]
    return names


def _even_out(data: list[Row], width: int, *, spaced: bool, unit: str) -> list[str]:
    """Give every row the header's width; refuse rows whose cells cannot be placed."""
    short = []
    for row in data:
        found = len(row.cells)
        if found == width:
            continue
        if _used_width(row) > width or (spaced and found < width):
            raise InputError(
                f"{unit} {row.line} has {found} fields, but the header has {width}. Look for a "
                "stray or missing separator (a decimal comma needs quotes), or pass separator= "
                "or header=."
            )
        if found < width:
            short.append(row.line)
        row.cells[:] = [*row.cells, *[""] * width][:width]
    if not short or len(short) == len(data):
        return []
    return [
        f"There are fewer fields than names on {counted(unit, short)}, and the last columns were "
        "taken as missing there. Check that the file is whole and that no separator was lost."
    ]

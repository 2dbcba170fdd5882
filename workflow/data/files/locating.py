"""Finding the table among a file's rows: its header, and what stands above and below it."""

import re
from collections import Counter

import attrs
import numpy as np
from numpy.typing import NDArray

from gpssm.data.files import limits
from gpssm.data.files.body import SAMPLE, Body, describe_body, is_comment, is_value, used_width
from gpssm.data.files.cells import Missing, tidied
from gpssm.data.files.converting import Column
from gpssm.data.files.headers import header_row, rival_row
from gpssm.data.files.source import counted, quoted
from gpssm.data.files.splitting import Row
from gpssm.data.files.vocabulary import is_unit
from gpssm.framework.errors import InputError

_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|totaal|totale|somme|mean|average|mittelwert|median"
    r"|sd|合计|合計|итого)\s*:?",
    re.I,
)


@attrs.frozen(eq=False)
class LocatedTable:
    """A table's names, its columns, and each row's line. Unnamed columns have ""."""

    names: list[str]
    columns: list[Column]
    lines: NDArray[np.int64]
    header_line: int | None
    opens_with_quote: bool
    notes: list[str]
    empty_lines: list[int]


def find_table(
    rows: list[Row], missing: Missing, *, header: int | bool | None, spaced: bool, unit: str
) -> LocatedTable:
    """Tell the header and the data from titles, comments, units, totals and footnotes.

    `spaced` says that runs of spaces separate the cells, so that none can be empty.
    """
    missing = attrs.evolve(missing, texts=missing.texts | {"*"})
    single = all(len(row.cells) <= 1 for row in rows if not is_comment(row))
    # One column cannot show a missing value but by "" or by an empty line.
    filled = [row for row in rows if any(row.cells) or (single and row.opens_with_quote)]
    if not filled:
        raise InputError("it is empty. Check that the export finished.")
    body = describe_body([row for row in filled[:SAMPLE] if not is_comment(row)], missing)
    top = header_row(filled, body, header, unit)
    notes = []
    if header is None and top and (rival := rival_row(filled, top, body)):
        notes.append(
            f"The names were taken from {unit} {top.line}. Pass header={rival.line} if they stand "
            f"on {unit} {rival.line}, above their units, or header={top.line} if this is right."
        )
    data = [row for row in filled if top is None or row.line > top.line]
    width = len(top.cells) if top else max(len(row.cells) for row in data[-SAMPLE:])
    data = [row for row in data if not _is_remark(row, top, body)]
    while data and header is not False and _is_subtitle(data[0], body, under_header=bool(top)):
        cells = set((first := data.pop(0)).cells) - {"", "-", "1"}
        if top and not (cells and all(map(is_unit, cells))):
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
        width = max((used_width(row) for row in data), default=0)
        names = [f"y{i + 1}" for i in range(width)]
        if header is None:
            notes.append(
                "The file has no header, so its columns are called y1, y2 and so on. "
                "Add a row of names, or pass header=1 if the first row is one."
            )
    else:
        names = _names(top, data, spaced=spaced)
        if header is None and all(map(is_value, names)):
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
    return LocatedTable(
        names,
        [Column.of([row.cells[i] for row in data]) for i in range(len(names))],
        np.array([row.line for row in data], dtype=np.int64),
        top.line if top else None,
        bool(data) and data[0].opens_with_quote,
        notes,
        empty_lines,
    )


def _is_remark(row: Row, top: Row | None, body: Body) -> bool:
    """A comment among the data, a rule, or the header again, as in files that were joined."""
    if re.fullmatch(r"```|(?::?-{3,}:?)+", "".join(row.cells)) and len(max(row.cells, key=len)) > 2:
        return True
    if top is not None and row.cells == top.cells and body.is_words(row):
        return True
    return is_comment(row) and not (0 in body.labels and body.tally(row)[0])


def _is_subtitle(row: Row, body: Body, *, under_header: bool) -> bool:
    """Units or descriptions under the header, or a title where there is no header."""
    cells = [cell for cell in row.cells if cell]
    if under_header and "1" in cells:  # the unit of a pure number
        words = [cell for cell in cells if cell != "1" and not body.has_known_label(row)]
        return len(words) > 1 and all(is_unit(word) and word[0].isalpha() for word in words)
    if not body.is_words(row) or body.tally(row)[0]:
        return False
    if not under_header:
        return any(re.search(r"\w", cell) for cell in cells)
    # One text throughout is a code for missing, unless it is a unit.
    return len(set(cells)) > 1 or is_unit(cells[0])


def _is_footer(row: Row, body: Body, width: int) -> bool:
    first = next(filter(None, row.cells), "")
    if width < 2 or body.has_known_label(row) or first in body.missing or is_value(first):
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
    if usual == len(names) + 1 and any(used_width(row) == usual for row in data):
        firsts = [row.cells[0] for row in data]
        like_r = data[0].opens_with_quote or firsts[0] in ("0", "1") or not is_value(firsts[0])
        if like_r and len(set(firsts)) == len(firsts):  # R leaves the row names without a heading
            return ["", *names]
    return names


def _even_out(data: list[Row], width: int, *, spaced: bool, unit: str) -> list[str]:
    """Give every row the header's width; refuse rows whose cells cannot be placed."""
    limits.require_size(cells=width * len(data))
    short = []
    for row in data:
        found = len(row.cells)
        if found == width:
            continue
        if used_width(row) > width or (spaced and found < width):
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

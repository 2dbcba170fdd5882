"""Which row holds the columns' names."""

import re
from itertools import pairwise

from gpssm.data.files.body import SAMPLE, Body, is_comment, is_error_code, is_value, used_width
from gpssm.data.files.splitting import Row
from gpssm.data.files.vocabulary import is_unit, names_time
from gpssm.framework.errors import InputError

_NAME = re.compile(r"[^\W\d][\w.]*")


def header_row(rows: list[Row], body: Body, header: int | bool | None, unit: str) -> Row | None:
    if header is False:
        return None
    if header is not None:
        for row in rows:
            if header is True or row.line == header:
                return row
        raise InputError(f"header={header!r} names no {unit} with text. They count from 1.")
    if not body.numeric:
        return max(rows[:SAMPLE], key=lambda row: sum(map(bool, row.cells)))
    candidates: list[Row] = []
    for i, row in enumerate(rows[:SAMPLE]):
        values, texts = body.tally(row)
        if is_comment(row) or (body.is_words(row) and re.search(r"\w", _words(row))):
            candidates.append(row)
        elif any(map(is_error_code, row.cells)) or (
            values >= max(1, texts + _has_word(row, rows[i + 1 : SAMPLE], body))
            and _starts_data(rows[i : i + 30], body)
        ):
            break
        elif texts and _has_word(row, rows[i + 1 : SAMPLE], body):
            candidates.append(row)  # such as: time, 450, 500
    else:
        row = rows[0]
    best = max(candidates, key=lambda row: _header_rank(row, body), default=None)
    if best is not None and 2 * used_width(best) > used_width(row):
        return best
    below = [other for other in rows[:SAMPLE] if other.line > row.line]
    if any(rule(row, below, body) for rule in _NAMES_AMONG_NUMBERS):
        return row
    return best if best is not None and not is_comment(best) and _is_terse(best) else None


def rival_row(rows: list[Row], top: Row, body: Body) -> Row | None:
    """The row just above the header, if it would do as well: the header may then be its units."""
    above = next((row for row in rows[:SAMPLE] if row.line == top.line - 1 and body.numeric), None)
    is_tied = above is not None and _header_rank(above, body)[:2] == _header_rank(top, body)[:2]
    return above if above and is_tied and len(top.cells) > 1 and _is_terse(above) else None


def _has_word(row: Row, below: list[Row], body: Body) -> bool:
    """As in: time, 450, 500. A sign such as ?, or a word that recurs, marks a missing value."""
    cells = [row.cells[i] for i in body.numeric if i < len(row.cells)]
    words = {cell for cell in cells if cell not in body.missing and not is_value(cell)}
    words -= {cell for other in below if other.cells != row.cells for cell in other.cells}
    return any(re.search(r"\w", word) for word in words)


def _counts_columns(row: Row, below: list[Row], _: Body) -> bool:
    """pandas names the columns of an array 0, 1, 2 and so on."""
    numbers = row.cells[1:] if row.cells[0] == "" else row.cells
    is_counting = len(row.cells) > 1 and numbers == [str(i) for i in range(len(numbers))]
    return is_counting and any("." in cell for other in below[:4] for cell in other.cells)


def _lists_times(row: Row, below: list[Row], body: Body) -> bool:
    """Years, days or dates that run across the columns, above rows that do not."""

    def are_times(cells: list[str]) -> bool:
        if all(re.fullmatch(r"\d{1,4}[-/]\d\d?(?:[-/]\d{1,4})?", cell) for cell in cells):
            return len(cells) >= 4
        if not all(re.fullmatch(r"\d{1,4}", cell) for cell in cells):
            return False
        steps = {int(later) - int(earlier) for earlier, later in pairwise(cells)}
        if all(1500 < int(cell) < 2200 for cell in cells):
            return len(cells) >= 5 and (min(steps) > 0 or max(steps) < 0)
        return len(cells) >= 8 and steps == {1}

    first, *others = (
        [each.cells[i] for i in body.numeric if i < len(each.cells) and each.cells[i]]
        for each in (row, *below[:3])
    )
    return bool(others) and are_times(first) and not any(map(are_times, others))


# Each says whether a first row that is mostly numbers holds names all the same.
_NAMES_AMONG_NUMBERS = (_has_word, _counts_columns, _lists_times)


def _words(row: Row) -> str:
    return "".join(cell for cell in row.cells if not is_value(cell))


def _is_terse(row: Row) -> bool:
    """Whether the row is names rather than a sentence."""
    return len(row.cells) > 1 and all(_NAME.fullmatch(cell) for cell in row.cells if cell)


def _starts_data(rows: list[Row], body: Body) -> bool:
    """False for a line such as "Rows, 91", which a full header follows before any true data."""
    for row in rows:
        values, texts = body.tally(row)
        if body.has_known_label(row) or all(is_value(c) or c in body.missing for c in row.cells):
            return True
        names = set(filter(None, row.cells))
        if not values and texts >= len(body.numeric) - 1 and len(names) > used_width(rows[0]):
            return False
        if not values and texts == len(body.numeric) and row.line > rows[0].line + rows.index(row):
            return False  # an empty line sets it off
    return True


def _header_rank(row: Row, body: Body) -> tuple[bool, float, float, int]:
    """Names are many, distinct, short, no units, and stand last."""
    width = 1 + max([*body.numeric, *body.labels])
    names = {cell for cell in row.cells[:width] if cell and not is_value(cell)}
    units = sum(is_unit(name) for name in names)
    filled = sum(map(bool, row.cells[:width]))
    spills_over = used_width(row) > width + 1 and not _is_terse(row)
    plausible = 2 * filled >= width and not spills_over
    terse = sum(_NAME.fullmatch(name) is not None for name in names)
    merit = (len(names) + filled) / 2 - 0.6 * units - 1.1 * is_comment(row)
    merit += 0.3 * any(names_time(name) and not is_unit(name) for name in names)
    # In a single column the last word may be a stray text, which must not hide the name.
    return plausible, merit, terse, row.line if width > 1 else -row.line

"""What a file's rows of data look like, so that other rows can be told from them."""

import re
from collections import Counter

import attrs

from gpssm.data.files.cells import Missing, is_number
from gpssm.data.files.splitting import Row

SAMPLE = 400  # rows that are searched for the header
_DATE_OR_TIME = re.compile(r"\d{1,4}[-/.:] ?\d{1,2}\b[-/.:+\d TZAPM]*|[-+\d.,]+ ?%", re.I)


@attrs.frozen
class Body:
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
        values = sum(map(is_value, filled))
        return values, len(filled) - values

    def has_known_label(self, row: Row) -> bool:
        return any(i < len(row.cells) and seen[row.cells[i]] for i, seen in self.labels.items())

    def is_words(self, row: Row) -> bool:
        """Whether the row has words where the data have numbers."""
        values, texts = self.tally(row)
        is_data = self.has_known_label(row) or any(map(is_error_code, row.cells))
        return texts > values and not is_data


def describe_body(rows: list[Row], missing: Missing) -> Body:
    with_values = [row for row in rows if any(map(is_value, row.cells))]
    # The later half is clear of any preamble.
    late = with_values[len(with_values) // 2 :][-60:]
    numeric, labels = [], {}
    for i in range(max((len(row.cells) for row in late), default=0)):
        cells = [row.cells[i] for row in late if i < len(row.cells) and row.cells[i] not in missing]
        if cells and 2 * sum(map(is_value, cells)) >= len(cells):
            numeric.append(i)
        elif cells:
            labels[i] = Counter(
                row.cells[i]
                for row in with_values[1:]
                if i < len(row.cells) and row.cells[i] not in missing
            )
    # A label that was seen once may be a word of the preamble.
    repeated = {i: seen - Counter(set(seen)) for i, seen in labels.items()}
    return Body(missing, numeric, repeated)


def is_value(cell: str) -> bool:
    return is_number(cell) or _DATE_OR_TIME.fullmatch(cell) is not None


def is_comment(row: Row) -> bool:
    return bool(row.cells) and row.cells[0].startswith("#") and not is_error_code(row.cells[0])


def is_error_code(cell: str) -> bool:
    return re.fullmatch(r"#(?:N/?A|[A-Z/0]+[!?]|#{3,})", cell, re.I) is not None


def used_width(row: Row) -> int:
    width = len(row.cells)
    while width and not row.cells[width - 1]:
        width -= 1
    return width

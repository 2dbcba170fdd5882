"""From delimited text to rows of cells, each with its line."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

import attrs

from gpssm.data.files import limits
from gpssm.data.files.cells import is_number, parse_number, trimmed
from gpssm.framework.errors import InputError

_ONE_COLUMN = "\x00"  # a separator that no text holds
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n?|\n)', re.I)
_LINE_END = re.compile(r"\r\n?|\n")
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"((?:[^"\\]|""|\\.)*)"|(\S+)')
_UNSPLIT = re.compile(r"\d[,;\t|]|[,;\t|][-+]?\d|^[-+.\d]+ +(?!- [^\W\d])[-+.\d]+(?: |$)")


@attrs.frozen
class Row:
    """Trimmed cells, and the line on which they start."""

    line: int
    cells: list[str]
    opens_with_quote: bool = False


def separator_of(text: str, separator: str | None) -> str:
    """The user's, the file's own, or the likeliest. " " stands for any run of spaces and tabs."""
    if declared := _DECLARED.match(text):
        separator = separator or declared[1]
    separator = {r"\t": "\t", "tab": "\t", "space": " "}.get(separator or "", separator)
    separator = separator or _find_separator(text)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"separator={separator!r} cannot be used. Pass one character.")
    return separator


def split_rows(text: str, separator: str) -> list[Row]:
    """All rows, but for a first line that declares the separator."""
    limits.require_size(cells=max(text.count("\n"), text.count("\r")))
    declared = _DECLARED.match(text)
    rows, cells = [], 0
    for row in _rows(text[declared.end() :] if declared else text, separator, 1 + bool(declared)):
        rows.append(row)
        cells += max(1, len(row.cells))
        limits.require_size(cells=cells)
    return rows


def _rows(text: str, separator: str, first_line: int) -> Iterator[Row]:
    lines = io.StringIO(text, newline="").readlines()
    if separator == " ":
        for number, line in enumerate(lines, first_line):
            cells = [trimmed(inner or word) for inner, word in _WORD.findall(line)]
            yield Row(number, cells, line.startswith('"'))
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            if reader.line_num > done + 1:
                _check_quotes(lines[done : reader.line_num], separator, first_line + done)
            yield Row(first_line + done, list(map(trimmed, cells)), lines[done].startswith('"'))
            done = reader.line_num
    except csv.Error as error:
        raise _open_quote(first_line + done) from error


def _check_quotes(lines: list[str], separator: str, line: int) -> None:
    """A cell may span lines, but a stray quote must not swallow rows of numbers."""
    width = max(2, lines[0].count(separator))
    swallowed = any(
        len(cells) >= width and 2 * sum(is_number(trimmed(cell)) for cell in cells) > len(cells)
        for cells in (inner.split(separator) for inner in lines[1:-1])
    )
    if swallowed or "".join(lines).count('"') % 2:
        raise _open_quote(line)


def _open_quote(line: int) -> InputError:
    return InputError(
        f'a quote (") opens on line {line} and is not closed there. Remove or close it.'
    )


def _find_separator(text: str) -> str:
    """The separator that splits most lines alike, and leaves no numbers joined together."""
    sample = _LINE_END.split(_QUOTED.sub("q", text[:200_000]))
    lines = [line for line in sample if line.strip(" \t,;|")][:300]
    lines = [line for line in lines if not line.startswith("#")] or lines
    # Long preambles must not outvote the table, so its last lines are heard most.
    lines = lines if len(lines) <= 40 else lines[-40:]
    if not lines or _is_one_column_with_commas(sample):
        return _ONE_COLUMN
    scores = {separator: _score(lines, separator) for separator in "\t;|, "}
    best = max(scores, key=lambda separator: scores[separator])
    return best if scores[best] > 0 else _ONE_COLUMN


def _score(lines: list[str], separator: str) -> float:
    rows = [line.split(None if separator == " " else separator) for line in lines]
    split = [cells for cells in rows if len(cells) > 1]
    alone = [cells[0].strip() for cells in rows if len(cells) == 1]
    if not split or sum(is_number(cell) for cell in alone) > len(split):
        return 0.0
    if not any(re.search(r"\d|q", cell) for cells in split for cell in cells) and alone:
        return 0.0  # only a title was split
    width = Counter(map(len, split)).most_common(1)[0][0]
    score = 0.0
    for cells in split:
        joined = sum(bool(_UNSPLIT.search(c)) and not is_number(c) for c in map(str.strip, cells))
        score += (1.0 if len(cells) == width else 0.5) * 0.3**joined
    # Titles split at spaces too, so spaces must win clearly.
    return score * (0.6 if separator == " " else 1.0)


def _is_one_column_with_commas(lines: list[str]) -> bool:
    """Whether 1,5 and 2,25 stand under a single name."""
    lines = [line.strip() for line in lines[:300] if line.strip()]
    numbers = [i for i, line in enumerate(lines) if parse_number(line, ",") is not None]
    if not numbers or numbers[0] == 0 or 2 * len(numbers) < len(lines) - numbers[0]:
        return False
    row_numbers = all(lines[i].startswith(f"{n},") for n, i in enumerate(numbers, 1))
    return not row_numbers and not re.search(r"[,;\t|]", lines[numbers[0] - 1])

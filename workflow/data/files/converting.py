"""From columns of text to columns of numbers, with the decimal mark that the file shows."""

import re
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpssm.data.files.cells import Missing, parse_number
from gpssm.data.files.source import quoted
from gpssm.framework.errors import InputError

_NOT_PLAIN = re.compile(r"[^0-9eE+.\n-]")
_GROUPED_BY_POINT = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_PERCENT = re.compile(r"\s*%$")


@attrs.frozen(eq=False)
class Column:
    """A column's distinct cells, and the number of each row's.

    Attributes:
        values: A long column that has been converted already. The cells are then a sample.
    """

    texts: NDArray[Any]
    codes: NDArray[Any]
    values: Any = None

    @classmethod
    def of(cls, cells: Any) -> Self:
        """From all its cells."""
        codes, texts = pd.factorize(np.array(cells, dtype=object), use_na_sentinel=False)
        return cls(texts, codes)

    def __len__(self) -> int:
        return len(self.codes if self.values is None else self.values)


@attrs.frozen
class _Readings:
    """What each distinct text of a column is worth with a decimal point, and with a comma."""

    point: dict[str, float]
    comma: dict[str, float]

    @property
    def marks(self) -> set[str]:
        """The marks that some cell needs. 1.5e3 does not vote: workbooks' numbers look so."""
        pairs = ((".", self.point, self.comma), (",", self.comma, self.point))
        return {
            mark
            for mark, own, other in pairs
            if any(text not in other and (mark == "," or "e" not in text) for text in own)
        }


def convert_columns(
    names: Sequence[str],
    columns: Sequence[Column],
    missing: Missing,
    *,
    decimal: str | None,
    separator: str,
) -> list[NDArray[Any]]:
    """Each column as integers, floats, or objects where text remains.

    1,234 and 1.234 are settled by the other cells of their column, then by the other columns.
    A workbook's `separator` is empty.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal={decimal!r} is unknown. Pass '.' or ','.")
    readings = [_read({text for text in each.texts if text not in missing}) for each in columns]
    own_marks = [reading.marks for reading in readings]
    file_marks = set().union(*own_marks)
    arrays = []
    for name, column, reading, marks in zip(names, columns, readings, own_marks, strict=True):
        if column.values is not None:
            arrays.append(column.values)
            continue
        # Where commas separate, a cell such as "1,2" is as likely a list as a decimal comma.
        if separator == "," and not marks and all(map(_GROUPED_BY_POINT.fullmatch, reading.point)):
            marks = {"."}
        shown = {decimal} if decimal else marks or file_marks
        if len(shown) == 1:
            numbers = reading.point if shown == {"."} else reading.comma
            numbers = numbers | {text: x for text, x in reading.point.items() if "e" in text}
        else:
            numbers = _without_evidence(name, reading, separator)
        arrays.append(_as_array(column.texts.tolist(), numbers, missing)[column.codes])
    return arrays


def plain_mark(texts: NDArray[Any], missing: Missing, decimal: str | None) -> str | None:
    """The decimal mark, if these cells settle it and no two are one number; "" for whole numbers.

    "text" if none is a number, and None if they need a closer look.
    """
    present = {text for text in texts if text not in missing}
    reading = _read(present)
    if not reading.point and not reading.comma:
        return "text"
    marks = {mark for mark in ".," if any(mark in text for text in present)}
    numbers = reading.comma if marks == {","} else reading.point
    is_settled = len(marks) < 2 and marks <= ({decimal} if decimal else reading.marks)
    return "".join(marks) if is_settled and len(set(numbers.values())) == len(present) else None


def whole_if_possible(values: NDArray[np.float64]) -> NDArray[Any]:
    """Floats as integers, if all are whole."""
    is_whole = np.all((values == np.rint(values)) & (np.abs(values) <= 2**53))
    return values.astype(np.int64) if is_whole else values


def _read(texts: set[str]) -> _Readings:
    if not _NOT_PLAIN.search("\n".join(texts)):
        try:
            point = {text: float(text) for text in texts}
        except ValueError:
            pass
        else:  # the usual case, and several times quicker
            comma = {text: x for text, x in point.items() if "." not in text}
            grouped = filter(_GROUPED_BY_POINT.fullmatch, texts)
            return _Readings(point, comma | {t: float(t.replace(".", "")) for t in grouped})
    in_percent = all(text.endswith("%") for text in texts)
    bare = {text: _PERCENT.sub("", text) if in_percent else text for text in texts}
    point, comma = (
        {text: x for text in texts if (x := parse_number(bare[text], mark)) is not None}
        for mark in ".,"
    )
    return _Readings(point, comma)


def _without_evidence(name: str, reading: _Readings, separator: str) -> dict[str, float]:
    """The numbers of a column whose decimal mark nothing settles. The rest stays text."""
    if len(reading.marks) == 2:  # the rarer spelling is then reported with its line
        return max(reading.point, reading.comma, key=len)
    hundreds = any(re.fullmatch(r"-?\d{2,3}", text) for text in reading.point)
    dotted = min(filter(_GROUPED_BY_POINT.fullmatch, reading.point), default=None)
    if dotted and hundreds and separator in (";", "\t", "") and not reading.marks:
        raise InputError(
            f"{quoted(dotted)} in column {quoted(name)} is ambiguous: the point may be a decimal "
            "mark or group thousands. Pass decimal='.' or decimal=','."
        )
    if separator in (",", "") and hundreds:
        return reading.point
    either = reading.comma | reading.point
    return {
        text: x
        for text, x in either.items()
        if "," not in text or (text in reading.point) != (text in reading.comma)
    }


def _as_array(cells: Sequence[str], numbers: dict[str, float], missing: Missing) -> NDArray[Any]:
    texts = set(cells)
    absent = {text for text in texts if text in missing or numbers.get(text) in missing.numbers}
    if "*" in texts and len(numbers) >= len(texts - absent - numbers.keys()):  # Mplus's missing
        absent.add("*")
    meaning: dict[str, Any] = numbers | dict.fromkeys(absent, np.nan)
    present = texts - absent
    digits = [text for text in present if text.isascii() and text.isdigit()]
    # Identifiers stay text where numbers would merge them: 007 and 07, or twenty digits.
    if len(digits) == len(present) and len({numbers.get(text) for text in digits}) < len(digits):
        meaning = dict.fromkeys(absent, np.nan)
    if not texts <= meaning.keys():
        if 2 * len(present & numbers.keys()) < len(present):
            meaning = dict.fromkeys(absent, np.nan) | {
                text: x for text, x in numbers.items() if not text.isdigit() and text not in absent
            }
        return np.array([meaning.get(cell, cell) for cell in cells], dtype=object)
    return whole_if_possible(np.array([meaning[cell] for cell in cells], dtype=float))

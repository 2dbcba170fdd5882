"""What the text of a cell means: missing, a number in some country's spelling, or text."""

import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from gpssm.framework.arrays import plain

LONG = 2000  # cells in a column beyond which a sample says what kind it is

_MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "#na", "<na>", "nan", "nat", "null", "#null!"})
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_ACCOUNTING = re.compile(r"^(?:\((\d[\d.,]*)\)|(\d[\d.,]*)-)$")  # (1.5) and 1.5- are negative
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+"
        rf"|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"  # as in India: 12,34,567
        rf"(?:{point}\d*)?|{point}\d+){_EXPONENT}|[+-]?(?i:inf|infinity)",
        re.ASCII,
    )
    for mark, point, group in ((".", r"\.", ","), (",", ",", r"\."))
}


def spread_sample(cells: NDArray[Any]) -> NDArray[Any]:
    """All cells, or an even spread of a long column's."""
    return cells if len(cells) <= LONG else cells[np.linspace(0, len(cells) - 1, 997, dtype=int)]


def trimmed(text: str) -> str:
    """The text without padding and invisible marks."""
    return text.strip() if text.isascii() else text.translate(_INVISIBLE).strip()


def tidied(text: str) -> str:
    """A name or label with one spelling for its spaces and its accents."""
    return " ".join(unicodedata.normalize("NFC", trimmed(text)).split())


def parse_number(text: str, decimal: str) -> float | None:
    """The number in a trimmed cell with this decimal mark, or None. Digits may be grouped."""
    if not text.isascii():
        if any(unicodedata.category(letter) == "No" for letter in text):  # 10² is not 102
            return None
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    if text.endswith((")", "-")):
        text = _ACCOUNTING.sub(r"-\1\2", text)
    if not _NUMBER[decimal].fullmatch(text):
        return None
    group = "," if decimal == "." else "."
    return float(text.replace(group, "").replace(" ", "").replace("'", "").replace(",", "."))


def is_number(text: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def as_tuple(value: Any) -> tuple[Any, ...]:
    """Nothing, one value or several, as a tuple."""
    if value is None:
        return ()
    return tuple(value) if np.iterable(value) and not isinstance(value, str) else (value,)


def as_missing_codes(value: Any) -> tuple[str | float, ...]:
    """No code, one code or several, as a tuple of texts and floats."""
    codes = [plain(code) for code in as_tuple(value)]
    codes += [code for code in as_tuple(value) if isinstance(code, np.float32)]  # and unrounded
    return tuple(float(code) if isinstance(code, Real) else str(code) for code in codes)


@attrs.frozen
class Missing:
    """The usual spellings of a missing value, and the user's own texts and numbers."""

    texts: frozenset[str] = _MISSING
    numbers: tuple[float, ...] = ()

    @classmethod
    def including(cls, codes: Iterable[str | float]) -> Self:
        """The code "-99" and the code -99 both match -99.0."""
        texts = [trimmed(str(code)) for code in codes]
        numbers = {text: parse_number(text, ".") for text in texts}
        return cls(
            _MISSING | {text.lower() for text in texts if numbers[text] is None},
            tuple(number for number in numbers.values() if number is not None),
        )

    def __contains__(self, text: str) -> bool:
        return text.lower() in self.texts

"""Numbers that may be codes for missing, which the user has not declared."""

import re

import attrs
import numpy as np

from gpssm.data.files.source import listed, quoted
from gpssm.data.files.table import Floats, InputTable, Integers

# 99, -999.9, 998, -88, 7777 and the like.
_NINES = re.compile(r"-[789]|-?(?:9+[6-9](?:\.9+)?|88+|77+|666+)|-32768")
# -9.99, and the ends of the integer types, which instruments write.
_OTHERS = re.compile(r"-?(?:9\.9+|32767|2\.147484e\+09|6999|7999)|255|65535|-128|-10{3,}")
_MOST_CODES = 4  # at each end
_FILL = 1e15  # netCDF's 9.96921e36, CMIP's 1e20, the largest float32


@attrs.frozen
class Suspect:
    """A value at one end of a column.

    Attributes:
        count: How often it occurs.
        rest: The distinct values that are not in doubt, rising.
        rest_counts: How often each of those occurs.
    """

    value: float
    count: int
    rest: Floats
    rest_counts: Integers

    @property
    def text(self) -> str:
        """To seven digits, which hides the error of float32."""
        return f"{self.value:.7g}"

    @property
    def distance(self) -> float:
        """From the other values, in units of their range."""
        return float(max(self.rest[0] - self.value, self.value - self.rest[-1]) / np.ptp(self.rest))

    @property
    def on_a_scale(self) -> bool:
        """Whether the other values are the points of a rating scale."""
        is_full = np.ptp(self.rest) < len(self.rest) + 1 and self.rest_counts.sum() >= 15
        return bool(
            self.rest[0] >= 0 and self.rest[-1] <= 10 and is_full and not any(self.rest % 1)
        )


def _far_nines(code: Suspect) -> bool:
    is_apart = code.distance > 1 or code.value < 0 <= code.rest[0]
    return bool(_NINES.fullmatch(code.text)) and (
        is_apart or (code.count > 2 and code.distance > 0.5)
    )


def _far_others(code: Suspect) -> bool:
    is_apart = code.distance > (0.3 if code.count > 1 else 1) or code.value < 0 <= code.rest[0]
    is_count = code.value == 255 and code.count < 2
    return bool(_OTHERS.fullmatch(code.text)) and is_apart and not is_count


def _fill_value(code: Suspect) -> bool:
    return abs(code.value) >= _FILL and code.distance > 1e6


def _below_zero(code: Suspect) -> bool:
    """-1 among ratings from 1, or again and again among values that are never negative."""
    if code.value not in range(-6, 0) or code.rest[0] < 0:
        return False
    if code.rest[0] >= 1 and code.on_a_scale:
        return True
    # The tail of a column that merely reaches below zero thins out towards its end.
    lowest = code.rest_counts[code.rest < 1 - code.value].sum() if code.rest[0] % 1 == 0 else 0
    is_tail = not any(code.rest % 1) and code.rest[0] < 2 and code.count <= lowest
    return code.count > 1 and not is_tail


def _above_a_scale(code: Suspect) -> bool:
    """8 or 9 among ratings that end at 5 or 7. Counts, which start at 0, have such tails."""
    if code.value not in (7, 8, 9) or not code.on_a_scale or code.value - code.rest[-1] < 2:
        return False
    if code.rest[0] >= 1 and code.value == 9 and code.rest[-1] <= 5:
        return True
    gap = code.value - code.rest[-1]
    return code.count > (1 if gap > 2 else 2) and (code.rest[0] >= 1 or gap >= 4)


# Each says whether a suspect is likely a code.
_RULES = (_far_nines, _far_others, _fill_value, _below_zero, _above_a_scale)


def missing_code_notes(table: InputTable, name: str, values: Floats) -> list[str]:
    """Point out values such as 9999 or -1 that lie apart from the rest of their column."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    sizes = range(_MOST_CODES + 1)
    # Codes come in families, such as 97, 98 and 99, so the most at each end are tried first.
    for low, high in sorted(((a, b) for a in sizes for b in sizes), key=sum, reverse=True)[:-1]:
        end = len(distinct) - high
        if end - low < 2:
            continue
        rest, ends = distinct[low:end], [*range(low), *range(end, len(distinct))]
        suspects = [Suspect(distinct[i], counts[i], rest, counts[low:end]) for i in ends]
        if all(any(rule(suspect) for rule in _RULES) for suspect in suspects):
            shown = [repr(float(code)).removesuffix(".0") for code in distinct[ends]]
            return [
                f"Column {quoted(name)} has {listed(shown)} on "
                f"{table.rows(np.flatnonzero(np.isin(values, distinct[ends])))}, far outside its "
                f"other values ({rest[0]:g} to {rest[-1]:g}). Pass na_values=[{', '.join(shown)}] "
                "if that means missing."
            ]
    return []

"""Numbers and lists in the words of a report."""

import math
from collections.abc import Iterable


def number(value: float, digits: int = 3) -> str:
    """`digits` significant digits, with no exponent in the range that people read at a glance."""
    if not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    if 1e-4 <= abs(value) < 1e9:
        decimals = digits - 1 - math.floor(math.log10(abs(value)))
        text = f"{value:,.{max(decimals, 0)}f}"
    else:
        text = f"{value:.{digits - 1}e}"
    return text.replace("-", "−")


def alike(*values: float) -> list[str]:
    """Numbers with the same decimals: enough to give their range about three digits."""
    reach = max(values) - min(values)
    if not all(map(math.isfinite, values)) or not 1e-5 < reach < 1e9:
        return [number(value) for value in values]
    decimals = max(0, 1 - math.floor(math.log10(reach / 3)))
    return [f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−") for value in values]


def ranged(lower: float, middle: float, upper: float) -> str:
    """Such as "1.20 (0.85 to 1.61)"."""
    return "{1} ({0} to {2})".format(*alike(lower, middle, upper))


def chance(probability: float) -> str:
    """A share of the draws. A few hundred draws cannot show that anything is certain."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def counted(count: int, one: str, several: str = "") -> str:
    """Such as "1 chain" or "4 chains"."""
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def listed(items: Iterable[str], most: int = 12) -> str:
    """Such as "a, b and c"."""
    words = list(items)
    if len(words) > most:
        words[most:] = [f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))

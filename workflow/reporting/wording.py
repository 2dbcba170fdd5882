"""Numbers and lengths of time in the words of a report."""

import functools
import math

from gpssm.analysis.units import TimeUnit
from gpssm.data.files import source

listed = functools.partial(source.listed, most=12)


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


def ranged(lower: float, middle: float, upper: float) -> str:
    """Such as "1.20 (0.85 to 1.61)", with enough decimals to give the range about three digits."""
    if not 1e-5 < upper - lower < 1e9:
        return f"{number(middle)} ({number(lower)} to {number(upper)})"
    form = f"z,.{max(0, 1 - math.floor(math.log10((upper - lower) / 3)))}f"
    return f"{middle:{form}} ({lower:{form}} to {upper:{form}})".replace("-", "−")


def chance(probability: float) -> str:
    """A share of the draws. A few hundred draws cannot show that anything is certain."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def spelt(count: int) -> str:
    """A small count as a word."""
    return ("no", "one", "two", "three", "four")[count] if count < 5 else str(count)


def duration(time: TimeUnit, steps: float) -> str:
    """Such as "1 year" or "2.5 days"."""
    amount = steps * time.size
    words = f"{amount:,.10g}" if steps == round(steps) else number(float(f"{amount:.2g}"), 2)
    return f"{words} {time.one if words == '1' else time.many}"


def counted(count: int, one: str) -> str:
    """Such as "1 chain" or "4 chains"."""
    return f"{count:,} {one}{'s' * (count != 1)}"

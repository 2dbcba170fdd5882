"""Checks of the values in use: what cannot be fitted, and what would mislead."""

import numpy as np

from gpssm.data.files.source import quoted
from gpssm.data.files.table import Floats, InputTable, Integers
from gpssm.framework.errors import InputError

_LARGEST_VALUE = 1e100  # sums of squares must stay finite


def refuse_unusable(name: str, values: Floats) -> None:
    """Refuse a column that has nothing to learn from."""
    seen = values[~np.isnan(values)]
    if not seen.size:
        raise InputError(
            f"Column {quoted(name)} has no values: all are missing. Leave it out of the model."
        )
    if seen.min() == seen.max():
        cause = "has only one value" if seen.size == 1 else "is constant"
        raise InputError(
            f"Column {quoted(name)} {cause} ({seen[0]:g}), so nothing can be "
            "learnt from it. Leave it out of the model."
        )


def refuse_impossible(table: InputTable, name: str, values: Floats, *, family: str | None) -> None:
    """Refuse values that are too large to compute with, or that no count or rating can take."""
    rules = [(np.abs(values) > _LARGEST_VALUE, "is too large to compute with")]
    if family == "count":
        rules.append((values < 0, "is negative, and a count cannot be"))
    if family is not None:
        rules.append((values % 1 > 0, f"is fractional, and {family}s are whole numbers"))
    for broken, cause in rules:
        if broken.any():
            row = int(np.argmax(broken))
            value = f"{values[row]:.15g}"
            raise InputError(
                f"Column {quoted(name)} has {value} on {table.rows([row])}, which {cause}. "
                f"Correct it, or pass na_values=[{value}] if it means missing."
            )


def series_means(values: Floats, series: Integers) -> Floats:
    """(series, indicators) means of the observed values; 0 where a series has none."""
    firsts = np.flatnonzero(np.diff(series, prepend=-1))
    sums = np.add.reduceat(np.nan_to_num(values), firsts)
    counts = np.add.reduceat(~np.isnan(values), firsts, dtype=np.int64)
    return np.asarray(sums / np.maximum(counts, 1))

"""Checks of the values in use: what cannot be fitted, and what would mislead."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from gpssm.data.files.source import listed, quoted
from gpssm.data.files.table import Flags, Floats, InputTable, Integers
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


def unequal_means_notes(
    names: Sequence[str], values: Floats, series: Integers, *, centrable: Flags
) -> list[str]:
    """Point out indicators whose series differ in mean by more than their dynamics explain."""
    shares = np.array([_share_between_series(column, series) for column in values.T])
    mends = (
        (centrable, "Pass center=True to centre each series."),
        (~centrable, "Ratings and counts cannot be centred: fit similar series together."),
    )
    notes = []
    for group, mend in mends:
        if (found := np.flatnonzero(group & (shares > 0.1))).size:
            columns = listed([f"{quoted(names[i])} ({shares[i]:.0%})" for i in found.tolist()])
            notes.append(
                f"Differences between the series' means make up much of the variance of {columns}, "
                f"and would pass for dynamics: inertia and extra equilibria. {mend}"
            )
    return notes


def _share_between_series(values: Floats, series: Integers) -> float:
    """The share of variance between series, or 0 if chance explains it at the 1% level.

    The mean of n values with lag-one correlation r has variance σ² (1 + r) / (1 − r) / n.
    """
    seen = ~np.isnan(values)
    values, (_, series) = values[seen], np.unique(series[seen], return_inverse=True)
    sizes = np.bincount(series)
    if len(sizes) < 2 or np.ptp(values) == 0:
        return 0.0
    means = np.bincount(series, values) / sizes
    residuals = values - means[series]
    between, within = sizes @ (means - values.mean()) ** 2, residuals @ residuals
    if within > 0:
        r = (residuals[1:] * residuals[:-1])[np.diff(series) == 0].sum() / within
        r = np.clip(r + (1 + 3 * r) / sizes.mean(), 0, 0.98)  # centring biases r downwards
        chance = within / (len(values) - len(sizes)) * (1 + r) / (1 - r)
        if between < chance * chdtri(len(sizes) - 1, 0.01):
            return 0.0
    return float(between / (between + within))

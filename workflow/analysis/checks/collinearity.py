"""Refusing columns that only repeat others, such as a temperature in two units, or a total."""

import itertools

import numpy as np
import pandas as pd

from gpssm.data.files.source import listed, quoted
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError

_SPARE_ROWS = 8
_MOST_UNEXPLAINED = 1e-3


def refuse_collinear(names: list[str], values: Array) -> None:
    """Raise if a column of (rows, names) is a linear function of others, up to its rounding."""
    close = pd.DataFrame(values).corr().to_numpy() ** 2 > 1 - _MOST_UNEXPLAINED
    pairs = [list(pair) for pair in itertools.combinations(range(len(names)), 2) if close[pair]]
    for group in [*pairs, list(range(len(names)))] if len(names) > 1 else ():
        if len(found := _dependent(values[:, group])) > 1:
            *others, last = (quoted(names[group[each]]) for each in found)
            raise InputError(
                f"Columns {listed([*others, last])} are collinear: {last} is a linear function of "
                f"{listed(others)}, so it holds no information of its own. Leave one of them out."
            )


def _dependent(values: Array) -> list[int]:
    """The columns that take part in the tightest linear relation, if only rounding blurs it."""
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) < values.shape[1] + _SPARE_ROWS or not values.std(axis=0).all():
        return []
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    weights = np.linalg.svd(standard, full_matrices=False)[2][-1]
    weights /= np.abs(weights).max()
    members, errors = np.flatnonzero(np.abs(weights) > 1e-2), standard @ weights
    roundings = np.array([_rounding(column) for column in values.T]) / values.std(axis=0)
    # Rounding to steps of h has the variance h² / 12.
    allowed = 2 * np.square(weights * roundings)[members].sum() / 12
    return members.tolist() if errors.var() <= np.clip(allowed, 1e-12, _MOST_UNEXPLAINED) else []


def _rounding(column: Array) -> float:
    """The step of the last decimal that a column uses."""
    for step in 10.0 ** -np.arange(7):
        if np.abs(column / step - np.rint(column / step)).max() < 1e-4:
            return float(step)
    return 0.0

"""Missing covariates: refused, or filled as the user chose."""

import numpy as np

from gpssm.data.files.source import quoted
from gpssm.data.files.table import Floats, InputTable, Integers
from gpssm.data.panel.ordering import Order
from gpssm.framework.errors import InputError


def complete_covariate(
    table: InputTable, name: str, values: Floats, order: Order, fill: float | str | None
) -> tuple[Floats, list[str]]:
    """A covariate on the grid, filled within each series, and a note of what was filled."""
    table_rows, series = order.table_rows, order.series
    missing = np.isnan(values)
    if not missing.any():
        return values, []
    where = _whereabouts(table, table_rows, np.flatnonzero(missing))
    if fill is None:
        raise InputError(
            f"Covariate {quoted(name)} is missing {where}, and the model needs it at every step. "
            "Supply the values, or pass fill= with a number, 'previous', 'mean' or 'interpolate'."
        )
    filled = values.copy()
    if isinstance(fill, str):
        for rows in np.split(np.arange(len(values)), np.flatnonzero(np.diff(series)) + 1):
            if missing[rows].all():
                raise InputError(
                    f"Covariate {quoted(name)} has no value in the series that starts on "
                    f"{table.rows(table_rows[rows[:1]])}, so fill={fill!r} has nothing to go by. "
                    "Pass a number as fill=, or leave that series out."
                )
            filled[rows] = _filled(values[rows], fill)
    else:
        filled[missing] = fill
    return filled, [
        f"Covariate {quoted(name)} was missing {where}, and was filled with fill={fill!r}. "
        "Filled values count as known; supply the true ones if you have them."
    ]


def _filled(values: Floats, fill: str) -> Floats:
    steps = np.arange(len(values))
    missing = np.isnan(values)
    known = steps[~missing]
    if fill == "previous":
        return np.asarray(values[np.maximum.accumulate(np.where(missing, known[0], steps))])
    if fill == "mean":
        return np.where(missing, values[known].mean(), values)
    return np.asarray(np.interp(steps, known, values[known]))


def _whereabouts(table: InputTable, table_rows: Integers, missing: Integers) -> str:
    given = table_rows[missing] >= 0
    places = [f"on {table.rows(table_rows[missing[given]])}"] if given.any() else []
    if added := int(np.count_nonzero(~given)):
        before = table.rows([table_rows[missing[~given][0] - 1]])
        places.append(
            f"in the row added for a skipped step after {before}"
            if added == 1
            else f"in {added:,} rows added for skipped steps (the first after {before})"
        )
    return " and ".join(places)

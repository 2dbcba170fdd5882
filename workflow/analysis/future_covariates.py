"""Reading the covariates that a user gives for future steps."""

from typing import Any

import numpy as np
import pandas as pd

from gpssm.data.arranging import arrange
from gpssm.data.options import DataOptions
from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.framework.time_covariates import given_by_user, with_time_columns
from gpssm.modelling.points import finite_array
from gpssm.modelling.timing import steps_of


def future_covariates(panel: Panel, given: Any, steps: int) -> Array:
    """(series, steps, covariates) in the data's units.

    `given` is a table with a row for each step (of each series, if it has the series' columns),
    a mapping from names to a number, (steps,) or (series, steps), an array (steps, covariates)
    or (series, steps, covariates), or one number. It has no trends or seasons: they continue.
    """
    ahead = steps_of(panel)[np.cumsum(panel.lengths) - 1, None] + np.arange(1, steps + 1)
    return with_time_columns(panel.covariate_names, _from_user(panel, given, steps), ahead)


def _from_user(panel: Panel, given: Any, steps: int) -> Array:
    names, count = given_by_user(panel.covariate_names), len(panel.series_means)
    if not names:
        if given is not None:
            but = " but those made from time, which continue" * bool(panel.covariate_names)
            raise InputError(f"The model has no covariates{but}, so leave covariates= out.")
        return np.empty((count, steps, 0))
    if given is None:
        raise InputError(
            f"A forecast needs the future values of {', '.join(map(repr, names))}. Pass "
            f"covariates={{{names[0]!r}: ...}} with one number, or one for each of the "
            f"{steps} steps."
        )
    if isinstance(given, pd.Series) and not set(names) <= set(given.index):
        given = given.to_numpy()
    if isinstance(given, pd.DataFrame) and count > 1 and set(panel.options.series) <= set(given):
        columns = _by_series(panel, given, steps)
    elif hasattr(given, "keys"):
        if absent := [name for name in names if name not in given]:
            raise InputError(f"The future values of covariate {absent[0]!r} are lacking. Add them.")
        columns = [given[name] for name in names]
    else:
        columns = _split(finite_array(given, "The future values of covariates"), len(names), steps)
    pairs = zip(names, columns, strict=True)
    return np.stack([_filled(name, column, count, steps) for name, column in pairs], axis=-1)


def _split(array: Array, size: int, steps: int) -> list[Any]:
    if array.ndim == 0 or (size == 1 and array.shape[-1] == steps and array.ndim < 3):
        return [array] * size
    if array.shape[-1] != size:
        raise InputError(
            f"The future covariates have the shape {array.shape}. Give {steps} rows, one a step, "
            f"and {size} column{'s' * (size > 1)}; or a mapping from names to values."
        )
    return list(np.moveaxis(array, -1, 0))


def _filled(name: str, column: Any, count: int, steps: int) -> Array:
    numbers = finite_array(column, f"The future values of covariate {name!r}")
    if numbers.shape not in ((), (steps,), (count, steps), (count, 1)):
        each = f", or {count} rows of them, one a series" if count > 1 else ""
        raise InputError(
            f"The future values of covariate {name!r} have the shape {numbers.shape}. Give one "
            f"number, or one for each of the {steps} steps{each}."
        )
    return np.broadcast_to(numbers, (count, steps))


def _by_series(panel: Panel, frame: pd.DataFrame, steps: int) -> list[Any]:
    future = arrange(
        frame,
        indicators=given_by_user(panel.covariate_names),
        options=DataOptions(series=panel.options.series),
        new_data=True,
    )
    numbers = {label: number for number, label in enumerate(future.series_labels or ())}
    blocks = []
    for label in panel.series_labels or ():
        blocks.append(future.values[future.series_of_row == numbers.get(label, -1)])
        if len(blocks[-1]) != steps:
            raise InputError(
                f"The future covariates have {len(blocks[-1])} rows for series {label!r}. "
                f"Give {steps} for each series, in time order."
            )
    return list(np.moveaxis(np.array(blocks), -1, 0))

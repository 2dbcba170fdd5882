"""Reading the covariates that a user gives for future steps."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpssm.data.files.cells import Missing
from gpssm.data.files.containers import SERIES, Wanted, as_frame, has_columns
from gpssm.data.files.table import InputTable
from gpssm.data.panel import Panel
from gpssm.data.panel.future import TIME, future_rows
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
    Times and series that it names, in columns or an index, place its rows.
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
    if isinstance(given, pd.Series) and set(names) & set(given.index):
        given = dict(given)
    if _is_labelled(given) or _has_keys(panel, given):
        return _by_labels(panel, given, names, steps)
    if isinstance(given, Mapping):
        _require_all(names, given.__contains__)
        columns = [_one(panel, name, given[name], steps) for name in names]
    else:
        columns = _split(finite_array(given, "The future values of covariates"), len(names), steps)
    pairs = zip(names, columns, strict=True)
    return np.stack([_filled(name, column, count, steps) for name, column in pairs], axis=-1)


def _require_all(names: Sequence[str], is_given: Callable[[str], bool]) -> None:
    if absent := [name for name in names if not is_given(name)]:
        raise InputError(f"The future values of covariate {absent[0]!r} are lacking. Add them.")


def _is_labelled(given: Any) -> bool:
    return isinstance(given, pd.Series) or (isinstance(given, xr.DataArray) and bool(given.indexes))


def _has_keys(panel: Panel, given: Any) -> bool:
    """Whether `given` is a table, or a mapping that holds the times or series as a table does."""
    keys = (*panel.options.time, *panel.options.series)
    is_table = has_columns(given) or isinstance(given, xr.Dataset)
    return is_table or (isinstance(given, Mapping) and any(key in given for key in keys))


def _one(panel: Panel, name: str, value: Any, steps: int) -> Any:
    """One covariate's values, of which the rows or columns may be labelled."""
    labels = list(panel.series_labels or ())
    if isinstance(value, pd.DataFrame) and len(labels) > 1:
        value = value.T if set(labels) <= set(value.index) else value
        if set(labels) <= set(value.columns):
            each = (_one(panel, name, value[label], steps) for label in labels)
            return np.array([values[number] for number, values in enumerate(each)])
    if isinstance(value, Mapping) and len(labels) > 1 and set(labels) <= set(value):
        return np.array([_filled(name, value[label], 1, steps)[0] for label in labels])
    if _is_labelled(value):
        return _by_labels(panel, value.rename(name), [name], steps)[..., 0]
    return value


def _by_labels(panel: Panel, given: Any, names: Sequence[str], steps: int) -> Array:
    count, labels = len(panel.series_means), list(panel.series_labels or ())
    if isinstance(given, pd.Series) and len(names) == 1:
        is_by_series = len(labels) > 1 and set(given.index) == set(labels) and len(given) == count
        if is_by_series and (given.index.dtype.kind == "O" or count != steps or given.index.name):
            return _filled(names[0], given[labels].to_numpy()[:, None], count, steps)[..., None]
        given = given.rename(names[0])
    keys = (*panel.options.time, *panel.options.series, SERIES, TIME)
    table = InputTable(as_frame(given, Wanted(names, keys)), Missing())
    _require_all(names, table.has)
    rows = future_rows(panel, table, steps)
    columns = [_filled(name, table.numbers(name)[rows], count, steps) for name in names]
    return np.stack(columns, axis=-1)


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

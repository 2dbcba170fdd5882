"""From the points that a user gives to the rows that a transition function reads."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpssm.data.files.containers import Wanted, as_frame, has_columns, text_labels
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.time_covariates import Season, source_of, time_column


def transition_inputs(
    model: StateSpaceModel,
    points: Any,
    covariates: Any = None,
    *,
    defaults: Array,
    means: Array | float = 0.0,
    sds: Array | float = 1.0,
) -> Array:
    """Rows (n, inputs) on the model's scale.

    Args:
        model: The bound model.
        points: (n, states), which holds at every lag; (n, states × lags), newest first; or a
            table whose columns are named as the states or inputs are, and may hold covariates.
        covariates: A mapping or table by name, or an array with a column for each covariate of
            the dynamics. One value holds for all points.
        defaults: For covariates that are not given. Like `means` and `sds`, which take them to
            the model's scale, it has one entry for each of the dynamics' covariates.
    """
    names, lags = model.dynamics_covariates, model.dynamics.lags
    points = by_name(points, (*model.layout.states, *model.input_names))
    covariates = by_name(covariates, names)
    states = _state_columns(model, points)
    if covariates is None and _is_table(points):
        covariates = {name: points[name] for name in names if name in points} or None
    if not names:
        if covariates is not None:
            raise InputError("The dynamics read no covariates. Leave covariates= out.")
        return states
    columns = _covariate_columns(covariates, names, lags, defaults, len(states))
    if len(states) == 1:
        states = states.repeat(len(columns), axis=0)
    if len(columns) not in (1, len(states)):
        raise InputError(
            f"There are {len(states)} points, but {len(columns)} values of each covariate. "
            "Give one value, or one for each point."
        )
    scaled = ((columns.reshape(len(columns), lags, -1) - means) / sds).reshape(len(columns), -1)
    return np.hstack([states, np.broadcast_to(scaled, (len(states), scaled.shape[1]))])


def finite_array(value: Any, what: str) -> Array:
    """Read finite numbers, or say that `what` must be such."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, in rows of equal length.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite. Leave out missing and infinite values.")
    return array


def by_name(value: Any, names: Sequence[str]) -> Any:
    """`value` as a mapping or DataFrame if it labels its columns, so that no label is passed over.

    `names` are those that it may have. Labels of other things, such as of points, are left alone.
    """
    if isinstance(value, xr.DataArray):
        labels = {dim: text_labels(value.indexes.get(dim)) for dim in value.dims}
        named = [dim for dim in labels if set(labels[dim]) & set(names)]
        named = named or [dim for dim in labels if labels[dim] and dim in ("state", "input")]
        named = named or [dim for dim in value.dims[1:] if labels[dim]]
        if not named:  # It may have been cut down to one state, whose name it keeps.
            kept = (str(each.values) for each in value.coords.values() if not each.ndim)
            name = next((name for name in (*kept, value.name) if name in names), None)
            return value if name is None else {name: value.values}
        return {label: value.sel({named[0]: label}).values for label in labels[named[0]]}
    if isinstance(value, pd.Series):
        labels_of_rows = text_labels(value.index)
        is_one_row = set(labels_of_rows) & set(names) or (labels_of_rows and len(set(names)) > 1)
        return dict(value) if is_one_row else {value.name: value} if value.name in names else value
    if isinstance(value, xr.Dataset):
        return dict(
            zip(value, (each.values for each in xr.broadcast(*value.values())), strict=True)
        )
    if hasattr(value, "_asdict"):
        return value._asdict()
    return as_frame(value, Wanted()) if has_columns(value) else value


def in_order(value: Any, names: Sequence[str], what: str) -> Any:
    """A table's columns in the order of `names`, if it has any of them. Other values stay."""
    table = by_name(value, names)
    if not _is_table(table) or not any(name in table for name in names):
        return value
    if absent := [name for name in names if name not in table]:
        raise InputError(
            f"{what} have no column {absent[0]!r}. Give one for each of {list(names)}."
        )
    return _stacked([table[name] for name in names], what)


def _is_table(value: Any) -> bool:
    return isinstance(value, Mapping | pd.DataFrame)


def _stacked(columns: Sequence[Any], what: str) -> Array:
    arrays = [finite_array(column, what).reshape(-1) for column in columns]
    if len({len(array) for array in arrays} - {1}) > 1:
        raise InputError(f"{what} differ in length. Give each one value, or one for each point.")
    return np.column_stack(np.broadcast_arrays(*arrays))


def _state_columns(model: StateSpaceModel, points: Any) -> Array:
    states, lags = model.layout.states, model.dynamics.lags
    size = len(states)
    if _is_table(points):
        lagged = model.input_names[: size * lags]
        chosen = [name if name in points else states[i % size] for i, name in enumerate(lagged)]
        if absent := [name for name in chosen if name not in points]:
            raise InputError(
                f"The points have no column {absent[0]!r}. Give one for each state: "
                f"{', '.join(states)}."
            )
        array = _stacked([points[name] for name in chosen], "The points")
    else:
        array = finite_array(points, "The points")
    shape = array.shape
    if array.ndim < 2:
        array = array.reshape((-1, 1) if size == 1 else (1, -1))
    if array.ndim != 2 or not len(array) or array.shape[1] not in (size, size * lags):
        with_lags = f", or {size * lags} for all lags, newest first" if lags > 1 else ""
        raise InputError(
            f"The points have the shape {shape}. Give a row for each point, and a column for "
            f"each state ({', '.join(states)}){with_lags}."
        )
    return np.ascontiguousarray(np.tile(array, size * lags // array.shape[1]))


def _at_steps(given: Mapping[Any, Any], names: Sequence[str]) -> dict[Any, Any]:
    """`given`, with the covariates of each `Trend` or `Season` key at the step that it maps to."""
    found: dict[Any, Any] = {}
    for key, value in given.items():
        source = Season(key.period) if isinstance(key, Season) else key
        if own := [name for name in names if source is not None and source_of(name) == source]:
            steps = finite_array(value, f"The steps of {key}")
            found |= {name: time_column(name, steps) for name in own}
        else:
            found[key] = value
    return found


def _covariate_columns(
    given: Any, names: tuple[str, ...], lags: int, defaults: Array, points: int
) -> Array:
    """(1 or n, covariates × lags), in the units that they were given in."""
    if given is None:
        array = defaults[None]
    elif _is_table(given):
        given = _at_steps(given, names) if isinstance(given, Mapping) else given
        unknown = [name for name in given if name not in names]
        if unknown and (isinstance(given, Mapping) or len(unknown) == len(given.columns)):
            raise InputError(
                f"{unknown[0]!r} is no covariate of the dynamics. They read {', '.join(names)}."
            )
        pairs = zip(names, defaults, strict=True)
        array = _stacked([given.get(name, default) for name, default in pairs], "The covariates")
    else:
        array = finite_array(given, "The covariates")
        if array.ndim < 2:
            array = array.reshape((-1, 1) if len(names) == 1 else (1, -1))
    if array.ndim != 2 or not len(array) or array.shape[1] not in (len(names), len(names) * lags):
        raise InputError(
            f"The covariates have the shape {array.shape}. Give 1 row or {points}, with a column "
            f"for each of {', '.join(names)}."
        )
    return np.tile(array, len(names) * lags // array.shape[1])

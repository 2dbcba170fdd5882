"""Tables that are already in memory, in whatever library's container."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import xarray as xr

from gpssm.data.files.vocabulary import names_time
from gpssm.framework.errors import InputError

SERIES = "series"
"""The column that tells apart series which came as separate tables or columns."""

_ADVICE = "Pass a DataFrame, a file's path, or an array with one row for each time point."


@attrs.frozen
class Wanted:
    """The names that the call asks for, which say how an array's dimensions are meant.

    Attributes:
        variables: Those that the model reads. An array's unnamed columns take them, in order.
        keys: Those of the time and the series.
    """

    variables: Sequence[str] = ()
    keys: Sequence[str] = ()


def as_frame(data: Any, wanted: Wanted) -> pd.DataFrame:
    """One table as pandas holds it, with every label that it came with."""
    try:
        frames = (rule(data, wanted) for rule in _CONTAINERS)
        return next(frame for frame in frames if frame is not None)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"The data are not a table ({error}). {_ADVICE}") from error


def separate_series(data: Any) -> dict[Any, Any] | None:
    """The series by label, if `data` is a list or a mapping with a table for each."""
    if not isinstance(data, Mapping | list | tuple) or isinstance(data, xr.Dataset) or not data:
        return None
    parts = dict(data) if isinstance(data, Mapping) else dict(enumerate(data))
    if all(map(_is_table, parts.values())):
        return parts
    # Vectors of one length are the rows, or the columns, of one table.
    if all(getattr(part, "ndim", 0) == 1 for part in parts.values()):
        are_aligned = isinstance(data, Mapping) and any(hasattr(p, "index") for p in parts.values())
        are_rows = any(text_labels(getattr(part, "index", None)) for part in parts.values())
        if len(set(map(len, parts.values()))) > 1 and not are_aligned and not are_rows:
            return parts
    return None


def _is_table(part: Any) -> bool:
    is_nested = isinstance(part, list) and bool(part) and isinstance(part[0], list | tuple)
    is_labelled = hasattr(part, "columns") or isinstance(part, xr.Dataset)
    return is_nested or is_labelled or getattr(part, "ndim", 0) == 2


def has_columns(data: Any) -> bool:
    """Whether `data` is a table of any library, an array with fields, or a list of named rows."""
    has_fields = isinstance(data, np.ndarray) and data.dtype.names is not None
    return has_fields or _are_named_rows(data) or hasattr(type(data), "columns")


def _are_named_rows(data: Any) -> bool:
    def is_named(row: Any) -> bool:
        is_series = bool(text_labels(getattr(row, "index", None)))
        return is_series or isinstance(row, Mapping) or hasattr(row, "_asdict")

    return isinstance(data, list | tuple) and bool(data) and all(map(is_named, data))


def text_labels(index: Any) -> list[str]:
    """An index's names of things; none if it holds numbers or times."""
    is_text = isinstance(index, pd.Index) and all(isinstance(label, str) for label in index)
    return list(index) if is_text else []


def _pandas(data: Any, wanted: Wanted) -> pd.DataFrame | None:
    if isinstance(data, pd.Series):
        unnamed = wanted.variables[0] if len(wanted.variables) == 1 else "y1"
        return data.to_frame(unnamed if data.name is None else data.name)
    return data if isinstance(data, pd.DataFrame) else None


def _dataset(data: Any, wanted: Wanted) -> pd.DataFrame | None:
    if not isinstance(data, xr.Dataset):
        return None
    unasked = set(data.coords) - set(data.dims) - {*wanted.variables, *wanted.keys}
    data = data.drop_vars(unasked)
    if wanted.variables and set(wanted.variables) <= set(data.variables):
        data = data[[name for name in data.variables if name in (*wanted.variables, *wanted.keys)]]
    frame = data.to_dataframe()
    is_bare = len(data.dims) == 1 and not data.indexes and frame.index.name not in wanted.keys
    return frame.reset_index(drop=True) if is_bare else frame


def _data_array(data: Any, wanted: Wanted) -> pd.DataFrame | None:
    """The dimension whose labels name variables becomes the columns, whichever it is."""
    if not isinstance(data, xr.DataArray) or not data.ndim:
        return None
    labels = {
        dim: text_labels(data.indexes.get(dim)) for dim in data.dims if dim not in wanted.keys
    }
    named = [dim for dim, names in labels.items() if set(names) & set(wanted.variables)]
    named = named or [dim for dim, names in labels.items() if names and names[0][:1].isalpha()]
    if data.ndim > 1 and named:
        columns = data.to_dataset(dim=named[-1])
        by_place = [f"y{i + 1}" for i in range(len(columns))]
        if wanted.variables and set(wanted.variables) <= set(by_place) - set(columns):
            columns = columns.rename(dict(zip(columns, by_place, strict=True)))
        return _dataset(columns, wanted)
    if data.ndim == 1 or not labels:
        name = wanted.variables[0] if len(wanted.variables) == 1 else data.name or "y1"
        return _dataset(data.to_dataset(name=name), wanted)
    across = [dim for dim in labels if not _is_time(data, dim)] or list(labels)
    if data.ndim - len(across) < 1:
        across = across[1:]
    if len(across) > 1:
        raise InputError(
            f"The array has the dimensions {', '.join(map(repr, data.dims))}. Name those of the "
            "time and the series with time= and series=; one more may hold the variables."
        )
    names = _names_by_place(data.sizes[across[0]], wanted)
    return _dataset(data.assign_coords({across[0]: names}).to_dataset(dim=across[0]), wanted)


def _is_time(data: xr.DataArray, dim: Any) -> bool:
    return names_time(str(dim)) or data[dim].dtype.kind in "mM"


def _mapping(data: Any, _: Wanted) -> pd.DataFrame | None:
    """Columns by name, or a list of rows by name."""
    if _are_named_rows(data):
        return pd.DataFrame([r._asdict() if hasattr(r, "_asdict") else dict(r) for r in data])
    return pd.DataFrame(data) if isinstance(data, Mapping) else None


def _other_library(data: Any, _: Wanted) -> pd.DataFrame | None:
    """Arrow, polars and the rest, eager or lazy."""
    frame = nw.from_native(data, pass_through=True, allow_series=True)
    frame = frame.to_frame() if isinstance(frame, nw.Series) and frame.name else frame
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    if isinstance(frame, nw.DataFrame):
        return pd.DataFrame({name: _from_narwhals(frame[name]) for name in frame.columns})
    if hasattr(data, "columns"):
        names = getattr(data, "column_names", data.columns)
        return pd.DataFrame({name: np.asarray(data[name]) for name in names})
    return None


def _from_narwhals(column: Any) -> Any:
    """Through NumPy, as the direct way needs pyarrow; but with its order or its zone."""
    values, kind = column.to_numpy(), column.dtype
    if isinstance(kind, nw.Enum):
        return pd.Categorical(values, kind.categories, ordered=True)
    if isinstance(kind, nw.Datetime) and kind.time_zone:
        return pd.to_datetime(values, utc=True).tz_convert(kind.time_zone)
    return column.to_pandas().array if column.implementation.is_pyarrow() else values


def _array(data: Any, wanted: Wanted) -> pd.DataFrame:
    array = np.asanyarray(data)
    if array.ndim not in (1, 2):
        found = f"have {array.ndim} dimensions" if array.ndim else f"are a {type(data).__name__}"
        several = " For several series, pass a list with a table for each." * (array.ndim == 3)
        raise InputError(f"The data {found}. {_ADVICE}{several}")
    frame = pd.DataFrame(array)
    if array.dtype.names:
        return frame
    return frame.set_axis(_names_by_place(frame.shape[1], wanted), axis="columns")


def _names_by_place(count: int, wanted: Wanted) -> list[str]:
    names, numbered = wanted.variables, [f"y{i + 1}" for i in range(count)]
    if set(names) <= set(numbered):
        return numbered
    if len(names) != count:
        raise InputError(
            f"The array has {count} columns, but the model reads {len(names)}: "
            f"{', '.join(names)}. Give just these, in this order, or a DataFrame with their names."
        )
    return list(names)


# Each converts one kind of container, or declines it. The last takes anything.
_CONTAINERS: tuple[Callable[[Any, Wanted], pd.DataFrame | None], ...] = (
    _pandas,
    _dataset,
    _data_array,
    _mapping,
    _other_library,
    _array,
)

"""Evenly spaced series, stacked in one array, with the labels that results need."""

import json
from typing import Any, Self

import attrs
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpssm.data.files.table import Floats, Integers
from gpssm.data.options import DataOptions
from gpssm.data.time.clock import Clock

_ARRAY_DIMS = {
    "values": ("row", "indicator"),
    "series_means": ("series", "indicator"),
    "covariates": ("row", "covariate"),
    "starts": ("stretch",),
    "series_of_row": ("row",),
    "position_of_row": ("row",),
    "ticks": ("row",),
}


@attrs.frozen(kw_only=True, eq=False)
class Panel:
    """All series, one after another, each in time order with its empty time points.

    Attributes:
        values: (rows, indicators), NaN where missing, less `series_means`.
        series_means: (series, indicators), what centring subtracted; zeros without it.
        covariates: (rows, covariates), complete and in the data's units.
        starts: The first row of every unbroken stretch: each series' start, and each break.
        series_of_row: (rows,), the number of the row's series.
        position_of_row: (rows,), the row's place within its series, from 0.
        series_labels: A label for each series, or None where no column names them.
        ticks: (rows,), each row's time on the grid, in the units of `clock`.
        notes: What the user should know, in sentences that give the mend.
        predictors: By name, a number or a category for each series.
        left_out: The table's columns that have no use.
    """

    values: Floats
    series_means: Floats
    covariates: Floats
    indicators: tuple[str, ...]
    covariate_names: tuple[str, ...]
    starts: Integers
    series_of_row: Integers
    position_of_row: Integers
    series_labels: tuple[str | int | float, ...] | None
    ticks: Floats
    clock: Clock
    options: DataOptions
    notes: tuple[str, ...] = ()
    predictors: dict[str, list[Any]] = attrs.field(factory=dict)
    left_out: tuple[str, ...] = ()

    @property
    def lengths(self) -> Integers:
        """The number of rows in each series."""
        return np.bincount(self.series_of_row).astype(np.int64)

    @property
    def dims(self) -> tuple[str, ...]:
        """The dimensions that `padded` puts in the place of the rows."""
        return ("series", "time") if len(self.series_means) > 1 else ("time",)

    def coords(self) -> dict[str, Any]:
        """Coordinates for `dims`.

        `time` holds the real times where the series agree on them. Otherwise it counts steps
        from 0, and the coordinate `real_time` (series, time) holds them.
        """
        ticks = self.padded(self.ticks[:, None])[..., 0]
        return self._coords(np.atleast_2d(ticks), first_step=0)

    def future_coords(self, steps: int) -> dict[str, Any]:
        """As `coords`, for the steps after each series' end, which count from 1."""
        return self._coords(self.future_ticks(steps), first_step=1)

    def future_ticks(self, steps: int) -> Floats:
        """(series, steps), the times after each series' end."""
        last = self.ticks[np.cumsum(self.lengths) - 1]
        return np.asarray(last[:, None] + self.clock.step * np.arange(1, steps + 1))

    def padded(self, array: NDArray[Any]) -> NDArray[Any]:
        """(..., rows, k) as (..., *dims, k). A view, unless short series need NaN at the end."""
        if len(self.dims) == 1:
            return array
        lengths = self.lengths
        shape = (*array.shape[:-2], len(lengths), int(lengths.max()), array.shape[-1])
        if lengths.min() == lengths.max():
            return array.reshape(shape)
        result = np.full(shape, np.nan, dtype=array.dtype if array.dtype.kind == "f" else float)
        result[..., self.series_of_row, self.position_of_row, :] = array
        return result

    def unpadded(self, array: NDArray[Any]) -> NDArray[Any]:
        """(..., *dims, k) as (..., rows, k): the inverse of `padded`."""
        if len(self.dims) == 1:
            return array
        if array.shape[-3] * array.shape[-2] == len(self.values):
            return array.reshape(*array.shape[:-3], len(self.values), array.shape[-1])
        return np.ascontiguousarray(array[..., self.series_of_row, self.position_of_row, :])

    def to_dataset(self) -> xr.Dataset:
        """Everything, as numeric arrays and one JSON attribute, which holds any name safely."""
        description = attrs.asdict(self, filter=lambda field, _: field.name not in _ARRAY_DIMS)
        arrays = {name: (dims, getattr(self, name)) for name, dims in _ARRAY_DIMS.items()}
        if not self.covariate_names:  # netCDF takes a dimension of length 0 for an unlimited one
            del arrays["covariates"]
        return xr.Dataset(arrays, attrs={"panel": json.dumps(description)})

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        """The inverse of `to_dataset`."""
        fields: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in json.loads(dataset.attrs["panel"]).items()
        }
        fields["clock"] = Clock(**fields["clock"])
        fields["options"] = DataOptions(**fields["options"])
        fields["covariates"] = np.empty((dataset.sizes["row"], 0))
        fields |= {name: np.array(dataset[name]) for name in _ARRAY_DIMS if name in dataset}
        return cls(**fields)

    def _coords(self, ticks: Floats, *, first_step: int) -> dict[str, Any]:
        """Coordinates from (series, time) ticks, padded with NaN."""
        coords: dict[str, Any] = {}
        if len(self.dims) == 2:
            coords["series"] = np.array(self.series_labels)
        longest = ticks[np.argmin(np.isnan(ticks).sum(axis=1))]
        if not np.any(np.abs(ticks - longest) > 1e-6 * self.clock.step):
            return coords | {"time": self.clock.times(longest)}
        return coords | {
            "time": first_step + np.arange(ticks.shape[1]),
            "real_time": (("series", "time"), self.clock.times(ticks)),
        }

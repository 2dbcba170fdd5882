"""The data as a sampler sees them: numbers on the model's scale, all series stacked."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import attrs
import numpy as np

from gpssm.framework.arrays import Array, Indices, Mask
from gpssm.framework.errors import InputError

T = TypeVar("T")


def _read_only(value: Any, dtype: type = np.float64) -> Any:
    array: Any = np.array(value, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def _read_only_rows(rows: Any) -> Any:
    return _read_only(rows, np.intp)


@attrs.frozen(slots=False, eq=False)
class Observations:
    """Rows of indicators and covariates, in time order within each series.

    Attributes:
        y: (rows, indicators), with NaN where a value is missing.
        covariates: (rows, covariates), in the order of `Layout.covariates`.
        starts: The first row of each unbroken stretch. No transition leads into these rows.
        series: The number of each row's series, from 0. By default each stretch is a series.
        predictors: By name, (series,): what is known of each series as a whole.
    """

    y: Array = attrs.field(converter=_read_only)
    covariates: Array = attrs.field(converter=_read_only, kw_only=True)
    starts: Indices = attrs.field(default=(0,), converter=_read_only_rows, kw_only=True)
    series: Indices = attrs.field(converter=_read_only_rows, kw_only=True)
    predictors: Mapping[str, Array] = attrs.field(factory=dict, kw_only=True)
    _memo: dict[Hashable, Any] = attrs.field(init=False, factory=dict, repr=False)

    @covariates.default
    def _no_covariates(self) -> Array:
        return np.empty((len(self.y), 0))

    @series.default
    def _one_for_each_stretch(self) -> Indices:
        return np.searchsorted(np.ravel(self.starts), np.arange(len(self.y)), side="right") - 1

    def __attrs_post_init__(self) -> None:
        if self.y.ndim != 2 or self.covariates.ndim != 2 or len(self.covariates) != len(self.y):
            raise InputError("Indicators and covariates must be matrices with the same rows.")
        if np.isinf(self.y).any() or not np.isfinite(self.covariates).all():
            raise InputError("Indicators must be finite or missing, and covariates finite.")
        if self.starts.ndim != 1 or self.starts[:1].tolist() != [0] or self.lengths.min() < 1:
            raise InputError("The starts must begin at row 0, rise, and lie inside the data.")
        if self.series.shape != (len(self.y),):
            raise InputError("Each row needs the number of its series.")

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def lengths(self) -> Indices:
        """The number of rows in each stretch."""
        return np.diff(self.starts, append=len(self.y))

    @cached_property
    def positions(self) -> Indices:
        """Each row's position within its stretch."""
        return np.arange(len(self.y)) - np.repeat(self.starts, self.lengths)

    @property
    def series_count(self) -> int:
        """The number of series. Their rows follow each other."""
        return int(self.series[-1]) + 1

    @cached_property
    def _series_edges(self) -> Indices:
        """The first row of each series, and then the number of rows."""
        return np.searchsorted(self.series, range(self.series_count + 1))

    def series_means(self, values: Array) -> Array:
        """(series, k): the means of (rows, k) within each series, NaN left out; NaN if all are."""
        firsts, seen = self._series_edges[:-1], ~np.isnan(values)
        totals = np.add.reduceat(np.where(seen, values, 0.0), firsts)
        counts = np.add.reduceat(seen, firsts, dtype=float)
        return np.asarray(totals / np.where(counts, counts, np.nan))

    @cached_property
    def observed(self) -> Mask:
        """(rows, indicators): where `y` has a value."""
        return ~np.isnan(self.y)

    @cached_property
    def patterns(self) -> tuple[Mask, Indices]:
        """The distinct rows of `observed`, and for each row of the data which one it has."""
        distinct, which = np.unique(self.observed, axis=0, return_inverse=True)
        return distinct, which.ravel()

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute once something that depends on these data and on `key` alone."""
        if key not in self._memo:
            self._memo[key] = compute()
        result: T = self._memo[key]
        return result

    def interpolated(self, values: Array) -> Array:
        """Fill NaN in (rows, k) linearly within each stretch, or else with the column's mean."""
        filled = np.array(values, dtype=float)
        for column in filled.T:
            known = ~np.isnan(column)
            if known.all():
                continue
            mean = column[known].mean() if known.any() else 0.0
            for stretch in np.split(column, self.starts[1:]):
                seen = np.flatnonzero(~np.isnan(stretch))
                steps = np.arange(len(stretch))
                stretch[:] = np.interp(steps, seen, stretch[seen]) if len(seen) else mean
        return filled


def part_of_data(data: Observations, rows: Mask, series: Any) -> Observations:
    """Some rows that begin their stretches, with `series` as the numbers of their series."""
    starts, covariates = np.flatnonzero(data.positions[rows] == 0), data.covariates[rows]
    return Observations(data.y[rows], covariates=covariates, starts=starts, series=series)

"""The data as a sampler sees them: numbers on the model's scale, all series stacked."""

from collections.abc import Callable, Hashable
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
    """

    y: Array = attrs.field(converter=_read_only)
    covariates: Array = attrs.field(converter=_read_only, kw_only=True)
    starts: Indices = attrs.field(default=(0,), converter=_read_only_rows, kw_only=True)
    _memo: dict[Hashable, Any] = attrs.field(init=False, factory=dict, repr=False)

    @covariates.default
    def _no_covariates(self) -> Array:
        return np.empty((len(self.y), 0))

    def __attrs_post_init__(self) -> None:
        if self.y.ndim != 2 or self.covariates.ndim != 2 or len(self.covariates) != len(self.y):
            raise InputError("Indicators and covariates must be matrices with the same rows.")
        if np.isinf(self.y).any() or not np.isfinite(self.covariates).all():
            raise InputError("Indicators must be finite or missing, and covariates finite.")
        if self.starts.ndim != 1 or self.starts[:1].tolist() != [0] or self.lengths.min() < 1:
            raise InputError("The starts must begin at row 0, rise, and lie inside the data.")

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

"""The names and typical sizes of a model's variables, from which default priors are scaled."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from gpssm.framework.arrays import Array, as_names, frozen_numbers


@attrs.frozen(kw_only=True)
class Spread:
    """The mean and standard deviation of some variables, on the model's scale."""

    centres: tuple[float, ...] = attrs.field(converter=frozen_numbers)
    scales: tuple[float, ...] = attrs.field(converter=frozen_numbers)

    @classmethod
    def unit(cls, size: int) -> "Spread":
        """That of standardised variables."""
        return cls(centres=(0.0,) * size, scales=(1.0,) * size)

    @classmethod
    def of(cls, columns: Array) -> "Spread":
        """That of the columns of a matrix, with NaN left out."""
        seen = [column[~np.isnan(column)] for column in columns.T]
        scales = [(float(c.std(ddof=1)) if len(c) > 1 else 0.0) or 1.0 for c in seen]
        means = [float(column.mean()) if len(column) else 0.0 for column in seen]
        # Rounding keeps the last bits of the data out of the priors, and out of reports.
        centres = [
            round(mean / scale, 9) * scale for mean, scale in zip(means, scales, strict=True)
        ]
        return cls(centres=_rounded(centres), scales=_rounded(scales))


def _rounded(numbers: Sequence[float]) -> tuple[float, ...]:
    return tuple(float(f"{number:.9g}") + 0.0 for number in numbers)


def _unit_spread(names: str) -> Any:
    return attrs.Factory(lambda self: Spread.unit(len(getattr(self, names))), takes_self=True)


@attrs.frozen(kw_only=True)
class Layout:
    """What a part may know of the rest of the model and of the data.

    With `levels`, each series has its own, and the states are deviations from them.
    """

    states: tuple[str, ...] = attrs.field(converter=as_names)
    indicators: tuple[str, ...] = attrs.field(converter=as_names)
    covariates: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    state_spread: Spread = attrs.field(default=_unit_spread("states"))
    indicator_spread: Spread = attrs.field(default=_unit_spread("indicators"))
    covariate_spread: Spread = attrs.field(default=_unit_spread("covariates"))
    levels: bool = attrs.field(default=False, repr=False)

    def covariate_columns(self, names: Sequence[str]) -> list[int]:
        """Where these covariates stand in `Observations.covariates`."""
        return [self.covariates.index(name) for name in as_names(names)]

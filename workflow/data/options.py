"""How the rows of a table become series."""

import math
from datetime import timedelta
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.cells import as_missing_codes, as_tuple
from gpssm.framework.arrays import plain
from gpssm.framework.errors import InputError

FILLS = ("previous", "mean", "interpolate")


def as_names(value: Any) -> tuple[str, ...]:
    """No column, one column or several, as a tuple of names."""
    return tuple(str(name) for name in as_tuple(value))


def _as_step(value: Any) -> float | str | None:
    if (value := plain(value)) is None:
        return None
    if isinstance(value, timedelta | np.timedelta64):
        return f"{pd.Timedelta(value).total_seconds():f}s"
    try:
        number = float(value)
    except (TypeError, ValueError):
        return str(value).strip()
    if not 0 < number < math.inf:
        raise InputError(f"step={value!r} is no length of time. Pass a positive step.")
    return number


def _as_fill(value: Any) -> float | str | None:
    if (value := plain(value)) is None or (isinstance(value, str) and value in FILLS):
        return value
    try:
        if math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"fill={value!r} is unknown. Pass a number, 'previous', 'mean' or 'interpolate'."
    )


@attrs.frozen(kw_only=True)
class DataOptions:
    """How the rows of a table become series. Columns are held as tuples of names.

    Attributes:
        time: The column or columns that order the rows, coarsest first. Default: row order.
        series: The column or columns that tell the series apart.
        step: The grid's step: a number in the time column's units, or text such as "90min".
        breaks: The column or columns in which a new value starts the series afresh.
        center: Whether to subtract each series' own means.
        fill: For missing covariates: a number, "previous", "mean" or "interpolate".
        na_values: Further texts and numbers that mean missing.
        dayfirst: Whether 01/02/2024 is in February. Needed only where the dates do not tell.
    """

    time: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    series: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    step: float | str | None = attrs.field(default=None, converter=_as_step)
    breaks: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    center: bool = attrs.field(default=False, converter=bool)
    fill: float | str | None = attrs.field(default=None, converter=_as_fill)
    na_values: tuple[str | float, ...] = attrs.field(default=(), converter=as_missing_codes)
    dayfirst: bool | None = attrs.field(default=None, converter=attrs.converters.optional(bool))

    def __attrs_post_init__(self) -> None:
        if self.step is not None and not self.time:
            raise InputError("step= needs times to put on the grid. Name their column with time=.")

"""How the rows of a table become series."""

import math
from datetime import timedelta
from typing import Any, Self
from zoneinfo import ZoneInfo

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.cells import as_missing_codes, as_tuple
from gpssm.data.files.table import InputTable
from gpssm.framework.arrays import plain
from gpssm.framework.errors import InputError

FILLS = ("previous", "mean", "interpolate")
TIME_FORMATS = ("age", "number", "unix", "excel", "matlab", "yearweek")
LAYOUTS = ("variables", "series", "times")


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


def _as_time_format(value: Any) -> str | None:
    if value is None or (isinstance(value, str) and ("%" in value or value in TIME_FORMATS)):
        return value and str(value)
    raise InputError(
        f"time_format={value!r} is unknown. Pass {', '.join(map(repr, TIME_FORMATS))}, or a "
        "pattern such as '%d.%m.%Y'."
    )


def _as_zone(value: Any) -> str | None:
    try:
        return None if value is None else ZoneInfo(str(value)).key
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"timezone={value!r} is unknown. Pass a name such as 'Europe/Berlin' or 'UTC'."
        ) from None


def _as_layout(value: Any) -> str | None:
    if value is None or (isinstance(value, str) and value in LAYOUTS):
        return value and str(value)
    raise InputError(
        f"columns={value!r} is unknown. It says what the columns are: 'variables', 'series' or "
        "'times'. To choose among them, give the model a measurement."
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
        time_format: What the first time column means: one of `TIME_FORMATS`, or a pattern.
        timezone: The zone of local times, and the one to which others are converted.
        columns: What the table has a column for each of: one of `LAYOUTS`.
    """

    time: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    series: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    step: float | str | None = attrs.field(default=None, converter=_as_step)
    breaks: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    center: bool = attrs.field(default=False, converter=bool)
    fill: float | str | None = attrs.field(default=None, converter=_as_fill)
    na_values: tuple[str | float, ...] = attrs.field(default=(), converter=as_missing_codes)
    dayfirst: bool | None = attrs.field(default=None, converter=attrs.converters.optional(bool))
    time_format: str | None = attrs.field(default=None, converter=_as_time_format)
    timezone: str | None = attrs.field(default=None, converter=_as_zone)
    columns: str | None = attrs.field(default=None, converter=_as_layout)

    @classmethod
    def popped_from(cls, arguments: dict[str, Any]) -> Self:
        """Those among some keyword arguments, which are left with the others."""
        names = [name for name in attrs.fields_dict(cls) if name in arguments]
        return cls(**{name: arguments.pop(name) for name in names})

    def completed(self, table: InputTable) -> Self:
        """These, with the columns that were made to hold the table's time and series."""
        time, series = (*self.time, *table.time), (*self.series, *table.series)
        return attrs.evolve(self, time=time, series=series)

    def __attrs_post_init__(self) -> None:
        for name in ("step", "time_format", "timezone"):
            if getattr(self, name) is not None and not self.time and self.columns != "times":
                raise InputError(f"{name}= needs times to work on. Name their column with time=.")

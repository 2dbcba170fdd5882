"""A column of times before it is read, and after."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.source import quoted
from gpssm.data.files.table import Floats, InputTable, Integers
from gpssm.data.options import DataOptions
from gpssm.data.time.clock import Clock, Kind
from gpssm.framework.errors import InputError


@attrs.frozen(eq=False)
class TimeColumn:
    """A column, with all that may say what it means.

    Attributes:
        series: The number of each row's series.
        like: For new data, the fit's clock. A few rows may not show how they are written.
    """

    table: InputTable
    name: str
    options: DataOptions
    series: Integers
    like: Clock | None = None

    @property
    def cells(self) -> pd.Series:
        """The column itself."""
        return self.table.column(self.name)

    def shown(self, row: Any) -> str:
        """Such as "'2024-02-30' on line 3"."""
        cell = self.cells.iloc[int(row)]
        text = f"{cell:.15g}" if isinstance(cell, float) else cell
        return f"{quoted(text)} on {self.table.rows([int(row)])}"

    def refusal(self, wrong: Iterable[bool], cause: str) -> InputError:
        """An error that names the first wrong cell. `cause` goes on from "which"."""
        row = np.argmax(np.asarray(wrong))
        return InputError(f"Column {quoted(self.name)} has {self.shown(row)}, which {cause}")


@attrs.frozen(eq=False)
class Stamps:
    """A column of times, NaN where missing.

    Attributes:
        local: The wall clock, which differs from `ticks` where there is a time zone.
        zoned: Whether the column says how it stands to universal time.
        written: The name of the code or order that the column was found to be written in.
        cycle: For words such as seasons, how many make up the whole cycle.
        doubts: Ways in which the column may have been misread, each with its mend.
    """

    kind: Kind
    ticks: Floats
    local: Floats = attrs.field(default=attrs.Factory(lambda self: self.ticks, takes_self=True))
    zoned: bool = attrs.field(default=False, kw_only=True)
    written: str = attrs.field(default="", kw_only=True)
    cycle: int = attrs.field(default=0, kw_only=True)
    doubts: tuple[str, ...] = attrs.field(default=(), kw_only=True)

    def doubted(self, *doubts: str) -> "Stamps":
        """These, with further doubts."""
        return attrs.evolve(self, doubts=(*self.doubts, *doubts))


def from_datetimes(cells: pd.Series) -> Stamps:
    """The stamps of pandas' dates or durations."""

    def microseconds(column: pd.Series) -> Floats:
        values = column.to_numpy().astype(f"{column.dtype.kind}8[us]")
        return np.where(np.isnat(values), np.nan, values.astype(np.int64))

    if cells.dtype.kind == "m" or cells.dt.tz is None:
        return Stamps("duration" if cells.dtype.kind == "m" else "date", microseconds(cells))
    universal, local = cells.dt.tz_convert(None), cells.dt.tz_localize(None)
    return Stamps("date", microseconds(universal), microseconds(local), zoned=True)


def steps_in_file(values: Floats, groups: Integers) -> tuple[Integers, Floats]:
    """The known rows, group by group in the file's order, and each one's rise; NaN for a first."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[np.argsort(groups[rows], kind="stable")]
    rises = np.diff(values[rows], prepend=np.nan)
    rises[1:][np.diff(groups[rows]) != 0] = np.nan
    return rows, rises

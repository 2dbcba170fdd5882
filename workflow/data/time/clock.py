"""Times as plain numbers ("ticks"), and the way back to dates and durations."""

import datetime as dt
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from gpssm.data.files.table import Floats

Kind = Literal["number", "date", "month", "workday", "slot", "duration"]

SECOND = 1e6
HOUR = 3600 * SECOND
DAY = 24 * HOUR
EPOCH = dt.datetime(1970, 1, 1)
_UNITS = {"day": DAY, "hour": HOUR, "minute": 60 * SECOND, "second": SECOND}
# The years that NumPy's nanosecond dates cover, which is what xarray reads from netCDF.
_FIRST_DATE, _LAST_DATE = np.datetime64("1678-01-01", "us"), np.datetime64("2262-01-01", "us")


@attrs.frozen(kw_only=True)
class Clock:
    """What a tick means.

    Attributes:
        kind: A tick is the column's own unit ("number"), a microsecond since 1970 ("date"),
            a month, working day or slot since then ("month", "workday", "slot"), or a microsecond
            ("duration").
        step: Ticks from one row to the next.
        scale: For day and beep, the units of `kind` in one tick: beeps are fractions of a day.
        day: For months, the day of the month; 31 means its last.
        slots: The days, from 0, of each year or month (`period`) on which a slot starts.
        offset: For times with a zone that step in real time, how far the ticks are ahead of UTC.
        written: How the column was written, for reading new data alike. Ages tick as their
            negatives, so that ticks always rise.
    """

    kind: Kind = "number"
    step: float = 1.0
    scale: float = 1.0
    day: int = 1
    slots: tuple[int, ...] = attrs.field(default=(), converter=tuple[int, ...])
    period: str = "Y"
    offset: float | None = None
    written: str = ""

    def times(self, ticks: Floats) -> NDArray[Any]:
        """Ticks as numbers, dates or durations that netCDF holds. NaN stays missing."""
        scaled = ticks * self.scale
        if self.kind == "number":
            scaled = 0 - scaled if self.written == "age" else scaled
            if np.all((scaled == np.rint(scaled)) & (np.abs(scaled) < 2**62)):
                return scaled.astype(np.int64)
            # 3 * 0.1 must be found under the label 0.3.
            return np.round(scaled, 9 - int(np.floor(np.log10(self.step * self.scale))))
        if self.kind == "duration":
            return np.rint(scaled).astype("m8[us]").astype("m8[ns]")
        dates = self._dates(scaled)
        if np.any((dates < _FIRST_DATE) | (dates >= _LAST_DATE)):
            years = dates.astype("M8[Y]")
            start, end = years.astype("M8[us]"), (years + 1).astype("M8[us]")
            return np.asarray(1970 + years.astype(np.int64) + (dates - start) / (end - start))
        return dates.astype("M8[ns]")

    def length(self, ticks: float) -> str:
        """A length of time in words, such as "90 minutes"."""
        if self.kind == "number" or self.scale != 1:
            return f"{ticks:.6g}"
        if self.kind == "slot":
            days = ticks * int(np.median(np.diff(self.slots)))
            return f"{days:.4g} days, afresh each {'year' if self.period == 'Y' else 'month'}"
        own = {"month": {"year": 12.0, "month": 1.0}, "workday": {"working day": 1.0}}
        units = own.get(self.kind, _UNITS)
        fitting = (name for name, size in units.items() if ticks % size == 0 or ticks >= 3 * size)
        unit = next(fitting, list(units)[-1])
        amount = ticks / units[unit]
        return f"{amount:.4g} {unit}{'' if amount == 1 else 's'}"

    def _dates(self, scaled: Floats) -> NDArray[np.datetime64]:
        if self.kind == "date":
            return np.rint(scaled).astype("M8[us]")
        if self.kind == "workday":
            weeks, day = np.divmod(np.rint(scaled) + 3, 5)  # Day 0 was a Thursday.
            return np.asarray((7 * weeks + day - 3).astype("M8[D]"), dtype="M8[us]")
        if self.kind == "slot":
            periods, slot = np.divmod(np.rint(scaled), len(self.slots))
            days = np.take(self.slots, np.nan_to_num(slot).astype(int)).astype("m8[D]")
            return np.asarray(periods.astype(f"M8[{self.period}]") + days, dtype="M8[us]")
        months = np.rint(scaled).astype("M8[M]")
        wanted = months.astype("M8[D]") + np.timedelta64(self.day - 1, "D")
        last = (months + np.timedelta64(1, "M")).astype("M8[D]") - np.timedelta64(1, "D")
        return np.asarray(np.minimum(wanted, last), dtype="M8[us]")

"""One column as numbers, dates or durations."""

import numpy as np
import pandas as pd

from gpssm.data.files.cells import spread_sample
from gpssm.data.files.table import Floats
from gpssm.data.time.column import Stamps, TimeColumn, from_datetimes
from gpssm.data.time.numbers import COUNTS, YEAR_WEEK
from gpssm.data.time.texts import from_pattern, from_texts


def read_stamps(column: TimeColumn) -> Stamps:
    """What the cells say by themselves, or as `time_format` explains them."""
    cells, told = column.cells, column.options.time_format
    if isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.kind in "mM":
        cells = cells.array.__arrow_array__().to_pandas(date_as_object=False)
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    if cells.dtype == object and pd.api.types.infer_dtype(cells) == "timedelta":
        cells = pd.to_timedelta(cells)
    if cells.dtype.kind in "mM":
        return from_datetimes(cells)
    if told and "%" in told:
        return from_pattern(column, told)
    filled = cells.dropna() if cells.hasnans else cells
    numbers, is_text = column.table.parsed(pd.Series(spread_sample(filled.array)))
    if is_text.sum() > np.count_nonzero(~np.isnan(numbers)) and told in (None, "yearweek"):
        return from_texts(column)
    numbers = column.table.numbers(column.name)
    if (huge := np.abs(numbers) > 2.0**62).any():
        raise column.refusal(huge, "is too large for a time. Correct it.")
    stamps = _as_told(numbers, told)
    if (wrong := np.isnan(stamps.ticks) & ~np.isnan(numbers)).any():
        raise column.refusal(wrong, f"is no date in time_format={told!r}. Correct either.")
    return stamps


def _as_told(numbers: Floats, told: str | None) -> Stamps:
    if told == "yearweek":
        return Stamps("date", YEAR_WEEK.dates(numbers))
    if told == "age":
        return Stamps("number", 0 - numbers, written="age")
    count = next((count for count in COUNTS if count.name == told), None)
    return count.stamps(numbers) if count else Stamps("number", numbers)

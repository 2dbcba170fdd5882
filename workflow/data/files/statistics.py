"""The files of SPSS, Stata and R."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpssm.data.files import limits
from gpssm.data.files.arrays import matrix_frame, with_integers
from gpssm.data.files.request import Request, extra


def read_spss(content: bytes, request: Request) -> pd.DataFrame:
    """The cases, with codes rather than their labels, and declared missing values as NaN."""
    return _read_cases(extra("pyreadstat", "SPSS").read_sav, content, request.encoding)


def read_stata(content: bytes, request: Request) -> pd.DataFrame:
    """As for SPSS."""
    return _read_cases(extra("pyreadstat", "Stata").read_dta, content, request.encoding)


def _read_cases(read: Any, content: bytes, encoding: str | None) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table")  # the original may be compressed, or a pipe
        copy.write_bytes(content)
        _, about = read(str(copy), metadataonly=True, encoding=encoding)
        columns = max(1, about.number_columns)
        limits.require_size(cells=(about.number_rows or 0) * columns)
        most_rows = limits.MAX_TABLE_CELLS // columns
        if content.startswith(b"$FL3"):  # .zsav is compressed
            row_size = max(1, sum(about.variable_storage_width.values()))
            limits.require_size(size=(about.number_rows or 0) * row_size)
        frame, _ = read(str(copy), encoding=encoding, row_limit=most_rows + 1)
    return frame


def read_r(content: bytes, request: Request) -> pd.DataFrame:
    """A data frame, matrix or time series of an .rds or .rda file. No R code is run."""
    rdata = extra("rdata", "R")
    cells = 0

    def counted(expand: Any) -> Any:
        def expand_if_small(state: Any) -> Any:  # R stores 1:n as three numbers
            nonlocal cells
            cells += abs(int(state.value[0]))
            limits.require_size(cells=cells)
            return expand(state)

        return expand_if_small

    compact = {
        name: counted(expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _dates, "POSIXct": _instants}
    classes["ts"] = _time_series
    parsed = rdata.parser.parse_data(content, altrep_constructor_dict=compact)
    saved = rdata.conversion.convert(parsed, classes, default_encoding=request.encoding or "utf-8")
    objects = saved if isinstance(saved, Mapping) else {"data": saved}
    tables = {str(k): frame for k, each in objects.items() if (frame := _frame(each)) is not None}
    return with_integers(tables[request.choose(list(tables))])


def _frame(saved: Any) -> pd.DataFrame | None:
    if hasattr(saved, "to_pandas") and saved.ndim <= 2:  # It has names: rdata gives a DataArray.
        saved = pd.DataFrame(saved.to_pandas())
    if isinstance(saved, np.ndarray):
        return matrix_frame(saved) if saved.ndim in (1, 2) and len(saved) > 1 else None
    if not isinstance(saved, pd.DataFrame):
        return None
    names = saved.index.astype(str)
    frame = saved.rename(columns=str).rename_axis(columns=None).reset_index(drop=True)
    # Row numbers are dropped, but years and words are kept.
    if not names.str.isdecimal().all() or (names.str.len() == 4).all():
        frame.insert(0, "row_names", names.to_numpy(), allow_duplicates=True)
    return frame


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _dates(days: Any, _: Mapping[str, Any]) -> Any:
    return pd.to_datetime(_floats(days), unit="D").array


def _instants(seconds: Any, about: Mapping[str, Any]) -> Any:
    zone = str(np.ravel(about.get("tzone", ""))[0]) or "UTC"
    return pd.to_datetime(_floats(seconds), unit="s", utc=True).round("us").tz_convert(zone).array


def _time_series(values: Any, about: Mapping[str, Any]) -> pd.DataFrame:
    frame = matrix_frame(_floats(values))
    if (names := about.get("dimnames", [None])[-1]) is not None:
        frame.columns = [str(name) for name in names]
    start, _, frequency = about["tsp"]
    frame.insert(0, "time", start + np.arange(len(frame)) / frequency, allow_duplicates=True)
    return frame.set_axis(range(1, len(frame) + 1))

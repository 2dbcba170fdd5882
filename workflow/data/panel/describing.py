"""A few lines on what was read, for the user to check before any sampling."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpssm.data.files.source import listed
from gpssm.data.panel.panel import Panel


def what_was_read(panel: Panel, states: Sequence[str]) -> str:
    """The states, series, time, missing values, and the columns that have no use."""
    measured = "" if tuple(states) == panel.indicators else f", from {_names(panel.indicators)}"
    lines = {
        "States": _names(states) + measured,
        "Covariates": _names(panel.covariate_names),
        "Predictors": _names(list(panel.predictors)),
        "Series": _series(panel),
        "Time": _time(panel),
        "Missing": _missing(panel),
        "Left out": _names([name for name in panel.left_out if name not in panel.predictors]),
    }
    return "\n".join(f"{name + ':':<12}{text}" for name, text in lines.items() if text)


def time_in_words(time: Any) -> str:
    """A label of the time axis, without the digits that are zero."""
    if isinstance(time, np.datetime64):
        return str(pd.Timestamp(time)).removesuffix(" 00:00:00")
    if isinstance(time, np.timedelta64):
        return str(pd.Timedelta(time)).removeprefix("0 days ")
    return f"{time:.15g}"


def _names(names: Sequence[Any]) -> str:
    """On one line, and with nothing that a terminal would obey."""
    return listed((repr(str(name)[:40])[1:-1] for name in names), most=8)


def _series(panel: Panel) -> str:
    lengths, breaks = panel.lengths, len(panel.starts) - len(panel.lengths)
    rows = f"{lengths.min():,} to {lengths.max():,}" if np.ptp(lengths) else f"{lengths[0]:,}"
    labels = f" ({_names(panel.series_labels)})" if panel.series_labels else ""
    return f"{len(lengths):,}{labels}, of {rows} rows" + f", with {breaks:,} breaks" * bool(breaks)


def _time(panel: Panel) -> str:
    if not panel.options.time and panel.options.columns != "times":
        return "the rows in their order, one step each"
    clock = panel.clock
    first, last = map(time_in_words, clock.times(np.array([panel.ticks.min(), panel.ticks.max()])))
    inner = f" {_names(panel.options.time[-1:])}" * (clock.scale != 1)
    zone = " UTC" * (clock.offset == 0)
    return f"{first} to {last}{zone}, in steps of {clock.length(clock.step)}{inner}"


def _missing(panel: Panel) -> str:
    counts = np.isnan(panel.values).sum(axis=0)
    if not counts.any():
        return "none"
    each = [f"{name} {n:,}" for name, n in zip(panel.indicators, counts, strict=True) if n]
    return f"{counts.sum():,} of {panel.values.size:,} values ({_names(each)})"

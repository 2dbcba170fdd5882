"""Bringing a user's table and model together."""

import os
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gpssm.data.arranging import arrange
from gpssm.data.options import DataOptions
from gpssm.data.panel import Panel
from gpssm.framework.errors import InputError
from gpssm.framework.state_space import covariates_of
from gpssm.modelling.model import Model


def panel_for(data: Any, model: Model, options: DataOptions) -> tuple[Model, Panel]:
    """The columns that the model reads, and the model with a measurement for them."""
    if isinstance(data, Panel):  # Our own modules refit parts of what is already arranged.
        return model.for_columns(data.indicators), data
    if model.measurement is None:
        covariates = tuple(model.dynamics.covariates)
        panel = arrange(data, indicators=None, covariates=covariates, options=options)
        model = model.for_columns(panel.indicators)
        if model.dynamics.covariates_read(panel.indicators) == panel.covariate_names:
            return model, attrs.evolve(panel, notes=(*panel.notes, *_counter_notes(panel)))
    measurement = model.measurement
    assert measurement is not None
    indicators = tuple(measurement.indicators)
    covariates = covariates_of(model.dynamics, measurement)
    return model, arrange(
        _named(data, (*indicators, *covariates)),
        indicators=indicators,
        covariates=covariates,
        options=options,
        counts=[name for name, kind in measurement.discrete.items() if kind == "count"],
        ordinals=[name for name, kind in measurement.discrete.items() if kind == "ordinal"],
    )


def require_transitions(panel: Panel, lags: int) -> None:
    """Refuse series that are all too short for the lags."""
    longest = int(np.diff(panel.starts, append=len(panel.values)).max())
    if longest <= lags:
        raise InputError(
            f"With lags={lags}, a series needs at least {lags + 1} rows in succession, but the "
            f"longest has {longest}. Use fewer lags or longer series."
        )


def _counter_notes(panel: Panel) -> list[str]:
    """A year or a row number that became a state only because nothing named it."""
    steps = np.delete(np.diff(panel.values, axis=0), panel.starts[1:] - 1, axis=0)
    return [
        f"Column {name!r} rises by the same step on every row, but is modelled as a state. If it "
        f"is the time, pass time={name!r}; otherwise leave it out."
        for name, rises in zip(panel.indicators, steps.T, strict=True)
        if len(rises) > 3 and rises[0] > 0 and np.allclose(rises, rises[0], atol=0)
    ]


def _named(data: Any, names: tuple[str, ...]) -> Any:
    """Give an array's columns the model's names, in order, if it has just that many."""
    if isinstance(data, pd.Series):
        return data.to_frame(names[0]) if data.name is None and len(names) == 1 else data
    if isinstance(data, str | os.PathLike | Mapping) or hasattr(data, "columns"):
        return data
    try:
        array = np.asanyarray(data)
    except (TypeError, ValueError):
        return data  # `arrange` explains it
    if array.dtype.names or array.ndim not in (1, 2):
        return data
    width = array.shape[1] if array.ndim == 2 else 1
    if set(names) <= {f"y{i + 1}" for i in range(width)}:
        return data
    if width != len(names):
        raise InputError(
            f"The array has {width} columns, but the model reads {len(names)}: "
            f"{', '.join(names)}. Give just these, in this order, or a DataFrame with their names."
        )
    return pd.DataFrame(array, columns=list(names))

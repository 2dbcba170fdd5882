"""Bringing a user's table and model together."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from gpssm.data.arranging import arrange
from gpssm.data.options import DataOptions
from gpssm.data.panel import Panel
from gpssm.data.tabulating import as_table, numeric_columns
from gpssm.framework.arrays import as_names
from gpssm.framework.errors import InputError
from gpssm.framework.state_space import covariates_of
from gpssm.framework.time_covariates import given_by_user
from gpssm.modelling.model import Model
from gpssm.modelling.timing import require_whole_seasons, steps_of, with_covariates, with_measured
from gpssm.modelling.transforms import require_table_transformable, transforms_of


def panel_for(
    data: Any,
    model: Model,
    options: DataOptions,
    *,
    transform: Any = None,
    timed: Sequence[str] = (),
) -> tuple[Model, Panel]:
    """The columns that the model reads, and the model with a measurement for them.

    Args:
        transform: The option of `fit`. It is only checked here, where lines are still known.
        timed: Trends and seasons to add to the measurement.
    """
    if isinstance(data, Panel):  # compare_models fits parts of what is already arranged.
        model, panel = model.for_columns(data.indicators), data
    else:
        model, panel = _arranged(data, model, options, transform)
    model = with_measured(model, timed)
    assert model.measurement is not None
    names, steps = covariates_of(model.dynamics, model.measurement), steps_of(panel)
    require_whole_seasons(names, steps)
    return model, with_covariates(panel, names, steps)


def _arranged(data: Any, model: Model, options: DataOptions, transform: Any) -> tuple[Model, Panel]:
    chooses_columns = model.measurement is None
    notes: list[str] = []
    if chooses_columns:
        data = as_table(data, options)
        columns, notes = numeric_columns(
            data, options, given_by_user(as_names(model.dynamics.covariates))
        )
        model = model.for_columns(columns)
    measurement = model.measurement
    assert measurement is not None
    indicators = tuple(measurement.indicators)
    covariates = given_by_user(covariates_of(model.dynamics, measurement))
    table = as_table(data, options, names=(*indicators, *covariates))
    panel = arrange(
        table,
        indicators=indicators,
        covariates=covariates,
        options=options,
        counts=[name for name, kind in measurement.discrete.items() if kind == "count"],
        ordinals=[name for name, kind in measurement.discrete.items() if kind == "ordinal"],
    )
    kinds = transforms_of(transform, indicators, measurement.discrete)
    require_table_transformable(table, indicators, kinds)
    counters = _counter_notes(panel) if chooses_columns else []
    return model, attrs.evolve(panel, notes=(*notes, *panel.notes, *counters))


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

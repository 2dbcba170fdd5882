"""Bringing a user's table and model together."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from gpssm.data.arranging import arrange
from gpssm.data.options import DataOptions
from gpssm.data.panel import Panel
from gpssm.data.panel.columns import counter_notes, numeric_columns
from gpssm.data.panel.screening import series_means
from gpssm.data.tabulating import as_table
from gpssm.framework.arrays import as_names
from gpssm.framework.errors import InputError
from gpssm.framework.state_space import covariates_of
from gpssm.framework.time_covariates import given_by_user
from gpssm.modelling.censoring import bounds_of, censored_of, require_within_bounds, with_bounds
from gpssm.modelling.declaring import declared, with_meanings
from gpssm.modelling.model import Model
from gpssm.modelling.predictors import read_predictors, require_informative
from gpssm.modelling.scaling import Scaling, centred_on, centres_for
from gpssm.modelling.timing import require_whole_seasons, steps_of, with_covariates, with_measured
from gpssm.modelling.transforms import require_table_transformable, transforms_of
from gpssm.modelling.unlike_series import unlike_series_notes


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
        transform: The option of `fit`. It is checked here, where lines are still known.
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
    kinds = transforms_of(transform, panel.indicators, model.measurement.discrete)
    panel = centred_on(panel, centres_for(panel, kinds, bounds_of(model.measurement)))
    return model, with_covariates(panel, names, steps)


def scaled(
    panel: Panel, model: Model, *, standardize: bool, transform: Any
) -> tuple[Model, Scaling]:
    """The way to the model's scale, and the model with what it was given in the data's units."""
    measurement = model.measurement
    assert measurement is not None
    periodic = getattr(model.dynamics, "periodic_inputs", ())
    if standardize and (periodic is None or set(periodic) & set(measurement.states)):
        raise InputError(
            "A Periodic kernel reads a state, whose units change when it is standardised. Pass "
            "standardize=False, or name a covariate in the kernel's inputs=."
        )
    scaling = Scaling.of(
        panel,
        standardize=standardize,
        discrete=measurement.discrete,
        transforms=transforms_of(transform, panel.indicators, measurement.discrete),
        levels=bool(model.varying and model.varying.level),
        bounds=bounds_of(measurement),
        periodic=periodic or (),
    )
    return attrs.evolve(model, measurement=with_bounds(measurement, scaling.scaled_bounds)), scaling


def _arranged(data: Any, model: Model, options: DataOptions, transform: Any) -> tuple[Model, Panel]:
    chooses_columns = model._chooses_columns
    notes: list[str] = []
    predictors = model.varying.predictors if model.varying else ()
    if chooses_columns:
        data = as_table(data, options)
        parts = (part for part in (model.dynamics, model.measurement) if part)
        read = (name for part in parts for name in given_by_user(as_names(part.covariates)))
        columns, notes = numeric_columns(data, options, (*read, *predictors))
        model = model.for_columns(columns)
    measurement = model.measurement
    assert measurement is not None
    indicators = tuple(measurement.indicators)
    covariates = given_by_user(covariates_of(model.dynamics, measurement))
    for name in set(predictors) & {*indicators, *covariates}:
        use = "an indicator" if name in indicators else "a covariate"
        raise InputError(f"Column {name!r} is both a predictor and {use}. Give it one use.")
    table = as_table(data, options, names=(*indicators, *covariates, *predictors))
    table = with_meanings(table, measurement)
    panel = arrange(
        table,
        indicators=indicators,
        covariates=covariates,
        options=options,
        **declared(measurement),
    )
    kinds = transforms_of(transform, indicators, measurement.discrete)
    require_table_transformable(table, indicators, kinds)
    require_within_bounds(table, measurement)
    if options.center and (censored := censored_of(measurement)):
        notes.append(
            f"center=True leaves {', '.join(map(repr, censored))} uncentred, as all series share "
            "the bounds of a censored column. To give each its own level, use varying=True."
        )
    counters = counter_notes(panel) if chooses_columns else []
    panel = attrs.evolve(panel, predictors=read_predictors(table, panel, predictors))
    unlike = unlike_series_notes(panel, model)
    return model, attrs.evolve(panel, notes=(*notes, *panel.notes, *unlike, *counters))


def require_varying_series(panel: Panel, model: Model) -> None:
    """Refuse a panel whose series cannot be told apart as the model asks."""
    if model.varying is None or len(panel.series_means) < 2:  # Binding refuses one series.
        return
    require_informative(panel.predictors)
    if not model.varying.level:
        return
    if panel.options.center:
        raise InputError(
            "center=True takes away the levels that varying is to learn. Leave center out, or "
            "use Varying(level=False)."
        )
    within = panel.values - series_means(panel.values, panel.series_of_row)[panel.series_of_row]
    given = (
        panel.covariates - series_means(panel.covariates, panel.series_of_row)[panel.series_of_row]
    )
    names, whole = (
        (*panel.indicators, *panel.covariate_names),
        np.hstack([panel.values, panel.covariates]),
    )
    sizes = np.nanmax(np.abs(np.hstack([within, given])), axis=0) / np.nanmax(np.abs(whole), axis=0)
    for column in np.flatnonzero(sizes < 1e-12):
        raise InputError(
            f"Column {names[column]!r} is constant within each series, so the levels leave "
            "nothing of it. Make it a predictor, as in Varying(predictors=[...]), or leave it out."
        )


def require_transitions(panel: Panel, lags: int) -> None:
    """Refuse series that are all too short for the lags."""
    longest = int(np.diff(panel.starts, append=len(panel.values)).max())
    if longest <= lags:
        raise InputError(
            f"With lags={lags}, a series needs at least {lags + 1} rows in succession, but the "
            f"longest has {longest}. Use fewer lags or longer series."
        )

"""Setting models against each other by how well they predict data that they have not seen."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

import attrs
import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from gpssm.analysis.cohorts import read_with_predictors
from gpssm.analysis.filtering import filter_new_data
from gpssm.analysis.holdout import with_all_categories
from gpssm.analysis.new_data import Follows, NewData
from gpssm.analysis.own_functions import has_linear_series
from gpssm.data.options import DataOptions
from gpssm.data.panel import Panel
from gpssm.framework.errors import InputError
from gpssm.framework.measurement import Measurement
from gpssm.modelling.censoring import bounds_of
from gpssm.modelling.model import Model
from gpssm.modelling.preparing import panel_for
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run

FitT = TypeVar("FitT", bound=FitLike)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class ModelComparison(Generic[FitT]):
    """The scores of several models on the same rows.

    Attributes:
        table: A row for each model, the best first: `score` (the sum of the log predictive
            densities, in the data's units) with its `se`, the `difference` from the best with its
            `difference_se`, and the number of `points`.
        pointwise: (model, time), each row's log density; NaN where nothing was observed.
        fits: The fit of each model.
        linear: The names of the models whose dynamics are linear, in every series.
    """

    table: pd.DataFrame
    pointwise: xr.DataArray
    fits: dict[str, FitT]
    linear: tuple[str, ...]

    @property
    def verdict(self) -> str:
        """The result in a sentence. A gain counts when it exceeds two standard errors."""
        best, points = self.table.index[0], int(self.table["points"].iloc[0])
        if len(self.table) == 1:
            return f"{best!r} scores {self.table['score'].iloc[0]:.1f} on {points} time points."
        second = self.table.iloc[1]
        gain, error = abs(second["difference"]), second["difference_se"]
        figures = f"{gain:.1f} in log density (standard error {error:.1f}, {points} time points)"
        if gain > 2 * error:
            return f"{best!r} predicts held-out data better than {second.name!r}, by {figures}."
        return (
            f"The held-out data show no clear difference between {best!r} and {second.name!r}: "
            f"the first leads by {figures}."
        )

    def __repr__(self) -> str:
        return f"{self.table.round(2)}\n{self.verdict}"


def held_out_parts(
    data: Any,
    models: dict[str, Model],
    cut: Callable[[Panel], tuple[Panel, Panel, Follows]],
    layout: DataOptions,
    transform: Any = None,
) -> dict[str, tuple[Model, Panel, Panel, Follows]]:
    """Each model, with the rows to fit and the rows to score, as `cut` gives them."""
    models = _with_measurements(data, models, layout)
    _require_same_targets({name: model.measurement for name, model in models.items()})
    panels = {
        name: panel_for(data, model, layout, transform=transform)[1]
        for name, model in models.items()
    }
    return {
        name: (with_all_categories(models[name], panel), *cut(panel))
        for name, panel in panels.items()
    }


def new_data_for_each(runs: dict[str, Run], data: Any, continues: Any) -> dict[str, NewData]:
    """One table, as each of several finished runs reads it."""
    _require_same_targets({name: run.model.measurement for name, run in runs.items()})
    return {name: read_with_predictors(run, data, continues) for name, run in runs.items()}


def compare(
    rng: Generator,
    fits: dict[str, FitT],
    unseen: dict[str, NewData],
    draws: int | None,
    particles: int | None,
    *,
    by_series: bool = False,
) -> ModelComparison[FitT]:
    """Score each fit on its `unseen` rows, which must be the same rows for all.

    With `by_series`, the standard errors take whole series as what was sampled.
    """
    _require_same_rows(unseen)
    runs = {name: run_of(fit) for name, fit in fits.items()}
    scores = [
        filter_new_data(rng, runs[name], new, draws, particles)["log_density"]
        for name, new in unseen.items()
    ]
    pointwise = xr.DataArray(
        np.array(scores),
        dims=("model", *scores[0].dims),
        coords={"model": list(fits), **scores[0].coords},
        name="log_density",
    )
    linear = tuple(n for n, run in runs.items() if has_linear_series(run.model))
    return ModelComparison(
        table=_table(pointwise, by_series), pointwise=pointwise, fits=fits, linear=linear
    )


def _with_measurements(
    data: Any, models: dict[str, Model], layout: DataOptions
) -> dict[str, Model]:
    """A model that names no indicators takes the columns that no model uses as a covariate."""
    if not any(model._chooses_columns for model in models.values()):
        return models
    panels = [panel_for(data, model, layout)[1] for model in models.values()]
    covariates = {name for panel in panels for name in panel.covariate_names}
    unnamed = next(p for p, m in zip(panels, models.values(), strict=True) if m._chooses_columns)
    columns = [name for name in unnamed.indicators if name not in covariates]
    return {name: model.for_columns(columns) for name, model in models.items()}


def _require_same_targets(parts: Mapping[str, Measurement | None]) -> None:
    (first, reference), *others = ((name, part) for name, part in parts.items() if part)
    for name, part in others:
        if differing := sorted(set(part.indicators) ^ set(reference.indicators)):
            raise InputError(
                f"Only one of {first!r} and {name!r} predicts {differing[0]!r}, so their scores "
                "cannot be compared. Give all models the same indicators."
            )
        if differing := sorted(set(part.discrete) ^ set(reference.discrete)):
            raise InputError(
                f"Only one of {first!r} and {name!r} takes {differing[0]!r} as a rating or count, "
                "and a probability cannot be compared with a density. Treat it alike in all models."
            )
        own, theirs = (
            dict(zip(p.indicators, bounds_of(p).T.tolist(), strict=True)) for p in (part, reference)
        )
        if differing := [column for column in own if own[column] != theirs[column]]:
            raise InputError(
                f"{first!r} and {name!r} do not censor {differing[0]!r} alike, and a probability "
                "cannot be compared with a density. Give it the same family in all models."
            )


def _require_same_rows(unseen: dict[str, NewData]) -> None:
    (first, reference), *others = ((name, new.panel) for name, new in unseen.items())
    if np.isnan(reference.values).all():
        raise InputError("The data have no observed value to score. Pass rows that have some.")
    for name, panel in others:
        is_same = np.array_equal(panel.ticks, reference.ticks)
        if not is_same or panel.series_labels != reference.series_labels:
            raise InputError(
                f"{first!r} and {name!r} arrange the data differently. Fit all models with the "
                "same time=, series= and step=."
            )


def _table(pointwise: xr.DataArray, by_series: bool) -> pd.DataFrame:
    scores = pointwise.to_numpy().reshape(len(pointwise), -1)
    scores = scores[:, ~np.isnan(scores).all(axis=0)]
    points = scores.shape[1]
    if by_series and "series" in pointwise.dims:
        scores = pointwise.sum("time").to_numpy()
    units = scores.shape[1]
    differences = scores - scores[scores.sum(axis=1).argmax()]
    errors = [
        np.sqrt(units) * each.std(axis=1, ddof=1) if units > 1 else np.nan
        for each in (scores, differences)
    ]
    table = pd.DataFrame(
        {
            "score": scores.sum(axis=1),
            "se": errors[0],
            "difference": differences.sum(axis=1),
            "difference_se": errors[1],
            "points": points,
        },
        index=pointwise.indexes["model"],
    )
    return table.sort_values("score", ascending=False, kind="stable")

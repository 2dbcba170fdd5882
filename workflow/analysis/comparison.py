"""Setting models against each other by how well they predict data that they have not seen."""

import os
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from gpssm.analysis.draws import generator
from gpssm.analysis.filtering import filter_sequel
from gpssm.analysis.holdout import split, with_all_categories
from gpssm.analysis.sequel import Sequel, join, read_sequel
from gpssm.api.fitted import Fit
from gpssm.api.fitting import fit
from gpssm.data.options import DataOptions
from gpssm.framework.arrays import require_count
from gpssm.framework.errors import InputError
from gpssm.modelling.model import Model
from gpssm.modelling.preparing import panel_for

_DEFAULT_HOLDOUT = 0.25


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Comparison:
    """The scores of several models on the same rows.

    Attributes:
        table: A row for each model, the best first: `score` (the sum of the log predictive
            densities, in the data's units) with its `se`, the `difference` from the best with its
            `difference_se`, and the number of `points`.
        pointwise: (model, time), each row's log density; NaN where nothing was observed.
        fits: The fit of each model.
        linear: The names of the models whose dynamics are linear.
    """

    table: pd.DataFrame
    pointwise: xr.DataArray
    fits: dict[str, Fit]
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


def compare_models(
    data: Any,
    models: Mapping[str, Model] | Mapping[str, Fit],
    *,
    holdout: int | float | None = None,
    continues: bool | None = None,
    score_draws: int | None = 100,
    particles: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> Comparison:
    """Score each model's predictions of unseen rows, one step ahead, with a particle filter.

    A row's score is log mean p(y(t) | earlier rows, θ), over draws θ from the fit.

    Args:
        data: As for `gpssm.fit`. For finished fits, new data.
        models: Models by name, each to be fitted to the first part of every series and scored on
            the rest; or finished fits by name, to be scored on all of `data`.
        holdout: For models: the rows to hold out at the end of each series, as a number or a
            fraction. By default a quarter.
        continues: For finished fits: as in `Fit.filter`.
        score_draws: How many posterior draws to run a filter for.
        particles: For each of them, as in `Fit.filter`.
        seed: For the fits and the filters.
        **options: For `gpssm.fit`, such as `time`, `series` or `draws`. A `checkpoint` becomes
            one file for each model, with its number appended.
    """
    named = dict(models) if isinstance(models, Mapping) else {}
    unfitted = {name: each for name, each in named.items() if isinstance(each, Model)}
    fits = {name: each for name, each in named.items() if isinstance(each, Fit)}
    if not named or len(named) not in (len(unfitted), len(fits)):
        raise InputError(
            "models must map names either all to models or all to finished fits, as in "
            "{'gp': Model(), 'linear': Model(dynamics=LinearDynamics())}."
        )
    rng = generator(seed)
    for what, count in (("score_draws", score_draws), ("particles", particles)):
        require_count(what, 1 if count is None else count, 1)
    if fits:
        if unused := [*options, *["holdout"] * (holdout is not None)]:
            raise InputError(
                f"{unused[0]}= has no use with finished fits, which score all of the data. "
                "Leave it out, or pass models to be fitted."
            )
        _require_same_targets({name: each.model for name, each in fits.items()})
        sequels = {name: read_sequel(each._run, data, continues) for name, each in fits.items()}
    else:
        if continues is not None:
            raise InputError("continues= is for finished fits. Leave it out.")
        fits, sequels = _fit_first_parts(data, unfitted, holdout, options | {"seed": seed})
    _require_same_rows(sequels)
    scores = [
        filter_sequel(rng, fits[name]._run, sequel, score_draws, particles)["log_density"]
        for name, sequel in sequels.items()
    ]
    pointwise = xr.DataArray(
        np.array(scores),
        dims=("model", *scores[0].dims),
        coords={"model": list(fits), **scores[0].coords},
        name="log_density",
    )
    linear = (n for n, each in fits.items() if getattr(each.model.dynamics, "is_linear", False))
    return Comparison(table=_table(pointwise), pointwise=pointwise, fits=fits, linear=tuple(linear))


def _fit_first_parts(
    data: Any, models: dict[str, Model], holdout: Any, options: dict[str, Any]
) -> tuple[dict[str, Fit], dict[str, Sequel]]:
    names = attrs.fields_dict(DataOptions)
    layout = DataOptions(**{name: options.pop(name) for name in names if name in options})
    models = _with_measurements(data, models, layout)
    _require_same_targets(models)
    # Every table is checked before the first fit starts.
    holdout = _DEFAULT_HOLDOUT if holdout is None else holdout
    panels = {name: panel_for(data, model, layout)[1] for name, model in models.items()}
    parts = {name: split(panel, holdout) for name, panel in panels.items()}
    fits, sequels = {}, {}
    checkpoint = options.get("checkpoint")
    for number, (name, (first, last, follows)) in enumerate(parts.items(), 1):
        if isinstance(checkpoint, str | os.PathLike):
            options["checkpoint"] = f"{os.fspath(checkpoint)}.{number}"
        fits[name] = fit(first, with_all_categories(models[name], panels[name]), **options)
        sequels[name] = join(fits[name]._run, last, follows)
    return fits, sequels


def _with_measurements(
    data: Any, models: dict[str, Model], layout: DataOptions
) -> dict[str, Model]:
    """A model that names no indicators takes the columns that no model uses as a covariate."""
    if all(model.measurement is not None for model in models.values()):
        return models
    panels = [panel_for(data, model, layout)[1] for model in models.values()]
    covariates = {name for panel in panels for name in panel.covariate_names}
    unnamed = next(p for p, m in zip(panels, models.values(), strict=True) if m.measurement is None)
    columns = [name for name in unnamed.indicators if name not in covariates]
    return {name: model.for_columns(columns) for name, model in models.items()}


def _require_same_targets(models: dict[str, Model]) -> None:
    parts = {name: model.measurement for name, model in models.items() if model.measurement}
    (first, reference), *others = parts.items()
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


def _require_same_rows(sequels: dict[str, Sequel]) -> None:
    (first, reference), *others = ((name, sequel.panel) for name, sequel in sequels.items())
    if np.isnan(reference.values).all():
        raise InputError("The data have no observed value to score. Pass rows that have some.")
    for name, panel in others:
        is_same = np.array_equal(panel.ticks, reference.ticks)
        if not is_same or panel.series_labels != reference.series_labels:
            raise InputError(
                f"{first!r} and {name!r} arrange the data differently. Fit all models with the "
                "same time=, series= and step=."
            )


def _table(pointwise: xr.DataArray) -> pd.DataFrame:
    scores = pointwise.to_numpy().reshape(len(pointwise), -1)
    scores = scores[:, ~np.isnan(scores).all(axis=0)]
    points = scores.shape[1]
    differences = scores - scores[scores.sum(axis=1).argmax()]
    errors = [
        np.sqrt(points) * each.std(axis=1, ddof=1) if points > 1 else np.nan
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

"""Trends and seasons: adding them to a model, and filling them in a panel."""

from collections.abc import Sequence

import attrs
import numpy as np

from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array, as_names
from gpssm.framework.errors import InputError
from gpssm.framework.time_covariates import Season, given_by_user, source_of, with_time_columns
from gpssm.measurement.cfa import CFA
from gpssm.modelling.model import Model


def with_measured(model: Model, covariates: Sequence[str]) -> Model:
    """The model, with these covariates in its measurement too."""
    part = model.measurement
    new = [name for name in covariates if part and name not in as_names(part.covariates)]
    if not new:
        return model
    if not isinstance(part, CFA) or part.covariate_effects is not None:
        raise InputError(
            "trend= and season= add to a CFA whose covariate_effects are left open. Name "
            "Trend() or Season(...) among the covariates of this measurement instead."
        )
    part = attrs.evolve(part, covariates=(*part.covariates, *new), layout=None)
    return attrs.evolve(model, measurement=part)


def steps_of(panel: Panel, fitted: Panel | None = None) -> Array:
    """Each row's steps since the first time of `fitted`, which is by default the panel itself."""
    fitted = fitted or panel
    ticks = panel.ticks * (panel.clock.scale / fitted.clock.scale)
    return np.asarray(((ticks - fitted.ticks.min()) / fitted.clock.step).round(6))


def with_covariates(panel: Panel, names: Sequence[str], steps: Array) -> Panel:
    """The panel with just these covariates: its own, and those made from its rows' `steps`."""
    given = panel.covariates[:, [panel.covariate_names.index(n) for n in given_by_user(names)]]
    covariates = with_time_columns(names, given, steps)
    return attrs.evolve(panel, covariates=covariates, covariate_names=tuple(names))


def require_whole_seasons(names: Sequence[str], steps: Array) -> None:
    """Refuse a season that the data do not go through once, which is most often a wrong unit."""
    for source in map(source_of, names):
        if isinstance(source, Season) and source.period > np.ptp(steps) + 1:
            raise InputError(
                f"A season of {source.period:g} steps is longer than the data, which span "
                f"{np.ptp(steps) + 1:g}. Give its period in rows, or use trend=True."
            )

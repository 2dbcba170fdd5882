"""The front door: from a table and a model to a `Fit`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any

import attrs

from gpssm.analysis.checks.checking import check_data, with_checks
from gpssm.api.fitted import Fit
from gpssm.data.options import DataOptions
from gpssm.framework.errors import InputError
from gpssm.framework.filtering import ParticleFilter
from gpssm.framework.time_covariates import Season, time_names
from gpssm.modelling.model import Model
from gpssm.modelling.preparing import panel_for
from gpssm.modelling.recipe import recipe_of
from gpssm.modelling.transforms import transforms_of
from gpssm.modelling.varying import Varying
from gpssm.results.sampling import SamplingOptions, sample
from gpssm.samplers.sampler import GibbsSampler

Columns = str | Sequence[str] | None


def fit(
    data: Any,
    model: Model | None = None,
    *,
    sampler: str | GibbsSampler = "auto",
    filter: ParticleFilter | None = None,
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    ess: int | None = None,
    max_iterations: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    standardize: bool = True,
    varying: bool | Varying | None = None,
    transform: str | Mapping[str, str] | None = None,
    trend: bool = False,
    season: float | Season | Sequence[float | Season] | None = None,
    progress: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    time: Columns = None,
    series: Columns = None,
    step: float | str | timedelta | None = None,
    breaks: Columns = None,
    center: bool = False,
    fill: float | str | None = None,
    na_values: Iterable[str | float] | str | float = (),
    dayfirst: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    columns: str | None = None,
) -> Fit:
    """Draw from the posterior of a state-space model. Ctrl-C returns the draws so far.

    The chains run until they have converged, and keep 1,000 draws each. Any of `draws`, `warmup`
    and `thin` fixes the length instead, with 1000, 2000 and 10 for those left out.

    Args:
        data: A file's path, or a table or array with a row for each time point; or a list or dict
            with a table or array for each series.
        model: By default, GP dynamics with a state for each numeric column.
        sampler: "auto", "failenschmid", "svensson", or a `GibbsSampler`.
        filter: A particle filter in place of the preset's.
        chains: The number of chains.
        draws: The draws that each chain keeps.
        warmup: The iterations that each chain runs first, adapting, and does not keep.
        thin: The iterations for each kept draw.
        ess: The bulk and tail effective sample size to reach. By default 400.
        max_iterations: Where a chain stops if it has not converged. By default 100,000.
        seed: One seed gives the same draws, whatever `jobs` is.
        jobs: The number of processes. By default one a chain, as far as there are cores.
        standardize: Whether to put each column on a scale of mean 0 and standard deviation 1.
        varying: How the series differ, in place of the model's. True gives each its own level,
            dynamics and noise.
        transform: "log", "log1p" or "sqrt", for every continuous indicator or in a dict by column.
            Predictions and scores come back in the data's units.
        trend: Whether to add a `Trend` to the measurement, so that the states are what is left.
        season: Likewise a period in steps, a `Season`, or a list of these.
        progress: Whether to say what was read, and to show a bar in a terminal or notebook.
        checkpoint: A file to which the run is written as it goes. The same call resumes from it.
        time: The column or columns that order the rows, coarsest first. Default: row order.
        series: The column or columns that tell the series apart.
        step: The grid's step: a number in the time column's units, or text such as "90min".
        breaks: The column or columns in which a new value starts the series afresh.
        center: Whether to subtract each series' own means.
        fill: For missing covariates: a number, "previous", "mean" or "interpolate".
        na_values: Further texts and numbers that mean missing.
        dayfirst: Whether 01/02/2024 is in February. Needed only where the dates do not tell.
        time_format: What the time column means, where it cannot tell: "age" (it counts backwards),
            "unix", "excel", "matlab", "yearweek", "number", or a pattern such as "%d%m%y".
        timezone: The zone of local times, such as "Europe/Berlin". Other times are converted to it.
        columns: What a wide table has a column for each of: "series", "times" or "variables".

    Raises:
        InputError: The data, the model or a setting cannot be used.
        SamplingError: A chain could not go on.
    """
    if not isinstance(model, Model | None):
        raise InputError(
            f"model is a {type(model).__name__}. Give a gpssm.Model, as in "
            "Model(dynamics=GPDynamics(), measurement=CFA(...)), or leave it out."
        )
    given = locals()
    sampling = SamplingOptions(**{name: given[name] for name in attrs.fields_dict(SamplingOptions)})
    options = DataOptions(**{name: given[name] for name in attrs.fields_dict(DataOptions)})
    model, timed = Model() if model is None else model, time_names(trend, season)
    model = model if varying is None else attrs.evolve(model, varying=varying)
    whole, panel = panel_for(data, model, options, transform=transform, timed=timed)
    recipe = recipe_of(model.for_columns(panel.indicators))
    discrete = whole.measurement.discrete if whole.measurement else ()
    known = check_data(panel, whole, recipe, transforms_of(transform, panel.indicators, discrete))
    return Fit(with_checks(sample(panel, whole, sampling), recipe, known))

"""The checks as a fit meets them: warnings before and after sampling, and a table."""

import platform
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd
import scipy
from threadpoolctl import threadpool_limits

from gpssm import __version__
from gpssm.analysis.checks.checker import Checker
from gpssm.analysis.checks.scores import one_step_scores
from gpssm.data.panel import Panel
from gpssm.modelling.model import Model
from gpssm.modelling.recipe import recipe_of
from gpssm.modelling.scaling import Scaling
from gpssm.results.check import Check, CheckedRun
from gpssm.results.run import Run
from gpssm.results.sampling import warn

NOT_CONVERGED = "The chains have not converged, so the checks of one-step errors may yet change."
_STRUCTURE = ("dynamics", "measurement", "structure", "lags", "covariates", "families")


def check_data(panel: Panel, model: Model, recipe: str, transforms: Sequence[str]) -> list[Check]:
    """Refuse collinear columns, and warn of what the data alone show."""
    assert model.measurement is not None
    scaling = Scaling.of(panel, discrete=model.measurement.discrete, transforms=transforms)
    checker = Checker(panel, scaling, model.dynamics, model.measurement, recipe)
    checker.require_distinct_columns()
    with threadpool_limits(1), np.errstate(all="ignore"):
        checks = checker.checks()
    warn(_warnings(checks))
    return checks


def checks_of(run: Run) -> tuple[Check, ...]:
    """Those that the run holds, or else new ones."""
    if (run := CheckedRun.of(run)).checks:
        return run.checks
    model = run.model
    recipe = run.recipe or recipe_of(
        Model(dynamics=model.dynamics, measurement=model.measurement), only=_STRUCTURE
    )
    checker = Checker(run.panel, run.scaling, model.dynamics, model.measurement, recipe)
    with threadpool_limits(1), np.errstate(all="ignore"):
        return tuple(checker.checks(one_step_scores(run)))


def with_checks(run: Run, recipe: str = "", known: Sequence[Check] = ()) -> Run:
    """The run with new checks, and their failures among its warnings.

    Failures that are `known` from the data alone have been issued, and are not again.
    """
    run = CheckedRun.of(run)
    run = attrs.evolve(
        run, recipe=recipe or run.recipe, checks=(), versions=run.versions or _versions()
    )
    said = {(each.check, each.indicator) for each in known if not each.passed}
    try:
        checks = () if run.interrupted else checks_of(run)
    except (KeyboardInterrupt, Exception) as error:  # Hours of draws outweigh their checks.
        warn(news := [f"The checks of the model did not finish ({error!r}). Call fit.checks()."])
        return attrs.evolve(run, warnings=(*run.warnings, *_warnings(known), *news))
    lead = f"{NOT_CONVERGED} " * bool(run.advice)
    fresh = [each for each in checks if (each.check, each.indicator) not in said]
    earlier = [each for each in checks or known if each not in fresh]
    warn(news := [lead + each for each in _warnings(fresh)])
    return attrs.evolve(run, checks=checks, warnings=(*run.warnings, *_warnings(earlier), *news))


def _versions() -> str:
    return (
        f"gpssm {__version__} (Python {platform.python_version()}, NumPy {np.__version__}, "
        f"SciPy {scipy.__version__})"
    )


def _warnings(checks: Sequence[Check]) -> list[str]:
    """One for the failures that share a mend, which ends it."""
    groups: dict[str, list[Check]] = {}
    for each in checks:
        if not each.passed:
            groups.setdefault(each.mend, []).append(each)
    return [
        f"{'. '.join(each.detail for each in group)}. {group[0].advice}: {mend}"
        for mend, group in groups.items()
    ]


def checks_table(checks: Sequence[Check]) -> pd.DataFrame:
    """As `Fit.checks` describes."""
    return pd.DataFrame(checks, columns=Check._fields)

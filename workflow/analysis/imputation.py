"""Draws of the values that are missing."""

import numpy as np
import xarray as xr
from numpy.random import Generator

from gpssm.analysis.draws import Seed, generator, in_data_units, observed, over_time
from gpssm.analysis.prediction import measure
from gpssm.framework.arrays import Array, Values
from gpssm.framework.protocols import GaussianInformation
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws

_CANDIDATES = 200


def impute(run: Run, *, draws: int | None, seed: Seed) -> xr.DataArray:
    """The data (sample, time, indicator) in their own units, with draws where they are missing.

    Each draw is from p(missing | states, parameters, the rest of the row), so correlated
    measurement errors count.
    """
    rng = generator(seed)
    model, panel = run.model, run.panel
    is_gaussian = model.measurement.offers(GaussianInformation) and "measurement_cov" in run.draws
    condition = _condition_gaussian if is_gaussian else _condition_by_resampling
    covariates = model.measurement_covariates(run.data)
    completed = []
    for values in pick_draws(run.draws, draws):
        y = measure(rng, model, values["states"], covariates, values)
        condition(rng, run, values, y)
        completed.append(y)
    drawn = in_data_units(run, panel, np.array(completed))
    filled = np.where(run.data.observed, observed(panel), drawn)
    return over_time(panel, filled, {"indicator": panel.indicators}, ["sample"])


def _condition_gaussian(rng: Generator, run: Run, values: Values, y: Array) -> None:
    """Matheron's rule: shift the draw `y` by the regression of missing errors on observed ones."""
    discrete, cov = run.model.measurement.discrete, values["measurement_cov"]
    continuous = np.array([name not in discrete for name in run.model.layout.indicators])
    patterns, pattern_of_row = run.data.patterns
    for number, pattern in enumerate(patterns):
        seen, missing = pattern & continuous, ~pattern & continuous
        if cov[np.ix_(seen, missing)].any():
            rows = pattern_of_row == number
            gain = np.linalg.solve(cov[np.ix_(seen, seen)], cov[np.ix_(seen, missing)])
            y[np.ix_(rows, missing)] += (run.data.y - y)[np.ix_(rows, seen)] @ gain


def _condition_by_resampling(rng: Generator, run: Run, values: Values, y: Array) -> None:
    """For any measurement: choose among fresh draws by p(observed | missing, states)."""
    model, seen = run.model, run.data.observed
    partial = np.flatnonzero(seen.any(axis=1) & ~seen.all(axis=1))
    if not len(partial):
        return
    rows = np.repeat(partial, _CANDIDATES)
    states, covariates = values["states"][rows], model.measurement_covariates(run.data)[rows]
    candidates = measure(rng, model, states, covariates, values)
    whole, alone = (
        model.measurement.log_likelihood(
            np.where(seen[rows], rest, candidates), states, covariates, values
        )
        for rest in (run.data.y[rows], np.nan)
    )
    keys = (whole - alone + rng.gumbel(size=len(rows))).reshape(-1, _CANDIDATES)
    y[partial] = candidates[_CANDIDATES * np.arange(len(partial)) + keys.argmax(axis=1)]

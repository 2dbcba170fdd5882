"""Following new data with a finished fit, whose basis and scaling stay as they are."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import logsumexp

from gpssm.analysis.draws import Seed, generator, in_data_units, over_time, posterior_values
from gpssm.analysis.forward_filter import can_adapt, run_filter
from gpssm.analysis.new_data import NewData, read_new_data
from gpssm.analysis.prediction import measure
from gpssm.framework.arrays import Array, require_count
from gpssm.framework.errors import FitWarning
from gpssm.results.run import Run

_ADAPTED_PARTICLES = 200
_BOOTSTRAP_PARTICLES = 500


def filter_data(
    run: Run,
    data: Any,
    *,
    continues: bool | None = None,
    draws: int | None = 100,
    particles: int | None = None,
    seed: Seed = None,
) -> xr.Dataset:
    """Filter a table of new rows, as `Fit.filter` describes."""
    new = read_new_data(run, data, continues)
    return filter_new_data(generator(seed), run, new, draws, particles)


def filter_new_data(
    rng: Generator, run: Run, new: NewData, draws: int | None, particles: int | None
) -> xr.Dataset:
    """Run one filter for each posterior draw, and pool what they give for the new rows."""
    model, data, panel, rows = run.model, new.data, new.panel, new.new_rows
    if particles is None:
        particles = _ADAPTED_PARTICLES if can_adapt(model) else _BOOTSTRAP_PARTICLES
    require_count("particles", particles, 1)
    covariates = model.measurement_covariates(data)[rows]
    known = np.full((len(data), len(model.layout.states)), np.nan)
    results, predicted = [], []
    for values in posterior_values(run, draws):
        known[new.seeded] = values["states"][new.sources]
        results.append(run_filter(rng, model, data, values, known, particles))
        predicted.append(measure(rng, model, results[-1].predicted[rows], covariates, values))
    mean = np.mean([result.mean for result in results], axis=0)
    _warn_if_outside(run, new, mean)

    # The predictive density is the mean of the draws' densities, not of their logarithms.
    log_densities = np.array([result.log_density[rows] for result in results])
    seen = data.observed[rows]
    jacobians = seen @ np.log(run.scaling.indicator_sds)
    log_density = logsumexp(log_densities, axis=0) - np.log(len(results)) - jacobians
    log_density[~seen.any(axis=1)] = np.nan
    states, indicators = {"state": model.layout.states}, {"indicator": panel.indicators}
    filtered = np.array([result.states[rows] for result in results])
    observations = in_data_units(run, panel, np.array(predicted))
    pointwise = over_time(panel, log_density[:, None], {"column": [""]})
    return xr.Dataset(
        {
            "states": over_time(panel, filtered, states, ["sample"]),
            "state_mean": over_time(panel, mean[rows], states),
            "predicted": over_time(panel, observations, indicators, ["sample"]),
            "log_density": pointwise.squeeze("column", drop=True),
        }
    )


def _warn_if_outside(run: Run, new: NewData, states: Array) -> None:
    inputs = run.model.transitions(new.data, states)[0]
    if len(inputs) and (outside := np.count_nonzero(~run.model.dynamics.inside(inputs))):
        warnings.warn(
            f"The new data lie beyond the basis' boundary at {outside} time points, where the GP "
            "is zero. Fit again with these data included, or with a wider boundary.",
            FitWarning,
            stacklevel=5,
        )

"""Following new data with a finished fit, whose basis and scaling stay as they are."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import logsumexp, softmax

from gpssm.analysis.cohorts import Part, cohorts_of, read_with_predictors
from gpssm.analysis.draws import Seed, generator, in_data_units, over_time
from gpssm.analysis.forward_filter import Filtered, can_adapt, run_filter
from gpssm.analysis.new_data import NewData
from gpssm.analysis.prediction import measure
from gpssm.framework.arrays import Array, require_count
from gpssm.framework.filtering import FilterStep, ParticleFilter
from gpssm.results.run import Run
from gpssm.results.sampling import warn
from gpssm.running.picking import pick_draws
from gpssm.samplers.filters import AdaptedFilter, BootstrapFilter
from gpssm.samplers.sampler import GibbsSampler
from gpssm.samplers.states import StatesBlock

_ADAPTED_PARTICLES = 200
_BOOTSTRAP_PARTICLES = 500


def filter_data(
    run: Run,
    data: Any,
    *,
    continues: bool | None,
    draws: int | None,
    particles: int | None,
    seed: Seed,
) -> xr.Dataset:
    """Filter a table of new rows, as `Fit.filter` describes."""
    new = read_with_predictors(run, data, continues)
    return filter_new_data(generator(seed), run, new, draws, particles)


def filter_new_data(
    rng: Generator, run: Run, new: NewData, draws: int | None, particles: int | None
) -> xr.Dataset:
    """Run one filter for each posterior draw, and pool what they give for the new rows."""
    model, data, panel, rows = run.model, new.data, new.panel, new.new_rows
    is_gaussian = can_adapt(model)
    filters = AdaptedFilter() if is_gaussian else BootstrapFilter(), _custom_filter(run)
    if particles is None:
        particles = _ADAPTED_PARTICLES if is_gaussian else _BOOTSTRAP_PARTICLES
    require_count("particles", particles, 1)
    picked, (cohorts, is_new) = pick_draws(run.draws, draws), cohorts_of(run, new)
    log_densities, log_weights = np.zeros((2, len(picked), len(data)))
    filtered, means = np.empty((2, len(picked), len(data), len(run.states)))
    predicted = np.empty((len(picked), *data.y.shape))
    known = np.full(filtered.shape[1:], np.nan)

    def follow(part: Part) -> Filtered:
        return run_filter(rng, *part[:3], known[part.rows], int(particles), *filters)

    for draw, values in enumerate(picked):
        known[new.seeded] = values["states"][new.sources]
        for part, result in (each for cohort in cohorts for each in cohort(rng, values, follow)):
            at, fresh = (draw, part.rows[part.fresh]), part.fresh
            log_densities[at] = result.log_density[fresh]
            log_weights[at] = part.log_weights(log_densities[at])
            filtered[at], means[at] = result.states[fresh], result.mean[fresh]
            covariates = part.model.measurement_covariates(part.data)[fresh]
            predicted[at] = measure(
                rng, part.model, result.predicted[fresh], covariates, part.values
            )
    log_weights -= logsumexp(log_weights, axis=0)
    before = after = np.exp(log_weights)
    if is_new.any():
        after = np.where(is_new, softmax(log_weights + log_densities, axis=0), before)
        predicted, filtered = _resampled(predicted, before), _resampled(filtered, after)
    mean = np.einsum("dr,drs->rs", after, means)
    _warn_if_outside(run, new, mean)

    # The predictive density is the mean of the draws' densities, not of their logarithms.
    jacobians = np.nansum(run.scaling.log_slopes(panel), axis=1)
    log_density = logsumexp(log_densities + log_weights, axis=0)[rows] + jacobians
    log_density[~data.observed[rows].any(axis=1)] = np.nan
    states, indicators = {"state": model.layout.states}, {"indicator": panel.indicators}
    observations = in_data_units(run, panel, predicted[:, rows])
    pointwise = over_time(panel, log_density[:, None], {"column": [""]})
    return xr.Dataset(
        {
            "states": over_time(panel, filtered[:, rows], states, ["sample"]),
            "state_mean": over_time(panel, mean[rows], states),
            "predicted": over_time(panel, observations, indicators, ["sample"]),
            "log_density": pointwise.squeeze("column", drop=True),
        }
    )


def _resampled(draws: Array, weights: Array) -> Array:
    """(draws, rows, k), chosen row by row in proportion to `weights`. Equal ones keep them all."""
    levels = (np.arange(len(draws)) + 0.5) / len(draws)
    places = [np.searchsorted(each, levels) for each in weights.cumsum(axis=0).T]
    return draws[np.transpose(places), np.arange(draws.shape[1])]


def _custom_filter(run: Run) -> ParticleFilter | None:
    """The user's own filter among the fit's blocks, if it can follow data that it has not seen."""
    blocks = run.saved_sampler.blocks if isinstance(run.saved_sampler, GibbsSampler) else ()
    filter = next((block.filter for block in blocks if isinstance(block, StatesBlock)), None)
    if filter is None or type(filter) in (AdaptedFilter, BootstrapFilter):
        return None
    # In the fit, imputed latents made ratings and counts Gaussian. New rows have none.
    size, is_gaussian = len(run.states), can_adapt(run.model)

    def trial(row: int) -> Array:
        step = FilterStep(
            row=row,
            cov=np.eye(size),
            log_likelihood=lambda states: -0.5 * np.square(states).sum(axis=1),
            precision=np.eye(size) if is_gaussian else None,
            shift=np.zeros(size) if is_gaussian else None,
        )
        rng = np.random.default_rng(0)
        means = rng.standard_normal((20, size))
        look_ahead, states = filter.log_look_ahead(step, means), filter.propose(rng, step, means)
        return np.column_stack([look_ahead, states, filter.log_weight(step, means, states)])

    # A filter that looks something up by the row knows the fitted data, and only those.
    try:
        first, *others = map(trial, range(len(run.data) + 1)[:: -1 - len(run.data) // 50])
    except Exception:  # Whatever it lacks, the built-in filter serves.
        return None
    return filter if all(np.allclose(first, other) for other in others) else None


def _warn_if_outside(run: Run, new: NewData, states: Array) -> None:
    inputs = run.model.transitions(new.data, states)[0]
    if len(inputs) and (outside := np.count_nonzero(~run.model.dynamics.inside(inputs))):
        sentence = (
            f"The new data lie beyond the basis' boundary at {outside} time points, where the GP "
            "is zero. Fit again with these data included, or with a wider boundary."
        )
        warn([sentence])

"""Running a `ParticleFilter` forward for one value of the parameters, over all stretches."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from numpy.random import Generator

from gpssm.analysis.censored_rows import CensoredRows
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.filtering import FilterStep, ParticleFilter
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import GaussianInformation
from gpssm.framework.state_space import StateSpaceModel, initial_states

_IMPOSSIBLE = -1e300  # A finite logarithm, so that scores can still be subtracted.


class Filtered(NamedTuple):
    """What the filter knows at each row."""

    log_density: Array
    """(rows,): log p(y(t) | earlier rows), on the model's scale."""
    predicted: Array
    """(rows, states): one draw of x(t) given the earlier rows."""
    states: Array
    """(rows, states): one draw of x(t) given this row too."""
    mean: Array
    """(rows, states): the mean of x(t) given this row too."""
    ahead: Array
    """(rows, kept, states): more draws like `predicted`."""


def can_adapt(model: StateSpaceModel) -> bool:
    """Whether the rows' likelihood is Gaussian in the states, with nothing to impute."""
    return model.measurement.offers(GaussianInformation) and not model.measurement.latents


class _Steps:
    """What a filter may know of the rows, and the whole of the densities that it weighs by."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        self.censored = CensoredRows.of(model, data, values)
        data = self.censored.exact if self.censored else data
        self.model, self.data, self.values = model, data, values
        self.covariates, self.information = model.measurement_covariates(data), None
        self.patterns = np.asarray(data.observed.any(axis=1), dtype=np.intp)
        if self.censored or can_adapt(model):
            gaussian = cast(GaussianInformation, model.measurement)
            self.information = (
                self.censored.information if self.censored else gaussian.information(data, values)
            )
            precisions, self.patterns, shifts = self.information
            # Expanding about each row's own best state keeps large means from cancelling digits.
            inverses = np.linalg.pinv(precisions, rcond=1e-12, hermitian=True)
            self.centres = np.einsum("nij,nj->ni", inverses[self.patterns], shifts)

    def alike(self, rows: Indices) -> Iterator[Indices | slice]:
        """The places among `rows` of those that can share a step."""
        patterns = self.patterns[rows]
        distinct = set(patterns.tolist())
        for pattern in sorted(distinct):
            yield np.flatnonzero(patterns == pattern) if len(distinct) > 1 else slice(None)

    def at(self, rows: Indices, cov: Array, particles: int) -> FilterStep:
        """The step of one row; or of rows that are `alike`, with their particles stacked."""
        row, precision, shift = int(rows[0]), None, None
        if self.information is None:
            log_likelihood = partial(self.log_likelihood, rows)
        else:
            precision = self.information.precisions[self.patterns[row]]
            each = rows.repeat(particles) if len(rows) > 1 else row
            shift, centre = (a.take(each, 0) for a in (self.information.shifts, self.centres))
            log_likelihood = partial(_quadratic, precision, shift, centre)
        return FilterStep(
            row=row, cov=cov, log_likelihood=log_likelihood, precision=precision, shift=shift
        )

    def log_likelihood(self, rows: Indices, states: Array) -> Array:
        """For the stacked particles of these rows."""
        if not self.data.observed[rows].any():
            return np.zeros(len(states))
        each = rows.repeat(len(states) // len(rows))
        y, covariates = self.data.y[each], self.covariates[each]
        return self.model.measurement.log_likelihood(y, states, covariates, self.values)

    def log_densities(self, points: Array, covs: Array) -> Array:
        """For each row: log p(y | x = point), or with information log p(y | x ~ N(point, cov))."""
        heights = self.log_likelihood(np.arange(len(points)), points)
        if self.information is None:
            return heights
        precisions = self.information.precisions[self.patterns]
        gradients = self.information.shifts - np.einsum("nij,nj->ni", precisions, points)
        widening = np.eye(points.shape[1]) + covs @ precisions
        gains = np.einsum("ni,nij,nj->n", gradients, np.linalg.solve(widening, covs), gradients)
        return np.asarray(heights + 0.5 * (gains - np.linalg.slogdet(widening)[1]))


def _quadratic(precision: Array, shift: Array, centre: Array, states: Array) -> Array:
    slopes = shift - (states + centre) @ (0.5 * precision)
    return np.asarray(np.einsum("ni,ni->n", slopes, states - centre))


class _Move(NamedTuple):
    """Equally weighted `states` (n, states) with their `ancestors`, and what was weighed."""

    states: Array
    ancestors: Indices
    points: Array
    log_weights: Array
    log_chances: Array | None = None
    """The part of `log_weights` that is the probability of censored values."""


def _move(rng: Generator, filter: ParticleFilter, step: FilterStep, means: Array) -> _Move:
    """One step of the auxiliary particle filter, from `means` (rows, particles, states)."""
    flat, shape = means.reshape(-1, means.shape[2]), means.shape[:2]
    look_ahead = np.reshape(filter.log_look_ahead(step, flat), shape)
    parents = _resample(rng, look_ahead)
    chosen = flat.take(parents, axis=0)
    proposed = np.asarray(filter.propose(rng, step, chosen))
    log_weights = np.reshape(filter.log_weight(step, chosen, proposed), shape)
    kept = _resample(rng, log_weights)
    weighed = (proposed, log_weights) if step.precision is None else (flat, look_ahead)
    return _Move(proposed.take(kept, axis=0), parents[kept], *weighed)


def _move_unlike(rng: Generator, steps: _Steps, rows: Indices, covs: Array, means: Array) -> _Move:
    """The built-in filter's step, for rows that are censored or have their own noise."""
    size, shocks = means.shape[2], rng.standard_normal(means.shape)
    if steps.information is None:
        proposed = (means + shocks @ np.linalg.cholesky(covs).mT).reshape(-1, size)
        log_weights = steps.log_likelihood(rows, proposed).reshape(means.shape[:2])
        kept = _resample(rng, log_weights)
        return _Move(proposed[kept], kept, proposed, log_weights)
    precisions = steps.information.precisions[steps.patterns[rows]]
    shifts, centres = steps.information.shifts[rows, None], steps.centres[rows, None]
    covs = np.asarray(np.linalg.solve(np.eye(size) + covs @ precisions, covs), dtype=float)
    gradients = shifts - means @ precisions
    steps_taken = gradients @ covs
    look_ahead = np.vecdot(shifts - 0.5 * (means + centres) @ precisions, means - centres)
    look_ahead += 0.5 * np.vecdot(steps_taken, gradients)
    updated, log_chances = means + steps_taken, None
    if steps.censored:
        updated, covs, log_chances = steps.censored.given(rng, rows, updated, covs)
        look_ahead += log_chances
    parents, roots = _resample(rng, look_ahead), np.linalg.cholesky(covs) if covs.any() else covs
    states = updated.reshape(-1, size)[parents] + (shocks @ roots.mT).reshape(-1, size)
    return _Move(states, parents, means.reshape(-1, size), look_ahead, log_chances)


def _relative(log_weights: Array) -> Array:
    log_weights = np.where(np.isfinite(log_weights), log_weights, _IMPOSSIBLE)
    return np.asarray(np.exp(log_weights - log_weights.max(axis=1, keepdims=True)))


def _resample(rng: Generator, log_weights: Array) -> Indices:
    """Systematic ancestors within each row of (rows, particles), as flat positions."""
    everyone, (rows, count) = np.arange(log_weights.size), log_weights.shape
    if not log_weights.any():
        return everyone
    totals = _relative(log_weights).cumsum(axis=1)
    reached = (totals / totals[:, -1:] * count + rng.random((rows, 1))).astype(np.intp)
    children = np.minimum(reached, count)
    children[:, 1:] -= children[:, :-1].copy()
    return everyone.repeat(children.ravel())


def run_filter(
    rng: Generator,
    model: StateSpaceModel,
    data: Observations,
    values: Values,
    known: Array,
    particles: int,
    built_in: ParticleFilter,
    custom: ParticleFilter | None,
    kept: int = 0,
) -> Filtered:
    """Filter every stretch of `data`.

    A filter may drop any term that all particles share, so the predictive density takes only
    ratios from the weights, and its level from the model, at the heaviest particle.

    Args:
        known: (rows, states). NaN, except where it gives all the initial states of a stretch.
        built_in: The adapted filter if the model `can_adapt`, and else the bootstrap filter.
            It weighs each row. Its methods broadcast, so it takes many rows at once.
        custom: A user's filter, which then moves the particles, one row at a time.
        kept: The number of draws in `ahead`, at most `particles`.
    """
    size, lags = len(model.layout.states), model.dynamics.lags
    steps, covariates = _Steps(model, data, values), model.own_covariates(data)
    (initial_mean, initial_cov), noise = model.initial_moments, values["dynamic_cov"]
    if (scales := model.differences.noise_scales(values)) is not None:
        noise = (noise * scales[:, None] * scales[..., None])[data.series]
    covs = np.where(data.positions[:, None, None] < lags, initial_cov, noise)
    log_ratios = np.empty(len(data))
    centres, filtered, mean, heaviest = np.empty((4, len(data), size))
    ahead, some = np.empty((len(data), kept, size)), np.arange(kept) * particles // max(kept, 1)
    # With the longest first, the stretches that are still running are always the leading ones.
    order = np.argsort(-data.lengths, kind="stable")
    starts, lengths = data.starts[order], data.lengths[order]
    inputs = np.zeros((len(starts), particles, size * lags + covariates.shape[1]))
    shocks = rng.standard_normal((len(data), size))
    picks = rng.integers(particles, size=lengths[0])
    transition = model.own_transition(values)

    def inherit(places: Indices | slice, move: _Move) -> None:
        if earlier := size * (lags - 1):
            history = inputs[places].reshape(len(move.states), -1).take(move.ancestors, axis=0)
            inputs[places, :, size : size * lags] = history[:, :earlier].reshape(
                -1, particles, earlier
            )
        inputs[places, :, :size] = move.states.reshape(-1, particles, size)

    with np.errstate(over="ignore", invalid="ignore"):
        for position, pick in enumerate(picks.tolist()):
            rows = starts[lengths > position] + position
            inputs, cov = inputs[: len(rows)], covs[rows[0]]
            if position < lags:
                means = np.tile(initial_mean, (len(rows), particles, 1))
            else:
                inputs[..., size * lags :] = covariates[rows - 1, None]
                means = transition(inputs.reshape(-1, inputs.shape[2]))
                means = means.reshape(len(rows), particles, size)
            centres[rows], ahead[rows] = means[:, pick], means[:, some]
            mover = custom if custom is not None and cov.any() else None  # None at a known start
            mover = None if steps.censored else mover
            is_unlike = bool(steps.censored) or (scales is not None and position >= lags)
            for places in [slice(None)] if is_unlike else steps.alike(rows):
                own = rows[places]
                if is_unlike:
                    move = _move_unlike(rng, steps, own, covs[own], means)
                else:
                    move = _move(rng, built_in, steps.at(own, cov, particles), means[places])
                weights = _relative(move.log_weights)
                log_ratios[own] = np.log(weights.sum(axis=1) / particles)
                heaviest[own] = move.points[weights.argmax(1) + particles * np.arange(len(own))]
                if move.log_chances is not None:
                    log_ratios[own] += move.log_chances[np.arange(len(own)), weights.argmax(1)]
                if mover is None:
                    inherit(places, move)
            if mover is not None:
                for place in (slice(i, i + 1) for i in range(len(rows))):
                    step = steps.at(rows[place], covs[rows[place][0]], particles)
                    inherit(place, _move(rng, mover, step, means[place]))
            states = inputs[..., :size]
            if position < lags:
                np.copyto(states, known[rows, None], where=~np.isnan(known[rows, None]))
            # Another particle than the predicted one, which would tie the two draws together.
            filtered[rows] = states[:, picks[position - 1]]
            mean[rows] = np.einsum("rps->rs", states) / particles
        log_density = log_ratios + steps.log_densities(heaviest, covs)
    predicted = centres + model.own_noise(shocks, data.series, values)
    predicted[data.positions < lags] = initial_states(model, shocks[data.positions < lags])
    shocks = rng.standard_normal(ahead.shape).swapaxes(0, 1)
    ahead += model.own_noise(shocks, data.series, values).swapaxes(0, 1)
    log_density[~np.isfinite(log_density)] = _IMPOSSIBLE
    return Filtered(log_density, predicted, filtered, mean, ahead)

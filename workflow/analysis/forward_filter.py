"""A forward particle filter for one value of the parameters, over all stretches at once."""

from typing import NamedTuple, cast

import numpy as np
from numpy.random import Generator

from gpssm.analysis.draws import transition_of
from gpssm.analysis.prediction import initial_states
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import GaussianInformation
from gpssm.framework.state_space import StateSpaceModel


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


def can_adapt(model: StateSpaceModel) -> bool:
    """Whether the rows' likelihood is Gaussian in the states, with nothing to impute."""
    return model.measurement.offers(GaussianInformation) and not model.measurement.latents


class _Bootstrap:
    """Propose from the dynamics, and weigh by the likelihood."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        self.model, self.data, self.values = model, data, values
        self.covariates = model.measurement_covariates(data)

    def update(
        self, rng: Generator, rows: Indices, means: Array, factor: Array
    ) -> tuple[Array, Indices, Array]:
        """Equally weighted particles, their ancestors, and log p(y | earlier rows).

        The particles' priors are N(means, factor factorᵀ), with means (rows, particles, states).
        """
        particles = means + rng.standard_normal(means.shape) @ factor.T
        log_weights = np.zeros(means.shape[:2])
        if (seen := self.data.observed[rows].any(axis=1)).any():
            each = np.repeat(rows[seen], means.shape[1])
            log_weights[seen] = self.model.measurement.log_likelihood(
                self.data.y[each],
                particles[seen].reshape(len(each), -1),
                self.covariates[each],
                self.values,
            ).reshape(-1, means.shape[1])
        ancestors, log_density = _resample(rng, log_weights)
        return _inherit(particles, ancestors), ancestors, log_density


class _Adapted(_Bootstrap):
    """Weigh by p(y | parent), then draw from p(x | parent, y): both are exact."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        super().__init__(model, data, values)
        information = cast(GaussianInformation, model.measurement).information(data, values)
        self.precisions, self.pattern_of_row = information.precisions, information.pattern_of_row
        # Expanding about each row's own best state keeps large means from cancelling digits.
        inverses = np.linalg.pinv(self.precisions, rcond=1e-12, hermitian=True)
        self.centres = np.einsum("nij,nj->ni", inverses[self.pattern_of_row], information.shifts)
        pulls = np.einsum("nij,nj->ni", self.precisions[self.pattern_of_row], self.centres)
        self.slopes = information.shifts - pulls
        self.heights = model.measurement.log_likelihood(
            data.y, self.centres, self.covariates, values
        )
        self._roots: dict[int, tuple[Array, Array]] = {}

    def _posterior_roots(self, factor: Array) -> tuple[Array, Array]:
        """For each pattern: R with RRᵀ = (Σ⁻¹ + J)⁻¹, and log det(I + ΣJ) / 2."""
        if id(factor) not in self._roots:
            inner = np.linalg.cholesky(np.eye(len(factor)) + factor.T @ self.precisions @ factor)
            half_log_dets = np.log(inner.diagonal(axis1=1, axis2=2)).sum(axis=1)
            self._roots[id(factor)] = factor @ np.linalg.inv(inner).swapaxes(1, 2), half_log_dets
        return self._roots[id(factor)]

    def update(
        self, rng: Generator, rows: Indices, means: Array, factor: Array
    ) -> tuple[Array, Indices, Array]:
        patterns = self.pattern_of_row[rows]
        roots, half_log_dets = (each[patterns] for each in self._posterior_roots(factor))
        offsets, slopes = means - self.centres[rows, None], self.slopes[rows, None]
        gradients = slopes - offsets @ self.precisions[patterns]
        scores = gradients @ roots
        log_weights = 0.5 * (offsets * (slopes + gradients) + scores * scores).sum(axis=2)
        ancestors, log_density = _resample(rng, log_weights)
        moves = _inherit(scores, ancestors) + rng.standard_normal(means.shape)
        particles = _inherit(means, ancestors) + moves @ roots.swapaxes(1, 2)
        return particles, ancestors, log_density + self.heights[rows] - half_log_dets


def _resample(rng: Generator, log_weights: Array) -> tuple[Indices, Array]:
    """Systematic ancestors within each row, as flat positions, and the log mean weight."""
    rows, count = log_weights.shape
    log_weights = np.where(np.isfinite(log_weights), log_weights, -1e300)
    peak = log_weights.max(axis=1)
    totals = np.exp(log_weights - peak[:, None]).cumsum(axis=1)
    reached = (totals / totals[:, -1:] * count + rng.random((rows, 1))).astype(np.intp)
    children = np.minimum(reached, count)
    children[:, 1:] -= children[:, :-1].copy()
    ancestors = np.repeat(np.arange(rows * count), children.ravel())
    return ancestors, peak + np.log(totals[:, -1] / count)


def _inherit(array: Array, ancestors: Indices) -> Array:
    return array.reshape(len(ancestors), -1).take(ancestors, axis=0).reshape(array.shape)


def run_filter(
    rng: Generator,
    model: StateSpaceModel,
    data: Observations,
    values: Values,
    known: Array,
    particles: int,
) -> Filtered:
    """Filter every stretch of `data`.

    `known` (rows, states) is NaN, except where it gives all the initial states of a stretch.
    """
    size, lags = len(model.layout.states), model.dynamics.lags
    proposal = (_Adapted if can_adapt(model) else _Bootstrap)(model, data, values)
    covariates = model.lagged_covariates(data)
    initial_mean = model.initial_moments[0]
    initial_factor = (initial_states(model, np.eye(size)) - initial_mean).T
    noise_factor = np.asarray(np.linalg.cholesky(values["dynamic_cov"]), dtype=np.float64)
    result = Filtered(np.empty(len(data)), *np.empty((3, len(data), size)))
    # With the longest first, the stretches that are still running are always the leading ones.
    order = np.argsort(-data.lengths, kind="stable")
    starts, lengths = data.starts[order], data.lengths[order]
    inputs = np.zeros((len(starts), particles, size * lags + covariates.shape[1]))
    shocks = rng.standard_normal((len(data), size))
    picks = rng.integers(particles, size=lengths[0])
    transition = transition_of(model, values)
    with np.errstate(over="ignore", invalid="ignore"):
        for position, pick in enumerate(picks.tolist()):
            rows = starts[lengths > position] + position
            inputs = inputs[: len(rows)]
            shape = (len(rows), particles, size)
            if position < lags:
                means, factor = np.broadcast_to(initial_mean, shape), initial_factor
            else:
                inputs[..., size * lags :] = covariates[rows - 1, None]
                flat = inputs.reshape(-1, inputs.shape[2])
                means, factor = transition(flat).reshape(shape), noise_factor
            result.predicted[rows] = means[:, pick] + shocks[rows] @ factor.T
            states, ancestors, result.log_density[rows] = proposal.update(rng, rows, means, factor)
            if position < lags:
                states = np.where(np.isnan(known[rows, None]), states, known[rows, None])
            # Another particle than the predicted one, which would tie the two draws together.
            result.states[rows] = states[:, picks[position - 1]]
            result.mean[rows] = states.mean(axis=1)
            if earlier := size * (lags - 1):
                inputs[..., size : size + earlier] = _inherit(inputs, ancestors)[..., :earlier]
            inputs[..., :size] = states
    return result

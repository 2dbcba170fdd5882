"""The Gibbs blocks for each series' levels: one holds the states, and one carries them along."""

import math
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag

from gpssm.framework._by_series import grams
from gpssm.framework._matrices import cholesky, inverse
from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import ExactObservations
from gpssm.framework.random_walk import RandomWalk, acceptance_probability
from gpssm.framework.stacks import matvec, roots_of, solved
from gpssm.framework.state_space import StateSpaceModel
from gpssm.measurement._gaussian import draw_normal
from gpssm.measurement.equations import LEVELS
from gpssm.measurement.levels import COV, MEAN, Levels

_SHARE_OF_LEAPS = 0.1
_NUDGE = 1e-5


def _levels_of(model: StateSpaceModel) -> Any:
    return getattr(model.differences, "levels", None)


@attrs.frozen(kw_only=True)
class LevelsBlock(GibbsBlock):
    """Draws the levels given the states, and then their mean, covariance and predictors' effects.

    A spread near zero would stick there, so each indicator's then also moves with its levels.

    Attributes:
        own_only: Whether the population's parameters stay as they are.
    """

    own_only: bool = False
    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        if (levels := _levels_of(model)) is None:
            return ()
        is_exact = model.measurement.offers(ExactObservations)
        return [name for name in levels.names if name != LEVELS or not is_exact]

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        levels, information = _levels_of(model), None
        if not model.measurement.offers(ExactObservations):
            information = levels.information(data, state.values)
            precisions, shifts = levels_conditional(levels, information, state.values)
            noise = matvec(roots_of(precisions), rng.standard_normal(shifts.shape))
            state = state.updated({LEVELS: solved(precisions, shifts + noise)})
        if self.own_only:
            return state, {}
        state = state.updated(_drawn_means(rng, levels, state.values))
        rests = state[LEVELS] - levels.expected(state.values)
        state = state.updated(levels.cov.draw(rng, rests.T @ rests, len(rests), state.values))
        if information is None or COV not in model.unknowns:
            return state, {}
        values = {name: state[name].copy() for name in levels.names}
        moved = [_stretch(rng, levels, information, values, j) for j in range(rests.shape[1])]
        state = state.updated(values | levels.cov.draw_mixing(rng, values[COV]))
        return state, {"acceptance": sum(moved) / len(moved)}


def levels_conditional(
    levels: Levels, information: tuple[Array, Array], values: Values
) -> tuple[Array, Array]:
    """Each series' precision A and shift b, where its levels are N(A⁻¹b, A⁻¹)."""
    prior = inverse(values[COV])
    return information[0] + prior, information[1] + levels.expected(values) @ prior


def _regression(levels: Levels, values: Values) -> tuple[Array, Array, Array, Array]:
    """The design of the mean and the effects; and their values, prior precisions and shifts.

    The last three are (indicators, 1 + predictors).
    """
    design = np.column_stack([np.ones(levels.series.count), levels.series.centred])
    precisions = np.column_stack([levels.prior_precisions, levels.effects.sds**-2])
    shifts = np.zeros(precisions.shape)
    shifts[:, 0] = levels.prior_precisions * levels.prior_means
    return design, np.column_stack([values[MEAN], levels.effects.of(values)]), precisions, shifts


def means_conditional(levels: Levels, values: Values) -> tuple[Array, Array]:
    """The same for the free means and the effects given the levels, indicator by indicator."""
    design, now, precisions, shifts = _regression(levels, values)
    prior, free = inverse(values[COV]), precisions > 0
    rests = values[LEVELS] - design @ np.where(free, 0, now).T
    precision = np.kron(prior, design.T @ design)[np.ix_(free.ravel(), free.ravel())]
    return precision + np.diag(precisions[free]), (shifts + prior @ rests.T @ design)[free]


def _drawn_means(rng: Generator, levels: Levels, values: Values) -> dict[str, Array]:
    _, both, precisions, _ = _regression(levels, values)
    if precisions.any():
        both[precisions > 0] = draw_normal(rng, *means_conditional(levels, values))
    effects = {levels.effects.name: both[:, 1:].copy()} if levels.series.predictors else {}
    return {MEAN: both[:, 0].copy()} | effects


def _stretch(
    rng: Generator, levels: Levels, information: tuple[Array, Array], values: Values, column: int
) -> bool:
    """One indicator's levels become a new regression on the predictors and on all the rests.

    That maps the rests b to T b, and their covariance to T Ω Tᵀ. The proposal is the regression's
    posterior, so Ω's prior and the Jacobian judge it (Liu and Sabatti 2000). It works in place.
    """
    (precisions, shifts), own = information, values[LEVELS]
    design, now, prior_precisions, prior_shifts = _regression(levels, values)
    weights, free = precisions[:, column, column], prior_precisions[column] > 0
    if np.count_nonzero(weights) <= own.shape[1] + design.shape[1]:
        return False
    whitening = np.linalg.inv(cholesky(values[COV]))  # Only for precision: Ω may be near singular.
    regressors = np.hstack([design[:, free], (own - design @ now.T) @ whitening.T])
    fixed = design[:, ~free] @ now[column, ~free]
    pulls = shifts[:, column] - np.vecdot(precisions[:, column], own)
    shift = regressors.T @ (pulls + weights * (own[:, column] - fixed))
    shift[: free.sum()] += prior_shifts[column, free]
    prior = block_diag(np.diag(prior_precisions[column, free]), 0 * whitening)
    drawn = draw_normal(rng, (regressors.T * weights) @ regressors + prior, shift)
    transform = np.eye(len(whitening))
    transform[column] = drawn[free.sum() :] @ whitening
    cov = transform @ values[COV] @ transform.T
    gain = levels.cov.prior.log_density(cov) - levels.cov.prior.log_density(values[COV])
    if not rng.random() < acceptance_probability(gain + math.log(abs(transform[column, column]))):
        return False
    now[column, free], own[:, column] = drawn[: free.sum()], fixed + regressors @ drawn
    values[COV][:], values[MEAN][:] = (cov + cov.T) / 2, now[:, 0]
    if levels.series.predictors:
        values[levels.effects.name][:] = now[:, 1:]
    return True


@attrs.frozen(kw_only=True)
class LevelShiftBlock(GibbsBlock):
    """Lowers each series' states by c and raises its levels by Λc, which no indicator can see.

    With little measurement noise, levels and states pin each other, and only this moves them. c
    comes from a Newton step, which is exact for linear dynamics, and now and then from a leap
    that may reach another stable state. Then the levels' mean, spread and effects move likewise.

    Attributes:
        own_only: Whether the population's parameters stay as they are.
    """

    own_only: bool = False
    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return (LEVELS,) if _levels_of(model) and model.initial_moments[1].any() else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        paths, levels = ShiftedPaths(model, data, state.values), _levels_of(model)
        shifts, heights, rate = _each_series(rng, paths, levels, state.values)
        state = state.updated(levels.raised(state.values, shifts))
        if COV in model.unknowns and not self.own_only:
            state, shifts = _all_series(rng, paths, levels, state, shifts, heights.sum())
        states = state["states"] - shifts.take(data.series, axis=0)
        return state.updated(states=states), {"acceptance": rate}


class ShiftedPaths:
    """The log density of each series' states less c, as a function of c (series, states)."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        states, self._lags = values["states"], model.dynamics.lags
        self._inputs, self._targets = model.own_transitions(data, states)
        self._transition, self._edges = model.own_transition(values), model.transition_edges(data)
        self._counts, self.units = np.diff(self._edges), np.array(model.layout.state_spread.scales)
        self._precision, scales = (
            inverse(values["dynamic_cov"]),
            model.differences.noise_scales(values),
        )
        if scales is not None:
            self._precision = self._precision / (scales[:, None] * scales[..., None])
        first, (mean, cov) = data.positions < self._lags, model.initial_moments
        series, count, initial = data.series[first], data.series_count, inverse(cov)
        totals = [np.bincount(series, each, count) for each in (states[first] - mean).T]
        self._first_shift = np.column_stack(totals) @ initial
        self._first_precision = np.multiply.outer(np.bincount(series, minlength=count), initial)

    def _moved(self, shifts: Array) -> tuple[Array, Array]:
        inputs, size = self._inputs.copy(), shifts.shape[1]
        moves = shifts.repeat(self._counts, axis=0)
        for column in range(size * self._lags):
            inputs[:, column] -= moves[:, column % size]
        return inputs, self._targets - moves

    def _first_rows(self, shifts: Array) -> Array:
        pulls = self._first_shift - 0.5 * matvec(self._first_precision, shifts)
        return np.asarray(np.vecdot(pulls, shifts))

    def heights(self, shifts: Array) -> Array:
        """(series,), less a constant."""
        inputs, targets = self._moved(shifts)
        scatter = grams(np.ascontiguousarray((targets - self._transition(inputs)).T), self._edges)
        energies = 0.5 * (scatter * self._precision).sum(axis=(1, 2))
        return np.asarray(self._first_rows(shifts) - energies)

    def expanded(self, shifts: Array) -> tuple[Array, Array, Array]:
        """The heights, their gradients, and Gauss and Newton's curvatures."""
        (inputs, targets), (count, size) = self._moved(shifts), shifts.shape
        rows, means = np.empty((size + 1, size, len(inputs))), self._transition(inputs).T
        np.subtract(targets.T, means, out=rows[0])
        for state, nudge in enumerate(_NUDGE * self.units):
            inputs[:, state : size * self._lags : size] += nudge
            before, means = means, self._transition(inputs).T
            np.multiply(means - before, 1 / nudge, out=rows[1 + state])
            rows[1 + state, state] -= 1
        products = grams(rows.reshape((size + 1) * size, len(inputs)), self._edges)
        products = products.reshape(count, size + 1, size, size + 1, size)
        precisions = np.broadcast_to(self._precision, (count, size, size))
        forms = np.einsum("nakbl,nkl->nab", products, precisions)
        gradients = self._first_shift - matvec(self._first_precision, shifts) - forms[:, 0, 1:]
        heights = self._first_rows(shifts) - 0.5 * forms[:, 0, 0]
        return heights, gradients, self._first_precision + forms[:, 1:, 1:]


def _each_series(
    rng: Generator, paths: ShiftedPaths, levels: Levels, values: Values
) -> tuple[Array, Array, float]:
    """Each series' accepted shift, the heights of the paths there, and the share accepted."""
    pulled = inverse(values[COV]) @ values["loadings"]
    shift, precision = (
        (levels.expected(values) - values[LEVELS]) @ pulled,
        values["loadings"].T @ pulled,
    )

    def newton(shifts: Array) -> tuple[Array, Array, Array, Array]:
        """The heights without and with the prior; the proposal's means and precisions' roots."""
        heights, gradients, curvatures = paths.expanded(shifts)
        prior, curvatures = (
            np.vecdot(shift - 0.5 * shifts @ precision, shifts),
            curvatures + precision,
        )
        means = shifts + solved(curvatures, gradients + shift - shifts @ precision)
        return heights, heights + prior, means, roots_of(curvatures)

    def log_proposal(points: Array, means: Array, roots: Array) -> Array:
        squares = np.square(matvec(roots.mT, points - means)).sum(axis=1)
        return np.asarray(np.log(roots.diagonal(0, 1, 2)).sum(axis=1) - 0.5 * squares)

    still, shocks = np.zeros(shift.shape), rng.standard_normal(shift.shape)
    leaps, (heights, here, means, roots) = rng.random(len(shift)) < _SHARE_OF_LEAPS, newton(still)
    shifts = np.where(leaps[:, None], 1.5 * paths.units * shocks, means + solved(roots.mT, shocks))
    new_heights, there, *back = newton(shifts)
    correction = log_proposal(still, *back) - log_proposal(shifts, means, roots)
    taken = there + np.where(leaps, 0, correction) + rng.standard_exponential(len(shift)) > here
    return np.where(taken[:, None], shifts, 0), np.where(taken, new_heights, heights), taken.mean()


def _all_series(
    rng: Generator,
    paths: ShiftedPaths,
    levels: Levels,
    state: ChainState,
    done: Array,
    height: float,
) -> tuple[ChainState, Array]:
    """A random walk on the anchors' sds, means and effects, with the standardised levels held.

    Returns the state, less its states, and the shifts `done` with this move's added.
    """
    values, anchors = state.values, levels.anchors
    design, now, precisions, prior_shifts = _regression(levels, values)
    rests, sds = (
        (values[LEVELS] - design @ now.T)[:, anchors],
        np.sqrt(values[COV].diagonal()[anchors]),
    )
    to_states = np.linalg.pinv(values["loadings"][anchors])
    directions, free = values["loadings"] @ to_states, (precisions > 0).all(axis=0)
    if not np.allclose(directions[anchors], np.eye(len(anchors))):
        return state, done
    # Each number is counted in about the sd that the paths would leave it.
    unit = np.abs(values["loadings"][anchors]) @ paths.units / math.sqrt(len(values["states"]))
    units = np.column_stack([unit, np.divide.outer(unit, np.sqrt((design**2).mean(axis=0))[free])])

    def log_prior(cov: Array, both: Array) -> float:
        effects = float(np.vdot(prior_shifts - 0.5 * precisions * both, both))
        return float(levels.cov.prior.log_density(cov)) + effects

    def target(point: Array) -> tuple[float, tuple[Values, Array]]:
        steps, both, transform = point.reshape(units.shape) * units, now.copy(), np.eye(len(now))
        growth = steps[:, 0] / sds
        both[:, free] += directions @ steps[:, 1:]
        transform[:, anchors] += directions * growth
        shifts = (rests * growth + design[:, free] @ steps[:, 1:].T) @ to_states.T
        cov = transform @ values[COV] @ transform.T
        changes = {COV: (cov + cov.T) / 2, MEAN: both[:, 0].copy()}
        changes[LEVELS] = values[LEVELS] + shifts @ values["loadings"].T
        changes |= {levels.effects.name: both[:, 1:].copy()} if levels.series.predictors else {}
        log_jacobian = len(now) * float(np.log(np.abs(1 + growth)).sum())
        log_density = paths.heights(done + shifts).sum() + log_prior(cov, both) + log_jacobian
        return log_density, (changes, done + shifts)

    walk = RandomWalk(state, "level shift", units.size, first_step=2 / math.sqrt(units.size))
    current: tuple[float, tuple[Values, Array]] = height + log_prior(values[COV], now), ({}, done)
    _, (changes, shifts), _ = walk.run(rng, np.zeros(units.size), current, target, 2)
    state = walk.stored(state.updated(changes))
    return state.updated(levels.cov.draw_mixing(rng, state[COV])), shifts

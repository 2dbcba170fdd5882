"""The indicators of a factor model that have a y*, and the Gibbs block that updates them."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple, cast

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework import work
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import RandomWalk
from gpssm.framework.state_space import StateSpaceModel
from gpssm.measurement.equations import LATENTS, LEVELS, Equations
from gpssm.measurement.family import Family, ItemMove
from gpssm.measurement.local_move import latents_pin_states, moved_states
from gpssm.measurement.thresholds import LogGaps

_NO_THRESHOLDS = np.empty(0)
_WORK_FOR_EACH_ROUND, _MOST_ROUNDS = 30, 5


class Answers(NamedTuple):
    """What an item's update needs of one data set."""

    rows: Indices
    codes: Any
    gaps: LogGaps | None


class Item:
    """One indicator with a family, with its place in the model's arrays.

    Attributes:
        column: Its position among the indicators.
        span: Its part of `thresholds`, if it has any.
        own: The positions of its coefficients among the free ones.
        regressors: The columns of the coefficient matrix that those stand in.
    """

    def __init__(self, family: Family, column: int, span: slice | None, equations: Equations):
        self.family, self.column, self.span = family, column, span
        matrix = equations.coefficients
        rows, regressors = np.divmod(matrix.free, matrix.fixed.shape[1])
        self.own = np.flatnonzero(rows == column)
        self.regressors = regressors[self.own]
        loadings = matrix.groups[0]
        self.may_be_zero = (self.own < len(loadings.mean)) & (not loadings.has_density)
        self.prior_precision = matrix.precision[np.ix_(self.own, self.own)]
        self.prior_coupling = matrix.precision[self.own] * (rows != column)
        self.has_free_variance = column in equations.noise.singles

    def thresholds(self, values: Values) -> Array:
        """The item's thresholds."""
        return _NO_THRESHOLDS if self.span is None else values["thresholds"][self.span]

    def sd(self, values: Values) -> float:
        """That of the error of y*."""
        return math.sqrt(values["measurement_cov"][self.column, self.column])

    def means(self, regressors: Array, fixed: Array, own: Array) -> Array:
        """Those of y*, given the fixed coefficients of all indicators and its own free ones."""
        coefficients = fixed[self.column].copy()
        coefficients[self.regressors] = own
        return np.asarray(regressors.dot(coefficients))

    def answers(self, data: Observations) -> Answers:
        """The rows in which the item is observed, and what follows from its values alone."""

        def read() -> Answers:
            rows = np.flatnonzero(data.observed[:, self.column])
            codes, prior = self.family.codes(data.y[rows, self.column]), self.family.thresholds()
            if prior is None:
                return Answers(rows, codes, None)
            counts = np.bincount(codes, minlength=len(prior.labels) + 1)
            return Answers(rows, codes, LogGaps(prior, counts))

        return data.remember(("answers", self.column, self.family), read)


class ItemValues(NamedTuple):
    """One value of an item's parameters."""

    coefficients: Array
    means: Array
    sd: float
    thresholds: Array


class ItemConditional:
    """An item's parameters given the states, as a density on a vector for a random walk.

    The vector holds the free coefficients, the log variance and the thresholds' log gaps, each
    in units of about its posterior sd. `regressors` and `levels` are those of all rows.
    """

    def __init__(
        self,
        rng: Generator,
        item: Item,
        equations: Equations,
        answers: Answers,
        regressors: Array,
        values: Values,
        levels: Array | None = None,
    ) -> None:
        matrix, self._item, self._gaps = equations.coefficients, item, answers.gaps
        free = matrix.joined(values).take(matrix.free)
        seen = regressors.take(answers.rows, axis=0)
        self._offsets = seen.dot(matrix.fixed[item.column])
        if levels is not None:
            self._offsets += levels.take(answers.rows)
        self._regressors = seen.take(item.regressors, axis=1)
        self._prior_shift = matrix.shift[item.own] - item.prior_coupling.dot(free)
        own, self._sd, thresholds = free[item.own], item.sd(values), item.thresholds(values)
        self.first = ItemValues(
            own, self._offsets + self._regressors.dot(own), self._sd, thresholds
        )
        self.move: ItemMove = item.family.move(rng, answers.codes, self.first.means, self._sd)
        point, unit = own.tolist(), 1 / math.sqrt(len(seen) + 1)
        steps = [unit / math.sqrt(each) for each in item.prior_precision.diagonal().tolist()]
        if item.has_free_variance:
            self._variance_prior = equations.noise.variance_prior(item.column, values)
            point.append(2 * math.log(self._sd))
            steps.append(2 * unit)
        if self._gaps:
            point += self._gaps.pack(thresholds.tolist())
            steps += self._gaps.steps
        self._units = np.array(steps)
        self.point = np.array(point) / self._units
        # A loading that is switched off stays so. A standard normal keeps its place in the walk.
        self._off = np.flatnonzero(item.may_be_zero & (own == 0))
        self.point[self._off] = rng.standard_normal(len(self._off))

    def __call__(self, point: Array) -> tuple[float, ItemValues]:
        """The log density less a constant, and the values that the vector stands for."""
        item, numbers = self._item, point * self._units
        own, rest = numbers[: len(item.own)], numbers[len(item.own) :].tolist()
        total = 0.0
        if len(self._off):
            own[self._off], total = 0.0, -0.5 * float(np.square(point[self._off]).sum())
        total += float(own.dot(self._prior_shift - 0.5 * item.prior_precision.dot(own)))
        sd, thresholds = self._sd, _NO_THRESHOLDS
        if item.has_free_variance:
            log_variance, (shape, scale) = rest.pop(0), self._variance_prior
            total -= shape * log_variance + scale * math.exp(-log_variance)
            sd = math.exp(log_variance / 2)
        if self._gaps:
            thresholds, log_prior = self._gaps.unpack(rest)
            total += log_prior
        means = self._offsets + self._regressors.dot(own)
        total += self.move.log_likelihood(means, sd, thresholds)
        return total, ItemValues(own, means, sd, thresholds)


@attrs.frozen
class DiscreteItemsBlock(GibbsBlock):
    """For each indicator with a family, a random walk on its parameters, and a fresh y*.

    Given y*, thresholds can barely move, and the other parameters only slowly. Where y* pins
    the states too, those move first, unless a `HamiltonianBlock` moves them. Beside costly blocks
    the walk takes several rounds of its `steps`, or the thresholds would be what a fit waits for.
    """

    steps: int = 2

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        equations, items, *_ = cast(Any, model.measurement)._bound
        names = ["states", LATENTS, *equations.coefficients.names, equations.noise.name]
        return [*names, "thresholds"] if any(item.span for item in items) else names

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return (LATENTS,)

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        equations, items, *_ = cast(Any, model.measurement)._bound
        # Censored indicators have a move of their own.
        columns = np.array(
            [each.column for each in items if each.family.kind != "censored"], np.intp
        )
        is_alone = not work.has_trajectories(state.tuning)
        if is_alone and latents_pin_states(state.values, columns):
            state = state.updated(states=moved_states(rng, model, data, state.values))
        matrix, rates = equations.coefficients, []
        rounds = min(1 + int(work.of_blocks(state.tuning) / _WORK_FOR_EACH_ROUND), _MOST_ROUNDS)
        regressors = np.hstack([state["states"], equations.design(data).constants])
        latents = np.zeros((len(data), len(items)))
        free = matrix.joined(state.values).take(matrix.free)
        # These copies change in place, so that each item sees the earlier items' new values.
        names = [name for name in self.updates(model) if name not in ("states", LATENTS)]
        values = {name: state[name].copy() for name in names}
        for position, item in enumerate(items):
            answers = item.answers(data)
            levels = state[LEVELS][:, item.column].take(data.series) if equations.levels else None
            target = ItemConditional(
                rng, item, equations, answers, regressors, {**state.values, **values}, levels
            )
            last = target.first
            if len(target.point):
                size = len(target.point)
                walk = RandomWalk(state, f"item {position}", size, first_step=2 / math.sqrt(size))
                current = target(target.point)[0], last
                _, last, rate = walk.run(rng, target.point, current, target, rounds * self.steps)
                state = walk.stored(state)
                rates.append(rate)
            # Nothing reads y* where y is missing, but it too must follow its conditional.
            unseen = rng.normal(0.0, last.sd, len(data)) if len(answers.rows) < len(data) else 0.0
            latents[:, position] = unseen + item.means(regressors, matrix.fixed, last.coefficients)
            if levels is not None:
                latents[:, position] += levels
            latents[answers.rows, position] = target.move.latents(*last[1:])
            if last is not target.first:
                free[item.own] = last.coefficients
                values |= matrix.split(free)
                if item.has_free_variance:
                    values[equations.noise.name][item.column, item.column] = last.sd**2
                if item.span:
                    values["thresholds"][item.span] = last.thresholds
        info = {"acceptance": sum(rates) / len(rates)} if rates else {}
        return state.updated({**values, LATENTS: latents}), info

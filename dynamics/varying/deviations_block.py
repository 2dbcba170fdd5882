"""The Gibbs block for each series' deviation from the population's dynamics."""

import math
from collections.abc import Collection
from functools import partial

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.terms import KernelTerm
from gpssm.dynamics.varying.arrow import Arrow
from gpssm.dynamics.varying.deviations import SLOPES, WEIGHTS, Deviations
from gpssm.dynamics.varying.own_dynamics import as_regression, own_dynamics
from gpssm.framework import work
from gpssm.framework._by_series import grams
from gpssm.framework._matrices import inverse
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import RandomWalk
from gpssm.framework.slice_sampling import positive_step
from gpssm.framework.stacks import matvec
from gpssm.framework.state_space import StateSpaceModel

_LEADING = {1: 10, 2: 24}  # The population's smoothest functions, by the number of a term's inputs.
_MOST_LEADING = 40
_WORK = 30


@attrs.frozen(kw_only=True)
class DeviationsBlock(GibbsBlock):
    """Updates the deviations, their spreads and the predictors' effects, one state at a time.

    The spreads move with the deviations integrated out, or a small one would stick near zero. The
    population's smoothest functions are drawn together with the deviations, since either can
    stand in for the other.

    Attributes:
        own_only: Whether the population's parameters stay as they are.
    """

    own_only: bool = False
    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        deviations = own_dynamics(model).deviations
        return [group.name for group in deviations.groups] if deviations else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        equations, rates = Equations(model, data, state.values, self.own_only), []
        deviations, values = equations.deviations, equations.values
        for row in range(len(model.layout.states)):
            arrow = equations.arrow(row)
            if not self.own_only:
                _move_spreads(rng, deviations, arrow, values, row, equations.own(row))
            size = deviations.state_hyperparameters[row].size if deviations.functions else 0
            if size and not self.own_only:
                walk = RandomWalk(state, f"own sizes {row}", size, first_step=0.05, acceptance=0.3)
                rates.append(_move_hyperparameters(rng, walk, deviations, arrow, values, row))
                state = walk.stored(state)
            equations.draw(rng, arrow, row)
        if state.adapting:
            state = state.tuned(work.counted(state.tuning, "deviations", _WORK))
        info = {"acceptance": sum(rates) / len(rates)} if rates else {}
        return state.updated({name: values[name] for name in equations.names}), info


class Equations:
    """Each series' sums of products, from which one state's regression follows given the others.

    The features are those of the deviations, and then the border that all series share: the
    predictors times the inputs, and the population's leading functions times their prior sds.

    Attributes:
        values: The chain's values. Those under `names` are copies that change in place.
    """

    def __init__(
        self, model: StateSpaceModel, data: Observations, values: Values, own_only: bool
    ) -> None:
        deviations = own_dynamics(model).deviations
        assert deviations is not None
        self.deviations, self._precision = deviations, inverse(values["dynamic_cov"])
        self._population = None if own_only else as_regression(model.dynamics)
        self.names = [each.name for each in deviations.groups] + ["weights"] * bool(
            self._population
        )
        self.values = {**values, **{name: values[name].copy() for name in self.names}}
        self._design = deviations.series.centred[:, : 0 if own_only else None]
        inputs, edges = model.transitions(data, values["states"])[0], model.transition_edges(data)
        leading = self._leading(inputs)
        width, size = inputs.shape[1], len(self._precision)
        self._own = own = deviations.functions + width
        self._first_leading = first = own + width * self._design.shape[1]
        rows = np.empty((first + sum(map(len, leading)) + size, len(inputs)))
        deviations.features(inputs, rows[:own])
        predictors = self._design.repeat(np.diff(edges), axis=0).T
        products = rows[own - width : own, None] * predictors
        rows[own:first] = products.reshape(first - own, len(inputs))
        np.concatenate([*leading, model.errors(data, values).T], out=rows[first:])
        self._grams = grams(rows, edges)
        self._cross = self._grams[:, :, -size:].copy()
        scales = model.differences.noise_scales(values)
        self._scales = np.ones((len(edges) - 1, size)) if scales is None else scales
        self._before = np.stack([self.own(row) for row in range(size)], axis=1)

    def _leading(self, inputs: Array) -> list[Array]:
        """The choice reads only hyperparameters, which this block holds."""
        features: list[Array] = []
        self._places: dict[int, tuple[Indices, Indices]] = {}
        for equation in self._population.equations if self._population else ():
            first, places = sum(map(len, features)), [np.empty(0, dtype=np.intp)]
            for term, span in zip(equation.terms, equation.spans, strict=True):
                logs, count = term.log_variances(self.values), term.size
                if isinstance(term, KernelTerm):
                    count = _LEADING.get(len(term.columns), _MOST_LEADING)
                chosen = np.argsort(-logs, kind="stable")[:count]
                features.append(term.features(inputs).chosen(chosen))
                features[-1] *= np.exp(0.5 * logs[chosen, None])
                places.append(span.start + chosen)
            among_weights = np.concatenate(places)
            among_features = first + np.arange(len(among_weights))
            self._places |= dict.fromkeys(equation.outputs, (among_weights, among_features))
        return features

    def own(self, row: int) -> Array:
        """(series, features): one state's deviations, less what the predictors give."""
        deviations, values = self.deviations, self.values
        slopes = values[SLOPES][:, row] - deviations.effects.predicted(values)[:, row]
        if not deviations.functions:
            return slopes
        return np.hstack([values[WEIGHTS][:, row] * deviations.weight_sds(values, row), slopes])

    def standard(self, row: int) -> Array:
        """The same over their prior sds. There must be a GP."""
        deviations, values = self.deviations, self.values
        slopes = self.own(row)[:, deviations.functions :] / values[deviations.spreads.name][row]
        return np.hstack([values[WEIGHTS][:, row], slopes])

    def write(self, row: int, standard: Array) -> None:
        """The inverse of `standard`, in place."""
        deviations, values, functions = self.deviations, self.values, self.deviations.functions
        if functions:
            values[WEIGHTS][:, row] = standard[:, :functions]
        slopes = standard[:, functions:] * values[deviations.spreads.name][row]
        values[SLOPES][:, row] = deviations.effects.predicted(values)[:, row] + slopes

    def alone(self, row: int) -> tuple[Array, Array]:
        """Each series' precision and shift of `standard`, with the other states' errors ignored."""
        sds, own = _own_sds(self.deviations, self.values, row), self._own
        weights = 1 / (self.values["dynamic_cov"][row, row] * self._scales[:, [row]] ** 2)
        products = self._grams[:, :own, :own]
        shifts = self._cross[:, :own, row] + matvec(products, self._before[:, row])
        precisions = products * (weights * sds)[..., None] * sds + np.eye(own)
        return precisions, weights * sds * shifts

    def arrow(self, row: int) -> Arrow:
        """One state's likelihood in its own coefficients, and in changes to the border's."""
        scales = self._scales[:, row]
        weights = self._precision[row, row] / scales**2
        shifts = matvec(self._cross, self._precision[row] / self._scales) / scales[:, None]
        shifts += weights[:, None] * matvec(self._grams[..., : self._own], self._before[:, row])
        return Arrow(self._grams, weights, shifts)

    def border_prior(self, row: int) -> tuple[Indices, Array, Array]:
        """The border's features that feed one state, and their prior's precision and shift."""
        effects, predictors = self.deviations.effects, self._design.shape[1]
        precisions = effects.sds[row, :, :predictors].ravel() ** -2
        shifts = -precisions * effects.of(self.values)[row, :, :predictors].ravel()
        features = np.arange(len(precisions))
        if self._population:
            places, leading = self._places[row]
            mixing = self._precision if self._population.is_shared else np.eye(len(self._precision))
            precisions = np.append(precisions, np.full(len(places), mixing[row, row]))
            shifts = np.append(shifts, -mixing[row] @ self.values["weights"][:, places])
            features = np.append(features, len(features) + leading)
        return features, precisions, shifts

    def draw(self, rng: Generator, arrow: Arrow, row: int) -> None:
        """Draw one state's deviations and border, and take the change out of its errors."""
        deviations, values, functions = self.deviations, self.values, self.deviations.functions
        sds = _own_sds(deviations, values, row)
        features, *prior = self.border_prior(row)
        standard, border = arrow.draw(rng, sds, features, *prior)
        changes = np.zeros(self._grams.shape[:2])
        changes[:, : self._own] = standard * sds - self._before[:, row]
        changes[:, self._own + features] = border
        self._cross[:, :, row] -= matvec(self._grams, changes)
        if effects := self._first_leading - self._own:
            values[deviations.effects.name][row] += border[:effects].reshape(
                len(sds) - functions, -1
            )
        if self._population:
            values["weights"][row, self._places[row][0]] += border[effects:]
        self.write(row, standard)


def _own_sds(deviations: Deviations, values: Values, row: int) -> Array:
    return np.append(deviations.weight_sds(values, row), values[deviations.spreads.name][row])


def _move_spreads(
    rng: Generator, deviations: Deviations, arrow: Arrow, values: Values, row: int, own: Array
) -> None:
    """Each slope's spread in turn, in place, with that slope and the GP integrated out."""
    spreads, slopes = values[deviations.spreads.name][row], own[:, deviations.functions :]
    precisions, shifts = arrow.reduced(deviations.weight_sds(values, row), len(spreads))
    for place in range(len(spreads)):
        if (prior := deviations.spreads.prior_at(row, place)) is None:
            continue
        slopes[:, place] = 0
        precision = np.maximum(precisions[:, place, place], 0)
        shift = shifts[:, place] - np.vecdot(precisions[:, place], slopes)
        evidence = partial(_log_evidence, precision, np.square(shift))
        spreads[place] = spread = positive_step(rng, prior, evidence, spreads[place])
        sds = spread / np.sqrt(1 + spread**2 * precision)
        slopes[:, place] = sds * (sds * shift + rng.standard_normal(len(sds)))


def _log_evidence(precisions: Array, squared_shifts: Array, spread: float) -> float:
    widening = 1 + spread**2 * precisions
    return 0.5 * float(spread**2 * squared_shifts.dot(1 / widening) - np.log(widening).sum())


def _move_hyperparameters(
    rng: Generator, walk: RandomWalk, deviations: Deviations, arrow: Arrow, values: Values, row: int
) -> float:
    """One state's hyperparameters, in place, with all its deviations integrated out."""
    own = deviations.state_hyperparameters[row]

    def target(point: Array) -> tuple[float, Values]:
        changes, log_prior = own.unpack(values, point)
        sds = _own_sds(deviations, {**values, **changes}, row)
        return log_prior + arrow.log_evidence(sds), changes

    point = own.pack(values)
    _, changes, rate = walk.run(rng, point, target(point), target, math.ceil(own.size / 2) + 1)
    for name, value in changes.items():
        values[name][:] = value
    return rate

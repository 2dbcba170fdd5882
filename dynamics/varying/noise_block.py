"""The Gibbs block for each series' dynamic noise."""

import math
from collections.abc import Collection
from functools import partial

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.varying.noise_scales import LOG_SCALES, NoiseScales
from gpssm.dynamics.varying.own_dynamics import as_regression, is_tied_to_noise, own_dynamics
from gpssm.framework._by_series import grams
from gpssm.framework._matrices import inverse, normal_draws
from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import NUMERICAL_FAILURES, Unconstrained, acceptance_probability
from gpssm.framework.slice_sampling import positive_step, slice_step
from gpssm.framework.state_space import StateSpaceModel

_STEPS = 4


@attrs.frozen(kw_only=True)
class SeriesNoiseBlock(GibbsBlock):
    """Updates the scales of each series' dynamic noise, their spreads and the predictors' effects.

    Spreads and effects move once with the scales held, and once with the scales following. The
    first suits long series, and the second short ones or a spread near zero.

    Attributes:
        own_only: Whether the population's parameters stay as they are.
    """

    own_only: bool = False
    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        scales = own_dynamics(model).scales
        return [group.name for group in scales.groups] if scales else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        scales, edges = own_dynamics(model).scales, model.transition_edges(data)
        assert scales is not None
        errors = np.ascontiguousarray(model.errors(data, state.values).T)
        products = grams(errors, edges) * inverse(state["dynamic_cov"])
        values = {group.name: state[group.name].copy() for group in scales.groups}
        rates = []
        for row in range(len(errors)):
            likelihood = _Likelihood(products, np.diff(edges), values[LOG_SCALES], row)
            rates.append(_move_scales(rng, scales, likelihood, values, row))
            if not self.own_only:
                _move_population(rng, scales, likelihood, values, row)
        state = state.updated(values)
        if "dynamic_cov" in model.unknowns and not self.own_only:
            state = _traded_with_common_noise(rng, model, scales, state)
        return state, {"acceptance": sum(rates) / len(rates)}


class _Likelihood:
    """That of each series' log scale for one state, given the other states' scales."""

    def __init__(self, products: Array, counts: Array, logs: Array, row: int) -> None:
        others = np.exp(-logs)
        others[:, row] = 0
        self.counts, self._squares = counts, 0.5 * products[:, row, row]
        self._cross = np.vecdot(products[:, row], others)

    def __call__(self, logs: Array) -> Array:
        inverses = np.exp(-logs)
        return np.asarray(-self.counts * logs - inverses * (self._squares * inverses + self._cross))


def _move_scales(
    rng: Generator, scales: NoiseScales, likelihood: _Likelihood, values: Values, row: int
) -> float:
    """Random-walk steps for all series at once, in place. Returns the share accepted."""
    logs, spread = values[LOG_SCALES][:, row], values[scales.spreads.name][row]
    means = scales.effects.predicted(values)[:, row]

    def log_density(points: Array) -> Array:
        return np.asarray(likelihood(points) - 0.5 * np.square((points - means) / spread))

    moves = rng.standard_normal((_STEPS, len(logs))) / np.sqrt(2 * likelihood.counts + spread**-2)
    here, accepted = log_density(logs), 0
    for move, margin in zip(2.4 * moves, rng.standard_exponential(moves.shape), strict=True):
        there = log_density(logs + move)
        taken = there + margin > here
        logs[taken] += move[taken]
        here, accepted = np.where(taken, there, here), accepted + int(taken.sum())
    return float(accepted / moves.size)


def _move_population(
    rng: Generator, scales: NoiseScales, likelihood: _Likelihood, values: Values, row: int
) -> None:
    """One state's effects and spread, in place."""
    logs, spreads = values[LOG_SCALES][:, row], values[scales.spreads.name]
    design, effects, sds = scales.series.centred, scales.effects.of(values)[row], scales.effects.sds
    if len(effects):
        cov = inverse(design.T @ design / spreads[row] ** 2 + np.diag(sds[row] ** -2))
        effects[:] = normal_draws(rng, (cov @ design.T @ logs / spreads[row] ** 2)[None], cov)[0]

    def carried(rest: Array, column: Array, sd: float, effect: float) -> float:
        return float(likelihood(rest + effect * column).sum() - 0.5 * (effect / sd) ** 2)

    for place, (column, sd) in enumerate(zip(design.T, sds[row], strict=True)):
        rest, width = logs - effects[place] * column, (2 * likelihood.counts @ column**2) + sd**-2
        density = partial(carried, rest, column, sd)
        effects[place] = slice_step(rng, density, effects[place], 3 / math.sqrt(width))
        logs[:] = rest + effects[place] * column
    if (prior := scales.spreads.prior_at(row)) is None:
        return
    means = design @ effects
    squares = float(np.square(logs - means).sum())
    spread = positive_step(
        rng, prior, lambda sd: -len(logs) * math.log(sd) - 0.5 * squares / sd**2, spreads[row]
    )
    standard = (logs - means) / spread
    spreads[row] = positive_step(
        rng, prior, lambda sd: float(likelihood(means + sd * standard).sum()), spread
    )
    logs[:] = means + spreads[row] * standard


def _traded_with_common_noise(
    rng: Generator, model: StateSpaceModel, scales: NoiseScales, state: ChainState
) -> ChainState:
    """Q becomes C Q C and each D becomes D / C, which changes no series' noise.

    Only the priors judge it. A C for each state would soon be stopped by the prior of many
    weights, so another move takes one C for all, and leaves that prior alone by the amplitudes.
    """
    size, regression = len(model.layout.states), as_regression(model.dynamics)
    is_tied = is_tied_to_noise(model.dynamics)
    amplitudes = regression.amplitudes() if regression and is_tied else ()
    precisions = scales.series.count / state[scales.spreads.name] ** 2
    stiffness = 2 * state["weights"].shape[1] if is_tied else 0
    moves = [(1.5 * rng.standard_normal(size) / np.sqrt(size * (precisions + stiffness)), False)]
    if amplitudes:
        moves.append((np.full(size, 2 * rng.normal() / math.sqrt(precisions.sum())), True))
    groups = [model.noise, scales.logs, *amplitudes, *[model.parameters.get("weights")] * is_tied]
    # How often each state's C multiplies a free entry of Q's lower triangle.
    entries = model.parameters["dynamic_cov"].free.sum(axis=0) + 1

    def log_prior(values: Values) -> float:
        return sum(group.log_prior(values) for group in groups if group is not None)

    here = log_prior(state.values)
    for logs, follows in moves:
        factors, log_jacobian = np.exp(logs), float(entries @ logs)
        changes = {
            "dynamic_cov": state["dynamic_cov"] * np.outer(factors, factors),
            LOG_SCALES: state[LOG_SCALES] - logs,
        }
        if follows:
            changes["weights"] = state["weights"] * factors[0]
            for each in amplitudes:
                changes[each.name] = each.filled(state[each.name][each.free] / factors[0])
            log_jacobian += logs[0] * (changes["weights"].size - Unconstrained(amplitudes).size)
        try:
            there = log_prior({**state.values, **changes})
        except NUMERICAL_FAILURES:
            continue
        if rng.random() < acceptance_probability(there - here + log_jacobian):
            state, here = state.updated(changes), there
    return state

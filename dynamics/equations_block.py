"""The Gibbs block for dynamics in which each state has an equation of its own."""

import math
from collections.abc import Collection, Sequence
from typing import Protocol, cast

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.equations import Equation
from gpssm.dynamics.regression import Regression, WeightPosterior
from gpssm.framework._matrices import inverse
from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import RandomWalk, Unconstrained, require_support
from gpssm.framework.state_space import StateSpaceModel


class _SeparateEquations(Protocol):
    equations: Sequence[Equation]
    state_hyperparameters: Sequence[Unconstrained]

    def less_offset(self, inputs: Array, targets: Array, values: Values) -> Array: ...


def conditional_targets(
    targets: Array, residuals: Array, precision: Array, row: int
) -> tuple[Array, float]:
    """One state's targets less the mean of its error given the others', and its variance."""
    variance = 1 / precision[row, row]
    return targets[row] + variance * (precision[row] @ residuals) - residuals[row], variance


@attrs.frozen
class EquationsBlock(GibbsBlock):
    """Updates each state's hyperparameters and weights in turn, and then the dynamic noise.

    Given the other states' errors, one equation is a regression with a known noise variance.
    So its hyperparameters move with its weights integrated out, and the weights follow.
    """

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        vectors = cast(_SeparateEquations, model.dynamics).state_hyperparameters
        return {"weights", *model.noise.names, *(name for each in vectors for name in each.names)}

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def unmet_need(self, model: StateSpaceModel) -> str | None:
        if model.differences.shares_dynamics:
            return None
        return "It needs series that share f and the noise. Leave it out: Varying brings its own."

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        dynamics = cast(_SeparateEquations, model.dynamics)
        inputs, next_states = model.transitions(data, state["states"])
        targets = dynamics.less_offset(inputs, next_states, state.values)
        designs = [equation.design(inputs) for equation in dynamics.equations]
        weights, residuals = state["weights"].copy(), targets.copy()

        def refresh(row: int, values: Values) -> None:
            sds = np.exp(0.5 * dynamics.equations[row].log_variances(values))
            fitted = designs[row].combine(weights[row : row + 1, : len(sds)] * sds)
            residuals[row] = targets[row] - fitted[0]

        for row in range(1, len(targets)):
            refresh(row, state.values)
        precision, rates = inverse(state["dynamic_cov"]), []
        for row, equation in enumerate(dynamics.equations):
            adjusted, variance = conditional_targets(targets, residuals, precision, row)
            regression = Regression(designs[row], adjusted[None] / math.sqrt(variance))
            vector = dynamics.state_hyperparameters[row]
            state, posterior, rate = _walk(rng, state, vector, equation, regression, variance)
            weights[row, : equation.size] = posterior.draw(rng, np.eye(1))[0]
            refresh(row, state.values)
            rates.append(rate)
        noise = model.noise.draw(rng, residuals @ residuals.T, len(inputs), state.values)
        return state.updated(noise, weights=weights), {"acceptance": sum(rates) / len(rates)}


def _walk(
    rng: Generator,
    state: ChainState,
    vector: Unconstrained,
    equation: Equation,
    regression: Regression,
    variance: float,
) -> tuple[ChainState, WeightPosterior, float]:
    row = equation.outputs[0]

    def target(point: Array) -> tuple[float, tuple[Values, WeightPosterior]]:
        own, log_density = vector.unpack(point)
        changes = {name: state[name].copy() for name in own}
        for parameter in vector.parameters:
            changes[parameter.name][row] = own[parameter.name]
            log_density += parameter.log_prior(own)
        require_support(log_density)
        log_variances = equation.log_variances({**state.values, **changes})
        posterior = regression.given(log_variances - math.log(variance))
        log_density -= 0.5 * (posterior.log_det + posterior.scatter[0, 0])
        return log_density, (changes, posterior)

    point = vector.pack({name: state[name][row] for name in vector.names})
    current = target(point)
    if not vector.size:
        return state, current[1][1], 1.0
    walk = RandomWalk(state, f"equation {row}", vector.size)
    _, (changes, posterior), rate = walk.run(rng, point, current, target, max(3, vector.size))
    return walk.stored(state.updated(changes)), posterior, rate

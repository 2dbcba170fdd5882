"""The Gibbs block for the population's f, where series differ."""

from collections.abc import Collection

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.varying.own_dynamics import as_regression, own_dynamics
from gpssm.dynamics.varying.population_regression import (
    PopulationRegression,
    Solution,
    population_regression,
)
from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import RandomWalk, Unconstrained, require_support
from gpssm.framework.state_space import StateSpaceModel

_SLOPE = "population:slope"


@attrs.frozen
class PopulationBlock(GibbsBlock):
    """Updates the population's hyperparameters with its weights integrated out, then the weights.

    Where the anchors' mean level is fixed, it also shifts all states against all levels. With f
    integrated out, f follows.
    """

    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        dynamics = as_regression(model.dynamics)
        if dynamics is None or (model.differences.shares_dynamics and not _moves_origin(model)):
            return ()
        return ["weights", *Unconstrained(dynamics.hyperparameters()).names]

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        problem, info = population_regression(rng, model, data, state.values), {}
        regression = problem.at(state.values)
        solution = regression(state.values)
        vector = Unconstrained(problem.dynamics.hyperparameters())
        if vector.size:

            def target(point: Array) -> tuple[float, tuple[Values, Solution]]:
                changes, log_density = vector.unpack(point)
                require_support(log_density := log_density + log_hyperprior(changes))
                found = regression({**state.values, **changes})
                return log_density + found.log_evidence, (changes, found)

            def log_hyperprior(values: Values) -> float:
                return sum(each.log_prior(values) for each in vector.parameters)

            point, goal = vector.pack(state.values), 0.234 + 0.2 / vector.size
            walk = RandomWalk(state, "population", vector.size, acceptance=goal)
            here = point.sum() + log_hyperprior(state.values) + solution.log_evidence
            current: tuple[float, tuple[Values, Solution]] = here, ({}, solution)
            steps = min(3 * vector.size, 8)
            _, (changes, solution), info["acceptance"] = walk.run(
                rng, point, current, target, steps
            )
            state = walk.stored(state.updated(changes))
        if _moves_origin(model):
            state, solution, info["shifted"] = _shifted(rng, model, data, state, problem, solution)
        return state.updated(weights=solution.draw(rng)), info


def _moves_origin(model: StateSpaceModel) -> bool:
    levels = own_dynamics(model).levels
    return levels is not None and levels.pins_origin and bool(model.initial_moments[1].any())


def _shifted(
    rng: Generator,
    model: StateSpaceModel,
    data: Observations,
    state: ChainState,
    problem: PopulationRegression,
    solution: Solution,
) -> tuple[ChainState, Solution, float]:
    """One step in which the states fall by c on average, and the levels rise to match."""
    own, size = own_dynamics(model), len(model.layout.states)
    levels, units = own.levels, np.array(model.layout.state_spread.scales)
    assert levels is not None
    gains = np.tile(np.eye(size), (data.series_count, 1, 1))
    if own.deviations:
        # A series rests where its own f has an equilibrium, which moves further if it is inert.
        if state.adapting:
            state = _learn_slope(model, data, state)
        slopes = own.deviations.secants(state.values) * units / units[:, None]
        pulls = gains - state.tuning.get(_SLOPE, 0.0) * units / units[:, None] - slopes
        gains = gains + np.linalg.solve(pulls.mT @ pulls + 0.01 * gains, pulls.mT @ slopes)

    def log_density(values: Values, found: Solution) -> float:
        priors = levels.log_prior(values) + model.log_initial(data, values["states"])
        return priors + found.log_evidence

    def target(point: Array) -> tuple[float, tuple[Values, Solution]]:
        shifts = gains @ point * units
        changes = levels.shifted(state.values, shifts, point * units)
        changes["states"] = state["states"] - shifts.take(data.series, axis=0)
        values = {**state.values, **changes}
        found = problem.at(values)(values)
        return log_density(values, found), (changes, found)

    walk = RandomWalk(state, "origin", size, first_step=0.05, acceptance=0.234 + 0.2 / size)
    unchanged: Values = {}
    current = log_density(state.values, solution), (unchanged, solution)
    _, (moved, solution), rate = walk.run(rng, np.zeros(size), current, target, 1)
    return walk.stored(state.updated(moved)), solution, rate


def _learn_slope(model: StateSpaceModel, data: Observations, state: ChainState) -> ChainState:
    """Warm-up's running mean of the population's Jacobian, summed over lags."""
    inputs, size = model.transitions(data, state["states"])[0], len(model.layout.states)
    slopes = model.dynamics.jacobian(inputs[:: 1 + len(inputs) // 100], state.values).mean(axis=0)
    slope = slopes[:, : size * model.dynamics.lags].reshape(size, -1, size).sum(axis=1)
    mean = state.tuning.get(_SLOPE, slope)
    return state.tuned({_SLOPE: mean + 0.05 * (slope - mean)})

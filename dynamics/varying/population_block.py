"""The Gibbs block for the population's f, where series differ."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.regression import DesignMatrix, Regression, WeightPosterior
from gpssm.dynamics.regression_dynamics import RegressionDynamics
from gpssm.dynamics.varying.own_dynamics import as_regression, own_dynamics
from gpssm.framework._matrices import cholesky, inverse
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import RandomWalk, Unconstrained, require_support
from gpssm.framework.state_space import StateSpaceModel

_SLOPE = "population:slope"


@attrs.frozen
class PopulationBlock(GibbsBlock):
    """Updates the population's hyperparameters with its weights integrated out, then the weights.

    Series with different noises have no common regression. So each error is split at random into
    a part whose covariance is a multiple of a common one, and a rest that is held.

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
        problem, info = CommonRegression(rng, model, data, state.values), {}
        regressions = problem.at(state.values)
        solution = problem.solved(regressions, state.values)
        vector = Unconstrained(problem.dynamics.hyperparameters())
        if vector.size:

            def target(point: Array) -> tuple[float, tuple[Values, Solution]]:
                changes, log_density = vector.unpack(point)
                require_support(log_density := log_density + log_hyperprior(changes))
                found = problem.solved(regressions, {**state.values, **changes})
                return log_density + found.log_evidence, (changes, found)

            def log_hyperprior(values: Values) -> float:
                return sum(each.log_prior(values) for each in vector.parameters)

            point, walk = vector.pack(state.values), RandomWalk(state, "population", vector.size)
            here = point.sum() + log_hyperprior(state.values) + solution.log_evidence
            current: tuple[float, tuple[Values, Solution]] = here, ({}, solution)
            steps = min(max(3, vector.size), 8)
            _, (changes, solution), info["acceptance"] = walk.run(
                rng, point, current, target, steps
            )
            state = walk.stored(state.updated(changes))
        if _moves_origin(model):
            state, solution, info["shifted"] = _shifted(rng, model, data, state, problem, solution)
        return state.updated(weights=problem.draw(rng, solution)), info


def _moves_origin(model: StateSpaceModel) -> bool:
    levels = own_dynamics(model).levels
    return levels is not None and levels.pins_origin and bool(model.initial_moments[1].any())


class Solution(NamedTuple):
    """The weights' posterior in each equation."""

    log_evidence: float
    posteriors: list[WeightPosterior]


def split_errors(
    rng: Generator, errors: Array, counts: Indices, covs: Array, common: Array
) -> tuple[Array, Array]:
    """Draw the rest r, where an error is r + N(0, s `common`), for the largest s that is possible.

    Args:
        errors: (n, states), series after series, with `counts` in each.
        covs: (series, states, states): theirs.

    Returns:
        r, as (n, states), and s, as (series,).
    """
    root = cholesky(common)
    whitening = inverse(common) @ root
    ratios, axes = np.linalg.eigh(whitening.T @ covs @ whitening)
    least, mixing = ratios[:, :1], root @ axes
    shares = 1 - least / ratios  # Of each axis' variance. That of the first is 0.
    gains = (mixing * shares[:, None]) @ (whitening @ axes).mT
    roots = (mixing * np.sqrt(least * shares)[:, None])[..., 1:]
    given = np.hstack([errors, rng.standard_normal((len(errors), len(common) - 1))])
    matrices = np.concatenate([gains, roots], axis=2).repeat(counts, axis=0)
    return np.einsum("nij,nj->ni", matrices, given), least[:, 0]


class CommonRegression:
    """The regression of all series on the population's features, with the rests held."""

    def __init__(
        self, rng: Generator, model: StateSpaceModel, data: Observations, values: Values
    ) -> None:
        dynamics, noise = as_regression(model.dynamics), values["dynamic_cov"]
        assert dynamics is not None
        self.dynamics: RegressionDynamics = dynamics
        self._model, self._data, deviations = model, data, own_dynamics(model).deviations
        self._deviations = deviations.added_to(None, values) if deviations else None
        # Equations with priors of their own are independent only if their errors are.
        self._common = noise if dynamics.is_shared else np.diag(noise.diagonal())
        self._precision, self._shape = inverse(self._common), values["weights"].shape
        scales, counts = (
            model.differences.noise_scales(values),
            np.diff(model.transition_edges(data)),
        )
        self._rests: Array | float = 0.0
        self._factors: Array | None = None
        if scales is not None or not dynamics.is_shared:
            scales = np.ones((len(counts), len(noise))) if scales is None else scales
            covs, errors = noise * scales[:, None] * scales[..., None], model.errors(data, values)
            self._rests, sizes = split_errors(rng, errors, counts, covs, self._common)
            self._factors = (sizes**-0.5).repeat(counts)

    def at(self, values: Values) -> list[Regression]:
        """One for each equation, at the states in `values`."""
        model, factors, regressions = self._model, self._factors, []
        inputs, targets = model.own_transitions(self._data, values["states"])
        targets = targets - self._rests - (self._deviations(inputs) if self._deviations else 0.0)
        inputs = np.ascontiguousarray(inputs[:, : len(model.input_names)])
        targets = self.dynamics.less_offset(inputs, targets, values)
        for equation in self.dynamics.equations:
            design, own = equation.design(inputs), targets[equation.rows]
            if factors is not None:
                design = DesignMatrix([block.scaled(factors) for block in design.blocks])
                own = own * factors
            regressions.append(Regression(design, own))
        return regressions

    def solved(self, regressions: Sequence[Regression], values: Values) -> Solution:
        """At the hyperparameters in `values`."""
        total, posteriors = 0.0, []
        for equation, regression in zip(self.dynamics.equations, regressions, strict=True):
            precision = self._precision[equation.rows, equation.rows]
            relative = 0.0 if self.dynamics.is_shared else math.log(precision[0, 0])
            posteriors.append(found := regression.given(equation.log_variances(values) + relative))
            total -= 0.5 * (
                float(np.vdot(precision, found.scatter)) + len(precision) * found.log_det
            )
        return Solution(total, posteriors)

    def draw(self, rng: Generator, solution: Solution) -> Array:
        """Z."""
        weights = np.zeros(self._shape)
        for equation, posterior in zip(self.dynamics.equations, solution.posteriors, strict=True):
            root = cholesky(self._common[equation.rows, equation.rows])
            drawn = posterior.draw(rng, root) / (1.0 if self.dynamics.is_shared else root)
            weights[equation.rows, : equation.size] = drawn
        return weights


def _shifted(
    rng: Generator,
    model: StateSpaceModel,
    data: Observations,
    state: ChainState,
    problem: CommonRegression,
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
        found = problem.solved(problem.at(values), values)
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

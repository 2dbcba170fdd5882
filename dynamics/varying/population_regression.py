"""The regression of all series on the population's features, where each has its own noise."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gpssm.dynamics._cholesky import factor_among_weights
from gpssm.dynamics.regression import DesignMatrix, Regression
from gpssm.dynamics.regression_dynamics import RegressionDynamics
from gpssm.dynamics.varying.own_dynamics import as_regression, own_dynamics
from gpssm.framework._matrices import cholesky, inverse
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel

_MOST_STACKED = 700  # Weights of all states, whose factorisation grows as the cube.


class Solution(NamedTuple):
    """The evidence, less terms in the noises alone; and a function that draws Z."""

    log_evidence: float
    draw: Callable[[Generator], Array]


class PopulationRegression(ABC):
    """It holds the noises and the deviations. The states and hyperparameters may change."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        dynamics, deviations = as_regression(model.dynamics), own_dynamics(model).deviations
        assert dynamics is not None
        self.dynamics: RegressionDynamics = dynamics
        self._model, self._data = model, data
        self._deviations = deviations.added_to(None, values) if deviations else None
        self._counts = np.diff(model.transition_edges(data))

    @abstractmethod
    def at(self, values: Values) -> Callable[[Values], Solution]:
        """At the states in `values`, for any hyperparameters."""

    def _transitions(self, values: Values) -> tuple[Array, Array]:
        """The population's inputs (n, inputs), and what its weights must explain (states, n)."""
        inputs, targets = self._model.own_transitions(self._data, values["states"])
        targets = targets - (self._deviations(inputs) if self._deviations else 0.0)
        inputs = np.ascontiguousarray(inputs[:, : len(self._model.input_names)])
        return inputs, self.dynamics.less_offset(inputs, targets, values)


def population_regression(
    rng: Generator, model: StateSpaceModel, data: Observations, values: Values
) -> PopulationRegression:
    """The stacked one where the noises are out of proportion and it is cheap enough."""
    dynamics, weights = as_regression(model.dynamics), values["weights"]
    is_small = len(weights) > 1 and weights.size <= _MOST_STACKED
    if is_small and dynamics and dynamics.is_shared and own_dynamics(model).scales:
        return StackedRegression(model, data, values)
    return CommonRegression(rng, model, data, values)


class StackedRegression(PopulationRegression):
    """One regression for all states' weights. With Q = L Lᵀ, L⁻¹Z is standard normal."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        super().__init__(model, data, values)
        noise, scales = values["dynamic_cov"], model.differences.noise_scales(values)
        assert scales is not None
        self._root = cholesky(noise)
        self._whitening = inverse(noise) @ self._root
        ratios = self._whitening.T @ (self._root / scales[..., None])
        self._precisions = np.moveaxis(ratios.mT @ ratios, 0, -1).repeat(self._counts, axis=-1)

    def at(self, values: Values) -> Callable[[Values], Solution]:
        (inputs, targets), (equation,) = self._transitions(values), self.dynamics.equations
        design, targets = equation.design(inputs), self._whitening.T @ targets
        pulls = (self._precisions * targets).sum(axis=1)
        gram, cross = self._gram(design), design.project(pulls).reshape(1, -1)
        total = np.full((1, 1), np.vdot(pulls, targets))

        def given(values: Values) -> Solution:
            logs = np.tile(equation.log_variances(values), len(pulls))
            found = factor_among_weights(gram, cross, total, logs)

            def draw(rng: Generator) -> Array:
                return self._root @ found.draw(rng, np.eye(1)).reshape(len(pulls), -1)

            return Solution(-0.5 * (found.scatter.item() + found.log_det), draw)

        return given

    def _gram(self, design: DesignMatrix) -> Array:
        """Rows can only get positive weights, so a pair of states goes by way of their sum."""
        precisions, size = self._precisions, len(self._precisions)
        gram = np.empty((size, design.size, size, design.size))
        for k in range(size):
            gram[k, :, k] = design.scaled(np.sqrt(precisions[k, k])).gram
        for j, k in combinations(range(size), 2):
            both = design.scaled(np.sqrt(precisions[np.ix_((j, k), (j, k))].sum(axis=(0, 1)))).gram
            gram[j, :, k] = gram[k, :, j] = (both - gram[j, :, j] - gram[k, :, k]) / 2
        return gram.reshape(size * design.size, -1)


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


class CommonRegression(PopulationRegression):
    """Holds a random part of each error, so that what is left is a multiple of a common noise.

    Then each equation has the pooled regression. The further the noises are from proportion, the
    more is held, and the slower the chain.
    """

    def __init__(
        self, rng: Generator, model: StateSpaceModel, data: Observations, values: Values
    ) -> None:
        super().__init__(model, data, values)
        noise, scales = values["dynamic_cov"], model.differences.noise_scales(values)
        # Equations with priors of their own are independent only if their errors are.
        self._common = noise if self.dynamics.is_shared else np.diag(noise.diagonal())
        self._precision, self._shape = inverse(self._common), values["weights"].shape
        self._rests: Array | float = 0.0
        self._factors: Array | None = None
        if scales is not None or not self.dynamics.is_shared:
            scales = np.ones((len(self._counts), len(noise))) if scales is None else scales
            covs, errors = noise * scales[:, None] * scales[..., None], model.errors(data, values)
            rests, sizes = split_errors(rng, errors, self._counts, covs, self._common)
            self._rests, self._factors = rests.T, (sizes**-0.5).repeat(self._counts)

    def at(self, values: Values) -> Callable[[Values], Solution]:
        (inputs, targets), factors, regressions = self._transitions(values), self._factors, []
        for equation in self.dynamics.equations:
            design, own = equation.design(inputs), (targets - self._rests)[equation.rows]
            if factors is not None:
                design, own = design.scaled(factors), own * factors
            regressions.append(Regression(design, own))
        return lambda values: self._solved(regressions, values)

    def _solved(self, regressions: list[Regression], values: Values) -> Solution:
        total, posteriors, is_shared = 0.0, [], self.dynamics.is_shared
        for equation, regression in zip(self.dynamics.equations, regressions, strict=True):
            precision = self._precision[equation.rows, equation.rows]
            relative = 0.0 if is_shared else math.log(precision[0, 0])
            posteriors.append(found := regression.given(equation.log_variances(values) + relative))
            total -= 0.5 * (
                float(np.vdot(precision, found.scatter)) + len(precision) * found.log_det
            )

        def draw(rng: Generator) -> Array:
            weights = np.zeros(self._shape)
            for equation, posterior in zip(self.dynamics.equations, posteriors, strict=True):
                root = cholesky(self._common[equation.rows, equation.rows])
                drawn = posterior.draw(rng, root) / (1.0 if is_shared else root)
                weights[equation.rows, : equation.size] = drawn
            return weights

        return Solution(total, draw)

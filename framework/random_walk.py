"""Adaptive random-walk Metropolis on a vector of unconstrained numbers."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from gpssm.framework._entries import entries, with_entries
from gpssm.framework._matrices import cholesky
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.chain_state import ChainState
from gpssm.framework.parameters import Parameter

T = TypeVar("T")
NUMERICAL_FAILURES = (np.linalg.LinAlgError, ArithmeticError)
"""What a proposal may raise when it is merely too extreme to evaluate. It is then rejected."""


class Unconstrained:
    """The free elements of some parameters as one vector: logs, or a log-Cholesky factor."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self._parts: list[tuple[Parameter, int, Indices]] = []
        self.size = 0
        for parameter in parameters:
            free = np.tril(parameter.free) if parameter.support == "covariance" else parameter.free
            if len(positions := np.flatnonzero(free)):
                self._parts.append((parameter, self.size, positions))
                self.size += len(positions)
        self.parameters = tuple(parameter for parameter, *_ in self._parts)
        self.names = tuple(parameter.name for parameter in self.parameters)

    def pack(self, values: Values) -> Array:
        """The vector that stands for these values."""
        point: list[float] = []
        for parameter, _, positions in self._parts:
            value = values[parameter.name]
            if parameter.support == "covariance":
                value = cholesky(value)
                np.fill_diagonal(value, np.log(value.diagonal()))
            point += entries(value, positions, parameter.support == "positive")
        return np.array(point)

    def unpack(self, point: Array) -> tuple[dict[str, Array], float]:
        """The values that a vector stands for, and the log Jacobian of the map to them."""
        values, log_jacobian = {}, 0.0
        for parameter, first, positions in self._parts:
            if parameter.support == "covariance":
                found = _covariance_from(parameter, point[first : first + len(positions)])
            else:
                is_log = parameter.support == "positive"
                found = with_entries(parameter.fixed, positions, point, first, is_log)
            values[parameter.name], log_jacobian = found[0], log_jacobian + found[1]
        return values, log_jacobian


def _covariance_from(parameter: Parameter, free: Array) -> tuple[Array, float]:
    lower, sampled = np.tril(parameter.free), parameter.free.diagonal()
    factor = np.zeros(parameter.shape)
    factor[lower] = free
    log_diagonal = factor.diagonal().copy()
    np.fill_diagonal(factor, np.exp(log_diagonal) * sampled)
    value = np.where(parameter.free, factor @ factor.T, parameter.fixed)
    return value, float((lower.sum(axis=0) + 1) @ log_diagonal + sampled.sum() * math.log(2))


class RandomWalk:
    """A walk whose shape and size adapt in warm-up, by Vihola's (2012) robust rule.

    Args:
        state: The chain state, which holds what the walk has learned so far.
        key: The walk's name in `state.tuning`.
        size: The length of the vector.
        first_step: The standard deviation of the first proposals.
        acceptance: The rate to aim for.
    """

    def __init__(
        self,
        state: ChainState,
        key: str,
        size: int,
        *,
        first_step: float = 0.4,
        acceptance: float = 0.234,
    ) -> None:
        self._keys = f"{key}:factor", f"{key}:count"
        known = state.tuning.get(self._keys[0])
        self._factor = first_step * np.eye(size) if known is None else known
        self.steps_learned_from = float(state.tuning.get(self._keys[1], 0.0))
        self._adapting, self._goal = state.adapting, acceptance

    @property
    def variances(self) -> list[float]:
        """The variance of a proposal along each coordinate."""
        return [sum(entry * entry for entry in row) for row in self._factor.tolist()]

    def run(
        self,
        rng: Generator,
        point: Array,
        current: tuple[float, T],
        target: Callable[[Array], tuple[float, T]],
        steps: int,
    ) -> tuple[Array, T, float]:
        """Take some steps from `point`, where `target` gives `current`.

        `target` returns a log density and whatever it computed on the way. The result is the
        last point, what `target` computed there, and the share of steps accepted.
        """
        accepted = 0
        for _ in range(steps):
            shock = rng.standard_normal(len(point))
            move = self._factor.dot(shock)
            proposal = point + move
            try:
                candidate = target(proposal)
                chance = acceptance_probability(candidate[0] - current[0])
            except NUMERICAL_FAILURES:
                candidate, chance = current, 0.0
            if rng.random() < chance:
                point, current, accepted = proposal, candidate, accepted + 1
            if self._adapting:
                self._adapt(shock, move, chance)
        return point, current[1], accepted / steps

    def _adapt(self, shock: Array, move: Array, chance: float) -> None:
        self.steps_learned_from += 1
        rate = min(1.0, 2 * len(shock) * self.steps_learned_from**-0.66)
        stretch = (math.sqrt(1 + rate * (chance - self._goal)) - 1) / shock.dot(shock)
        self._factor = self._factor + move[:, None] * (stretch * shock)

    def stored(self, state: ChainState) -> ChainState:
        """The state, holding what the walk has learned."""
        if not self._adapting:
            return state
        count = np.array(self.steps_learned_from)
        return state.tuned({self._keys[0]: self._factor, self._keys[1]: count})


def acceptance_probability(log_ratio: float) -> float:
    """min(1, ratio), and 0 for a ratio that could not be computed."""
    return 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0.0))


def require_support(log_prior: float) -> None:
    """Reject a proposal that its prior rules out, before a part must evaluate it."""
    if not log_prior > -math.inf:
        raise FloatingPointError("A parameter lies outside the support of its prior.")

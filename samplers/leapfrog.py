"""Hamiltonian trajectories for targets that are written in NumPy, and the tuning of their step."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Values
from gpssm.framework.random_walk import NUMERICAL_FAILURES, acceptance_probability

_ACCEPTANCE = 0.75
_OUTER_KICK = 0.21178  # Blanes, Casas and Sanz-Serna (2014). Two leapfrog steps have 0.25.


class StepSize(NamedTuple):
    """The step of a trajectory, and the calls in which warm-up has learned it."""

    calls: float
    log_size: float

    @classmethod
    def of(cls, tuning: Values, key: str) -> "StepSize":
        """As it is stored under `key`."""
        return cls(*tuning[key].tolist()) if key in tuning else cls(0.0, math.log(0.2))

    def jittered(self, rng: Generator, mean: float, width: float) -> tuple[float, int, float]:
        """A step, a number of steps around `mean`, and a uniform to test the end with.

        Fixed ones could bring a trajectory back to its start.
        """
        wider, longer, test = rng.random(3).tolist()
        size = math.exp(self.log_size) * math.exp(width * (wider - 0.5))
        return size, max(1, round(mean * (0.5 + longer))), test

    def after(self, chance: float) -> Array:
        """What to store after a trajectory that had this chance of acceptance."""
        change = max((self.calls + 2) ** -0.6, 0.03) * (chance - _ACCEPTANCE)
        return np.array([self.calls + 1, max(self.log_size + change, -12.0)])


def schedule(size: float, steps: int, *, in_pairs: bool) -> tuple[Array, Array]:
    """The times of the kicks, and of the drifts between them.

    Steps `in_pairs` err far less, but are unstable sooner. That pays where many numbers move, as
    the sum of their errors then limits the step.
    """
    steps += steps % 2 * in_pairs
    kicks = np.full(steps + 1, size)
    if in_pairs:
        kicks[::2], kicks[1::2] = 4 * _OUTER_KICK * size, (2 - 4 * _OUTER_KICK) * size
    kicks[::steps] /= 2
    return kicks, np.full(steps, size)


def trajectory(
    target: Callable[[Array], tuple[float, Array]],
    velocity: Callable[[Array], Array],
    start: Array,
    momentum: Array,
    size: float,
    steps: int,
) -> tuple[Array, float]:
    """Where leapfrog steps end, and the chance of going there.

    Args:
        target: Gives the log density and its gradient.
        velocity: The inverse of the mass, times a momentum.
    """
    try:
        point, (there, gradient) = start, target(start)
        here = there - float(momentum @ velocity(momentum)) / 2
        for step in range(steps):
            momentum = momentum + (size if step else size / 2) * gradient
            point = point + size * velocity(momentum)
            there, gradient = target(point)
            if not math.isfinite(there):
                return start, 0.0
    except NUMERICAL_FAILURES:
        return start, 0.0
    momentum = momentum + size / 2 * gradient
    return point, acceptance_probability(there - float(momentum @ velocity(momentum)) / 2 - here)

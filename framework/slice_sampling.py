"""Neal's (2003) slice sampler, for one number. It needs no tuning."""

import math
from collections.abc import Callable

from numpy.random import Generator

from gpssm.framework.priors import Prior

_MOST_STEPS_OUT = 16
_MOST_SHRINKS = 200


def slice_step(
    rng: Generator, log_density: Callable[[float], float], here: float, width: float
) -> float:
    """One step that leaves the density invariant. `width` must not depend on `here`."""
    level = log_density(here) - rng.standard_exponential()
    low = here - width * rng.random()
    high, downwards = low + width, int(_MOST_STEPS_OUT * rng.random())
    for _ in range(downwards):
        if not log_density(low) > level:
            break
        low -= width
    for _ in range(_MOST_STEPS_OUT - 1 - downwards):
        if not log_density(high) > level:
            break
        high += width
    for _ in range(_MOST_SHRINKS):
        there = low + (high - low) * rng.random()
        if log_density(there) > level:
            return there
        low, high = (there, high) if there < here else (low, there)
    return here


def positive_step(
    rng: Generator, prior: Prior, log_likelihood: Callable[[float], float], here: float
) -> float:
    """The same for a positive number with this prior, on the log scale."""

    def log_density(log_value: float) -> float:
        value = math.exp(log_value)
        return log_likelihood(value) + prior.log_density(value) + log_value

    return math.exp(slice_step(rng, log_density, math.log(here), 1.0))

"""Counts of work, by which warm-up chooses how often a block runs. A clock would not repeat.

The unit is one leapfrog step, which costs about as much as one particle of a sweep.
"""

import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Values
from gpssm.framework.chain_state import ChainState

_COUNTED = "work:hamiltonian", "work:guided", "work:deviations"
_CONJUGATE_BLOCKS = 40.0
_LEAST_SHARE_IN_WARMUP = 0.1


def counted(tuning: Values, block: str, work: float) -> dict[str, Array]:
    """The change to `tuning` that takes one more call into a block's mean work."""
    mean = tuning.get(key := f"work:{block}", work)
    return {key: np.array(mean + 0.01 * (work - mean))}


def of_blocks(tuning: Values, but: str = "") -> float:
    """The mean work of an iteration, less the sweep and the block `but`. 0 until one is counted."""
    means = [float(tuning[key]) for key in _COUNTED if key in tuning and key != f"work:{but}"]
    return sum(means) + _CONJUGATE_BLOCKS if means else 0.0


def has_trajectories(tuning: Values) -> bool:
    """Whether a Hamiltonian move runs, beside which a local move of the states does not pay."""
    return "work:hamiltonian" in tuning


def runs_by_lot(rng: Generator, state: ChainState, chance: float) -> bool:
    """Whether a block runs now. Warm-up runs it often enough to tune it for when it is needed."""
    return rng.random() < max(chance, _LEAST_SHARE_IN_WARMUP if state.adapting else 0.0)

"""Counts of work, by which warm-up chooses how often a block runs. A clock would not repeat.

The unit is one leapfrog step, which costs about as much as one particle of a sweep.
"""

import numpy as np

from gpssm.framework.arrays import Array, Values

_COUNTED = "work:hamiltonian", "work:guided", "work:deviations"
_CONJUGATE_BLOCKS = 40.0


def counted(tuning: Values, block: str, work: float) -> dict[str, Array]:
    """The change to `tuning` that takes one more call into a block's mean work."""
    mean = tuning.get(key := f"work:{block}", work)
    return {key: np.array(mean + 0.01 * (work - mean))}


def of_blocks(tuning: Values, but: str = "") -> float:
    """The mean work of an iteration, less the sweep and the block `but`. 0 until one is counted."""
    means = [float(tuning[key]) for key in _COUNTED if key in tuning and key != f"work:{but}"]
    return sum(means) + _CONJUGATE_BLOCKS if means else 0.0

"""Which move of the noises suits the data, from how warm-up has seen each state's two noises split.

A trajectory is best while the measurement noise is the smaller, and the guided move where it is the
larger. The choice reads only the tuning, so it keeps the posterior invariant.
"""

import numpy as np
from numpy.random import Generator

from gpssm.framework import work
from gpssm.framework.arrays import Array
from gpssm.framework.chain_state import ChainState

_KEY, _EVEN, _SELDOM = "noise shares", 0.55, 0.02


def with_shares(state: ChainState, dynamic_sds: Array, measured_sds: Array) -> ChainState:
    """Count one more draw of each state's two sds."""
    now = measured_sds / (measured_sds + dynamic_sds)
    mean = state.tuning.get(_KEY, now)
    return state.tuned({_KEY: mean + 0.03 * (now - mean)})


def is_worth_running(rng: Generator, state: ChainState, *, for_large_errors: bool) -> bool:
    """Always if some state is of the move's kind, and otherwise now and then."""
    if _KEY not in state.tuning or np.any((state.tuning[_KEY] > _EVEN) == for_large_errors):
        return True
    return work.runs_by_lot(rng, state, _SELDOM)

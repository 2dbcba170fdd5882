import numpy as np
import pytest

from gpssm import ChainState
from gpssm.framework.random_walk import RandomWalk

COV = np.array([[100.0, 0.95], [0.95, 0.01]])


def target(point):
    return -0.5 * point @ np.linalg.solve(COV, point), None


def test_the_walk_adapts_to_its_acceptance_rate_and_then_stops():
    rng, point = np.random.default_rng(0), np.zeros(2)
    walk = RandomWalk(state := ChainState({}, adapting=True), "walk", 2)
    point, _, _ = walk.run(rng, point, target(point), target, 6000)
    frozen = ChainState({}, tuning=walk.stored(state).tuning)
    walk = RandomWalk(frozen, "walk", 2)
    assert walk.run(rng, point, target(point), target, 6000)[2] == pytest.approx(0.234, abs=0.04)
    assert walk.stored(frozen).tuning is frozen.tuning


@pytest.mark.parametrize("failure", [np.linalg.LinAlgError, OverflowError, None])
def test_a_proposal_that_cannot_be_evaluated_is_rejected(failure):
    def failing(point):
        if failure:
            raise failure
        return np.nan, "proposal"

    walk = RandomWalk(ChainState({}), "walk", 1)
    point, kept, rate = walk.run(np.random.default_rng(0), np.ones(1), (0.0, "start"), failing, 9)
    assert (point, kept, rate) == (1, "start", 0)

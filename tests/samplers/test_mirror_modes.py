import numpy as np
import pytest

import gpssm
from gpssm.samplers.presets import choose_sampler

KERNEL, BASIS = gpssm.SquaredExponential(), gpssm.HilbertBasis(size=8, boundary=5.0)


def ends_mirrored(dynamics, blocks):
    """Start a chain in the mirror mode of a state whose anchor is weak, and warm it up."""
    rng, states = np.random.default_rng(0), np.zeros(150)
    for t in range(1, len(states)):
        states[t] = 0.8 * states[t - 1] + 0.3 * rng.standard_normal()
    y = np.outer(states, [1, 2, 2]) + rng.standard_normal((150, 3)) * [1.2, 0.2, 0.2]
    data = gpssm.Observations(y)
    model = gpssm.StateSpaceModel.bind(dynamics, gpssm.CFA({"x": ["a", "b", "c"]}), data=data)
    mirror = {"states": -states[:, None], "loadings": np.array([[1.0], [-2], [-2]])}
    start = model.start(rng, data, mirror | {"measurement_cov": np.diag([2, 0.04, 0.04])})
    sampler = gpssm.GibbsSampler(blocks(choose_sampler("failenschmid", model).blocks))
    state = gpssm.ChainState(start, adapting=True)
    for _ in range(40):
        state, _ = sampler.step(rng, model, data, state)
    return state["loadings"][1, 0] < 0


@pytest.mark.parametrize("kernel", [KERNEL, {"x": KERNEL}], ids=["shared", "per state"])
def test_warm_up_leaves_a_mirror_mode_that_the_other_blocks_stay_in(kernel):
    dynamics = gpssm.GPDynamics(kernel=kernel, basis=BASIS)
    assert not ends_mirrored(dynamics, list)
    assert ends_mirrored(dynamics, lambda blocks: [b for b in blocks if not b.warmup_only])

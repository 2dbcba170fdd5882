"""Jumps of many independent levels under a known target with two separate modes."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from gpssm.dynamics.varying.level_jump import LevelJump

COUNT, NOISE = 1000, 0.2


def step(x):
    """It is 0 at −1, where it is half as steep as at its other root, 0.8."""
    return (x + 1) * (0.8 - x) * 2 ** ((x + 1) / 1.8)


def log_target(levels):
    return -0.5 * (step(levels) / NOISE) ** 2


def own_transition(values):
    """As in the model, each series' f equals the population's at the centre."""

    def f(inputs):
        x, levels = inputs[:, :1], values["levels"][inputs[:, 1].astype(int)]
        return np.where(x == 0, 0, x + step(x + levels))

    return f


MODEL = SimpleNamespace(
    layout=SimpleNamespace(state_spread=SimpleNamespace(scales=[1.0])),
    dynamics=SimpleNamespace(lags=1),
    own_covariates=lambda data: np.zeros((0, 1)),
    differences=SimpleNamespace(noise_scales=lambda values: None),
    own_transition=own_transition,
)


@pytest.mark.parametrize("is_corrected", [True, False], ids=["right", "planted fault"])
def test_levels_that_start_in_one_mode_reach_their_exact_distribution(is_corrected):
    rng, levels = np.random.default_rng(0), np.full((COUNT, 1), 0.8)
    for _ in range(40):
        values = {"levels": levels, "dynamic_cov": np.array([[NOISE**2]])}
        jump = LevelJump(rng, MODEL, SimpleNamespace(series_count=COUNT), values)
        moved = levels + jump.shifts
        gains = log_target(moved) - log_target(levels)
        gains[:, 0] += is_corrected * jump.log_ratios(values | {"levels": moved})
        levels = np.where(gains + rng.standard_exponential(gains.shape) > 0, moved, levels)
    grid = np.linspace(-2, 2, 30_000)
    sums = np.exp(log_target(grid)).cumsum()
    places = np.interp(levels[:, 0], grid, sums / sums[-1])
    p = stats.chisquare(np.histogram(places, 20, (0, 1))[0]).pvalue
    assert (p > 1e-3) == is_corrected

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from gpssm.running.convergence import convergence, suspects


@pytest.mark.parametrize(("chains", "length"), [(2, 4), (3, 7), (1, 50), (4, 101), (2, 1000)])
def test_the_figures_are_arvizs(chains, length):
    noise = np.random.default_rng(length).normal(size=(chains, length))
    kinds = [lfilter([1], [1, -rho], noise) for rho in (-0.8, 0, 0.5, 0.9, 0.999)]
    kinds += [noise.round(), noise + np.arange(chains)[:, None], np.exp(3 * noise)]
    draws, ours = np.array(kinds), convergence(np.stack(kinds, axis=-1))
    np.testing.assert_allclose(ours["r_hat"], array_stats.rhat(draws) if chains > 1 else np.nan)
    np.testing.assert_allclose(ours["ess_bulk"], array_stats.ess(draws, method="bulk"))
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    np.testing.assert_allclose(ours["ess_tail"], tail)


def test_the_figures_keep_the_shape_and_are_nan_for_missing_or_too_few_draws():
    draws = np.random.default_rng(0).normal(size=(2, 20, 3, 2))
    draws[..., 1, 0] = np.nan
    assert np.argwhere(np.isnan(convergence(draws)["ess_bulk"])).tolist() == [[1, 0]]
    assert np.isnan(convergence(draws[:, :3])["r_hat"]).all()


def test_the_screen_finds_a_slow_a_shifted_and_a_wide_column_among_thousands():
    draws = np.random.default_rng(0).normal(size=(4, 200, 3000)) + 1e6
    draws[..., 17] = lfilter([1], [1, -0.9], draws[..., 17] - 1e6)
    draws[2, :, 1234] += 1
    draws[1, :, 2999] = 2 * draws[1, :, 2999] - 1e6
    assert {17, 1234, 2999} <= set(suspects(draws, np.arange(3000), 2).tolist())
    assert {17, 1234, 2999} & set(suspects(draws, np.arange(18, 3000), 2).tolist()) == {1234, 2999}

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from gpssm.studies.uniformity import GRID, counts_below, holm, p_value, simultaneous_band


def test_the_band_holds_95_percent_of_uniform_samples():
    lower, upper = simultaneous_band(60)
    ecdfs = np.array([counts_below(u) for u in np.random.default_rng(0).random((20_000, 60))]) / 60
    inside = ((lower - 1e-9 < ecdfs) & (ecdfs < upper + 1e-9)).all(axis=1)
    assert inside.mean() == pytest.approx(0.95, abs=0.006)


def test_the_p_value_is_the_simulated_chance_of_straying_as_far():
    def gamma(samples):
        counts = np.array([counts_below(ranks) for ranks in samples])
        tails = np.minimum(stats.binom.cdf(counts, 30, GRID), stats.binom.sf(counts - 1, 30, GRID))
        return tails.min(axis=1)

    rng = np.random.default_rng(0)
    null = gamma(rng.random((10_000, 30)))
    for ranks in rng.beta(1.3, 1, (5, 30)):
        chance = (null <= gamma([ranks])[0] * (1 + 1e-9)).mean()
        assert p_value(ranks) == pytest.approx(chance, abs=4 * np.sqrt(chance / 10_000) + 1e-4)


def test_hopeless_ranks_have_a_tiny_p_value():
    assert 0 <= p_value(np.full(200, 0.001)) < 1e-100


def test_holm_agrees_with_statsmodels():
    values = np.random.default_rng(0).random(20) ** 4
    np.testing.assert_allclose(holm(values), multipletests(values, method="holm")[1])

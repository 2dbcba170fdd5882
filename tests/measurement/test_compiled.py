"""The compiled routines against SciPy, and against arrays that do not fit."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from gpssm.measurement import _discrete
from gpssm.measurement._gaussian import PatternedRows, draw_normal, log_densities

DRAWS = 20_000
INTERVALS = [(-np.inf, np.inf), (-np.inf, -3), (-1, 0.5), (-0.2, 4), (0.1, 0.2), (1, 2.5), (45, 46)]
COUNTS = [(0, 0, 1), (0, -9, 6), (0, 12, 0.3), (1, -4, 3), (3, 1, 0.02), (40, -2, 0.5), (9e3, 7, 2)]


@given(st.floats(-60, 60), st.floats(0.05, 20), st.floats(1e-4, 5))
def test_category_probabilities_are_scipys_far_into_the_tails(mean, sd, gap):
    thresholds = np.array([-1, gap - 1])
    low, high = (thresholds - mean) / sd
    nearer, farther = sorted([low, high] if low + high < 0 else [-low, -high], reverse=True)
    middle = special.log_ndtr(nearer) + np.log(
        -np.expm1(special.log_ndtr(farther) - special.log_ndtr(nearer))
    )
    result = _discrete.ordinal_log_probabilities([0, 1, 2], [mean] * 3, sd, thresholds)
    expected = [special.log_ndtr(low), middle, special.log_ndtr(-high)]
    np.testing.assert_allclose(result, expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(("low", "high"), INTERVALS)
def test_an_ordinal_latent_is_a_truncated_normal(low, high):
    thresholds = 3 + 2 * np.array([low, high])
    rng = np.random.default_rng(0)
    draws = _discrete.ordinal_latents(rng, np.ones(DRAWS, int), np.full(DRAWS, 3), 2, thresholds)
    assert stats.kstest(draws, stats.truncnorm(low, high, 3, 2).cdf).pvalue > 1e-4


def count_posterior(count, mean, sd):
    """A fine grid that holds the posterior of y*, and log p(count, y*) on it."""
    grid = np.linspace(min(mean - 10 * sd, -10), max(mean + 10 * sd, 20), 8001)
    for _ in range(3):
        logs = stats.norm.logpdf(grid, mean, sd) - special.gammaln(count + 1)
        logs += count * grid - np.exp(grid)
        kept = np.flatnonzero(logs > logs.max() - 40)
        last = grid
        grid = np.linspace(grid[max(kept[0] - 1, 0)], grid[min(kept[-1] + 1, 8000)], 8001)
    return last, logs


@settings(max_examples=150)
@given(st.sampled_from([0, 1, 2, 7, 60, 999, 1000, 10**6]), st.floats(-12, 15), st.floats(-4, 2.5))
def test_a_counts_probability_is_the_integral_over_its_latent(count, mean, log_sd):
    grid, logs = count_posterior(count, mean, np.exp(log_sd))
    exact = special.logsumexp(logs) + np.log((grid[-1] - grid[0]) / (len(grid) - 1))
    result = _discrete.count_log_probabilities([count], [mean], np.exp(log_sd))
    assert result[0] == pytest.approx(exact, abs=1e-6, rel=1e-9)


def test_a_huge_counts_probability_is_the_lognormal_density():
    result = _discrete.count_log_probabilities([1e30], [68.0], 0.7)
    assert result[0] == pytest.approx(stats.lognorm.logpdf(1e30, 0.7, scale=np.exp(68.0)))


@pytest.mark.parametrize(("count", "mean", "sd"), COUNTS)
def test_a_counts_latent_follows_its_posterior(count, mean, sd):
    grid, logs = count_posterior(count, mean, sd)
    cdf = integrate.cumulative_trapezoid(np.exp(logs - logs.max()), grid, initial=0)
    rng = np.random.default_rng(0)
    draws = _discrete.count_latents(rng, np.full(DRAWS, count), np.full(DRAWS, mean), sd)
    assert stats.kstest(draws, lambda z: np.interp(z, grid, cdf / cdf[-1])).pvalue > 1e-4


@pytest.mark.parametrize("absurd", [np.nan, np.inf, -np.inf, 1e300, -1e300, 0.0])
def test_absurd_numbers_never_hang_or_give_a_probability_above_one(absurd):
    rng = np.random.default_rng(0)
    for mean, sd in [(absurd, 1.0), (0.0, absurd)]:
        assert not _discrete.count_log_probabilities([3], [mean], sd)[0] > 0
        assert not _discrete.ordinal_log_probabilities([1], [mean], sd, [0, 1])[0] > 0
        assert _discrete.count_latents(rng, [3], [mean], sd).shape == (1,)
        assert _discrete.ordinal_latents(rng, [1], [mean], sd, [0, 1]).shape == (1,)


def some_rows():
    return PatternedRows([[True, False], [True, True]], [1, 0, 1], np.empty((3, 0)), 1)


Y, X, W, COV, RNG = (
    np.ones((3, 2)),
    np.ones((3, 1)),
    np.ones((2, 1)),
    np.eye(2),
    np.random.default_rng(0),
)


@pytest.mark.parametrize(
    "call",
    [
        lambda: PatternedRows([[True]], [1], np.empty((1, 0)), 1),
        lambda: PatternedRows([[True]], [-1], np.empty((1, 0)), 1),
        lambda: PatternedRows([[True]], [0], np.empty((2, 0)), 1),
        lambda: PatternedRows([[True]], [0], np.empty((1, 0)), -1),
        lambda: some_rows().information(Y[:2], W, COV),
        lambda: some_rows().information(Y, W.T, COV),
        lambda: some_rows().information(Y, W, -COV),
        lambda: some_rows().information(Y, W, np.ones((2, 2))),
        lambda: some_rows().imputed(RNG, Y, X, W, COV, [True]),
        lambda: some_rows().scatter(Y, X[:2], W),
        lambda: some_rows().scatter(Y, None, W),
        lambda: some_rows().normal_equations(Y, X, W, COV, [2]),
        lambda: some_rows().normal_equations(Y, X, W, COV, [-1]),
        lambda: draw_normal(RNG, COV, np.ones(3)),
        lambda: log_densities(Y, Y, np.eye(3)),
        lambda: _discrete.ordinal_log_probabilities([2], [0.0], 1.0, [0.0]),
        lambda: _discrete.ordinal_latents(RNG, [-1], [0.0], 1.0, [0.0]),
        lambda: _discrete.count_latents(RNG, [1.0, 2.0], [0.0], 1.0),
    ],
)
def test_arrays_that_do_not_fit_are_refused(call):
    with pytest.raises(ValueError, match=r"pattern|[Ee]xpected|definite|outside|flag|negative"):
        call()


def test_grouped_rows_can_travel_to_a_worker():
    copy = pickle.loads(pickle.dumps(some_rows()))
    np.testing.assert_array_equal(copy.information(Y, W, COV)[1], [[2], [1], [2]])

"""The overrelaxed step of a covariance, against SciPy's inverse-Wishart."""

import numpy as np
import pytest
from scipy import stats

from gpssm.framework._matrices import overrelaxed_inverse_wishart

SCALE = np.array([[2.0, 0.9, -0.4], [0.9, 1.0, 0.1], [-0.4, 0.1, 0.7]])


def stepped(df, assumed_df, size=3, count=4000):
    """Exact draws, and where three steps take each."""
    rng, scale = np.random.default_rng(0), SCALE[:size, :size]
    before = stats.invwishart(df, scale).rvs(count, random_state=rng).reshape(count, size, size)
    after = list(before)
    for _ in range(3):
        after = [overrelaxed_inverse_wishart(rng, assumed_df, scale, each, -0.9) for each in after]
    return before, np.array(after)


def smallest_p_value(draws, df):
    """For any vector v, vᵀΣ⁻¹v / vᵀΨ⁻¹v is chi-squared."""
    size = draws.shape[1]
    precisions, unit = np.linalg.inv(draws), np.linalg.inv(SCALE[:size, :size])
    return min(
        stats.kstest(v @ precisions @ v / (v @ unit @ v), stats.chi2(df).cdf).pvalue
        for v in (*np.eye(size), np.ones(size))
    )


@pytest.mark.parametrize(("size", "df"), [(1, 0.7), (1, 2.0), (2, 4.0), (3, 3.5), (3, 90.0)])
def test_exact_draws_stay_exact(size, df):
    assert smallest_p_value(stepped(df, df, size)[1], df) > 1e-4


def test_one_degree_of_freedom_too_many_is_found():
    assert smallest_p_value(stepped(8.0, 9.0)[1], 8.0) < 1e-4


def test_every_entry_goes_to_the_far_side():
    before, after = stepped(90.0, 90.0, count=500)
    for row, column in zip(*np.tril_indices(3), strict=True):
        assert np.corrcoef(before[:, row, column], after[:, row, column])[0, 1] < -0.55


@pytest.mark.parametrize(
    ("df", "current", "correlation"),
    [(9, np.eye(2), -0.9), (9, -np.eye(3), -0.9), (1, np.eye(3), -0.9), (9, np.eye(3), np.nan)],
)
def test_unusable_arguments_are_refused(df, current, correlation):
    with pytest.raises(ValueError, match=r"one size|positive definite|degrees of freedom"):
        overrelaxed_inverse_wishart(np.random.default_rng(0), df, SCALE, current, correlation)

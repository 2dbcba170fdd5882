import numpy as np
import pytest

from gpssm.testing.z_scores import drift_scores, judged, mean_scores


def test_scores_of_skewed_replicates_keep_normal_tails():
    replicates = np.random.default_rng(0).exponential(size=(100, 150_000)) - 1
    plain = replicates.mean(axis=0) / replicates.std(axis=0, ddof=1) * 10
    expected = 150_000 * 2 * 2.33e-4
    assert (np.abs(plain) > 3.5).sum() > 3 * expected
    assert (np.abs(mean_scores(replicates)) > 3.5).sum() < 1.5 * expected


@pytest.mark.parametrize("correlation", [0.0, 0.7, 0.999])
def test_drift_scores_are_standard_whatever_the_mixing(correlation):
    rng = np.random.default_rng(0)
    before, shocks, exact = rng.standard_normal((3, 100, 4000))
    after = correlation * before + np.sqrt(1 - correlation**2) * shocks
    scores = drift_scores(before, after, exact.mean(axis=0), exact.var(axis=0) / 100)
    assert scores.std() == pytest.approx(1, abs=0.05)


def test_what_never_moves_scores_zero():
    values = np.random.default_rng(0).random((100, 3))
    assert np.abs(drift_scores(values, values + 1e-16, 0.4, 0.01)).max() < 0.01


def test_a_score_that_is_not_a_number_fails():
    with pytest.raises(AssertionError, match="b is not a number"):
        judged({"a": 0.0, "b": np.nan}, fault="Wrong", advice="Mend it.")

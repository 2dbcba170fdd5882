import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother
from zoo.filters import Wide

import gpssm
from gpssm.testing import check_filter
from gpssm.testing.filters import check_sweep
from gpssm.testing.linear_examples import ONE_STATE, TWO_STATES


@pytest.mark.parametrize("example", [ONE_STATE, TWO_STATES], ids=lambda example: example.name)
def test_the_exact_smoother_is_the_kalman_smoother(example):
    size = len(example.coefficients)
    kalman = KalmanSmoother(example.y.shape[1], size)
    kalman.bind(np.ascontiguousarray(example.y))
    kalman["design"], kalman["obs_cov"] = example.loadings, example.measurement_cov
    kalman["transition"], kalman["state_cov"] = example.coefficients, example.dynamic_cov
    kalman["selection"] = np.eye(size)
    kalman.initialize_known(np.zeros(size), np.eye(size))
    expected, (mean, cov) = kalman.smooth(), example.smoothed()
    np.testing.assert_allclose(mean, expected.smoothed_state.T.ravel())
    np.testing.assert_allclose(cov.diagonal(), expected.smoothed_state_cov.diagonal().ravel())


@pytest.mark.parametrize("ancestors", ["sample", "backward", "none"])
@pytest.mark.parametrize(
    ("kind", "resampler"),
    [
        (gpssm.AdaptedFilter, gpssm.ConditionalSystematic),
        (gpssm.BootstrapFilter, gpssm.Multinomial),
    ],
)
def test_our_filters_pass(kind, resampler, ancestors):
    table = check_filter(kind(resampler=resampler(), ancestors=ancestors), paths=np.int16(20_000))
    assert (table["z"].abs() < table["limit"]).all()


def test_a_wrong_weight_also_shows_in_the_sweep():
    with pytest.raises(AssertionError, match="does not leave the exact smoother invariant"):
        check_sweep(np.random.default_rng(0), Wide(particles=3, power=0.3), 1000, share=1)


def test_a_filter_that_ignores_the_generator_is_rejected():
    class Careless(Wide):
        def propose(self, rng, step, means):
            return Wide.propose(self, np.random.default_rng(), step, means)

    with pytest.raises(AssertionError, match=r"Careless\.propose.*from the Generator"):
        check_filter(Careless())

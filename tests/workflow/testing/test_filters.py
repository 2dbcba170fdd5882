import attrs
import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import gpssm
from gpssm.testing import UnconditionalSystematic, check_filter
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
    table = check_filter(kind(resampler=resampler(), ancestors=ancestors), paths=20_000)
    assert (table["z"].abs() < table["limit"]).all()


@attrs.frozen(kw_only=True)
class Wide(gpssm.ParticleFilter):
    """Proposes with twice the prior's variance."""

    power: float = 1.0
    corrected: bool = True
    divides_look_ahead: bool = True

    def propose(self, rng, step, means):
        return means + rng.standard_normal(means.shape) @ np.linalg.cholesky(2 * step.cov).T

    def log_look_ahead(self, step, means):
        return 0.5 * step.log_likelihood(means)

    def log_weight(self, step, means, particles):
        errors = particles - means
        ratio = -0.25 * (errors @ np.linalg.inv(step.cov) * errors).sum(axis=1)
        ahead = self.divides_look_ahead * self.log_look_ahead(step, means)
        return self.power * step.log_likelihood(particles) + self.corrected * ratio - ahead


def test_a_right_filter_in_plain_python_passes():
    assert len(check_filter(Wide(), paths=500)) > 30


@pytest.mark.parametrize(
    "fault", [{"power": 0.85}, {"corrected": False}, {"divides_look_ahead": False}], ids=str
)
def test_a_wrong_weight_is_rejected(fault):
    with pytest.raises(AssertionError, match="weights of Wide do not suit its proposal"):
        check_filter(Wide(**fault))


def test_a_wrong_weight_also_shows_in_the_sweep():
    with pytest.raises(AssertionError, match="does not leave the exact smoother invariant"):
        check_sweep(np.random.default_rng(0), Wide(particles=3, power=0.3), 1000, share=1)


def test_a_filter_that_ignores_the_generator_is_rejected():
    class Careless(Wide):
        def propose(self, rng, step, means):
            return Wide.propose(self, np.random.default_rng(), step, means)

    with pytest.raises(AssertionError, match=r"Careless\.propose.*from the Generator"):
        check_filter(Careless())


def test_the_papers_resampling_is_rejected():
    with pytest.raises(AssertionError, match=r"UnconditionalSystematic\.ancestors does not"):
        check_filter(gpssm.AdaptedFilter(resampler=UnconditionalSystematic()))


class OverwritesTheLast(gpssm.Resampler):
    def ancestors(self, rng, weights, reference_ancestor):
        return np.sort(rng.choice(len(weights), len(weights), p=weights))[:-1]


class DrawsAll(gpssm.Resampler):
    def ancestors(self, rng, weights, reference_ancestor):
        return rng.choice(len(weights), len(weights), p=weights)


@pytest.mark.parametrize(
    ("resampler", "message"), [(OverwritesTheLast(), "offspring"), (DrawsAll(), "N − 1")]
)
def test_other_wrong_resamplers_are_rejected(resampler, message):
    with pytest.raises(AssertionError, match=message):
        check_filter(gpssm.BootstrapFilter(resampler=resampler))

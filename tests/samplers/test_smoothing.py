"""Linear models against statsmodels' Kalman smoother, with gaps, covariates, series and lags."""

import attrs
import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import gpssm
from gpssm import AdaptedFilter, BootstrapFilter, ConditionalSystematic
from gpssm.testing import UnconditionalSystematic, check_filter

COEFFICIENTS = np.array([[0.6, 0.3, -0.4, 0.1], [-0.3, 0.5, 0.2, 0.3]])
DYNAMIC_COV, LOADINGS = np.array([[0.5, 0.2], [0.2, 0.4]]), np.array([[1, 0], [0.7, 0], [0, 1]])
NOISE = np.array([[0.6, 0.2, -0.1], [0.2, 0.8, 0.3], [-0.1, 0.3, 0.5]])
GAP = np.nan
SERIES = [
    np.array([[1, GAP, 0.3], [GAP] * 3, [-1, 0.2, 2], [GAP, 1.5, GAP], [0.4, 0, -1], [GAP] * 3]),
    np.array([[GAP] * 3, [2, 1, GAP], [0, GAP, 1], [-1, -1, -1]]),
]
COPIES = 3000


def smoothed(y, lags):
    """The lags are stacked. The first `lags` states are independent and standard normal."""
    size = 2 * lags
    smoother = KalmanSmoother(3, size, 2, nobs=len(y))
    smoother.bind(np.ascontiguousarray(y))
    transition, state_cov = np.zeros((size, size, len(y))), np.zeros((2, 2, len(y)))
    for t in range(len(y)):
        transition[2:, :-2, t] = np.eye(size - 2)
        transition[:2, :, t] = COEFFICIENTS[:, :size] * (t + 1 >= lags)
        state_cov[..., t] = DYNAMIC_COV if t + 1 >= lags else np.eye(2)
    smoother["design"], smoother["obs_cov"] = LOADINGS @ np.eye(2, size), NOISE
    smoother["transition"], smoother["state_cov"] = transition, state_cov
    smoother["selection"] = np.eye(size, 2)
    smoother.initialize_known(np.zeros(size), np.eye(size))
    result = smoother.smooth()
    return result.smoothed_state[:2].T, np.diagonal(result.smoothed_state_cov)[:, :2]


def largest_score(filter, lags, coefficients=COEFFICIENTS, measurement=None):
    """Many copies of the series are swept from zero until they have forgotten it."""
    model = gpssm.StateSpaceModel.bind(
        gpssm.LinearDynamics(
            coefficients=coefficients[:, : 2 * lags], noise=DYNAMIC_COV, lags=lags
        ),
        measurement or gpssm.CFA.from_mask(LOADINGS, noise=NOISE),
        gpssm.Normal(0, 1),
    )
    starts = (10 * np.arange(COPIES)[:, None] + [0, 6]).ravel()
    data = gpssm.Observations(np.tile(np.vstack(SERIES), (COPIES, 1)), starts=starts)
    rng = np.random.default_rng(0)
    state = gpssm.ChainState(model.draw_prior(rng) | {"states": np.zeros((len(data), 2))})
    for _ in range(25):
        state, _ = gpssm.StatesBlock(filter=filter).step(rng, model, data, state)
    means, variances = (
        np.vstack(each) for each in zip(*(smoothed(y, lags) for y in SERIES), strict=True)
    )
    scores = (state["states"].reshape(COPIES, 10, 2) - means) / np.sqrt(variances)
    moments = [scores.mean(axis=0), ((scores**2).mean(axis=0) - 1) / np.sqrt(2)]
    return np.abs(moments).max() * np.sqrt(COPIES)


@pytest.mark.parametrize("lags", [1, 2])
@pytest.mark.parametrize(
    "filter",
    [
        AdaptedFilter(particles=8),
        BootstrapFilter(particles=16),
        AdaptedFilter(particles=8, resampler=ConditionalSystematic(), ancestors="backward"),
    ],
)
def test_sweeps_converge_to_the_kalman_smoother(filter, lags):
    assert largest_score(filter, lags) < 4.5  # 240 scores in all: a false alarm in 600.


@attrs.frozen
class OwnGaussian(gpssm.Measurement):
    """The same measurement, written with public names alone."""

    assumed_noise: float = 1.0
    states, indicators = ("a", "b"), ("p", "q", "r")

    def log_likelihood(self, y, states, covariates, values):
        raise AssertionError("The adapted filter needs only the information.")

    simulate = starting_states = log_likelihood

    def information(self, data, values):
        patterns, pattern_of_row = data.patterns
        gains = np.zeros((len(patterns), 3, 2))
        for gain, seen in zip(gains, patterns, strict=True):
            noise = self.assumed_noise * NOISE[np.ix_(seen, seen)]
            gain[seen] = np.linalg.solve(noise, LOADINGS[seen])
        shifts = np.einsum("ni,nij->nj", np.nan_to_num(data.y), gains[pattern_of_row])
        return gpssm.Information(LOADINGS.T @ gains, pattern_of_row, shifts)


def test_a_users_gaussian_measurement_reaches_the_smoother_through_the_adapted_filter():
    assert largest_score(AdaptedFilter(particles=8), 1, measurement=OwnGaussian()) < 4.5
    assert largest_score(AdaptedFilter(particles=8), 1, measurement=OwnGaussian(1.4)) > 4.5


def test_a_part_offers_a_protocol_whose_methods_go_with_its_likelihood():
    protocol, changed = gpssm.GaussianInformation, {"log_likelihood": lambda *_: 0}

    def offers(*bases, **methods):
        return type("Own", bases, methods)().offers(protocol)

    assert offers(OwnGaussian)
    assert offers(OwnGaussian, protocol)
    assert offers(OwnGaussian, information=lambda *_: None, **changed)
    assert not offers(OwnGaussian, **changed)
    named_only = type("Own", (gpssm.ConjugateNoise, OwnGaussian), {})
    assert not named_only().offers(gpssm.ConjugateNoise)


def test_the_comparison_sees_a_slightly_wrong_second_lag():
    assert largest_score(AdaptedFilter(particles=8), 2, COEFFICIENTS * [1, 1, 0.7, 1]) > 4.5


@pytest.mark.parametrize("kind", [AdaptedFilter, BootstrapFilter])
def test_three_particles_leave_the_smoother_invariant_but_not_with_the_papers_resampling(kind):
    scores = check_filter(kind(), particles=3)
    assert (scores.z.abs() < scores.limit).all()
    with pytest.raises(AssertionError):
        check_filter(kind(resampler=UnconditionalSystematic()), particles=3)

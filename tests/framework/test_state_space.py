import numpy as np
import pytest
from scipy import stats

import gpssm

MEASUREMENT = gpssm.CFA({"x": ["y"]}, noise=0.5)


def test_no_transition_crosses_from_one_series_to_the_next():
    dynamics = gpssm.LinearDynamics(lags=2, covariates=["u"])
    model, rows = gpssm.StateSpaceModel.bind(dynamics, MEASUREMENT), np.arange(8.0)[:, None]
    data = gpssm.Observations(rows, covariates=10 + rows, starts=[0, 4, 5])
    inputs, targets = model.transitions(data, rows)
    assert model.input_names == ("x[t]", "x[t-1]", "u[t]", "u[t-1]")
    assert inputs.tolist() == [[1, 0, 11, 10], [2, 1, 12, 11], [6, 5, 16, 15]]
    assert targets.ravel().tolist() == [2, 3, 7]


def test_the_joint_density_is_the_product_of_its_textbook_factors():
    dynamics = gpssm.LinearDynamics(coefficients=0.9, noise=gpssm.InverseGamma(2, 1))
    model = gpssm.StateSpaceModel.bind(dynamics, MEASUREMENT, gpssm.Normal(1, 4))
    x, y = np.array([0.3, -1, 2]), np.array([0.1, np.nan, 1])
    values = model.draw_prior(np.random.default_rng(0), {"dynamic_cov": np.array([[0.49]])})
    expected = stats.invgamma(2).logpdf(0.49) + stats.norm(1, 2).logpdf(x[0])
    expected += stats.norm(0.9 * x[:-1], 0.7).logpdf(x[1:]).sum()
    expected += np.nansum(stats.norm(x, 0.5**0.5).logpdf(y))
    found = model.log_joint(gpssm.Observations(y[:, None]), values | {"states": x[:, None]})
    assert found == pytest.approx(expected)


def test_default_priors_follow_the_scale_of_the_data():
    y = np.random.default_rng(0).standard_normal((30, 1))
    small, large = (
        gpssm.StateSpaceModel.bind(
            gpssm.GPDynamics(), gpssm.CFA({"x": ["y"]}), data=gpssm.Observations(factor * y)
        )
        for factor in (1, 1000)
    )
    for part in ("dynamics", "measurement"):
        scales = [np.array(getattr(model, part).noise.scale) for model in (small, large)]
        assert scales[1] == pytest.approx(1000 * scales[0])
    kernels = small.dynamics.kernel, large.dynamics.kernel
    assert kernels[1].lengthscale.mu - kernels[0].lengthscale.mu == pytest.approx(np.log(1000))
    assert kernels[1].amplitude == kernels[0].amplitude
    assert large.initial_moments[1] == pytest.approx(1e6 * small.initial_moments[1])


def test_gaps_are_interpolated_within_each_series():
    data = gpssm.Observations([[1], [np.nan], [3], [np.nan], [8], [np.nan]], starts=[0, 4, 5])
    assert data.interpolated(data.y).ravel().tolist() == [1, 2, 3, 3, 8, 4]


@pytest.mark.parametrize("starts", [[], [1], [0, 0], [0, 3], [0, 2, 1]])
def test_starts_outside_the_data_are_refused(starts):
    with pytest.raises(gpssm.InputError, match="starts"):
        gpssm.Observations(np.zeros((3, 1)), starts=starts)


@pytest.mark.parametrize(
    ("initial", "cause"),
    [(gpssm.Normal([0, 1]), "needs 1 values"), (gpssm.LogNormal(), "must be a Normal")],
)
def test_a_wrong_initial_prior_is_refused(initial, cause):
    with pytest.raises(gpssm.InputError, match=cause):
        gpssm.StateSpaceModel.bind(gpssm.LinearDynamics(), MEASUREMENT, initial)


@pytest.mark.parametrize(
    "prior", [gpssm.InverseGamma(0.001, 0.001), gpssm.Normal(0, 1), stats.uniform(2, 1)]
)
def test_a_chain_runs_from_any_prior_on_a_hyperparameter_and_a_vague_one_on_the_noises(prior):
    vague, rng = gpssm.InverseGamma(0.001, 0.001), np.random.default_rng(0)
    kernel = gpssm.SquaredExponential(amplitude=prior, lengthscale=prior)
    model = gpssm.Model(
        dynamics=gpssm.GPDynamics(kernel=kernel, noise=vague),
        measurement=gpssm.CFA({"x": ["y1"]}, noise=vague),
    )
    with pytest.warns(gpssm.FitWarning):
        fit = gpssm.fit(rng.standard_normal(30), model, warmup=20, draws=10, thin=1, jobs=1, seed=0)
    assert fit.posterior["lengthscale"].min() > 0
    assert np.isfinite(fit.posterior["states"]).all()

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import gpssm
from gpssm.analysis.sensitivity import power_sensitivity, top_level_log_prior
from gpssm.framework.covariance import ErrorCovariance


def test_the_closed_form_matches_arviz():
    draws = np.random.default_rng(0).gamma(3, size=(1, 2000))
    log_prior = stats.norm.logpdf(draws, 1, 3)
    lower, upper = (np.exp((alpha - 1) * log_prior) for alpha in (0.999, 1.001))
    theirs = array_stats.power_scale_sense(draws, lower, upper, 0.999, 1.001)
    assert power_sensitivity(draws[0], log_prior[0]) == pytest.approx(float(theirs), rel=1e-3)


def test_a_half_t_is_scaled_without_its_mixing_variables():
    prior = gpssm.HalfT(df=3, scale=[0.5, 2])
    group = ErrorCovariance("cov", prior, dim="i", labels="ab", independent=[0, 1])
    sds = np.array([0.3, 1.2])
    exact = np.sum(stats.t.logpdf(sds, 3, scale=[0.5, 2]) - np.log(sds))
    assert top_level_log_prior(group, {"cov": np.diag(sds**2)}) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("mean", "sd", "diagnosis"),
    [
        (0, 1, "prior dominates"),
        (1.5, 0.3, "prior matters"),
        (8, 0.3, "prior dominates"),
        (1, 0.05, ""),
    ],
)
def test_normal_posteriors_get_their_exact_shift_and_share(
    made_fit, known_map, mean, sd, diagnosis
):
    draws = mean + sd * np.random.default_rng(0).standard_normal(4000)
    dynamics = known_map(function=lambda x, theta: x)
    fit = made_fit(pd.DataFrame({"x": [0.0, 1]}), dynamics, draws={"theta": draws})
    row = fit.prior_sensitivity(draws=None).loc["theta"]
    assert row["diagnosis"] == diagnosis
    assert row["shift"] == pytest.approx(-mean * sd, abs=0.1)
    assert row["share"] == pytest.approx(sd**2, abs=0.15)


@pytest.mark.parametrize(
    ("prior", "diagnosis"), [(gpssm.InverseWishart(df=6, scale=1), "prior dominates"), (None, "")]
)
def test_the_wishart_prior_is_flagged_on_small_noise_only_there(short_fit, prior, diagnosis):
    rng = np.random.default_rng(0)
    u, x = rng.normal(size=200), np.zeros(200)
    for t in range(1, 200):
        x[t] = 0.6 * x[t - 1] + 0.8 * u[t - 1] + 0.03 * rng.normal()
    model = gpssm.Model(
        dynamics=gpssm.LinearDynamics(noise=prior, covariates=["u"]),
        measurement=gpssm.CFA({"x": ["y"]}, noise=1e-4),
    )
    frame = pd.DataFrame({"y": x + 0.01 * rng.normal(size=200), "u": u})
    fit = short_fit(frame, model, draws=500, thin=1, standardize=False)
    table = fit.prior_sensitivity()
    assert table["diagnosis"]["dynamic_cov[x, x]"] == diagnosis
    assert table["diagnosis"]["coefficients[x, x]"] == ""
    assert set(table.index) <= set(fit.summary().index)

"""Censored indicators: their likelihood, their moves, their filter and their units."""

import attrs
import numpy as np
import pandas as pd
import pytest
from dynamics_cases import DYNAMICS, gp
from hypothesis import given
from hypothesis import strategies as st
from path_cases import PAIRS, cfa, model
from scipy import stats

import gpssm
from gpssm import CFA, InputError, LinearDynamics, Model
from gpssm.analysis.forward_filter import run_filter
from gpssm.measurement import censored_block
from gpssm.measurement.censored import Censored, latent_moments
from gpssm.measurement.censored_block import CensoredStatesBlock
from gpssm.modelling.varying import Varying
from gpssm.testing import check_block, check_measurement

pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
FAMILIES = {"p": Censored(low=0, high=1), "q": Censored(high=0.2), "r": Censored(low=0.3)}
MEASUREMENT = cfa(PAIRS, noise=gpssm.HalfT(6, 0.5), families=FAMILIES)
PLAIN = model(DYNAMICS["half-t"], MEASUREMENT)
VARYING = Varying(
    dynamics="linear", log_noise_sd=0.4, slope_sd=0.2, level_cov=[0.3] * 4, level_mean=0.0
)
JOINT = {"length": 4, "series": 2, "missing": 0.15, "iterations": 600}


@pytest.mark.parametrize(
    ("block", "case"),
    [
        (
            CensoredStatesBlock(),
            model(gp(lags=2, basis=gpssm.HilbertBasis(size=2, boundary=3)), MEASUREMENT),
        ),
        (CensoredStatesBlock(), attrs.evolve(PLAIN, varying=VARYING)),
        (gpssm.HamiltonianBlock(), PLAIN),
        (gpssm.GuidedNoiseBlock(), PLAIN),
    ],
    ids=["two lags", "varying", "hamiltonian", "guided"],
)
def test_each_move_passes_gewekes_test(block, case):
    check_block(block, case, **JOINT)


def test_it_passes_the_check_of_a_measurement():
    check_measurement(
        CFA({"x": ["p", "q"]}, families={k: FAMILIES[k] for k in "pq"}, noise=gpssm.HalfT(6, 0.5)),
        iterations=400,
    )


def test_a_step_that_forgets_the_wall_is_caught(monkeypatch):
    def wrong(rng, old, means, sds, lowest, highest):
        return np.clip(means + sds * rng.normal(size=len(old)), lowest + 1e-6, highest - 1e-6)

    monkeypatch.setattr(censored_block, "_truncated_step", wrong)
    with pytest.raises(AssertionError, match="does not leave the posterior invariant"):
        check_block(CensoredStatesBlock(), PLAIN, **JOINT)


@given(mean=st.floats(-30, 30), sd=st.floats(0.05, 5))
def test_the_likelihood_is_tobins(mean, sd):
    found = FAMILIES["p"].log_probabilities(np.array([0, 0.4, 1]), np.full(3, mean), sd, None)
    normal = stats.norm(mean, sd)
    np.testing.assert_allclose(found, [normal.logcdf(0), normal.logpdf(0.4), normal.logsf(1)])


def test_the_moments_of_the_latent_are_those_that_scipy_finds():
    y = np.random.default_rng(0).normal(30, 80, 300).clip(0, 100)
    data = stats.CensoredData(y[(y > 0) & (y < 100)], left=y[y == 0], right=y[y == 100])
    np.testing.assert_allclose(latent_moments(y, 0, 100), stats.norm.fit(data), rtol=1e-3)


def test_the_filter_gives_the_exact_likelihood_with_almost_no_noise():
    y, noise = np.array([[0.5], [0.0], [0.0], [1.0]]), 1e-6
    dynamics = LinearDynamics(coefficients=0.8, noise=0.36)
    joined = model(
        dynamics, CFA({"x": ["p"]}, families={"p": FAMILIES["p"]}, noise=noise), gpssm.Normal(0, 1)
    ).bind()
    rng, data = np.random.default_rng(0), gpssm.Observations(y)
    values, unknown = joined.draw_prior(rng), np.full((4, 1), np.nan)
    found = run_filter(rng, joined, data, values, unknown, 20_000, gpssm.BootstrapFilter(), None)
    cov, signs = 0.8 ** abs(np.arange(4) - np.arange(4)[:, None]), np.array([1, 1, -1])
    rest = (cov[1:, 1:] - np.outer(cov[0, 1:], cov[0, 1:])) * np.outer(signs, signs)
    chance = stats.multivariate_normal(0.5 * cov[0, 1:] * signs, rest, abseps=1e-8).cdf([0, 0, -1])
    exact = stats.norm.logpdf(0.5) + np.log(chance)
    assert found.log_density.sum() == pytest.approx(exact, abs=0.04)


@pytest.fixture(scope="module")
def slider():
    rng, x = np.random.default_rng(0), np.zeros(300)
    for row in range(1, 300):
        x[row] = 0.8 * x[row - 1] + 0.6 * rng.normal()
    return pd.DataFrame({"stress": (49 + 130 * x).clip(0, 100)})


def slider_model(**bounds):
    measurement = CFA({"stress": ["stress"]}, families={"stress": Censored(**bounds)})
    return Model(dynamics=LinearDynamics(), measurement=measurement)


def test_a_slider_gives_back_its_inertia_and_forecasts_within_its_bounds(slider, tmp_path):
    options = {"chains": 1, "warmup": 100, "draws": 150, "thin": 1, "seed": 0}
    gpssm.fit(slider, slider_model(low=0, high=100), **options).save(tmp_path / "fit.nc")
    fit = gpssm.load(tmp_path / "fit.nc")
    assert fit.posterior["coefficients"].mean() == pytest.approx(0.8, abs=0.07)
    forecast = fit.forecast(10, seed=0)
    assert (forecast.min(), forecast.max()) == (0, 100)
    assert fit.model.measurement.families["stress"].high == 100
    # A value at a bound has a probability, to which no Jacobian applies.
    scores = fit.filter(slider[:60], continues=False, draws=5, particles=50)["log_density"].values
    assert -1 < scores[slider["stress"][:60].isin([0, 100])].mean() < 0


def test_bad_bounds_are_refused(slider):
    with pytest.raises(InputError, match=r"has 100 on rows .* above high=99"):
        gpssm.fit(slider, slider_model(low=0, high=99))
    with pytest.raises(InputError, match="Use Ordinal"):
        gpssm.fit(100.0 * (slider > 50), slider_model(low=0, high=100))
    with pytest.raises(InputError, match="needs a bound"):
        Censored()
    with pytest.raises(InputError, match="Put low below high"):
        Censored(low=1, high=1)

"""Terms that may be absent: against direct integration, by Geweke's test, and in a whole fit."""

import attrs
import numpy as np
import pytest
from dynamics_cases import BASIS, MILD, ROUGH, SCALE, SE, bound, gp, prior_draw
from hypothesis import given, settings
from hypothesis import strategies as st
from path_cases import model
from scipy import special, stats

import gpssm
from gpssm import Additive, InputError, SquaredExponential
from gpssm.dynamics import inclusion_block
from gpssm.dynamics.inclusion_block import InclusionBlock
from gpssm.dynamics.regression_dynamics import RegressionDynamics
from gpssm.kernels.maybe import Maybe
from gpssm.modelling.varying import Varying
from gpssm.testing import check_block, check_dynamics, check_kernel

pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
DYNAMICS = {
    "beside linear": gp(
        Maybe(SE, 0.4), mean="linear", coefficient_scale=SCALE, noise=gpssm.HalfT(6, 0.7)
    ),
    "alone": gp(Maybe(Additive(SE), 0.3)),
    "per state": gp({"a": Maybe(SE, 0.7), "b": Additive(ROUGH) + Maybe(SE)}),
}
JOINT = {"length": 4, "series": 2, "missing": 0.15, "iterations": 600}


def test_the_probability_matches_direct_integration_over_noisy_states():
    """Four noisy states, a free amplitude and noise: importance sampling from the prior."""
    y, prior, rng, count = np.array([1.5, -2.0, 2.2, -1.8]), 0.3, np.random.default_rng(0), 200_000
    basis = gpssm.HilbertBasis(size=5, boundary=4.0)
    omega = np.arange(1, 6) * np.pi / 8
    sds = np.sqrt(np.sqrt(2 * np.pi) * np.exp(-0.5 * omega**2))
    evidence = []
    for is_in in (0, 1):
        noise = np.sqrt(stats.invgamma(4, scale=2).rvs(count, random_state=rng))
        weights = is_in * (noise * rng.lognormal(0.5, 0.5, count))[:, None] * sds
        weights = weights * rng.standard_normal((count, 5))
        x = y + 0.5 * rng.standard_normal((count, 4))  # Drawn from the likelihood.
        sines = np.sin(omega * (x[:, :-1, None] + 4)) / 2 * (abs(x[:, :-1, None]) < 4)
        means = np.einsum("ntj,nj->nt", sines, weights)
        logs = stats.norm.logpdf(x[:, 1:], means, noise[:, None]).sum(1) - 0.5 * x[:, 0] ** 2
        evidence.append(special.logsumexp(logs))
    exact = special.expit(evidence[1] - evidence[0] + special.logit(prior))
    assert 0.5 < exact < 0.9

    kernel = SquaredExponential(amplitude=gpssm.LogNormal(0.5, 0.5), lengthscale=1.0)
    dynamics = gp(Maybe(kernel, prior), basis=basis, noise=gpssm.InverseGamma(4, 2))
    case = model(dynamics, gpssm.CFA({"x": ["y1"]}, noise=0.25), gpssm.Normal(0, 1))
    fit = gpssm.fit(y, case, chains=1, warmup=200, draws=2500, thin=1, seed=0, standardize=False)
    assert fit.posterior["included"].dims == ("chain", "draw", "term")
    assert fit.posterior["included"].mean() == pytest.approx(exact, abs=0.045)
    assert fit.sample_stats["probability"].mean() == pytest.approx(exact, abs=0.03)


@pytest.mark.parametrize("name", ["alone", "per state"])
def test_the_block_passes_gewekes_test(name):
    check_block(InclusionBlock(), model(DYNAMICS[name]), **JOINT)


@pytest.mark.parametrize(
    "block", [gpssm.HamiltonianBlock(), gpssm.GuidedNoiseBlock(steps=3)], ids=["hmc", "guided"]
)
def test_the_joint_moves_pass_with_absent_terms(block):
    check_block(block, model(DYNAMICS["beside linear"]), **JOINT)


def test_the_block_passes_where_series_differ():
    varying = Varying(level=False, dynamics="linear", log_noise_sd=0.4, slope_sd=0.2)
    check_block(InclusionBlock(), attrs.evolve(model(DYNAMICS["alone"]), varying=varying), **JOINT)


def test_it_passes_the_checks_of_parts():
    check_kernel(Maybe(SquaredExponential()), dimensions=[1])
    check_dynamics(DYNAMICS["beside linear"], states=["a", "b"], iterations=400)


@pytest.mark.parametrize("fault", ["no prior odds", "weights left as they were"])
def test_a_planted_fault_is_caught(monkeypatch, fault):
    if fault == "no prior odds":
        monkeypatch.setattr(inclusion_block, "expit", lambda odds: special.expit(odds + 0.85))
    else:
        right = inclusion_block.switch_terms
        wrong = lambda *given: right(*given)._replace(has_flipped=False)  # noqa: E731
        monkeypatch.setattr(inclusion_block, "switch_terms", wrong)
    with pytest.raises(AssertionError, match="does not leave the posterior invariant"):
        check_block(InclusionBlock(), model(DYNAMICS["alone"]), **JOINT)


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), rows=st.sampled_from([3, 30]))
def test_leaving_absent_terms_out_changes_neither_the_evidence_nor_f(seed, rows):
    joined = bound(gp(Maybe(Additive(SE)) + Maybe(SE), mean="linear", coefficient_scale=0.1))
    data, values = prior_draw(joined, np.random.default_rng(seed), rows)
    dynamics, (inputs, targets) = joined.dynamics, joined.transitions(data, values["states"])
    whole = RegressionDynamics.regression(dynamics, inputs, targets)(values).log_evidence(values)
    assert dynamics.regression(inputs, targets)(values).log_evidence(values) == pytest.approx(whole)
    terms = dynamics.contributions(inputs, values)
    assert [terms[label].any() for label in ("a", "b", "a*b")] == values["included"].tolist()


def test_a_fit_survives_saving_and_serves_the_analyses(tmp_path):
    kernel = SquaredExponential(inputs=["a"], **MILD) + Maybe(SquaredExponential(inputs=["b"]))
    case = model(gp(kernel, basis=BASIS))
    data = gpssm.simulate(case, 40, parameters={"included": 0}, exact=True, seed=0).data
    fit = gpssm.fit(data, case, chains=2, warmup=30, draws=30, thin=1, seed=0, jobs=1)
    fit.save(tmp_path / "fit.nc")
    loaded = gpssm.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    assert loaded.extend(5).posterior["included"].equals(fit.extend(5).posterior["included"])
    assert [row for row in fit.summary().index if "included" in row] == ["included[b]"]
    assert (fit.posterior["included"].sel(term="a") == 1).all()
    assert np.isfinite(fit.prior_sensitivity()["prior"]).all()


@pytest.mark.parametrize("probability", [0, 1, "half", True])
def test_a_probability_outside_zero_to_one_is_refused(probability):
    with pytest.raises(InputError, match="above 0 and below 1"):
        Maybe(SE, probability)

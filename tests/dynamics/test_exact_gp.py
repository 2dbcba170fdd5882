"""The exact GP: against dense algebra and a fine basis, by Geweke's test, and in a whole fit."""

import attrs
import numpy as np
import pytest
from dynamics_cases import MILD, ROUGH, SCALE, SE, bound, gp, predation, prior_draw
from hypothesis import given, settings
from hypothesis import strategies as st
from path_cases import DIRECT, MEASUREMENTS, ONE_STATE, model
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

import gpssm
from gpssm import ExactGP, InputError
from gpssm.dynamics.exact_regression import ExactPosterior
from gpssm.samplers import carried_walk
from gpssm.samplers.path_target import PathTarget
from gpssm.testing import check_block, check_dynamics, check_sampler
from gpssm.testing.joint import JointDistribution

pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")


@attrs.frozen(kw_only=True)
class DensityOnly(gpssm.Kernel):
    def log_spectral_density(self, omega, *, amplitude, lengthscale):
        return gpssm.Matern().log_spectral_density(
            omega, amplitude=amplitude, lengthscale=lengthscale
        )


@attrs.frozen(kw_only=True)
class Lopsided(gpssm.Kernel):
    def log_spectral_density(self, omega, *, amplitude, lengthscale):
        return -np.square(omega * np.arange(1, omega.shape[1] + 1)).sum(axis=1)


def exact(kernel=SE, **options):
    return gp(kernel, **{"basis": ExactGP(max_rows=12)} | options)


SEASON = gpssm.Periodic(period=2.0, inputs=["u"], lengthscale=0.9)
DYNAMICS = {
    "plain": exact(noise=gpssm.HalfT(6, 0.7)),
    "per input": exact(gpssm.SquaredExponential(per_input=True, **MILD), mean="identity"),
    "linear terms": exact(
        ROUGH, mean="linear", coefficient_scale=SCALE, covariates=["u"], covariate_scale=0.5
    ),
    "lags": exact(gpssm.Additive(SE), lags=2, intercept=True),
    "product": exact(SE * SEASON, mean=predation),
    "density only": exact(DensityOnly(**MILD)),
    "maybe": exact(gpssm.Maybe(SE)),
}
MODELS = {name: model(each) for name, each in DYNAMICS.items()} | {
    "correlated": model(DYNAMICS["plain"], MEASUREMENTS["correlated"]),
    "regressors": model(DYNAMICS["plain"], MEASUREMENTS["regressors"]),
    "fixed start": model(DYNAMICS["plain"], initial=[0.2, -0.1]),
    "no noise": model(DYNAMICS["plain"], gpssm.CFA({"a": ["p"], "b": ["r"]}, noise=0)),
    "one state": model(DYNAMICS["plain"], ONE_STATE),
}
JOINT = {"length": 8, "missing": 0.15, "iterations": 600}


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), kernel=st.sampled_from([ROUGH, DensityOnly(**MILD)]))
def test_the_evidence_is_that_of_dense_algebra(seed, kernel):
    joined = bound(exact(kernel, mean="linear", coefficient_scale=0.6))
    data, values = prior_draw(joined, np.random.default_rng(seed), 9)
    (inputs, targets), noise = joined.transitions(data, values["states"]), values["dynamic_cov"]
    shape = Matern(float(values["lengthscale"]), nu=getattr(kernel, "nu", 2.5))
    among_rows = np.eye(8) + values["amplitude"] ** 2 * shape(inputs) + 0.36 * inputs @ inputs.T
    dense = stats.matrix_normal.logpdf(targets, rowcov=among_rows, colcov=noise)
    posterior = joined.dynamics.regression(inputs, targets)(values)
    found = posterior.log_evidence_given(np.linalg.inv(noise))
    assert found - 4 * np.linalg.slogdet(2 * np.pi * noise)[1] == pytest.approx(dense, abs=2e-3)


def test_draws_of_f_have_the_moments_that_scikit_learn_gives():
    kernel = gpssm.Matern(nu=1.5, amplitude=3.0, lengthscale=0.8)
    joined, rng = bound(exact(kernel, noise=0.25), "a"), np.random.default_rng(0)
    inputs, values = rng.uniform(-2, 2, (10, 1)), joined.draw_prior(rng)
    points, targets = np.array([[-1.0], [0.1], [0.3], [4.0]]), np.sin(2 * inputs)
    posterior = joined.dynamics.regression(inputs, targets)(values)
    draws = np.array(
        [
            joined.dynamics.transition(points, values | posterior.draw(rng, values))[:, 0]
            for _ in range(3000)
        ]
    )
    reference = GaussianProcessRegressor(2.25 * Matern(0.8, nu=1.5), alpha=0.25, optimizer=None)
    mean, cov = reference.fit(inputs, targets).predict(points, return_cov=True)
    sds = np.sqrt(cov.diagonal())
    assert (draws.mean(axis=0) - mean) / sds == pytest.approx(0, abs=0.07)
    assert (np.cov(draws.T) - cov) / np.outer(sds, sds) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("name", ["per input", "product"])
def test_the_waves_have_the_kernels_covariance(name):
    dynamics, rng = (joined := bound(DYNAMICS[name])).dynamics, np.random.default_rng(0)
    (process,), points = dynamics._processes, rng.normal(0, 0.6, (4, len(joined.input_names)))
    given = process.term.hyperparameters(joined.draw_prior(rng))
    draws = np.hstack([process.waves(rng, given, 100)(points) for _ in range(100)])
    wanted = process.across(process.gaps(points, points), given)
    assert np.cov(draws) == pytest.approx(wanted, abs=0.06 * wanted[0, 0])


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
def test_the_gradient_matches_finite_differences(name, seed):
    joint = JointDistribution(MODELS[name], 5, 2, 0.15, seed)
    target = PathTarget(joint.model, *joint.draw())
    step = 1e-5 * joint.rng.standard_normal(target.states.shape) * target.free
    rise = (target(target.states + step)[0] - target(target.states - step)[0]) / 2
    assert target(target.states)[1] @ step[target.free] == pytest.approx(rise, rel=1e-3, abs=1e-9)
    whole = target.log_density(target.states + step) - target.log_density(target.states - step)
    assert whole / 2 == pytest.approx(rise, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("name", ["linear terms", "one state", "no noise"])
def test_its_block_passes_gewekes_test(name):
    check_block(gpssm.CollapsedStatesBlock(), MODELS[name], **JOINT)


@pytest.mark.parametrize("name", ["maybe", "regressors"])
def test_the_whole_sampler_passes_it(name):
    check_sampler(MODELS[name], **JOINT)


def test_it_passes_the_check_of_dynamics():
    check_dynamics(DYNAMICS["product"], states=["a", "b"], iterations=200)


@pytest.mark.parametrize("fault", ["no volume of the map", "no determinant of K"])
def test_a_planted_fault_is_caught(monkeypatch, fault):
    if fault == "no volume of the map":
        monkeypatch.setattr(carried_walk, "_log_volume", lambda factor: 0.0)
    else:
        right = ExactPosterior.log_evidence_given
        wrong = lambda self, precision: right(self, precision) + self._log_det / 2  # noqa: E731
        monkeypatch.setattr(ExactPosterior, "log_evidence_given", wrong)
    with pytest.raises(AssertionError, match="does not leave the posterior invariant"):
        check_block(gpssm.CollapsedStatesBlock(), MODELS["one state"], **JOINT)


def test_a_fit_serves_the_analyses_and_survives_saving(tmp_path):
    case = gpssm.Model(dynamics=gpssm.GPDynamics(basis=ExactGP(max_rows=30)), measurement=ONE_STATE)
    data = gpssm.simulate(case, 25, seed=0).data
    fit = gpssm.fit(data, case, chains=2, warmup=20, draws=20, thin=1, seed=0, jobs=1)
    fit.save(tmp_path / "fit.nc")
    loaded = gpssm.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    assert loaded.transition([0.3]).equals(fit.transition([0.3]))
    assert loaded.extend(3, jobs=1).posterior.equals(fit.extend(3, jobs=1).posterior)
    assert np.isfinite(fit.forecast(3)).all()
    assert "stable" in fit.equilibria(draws=10)
    fit.report(tmp_path / "report.html", nonlinearity=False)
    page = (tmp_path / "report.html").read_text()
    assert "Wilson" in page
    assert "Not drawn" not in page
    basis = attrs.evolve(fit.model.dynamics, basis=gpssm.HilbertBasis())
    assert type(attrs.evolve(fit.model, dynamics=basis).bind().dynamics) is gpssm.GPDynamics


@pytest.mark.parametrize(
    ("case", "options", "words"),
    [
        (model(exact(basis=ExactGP(max_rows=9))), {}, "at most 9 rows.* 10.*HilbertBasis"),
        (model(exact({"a": SE, "b": SE})), {}, "one kernel for all states"),
        (
            model(exact(SE + ROUGH, basis=[ExactGP(), gpssm.HilbertBasis()])),
            {},
            "all terms or none",
        ),
        (model(exact(Lopsided(**MILD))), {}, "depends on the direction"),
        (model(exact()), {"sampler": "failenschmid"}, "no named sampler"),
        (model(exact()), {"filter": gpssm.BootstrapFilter()}, "no particle filter"),
        (model(exact()), {"varying": True, "series": "series"}, "leave varying out"),
        (model(exact(), attrs.evolve(DIRECT, families={"p": gpssm.Ordinal()})), {}, "no ratings"),
    ],
)
def test_what_it_cannot_serve_is_refused_before_sampling(case, options, words):
    rng = np.random.default_rng(0)
    data = {"p": rng.integers(1, 4, 10), "r": rng.standard_normal(10), "series": [0] * 5 + [1] * 5}
    with pytest.raises(InputError, match=words):
        gpssm.fit(data, case, **options)

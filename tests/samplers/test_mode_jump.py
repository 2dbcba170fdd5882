"""The jump between modes: Geweke's test, an exact answer, and a run that begins again for it."""

import attrs
import numpy as np
import pytest
from dynamics_cases import DYNAMICS
from path_cases import MODELS
from scipy.stats import gamma, multivariate_normal, norm

import gpssm
from gpssm.samplers import mode_jump
from gpssm.samplers.collapsed import Collapsed
from gpssm.samplers.mode_jump import CENTRES, SPREADS
from gpssm.testing import check_block
from gpssm.testing.joint import JointDistribution

pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")


@attrs.frozen
class Told(gpssm.ModeJumpBlock):
    """It knows of three modes, which need not be real for the posterior to stay invariant."""

    def step(self, rng, model, data, state):
        size = Collapsed(model).hyperparameters.size
        centres = np.random.default_rng(0).normal(size=(3, size + state["states"].size))
        centres[:, :size], centres[:, size:] = [[-0.1], [0.3], [0.7]], 0.1 * centres[:, size:]
        told = state.tuned({CENTRES: centres, SPREADS: np.ones(centres.shape[1])})
        after, info = super().step(rng, model, data, told)
        return state.updated(after.values), info


def check(name):
    check_block(Told(), MODELS[name], length=3, series=2, missing=0.15, iterations=600)


@pytest.mark.parametrize("name", ["half-t", "lags", "counts", "ratings"])
def test_it_passes_gewekes_test(name):
    check(name)


def test_a_dropped_prior_is_caught(monkeypatch):
    monkeypatch.setattr(Collapsed, "log_hyperprior", lambda self, values: 0.0)
    with pytest.raises(AssertionError, match="does not leave the posterior invariant"):
        check("half-t")


@pytest.mark.parametrize("name", ["matern", "regressors", "ratings"])
def test_its_ratio_is_that_of_the_joint_density_over_the_weights_conditional(name, monkeypatch):
    """Those with a fixed dynamic noise, so that Bayes' rule gives the evidence by dense algebra."""
    case = attrs.evolve(MODELS[name], dynamics=DYNAMICS["matern"])
    joint, ratios = JointDistribution(case, 5, 2, 0.15, 0), []
    model = joint.model
    monkeypatch.setattr(mode_jump, "acceptance_probability", lambda r: ratios.append(r) or 1.0)

    def log_density(data, values):
        inputs, targets = model.transitions(data, values["states"])
        units = np.eye(values["weights"].shape[1])
        features = [
            model.dynamics.transition(inputs, values | {"weights": np.array([z, z])}) for z in units
        ]
        features = np.array(features)[:, :, 0]
        cov = np.kron(features.T @ features + np.eye(len(inputs)), values["dynamic_cov"])
        total = multivariate_normal.logpdf(targets.ravel(), cov=cov)
        total += gamma(8, scale=0.15).logpdf(values["amplitude"]) + np.log(values["amplitude"])
        return (
            total + model.log_initial(data, values["states"]) + model.log_likelihood(data, values)
        )

    for data, values in (joint.draw() for _ in range(30)):
        after, info = Told().step(joint.rng, model, data, gpssm.ChainState(values))
        if info["jumps"]:
            exact = log_density(data, dict(after.values)) - log_density(data, values)
            assert ratios[-1] == pytest.approx(exact, abs=1e-6)
    assert len(ratios) > 3


def test_every_shift_that_is_proposed_can_be_undone():
    rng, spreads, proposed = np.random.default_rng(0), np.array([1.0, 2.0, 0.5]), 0
    centres = rng.normal(size=(3, 3)) * spreads
    for here in rng.normal(size=(200, 3)) * spreads:
        if (there := mode_jump._shifted(rng, here, centres, spreads)[1]) is not None:
            back = [mode_jump._shifted(rng, there, centres, spreads)[1] for _ in range(30)]
            assert any(each is not None and np.allclose(each, here) for each in back)
            proposed += 1
    assert 50 < proposed < 190


SD, NEXT = 0.1, 4.0


@attrs.frozen
class Scatter(gpssm.GibbsBlock):
    """In a chain's first iteration, puts the missing state on either side of zero."""

    warmup_only = True

    def updates(self, model):
        return ("states",)

    def redraws(self, model):
        return ()

    def step(self, rng, model, data, state):
        if not state.tuning:
            states = state["states"].copy()
            states[0] = rng.choice([-2.0, 2.0])
            state = state.updated(states=states).tuned({"scattered": np.array(1.0)})
        return state, {}


def two_roots(**options):
    """x₁ = x₀² is seen, and x₀ is not. Its prior leans to the positive root."""
    dynamics = gpssm.GPDynamics(
        kernel=gpssm.SquaredExponential(amplitude=1e-3, lengthscale=1.0),
        basis=gpssm.HilbertBasis(size=2, boundary=30.0),
        mean=np.square,
        noise=SD**2,
    )
    model = gpssm.Model(
        dynamics=dynamics,
        measurement=gpssm.CFA({"x": ["y"]}, noise=SD**2),
        initial=gpssm.Normal(0.25, 1),
    )
    blocks = [Scatter(), gpssm.HamiltonianBlock(steps=5), gpssm.ModeJumpBlock()]
    sampler = gpssm.GibbsSampler([*blocks, gpssm.DynamicsBlock()])
    data = {"y": [np.nan, NEXT, NEXT**2]}
    options = {
        "sampler": sampler,
        "standardize": False,
        "seed": 0,
        "max_iterations": 6000,
    } | options
    return gpssm.fit(data, model, jobs=1, progress=False, **options)


@pytest.fixture(scope="module")
def apart():
    """It ends at the first look, so its chains have never jumped."""
    return two_roots(max_iterations=1500)


def test_chains_in_two_modes_come_to_share_them_as_the_posterior_does(tmp_path):
    fit = two_roots(checkpoint=tmp_path / "run")
    is_positive = fit.posterior["states"].values[:, :, 0, 0] > 0
    exact = 1 / (1 + norm.pdf(-2, 0.25) / norm.pdf(2, 0.25))
    assert fit.converged
    assert is_positive.mean(axis=1) == pytest.approx([exact] * 4, abs=0.06)

    whole = (tmp_path / "run").read_bytes()
    for share in (0.4, 0.9):  # before the run begins again, and after
        (tmp_path / "run").write_bytes(whole[: int(share * len(whole))])
        assert two_roots(checkpoint=tmp_path / "run").posterior.equals(fit.posterior)
    assert gpssm.load(tmp_path / "run", parts=[Scatter, np.square]).posterior["states"].size


def test_a_fit_that_stopped_with_its_chains_apart_converges_when_extended(apart):
    assert "fit.extend(), which adds jumps" in apart.warnings[0]
    assert apart.extend(max_iterations=6000, jobs=1, progress=False).converged


def test_a_failure_in_comparing_the_chains_keeps_their_draws(apart, monkeypatch):
    def fail(*given):
        raise MemoryError

    monkeypatch.setattr(gpssm.ModeJumpBlock, "news_from", fail)
    longer = apart.extend(max_iterations=6000, jobs=1, progress=False)
    assert longer.posterior["states"].equals(apart.posterior["states"])
    assert not longer.converged


def test_only_a_mode_that_is_not_yet_known_is_news(apart):
    run = apart._run
    block, draws = gpssm.ModeJumpBlock(), run.draws
    news = block.news_from(run.model, draws, {})
    assert sorted(news[CENTRES][:, 0].round()) == [-2, 2]
    assert not block.news_from(run.model, draws, news)
    assert not block.news_from(run.model, draws | {"states": np.abs(draws["states"])}, {})

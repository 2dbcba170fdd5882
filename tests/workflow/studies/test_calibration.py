import io

import attrs
import numpy as np
import pytest

import gpssm
from gpssm.studies import calibrate

QUICK = {
    "length": 15,
    "warmup": 20,
    "draws": 80,
    "thin": 1,
    "ess": 15,
    "jobs": 1,
    "progress": False,
}


@pytest.fixture(scope="module")
def study(model):
    return calibrate(model, replicates=30, exact=True, **QUICK)


def test_a_right_sampler_passes(study):
    assert study.passed, study.verdict
    assert set(study.tests["parameter"]) == {"dynamic_cov", "amplitude", "states", "f", "log_lik"}
    assert 0.88 < study.tests["coverage"].mean() < 0.99
    assert study.table["z"].std() == pytest.approx(1, abs=0.15)


class IgnoresTheData(gpssm.GibbsBlock):
    def updates(self, model):
        return model.unknowns

    def step(self, rng, model, data, state):
        values = model.draw_prior(rng)
        return state.updated(values, states=model.draw_states(rng, data, values)), {}


class ShrinksTheNoise(gpssm.GibbsBlock):
    def updates(self, model):
        return ["dynamic_cov"]

    def step(self, rng, model, data, state):
        return state.updated(dynamic_cov=0.7 * state["dynamic_cov"]), {}


def test_a_planted_fault_fails_and_is_named(model):
    blocks = [gpssm.StatesBlock(), gpssm.CollapsedHyperparametersBlock(), gpssm.DynamicsBlock()]
    sampler = gpssm.GibbsSampler([*blocks, ShrinksTheNoise()])
    study = calibrate(model, sampler, replicates=20, **QUICK)
    assert not study.passed
    assert "dynamic_cov[x, x] (draws are too low" in study.verdict


def test_a_sampler_that_ignores_the_data_fails_on_log_lik_alone(model):
    settings = QUICK | {"length": 5, "draws": 30, "warmup": 0, "ess": 0}
    study = calibrate(model, gpssm.GibbsSampler([IgnoresTheData()]), replicates=15, **settings)
    assert list(study.tests.query("adjusted < 0.01").index) == ["log_lik"]


@pytest.mark.parametrize("kind", ["ecdf", "ranks", "estimates", "averaged", "convergence"])
def test_each_figure_shows_the_parameters(study, kind, figures):
    figure = study.plot(kind)
    figure.savefig(io.BytesIO(), dpi=30)
    texts = {
        text
        for ax in figure.axes
        for text in (ax.get_title("left"), *map(str, ax.get_yticklabels()))
    }
    assert any("amplitude" in text for text in texts)


def test_chains_grow_until_they_reach_the_ess_or_the_cap(model):
    settings = QUICK | {"draws": 20, "replicates": 2}
    reached = calibrate(model, **settings | {"ess": 60, "max_draws": 2000})
    assert reached.table[["ess_bulk", "ess_tail"]].min(axis=None) >= 60
    assert (reached.table["ranked_draws"] <= reached.table["ess_bulk"]).all()
    capped = calibrate(model, **settings | {"ess": 5000, "max_draws": 70})
    assert list(capped.fits["iterations"]) == [90, 90]
    assert list(capped.fits["status"]) == ["not converged"] * 2
    assert set(capped.table["replicate"]) == {0, 1}


def test_failed_fits_are_counted_and_block_a_pass(model):
    def adapt(model, simulation):
        if simulation.states[0, 0] > 0:
            raise gpssm.SamplingError("Planted.")
        return model

    study = calibrate(model, replicates=6, adapt=adapt, **QUICK)
    failed = study.fits.query("status == 'failed'")
    assert 0 < len(failed) < 6
    assert set(study.table["replicate"]) == set(range(6)) - set(failed.index)
    assert not study.passed
    assert f"{len(failed)} failed" in study.verdict
    assert "Planted." in study.verdict


def test_keep_chooses_the_data_sets_and_belongs_to_the_folder(model, tmp_path):
    firsts = []

    def adapt(model, simulation):
        firsts.append(simulation.data.iloc[0, 0])
        return model

    def starts_high(data):
        return data.iloc[0, 0] > 0

    settings = {"replicates": 6, "max_draws": 80, **QUICK}
    calibrate(model, adapt=adapt, keep=starts_high, **settings)
    assert len(firsts) == 6
    assert min(firsts) > 0
    settings |= {"replicates": 1, "path": tmp_path}
    assert "keep refused 200" in calibrate(model, keep=lambda data: False, **settings).verdict
    with pytest.raises(gpssm.InputError, match="other settings"):
        calibrate(model, **settings)


def test_a_study_whose_fits_all_fail_says_so(model):
    def adapt(model, simulation):
        raise np.linalg.LinAlgError("Planted.")

    study = calibrate(model, replicates=2, adapt=adapt, **QUICK)
    assert "inconclusive" in study.verdict
    with pytest.raises(gpssm.InputError, match="nothing to plot"):
        study.plot()


def test_series_gaps_lags_and_covariates_are_simulated_and_fitted():
    dynamics = gpssm.LinearDynamics(lags=2, covariates=["u"], coefficient_scale=0.3)
    model = gpssm.Model(dynamics=dynamics, measurement=gpssm.CFA({"x": ["a", "b"]}), initial=0.5)
    study = calibrate(model, replicates=2, series=3, missing=0.2, max_draws=80, **QUICK)
    assert (study.fits["error"] == "").all()
    assert {"covariate_effects[x, u[t]]", "states[44, x]"} <= set(study.tests.index)


def test_what_the_model_fixes_is_not_ranked(model):
    fixed = attrs.evolve(model, dynamics=gpssm.LinearDynamics(coefficients=[[0.5]], noise=1.0))
    study = calibrate(fixed, replicates=1, **QUICK)
    assert set(study.tests["parameter"]) == {"states", "log_lik"}


def test_f_outside_the_basis_does_not_prolong_a_fit(model):
    study = calibrate(model, replicates=1, exact=True, points=[9.0], max_draws=5000, **QUICK)
    assert study.table.set_index("quantity").loc["f(9)[x]", "sd"] == 0
    assert study.fits["status"][0] == "converged"


def test_default_priors_do_not_follow_the_simulated_data():
    model = gpssm.Model(measurement=gpssm.CFA({"x": ["a", "b"]}))
    pairs = []

    def adapt(model, simulation):
        data = gpssm.Observations(100 * simulation.data.to_numpy())
        fitted = attrs.evolve(model, dynamics=simulation.model.dynamics).bind(data)
        pairs.append([each.log_prior(simulation.parameters) for each in (fitted, simulation.model)])
        return model

    calibrate(model, replicates=1, adapt=adapt, max_draws=80, **QUICK)
    assert pairs[0][0] == pytest.approx(pairs[0][1])


def test_a_prior_that_would_follow_the_data_is_refused(model):
    class Halving(gpssm.Dynamics):
        def transition(self, inputs, values):
            return inputs / 2

    with pytest.raises(gpssm.InputError, match="prior of dynamic_cov follows the scale"):
        calibrate(attrs.evolve(model, dynamics=Halving()), **QUICK)


@pytest.mark.parametrize(
    "bad",
    [
        {"replicates": 0},
        {"sampler": "nuts"},
        {"chains": 1},
        {"max_draws": 5},
        {"level": 5},
        {"jobs": 0},
        {"points": [[1, 2]]},
        {"covariates": [1.0]},
    ],
    ids=str,
)
def test_bad_settings_are_refused_before_anything_is_written(model, bad, tmp_path):
    with pytest.raises(gpssm.InputError, match=next(iter(bad))):
        calibrate(model, path=tmp_path / "study", **QUICK | bad)
    assert not (tmp_path / "study").exists()


def test_fits_can_run_until_converged_and_those_that_stop_short_still_count(model, tmp_path):
    options = {"replicates": 2, "length": 10, "jobs": 1, "progress": False}
    whole = calibrate(model, until_converged=True, **options)
    assert list(whole.fits["status"]) == ["converged"] * 2
    assert whole.fits["iterations"].min() >= 1500
    assert "R-hat below 1.01" in whole.verdict
    short = calibrate(model, until_converged=True, max_iterations=45, path=tmp_path, **options)
    assert list(short.fits["status"]) == ["not converged"] * 2
    assert set(short.table["replicate"]) == {0, 1}
    assert "a higher max_iterations" in short.verdict
    with pytest.raises(gpssm.InputError, match="draws changed"):
        calibrate(model, path=tmp_path, **options)
    with pytest.raises(gpssm.InputError, match="Leave out draws"):
        calibrate(model, until_converged=True, draws=50)
    with pytest.raises(gpssm.InputError, match="needs until_converged"):
        calibrate(model, max_iterations=50)


def test_points_that_round_alike_are_ranked_apart(model):
    study = calibrate(model, replicates=1, points=[1.001, 1.002], **QUICK)
    assert {"f(1, point 1)[x]", "f(1, point 2)[x]"} <= set(study.tests.index)

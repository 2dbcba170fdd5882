"""Fitting series that differ, and states that are observed exactly, as a user meets them."""

import itertools
from types import SimpleNamespace

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import gpssm
from gpssm import CFA, InputError, LinearDynamics, Model, Varying, plots
from gpssm.cli import main
from gpssm.data.options import DataOptions
from gpssm.modelling.preparing import panel_for
from gpssm.plots.canvas import batch
from gpssm.reporting.answers import answers
from gpssm.reporting.findings import Findings
from gpssm.reporting.linearity import linearity
from gpssm.reporting.tables import tables

BRIEF = {"chains": 1, "draws": 4, "warmup": 4, "thin": 1, "jobs": 1, "seed": 0, "progress": False}
BASIS = gpssm.HilbertBasis(size=4, boundary=5.0)
pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")


@pytest.fixture
def frame():
    """Ragged days with gaps, and a last series of one row."""
    rng, who = np.random.default_rng(0), np.repeat(list("abcde"), [12, 9, 14, 2, 1])
    table = pd.DataFrame(rng.normal(size=(len(who), 3)), columns=["p", "q", "u"]).assign(who=who)
    table["day"] = table.groupby("who").cumcount() // 5
    table["rating"], table["count"] = rng.integers(1, 5, len(who)), rng.poisson(2, len(who))
    table["age"] = table.who.map(dict(zip("abcde", [20, 31, 45, 28, 60], strict=True)))
    table.loc[[3, 4, 15], "p"] = np.nan
    return table


def fitted(frame, model, **options):
    return gpssm.fit(frame, model, **{"series": "who", **BRIEF, **options})


TWO = {"p": ["p"], "q": ["q"]}
MIXED = CFA(
    {"a": ["rating", "p"], "b": ["count"]},
    families={"rating": gpssm.Ordinal(), "count": gpssm.Count()},
)
MODELS = {
    "ratings, counts and lags": Model(
        dynamics=gpssm.GPDynamics(basis=BASIS, lags=2, covariates=["u"]),
        measurement=MIXED,
        varying=Varying(predictors=["age"]),
    ),
    "a kernel beside linear dynamics": Model(
        dynamics=LinearDynamics(),
        measurement=CFA(TWO, noise=0, covariates=["u"]),
        varying=Varying(dynamics=gpssm.Matern()),
    ),
    "a term that may be absent, and a slider": Model(
        dynamics=gpssm.GPDynamics(kernel=gpssm.Maybe(gpssm.Matern()), basis=BASIS, mean="linear"),
        measurement=CFA(
            {"p": ["p"], "b": ["count"]},
            families={"count": gpssm.Censored(low=0)},
            covariates=[gpssm.Trend()],
        ),
        varying=True,
    ),
    **{
        f"{name} alone": Model(
            dynamics=gpssm.GPDynamics(basis=BASIS),
            measurement=CFA(TWO),
            varying=Varying(**{each: each == name for each in ("level", "dynamics", "noise")}),
        )
        for name in ("level", "dynamics", "noise")
    },
}


@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_model_gives_every_answer(frame, name):
    fit = fitted(frame, MODELS[name], breaks="day")
    assert not any("did not finish" in each for each in fit.warnings)
    assert ("series_level" in fit.posterior) == fit.model.varying.level
    assert ("series_dynamic_sd" in fit.posterior) == fit.model.varying.noise
    assert np.isfinite(fit.by_series(draws=2).to_numpy(float)).all()
    assert (fit.heterogeneity()["sd"] > 0).all()
    future = {"u": 0} if "u" in fit._run.panel.covariate_names else None
    results = [
        fit.transition([0, 0], series="e"),
        fit.count_stable(series="e", draws=2),
        fit.forecast(2, future),
        fit.forecast(3, future, new_series=True),
        fit.predict("one_step", draws=2).observations.sel(series="c"),
        fit.impute(draws=2).sel(series="c"),
        fit.filter(
            frame[21:].replace({"who": {"c": "new", "e": "other"}}), draws=2
        ).log_density.sel(series="new"),
    ]
    assert all(np.isfinite(each).all() for each in results)


def test_a_run_resumes_from_its_checkpoint_and_workers_give_the_same_draws(frame, tmp_path):
    model, path = MODELS["ratings, counts and lags"], tmp_path / "run"
    first = fitted(frame, model, checkpoint=path, chains=2, jobs=2)
    for again in (fitted(frame, model, checkpoint=path, chains=2), fitted(frame, model, chains=2)):
        assert again.posterior.equals(first.posterior)
    with pytest.raises(InputError, match="checkpoint"):
        fitted(frame.assign(age=frame.age**2), model, checkpoint=path, chains=2)


def test_a_pooled_fit_of_exact_states_is_least_squares():
    rng, y = np.random.default_rng(0), np.zeros((400, 2))
    for t in range(1, len(y)):
        y[t] = y[t - 1] @ [[0.6, -0.3], [0.2, 0.4]] + rng.standard_normal(2)
    model = Model(dynamics=LinearDynamics(), measurement=CFA(TWO, noise=0))
    fit = gpssm.fit(
        pd.DataFrame(y, columns=[*TWO]), model, standardize=False, **BRIEF | {"draws": 300}
    )
    assert (fit.posterior.states.values == y).all()
    found = fit.posterior.coefficients.mean(["chain", "draw"]).values
    assert found == pytest.approx(np.linalg.lstsq(y[:-1], y[1:])[0].T, abs=0.015)


def test_a_simulated_panel_has_the_spreads_that_were_asked_for():
    model = Model(
        dynamics=LinearDynamics(coefficients=0.3, noise=1.0),
        measurement=CFA({"x": ["y"]}, noise=0),
        varying=Varying(predictors=["arm"], level_mean=5.0, log_noise_sd=0.5),
    )
    known = {"level_cov": 4.0, "slope_sd": 0.15, "level_effects": 10.0}
    known |= {"slope_effects": 0.0, "log_noise_effects": 0.0}
    arms = {"arm": ["a", "b"] * 200}
    truth = gpssm.simulate(model, 200, series=400, parameters=known, predictors=arms, seed=0)
    y = truth.data.y.to_numpy().reshape(400, -1)
    means, within = y.mean(axis=1), y - y.mean(axis=1, keepdims=True)
    slopes = (within[:, 1:] * within[:, :-1]).sum(axis=1) / (within**2).sum(axis=1)
    noises = (within[:, 1:] - slopes[:, None] * within[:, :-1]).std(axis=1)
    assert [means[::2].mean(), means[1::2].mean(), means[::2].std()] == pytest.approx(
        [0, 10, 2], abs=0.45
    )
    assert [slopes.std(), np.log(noises).std()] == pytest.approx([0.165, 0.5], rel=0.12)
    assert truth.transition([1.0], series=7).item() == pytest.approx(slopes[7], abs=0.2)


@pytest.mark.parametrize(
    ("change", "varying", "options", "message"),
    [
        ({}, Varying(predictors=["u"]), {}, "'u' changes within series 'a'"),
        ({"who": "a"}, True, {}, "only one series"),
        ({}, True, {"series": None}, "only one series.*series="),
        (
            {"age": [np.nan] * 12 + [3] * 26},
            Varying(predictors=["age"]),
            {},
            "missing for series 'a'",
        ),
        ({"age": 3}, Varying(predictors=["age"]), {}, "3.0 in every series"),
        ({}, Varying(predictors=["ago"]), {}, "no column 'ago'. Did you mean 'age'"),
        ({}, Varying(predictors=["p"]), {}, "both a predictor and an indicator"),
        ({"q": lambda table: table.age}, True, {}, "'q' is constant within each series"),
        ({}, True, {"center": True}, "center=True takes away the levels"),
        ({}, "yes", {}, "varying is 'yes'"),
    ],
)
def test_bad_input_is_refused_before_any_sampling(frame, change, varying, options, message):
    with pytest.raises(InputError, match=message):
        fitted(frame.assign(**change), Model(measurement=CFA(TWO)), varying=varying, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CFA({"x": ["p", "q"]}, noise=0), "'x' has the indicators 'p', 'q'"),
        (lambda: CFA({"x": ["p"]}, noise=0, families={"p": gpssm.Count()}), "rating, a count"),
        (lambda: Model(measurement=CFA(TWO, noise=0), initial=0).bind(), "the data give them"),
        (lambda: Varying(level=False, dynamics=False, noise=False), "Nothing varies"),
        (lambda: Varying(dynamics="gp"), "dynamics of Varying is 'gp'"),
        (lambda: Varying(slope_sd=0), "slope_sd of Varying"),
    ],
)
def test_a_model_that_cannot_be_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_the_warning_needs_differences_that_slow_dynamics_do_not_explain():
    rng, slow = np.random.default_rng(0), np.zeros((80, 20))
    for t in range(1, len(slow)):
        slow[t] = 0.9 * slow[t - 1] + rng.standard_t(5, 20)

    def notes(y, varying=None, **options):
        table = pd.DataFrame({"id": np.tile(range(20), len(y)), "y": y.ravel()})
        return panel_for(table, Model(varying=varying), DataOptions(series="id", **options))[
            1
        ].notes

    shifted, scaled = slow + rng.normal(0, 4, 20), slow * rng.lognormal(0, 0.6, 20)
    alike = lfilter([1], [1, -0.9], rng.normal(size=(20, 160, 20)), axis=1)[:, 100:]
    assert not notes(slow)
    assert sum(len(notes(each)) for each in alike) <= 2
    assert "inertia and extra equilibria. Pass varying=True" in notes(shifted)[0]
    assert "vary much more than others in 'y'" in notes(scaled)[-1]
    assert "Varying(noise=True)" in notes(scaled, Varying(noise=False))[0]
    assert not notes(shifted, center=True) + notes(shifted, True) + notes(scaled, True)


def test_the_states_of_empty_days_and_ends_follow_each_series_own_dynamics():
    model = Model(dynamics=LinearDynamics(lags=2), measurement=CFA({"y": ["y"]}), varying=True)
    table = pd.DataFrame(
        itertools.product("abc", range(3), range(10)), columns=["who", "day", "beep"]
    )
    y = np.random.default_rng(0).normal(size=len(table)) * np.repeat([0.3, 1, 3], 30)
    table["y"] = np.where((table.day == 1) | (table.beep > 5), np.nan, y)
    run = fitted(table, model, breaks="day", draws=30)._run
    assert len(run.positions[0].values["states"]) == table.y.count() == 36
    is_tail = ~run.data.observed[run.model.target_rows(run.data), 0]
    scores = [
        run.model.scaled_errors(run.data, values)[is_tail] / np.sqrt(values["dynamic_cov"])
        for values in map(run.values, [0] * 30, range(30))
    ]
    assert stats.kstest(np.ravel(scores), "norm").pvalue > 0.001


def test_the_command_line_takes_predictors(frame, tmp_path, capsys):
    frame[["who", "p", "age"]].to_csv(path := tmp_path / "diary.csv", index=False)
    lengths = ["--chains", "1", "--draws", "4", "--warmup", "4", "--thin", "1", "--jobs", "1"]
    main(["fit", str(path), "--series", "who", "--linear", "--predictor", "age", *lengths])
    assert "slope_effects[p, p, age]" in capsys.readouterr().out


def test_the_figures_and_findings_show_each_series(frame):
    fit = fitted(frame, Model(dynamics=LinearDynamics(), measurement=CFA(TWO), varying=True))
    each, table = fit.by_series(), fit.heterogeneity()
    with batch():
        curves = plots.each_series(fit, states="p").axes[0].collections[0].get_segments()
        assert len(curves) == 5
        forest = plots.forest(fit, of="inertia[p]").axes[0]
        assert sorted(text.get_text() for text in forest.get_yticklabels()) == [*"abcde"]
        assert forest.lines[0].get_xdata().mean() == pytest.approx(
            each["inertia[p]"].mean(), abs=0.2
        )
        assert sum("SD" in text.get_text() for text in plots.network(fit).axes[0].texts) == 4
        assert "series b" in plots.transition(fit, series="b", equilibria=False).get_suptitle()
        assert len(plots.one_series(fit, "b").axes) == 2 + 6
    findings = Findings(attrs.evolve(fit._run, advice=""))
    said = next(each.headline for each in answers(findings) if "differ" in each.question)
    assert f"{table.loc['f[p]', 'common']:.0%}" in said
    assert {"How the series differ", "Each series"} <= {each.title for each in tables(findings)}


def test_a_model_counts_as_linear_only_if_every_series_is(frame):
    kinds = {"slopes": "linear", "bends": gpssm.SquaredExponential()}
    common = {"dynamics": LinearDynamics(), "measurement": CFA(TWO)}
    fits = {n: fitted(frame, Model(**common, varying=Varying(dynamics=kinds[n]))) for n in kinds}
    assert gpssm.compare_models(frame[:6], fits, seed=1, score_draws=2).linear == ("slopes",)
    for name, fit in fits.items():
        assert ("assumes none" in linearity(fit._run, None, None).headline) == (name == "slopes")


@pytest.mark.parametrize(("lengthscale", "own"), [(None, True), (2.0, "linear")])
def test_a_verdict_of_linear_names_the_bends_that_the_test_cannot_find(frame, lengthscale, own):
    kernel = gpssm.SquaredExponential(lengthscale=lengthscale)
    dynamics = gpssm.GPDynamics(kernel=kernel, basis=BASIS)
    model = Model(dynamics=dynamics, measurement=CFA(TWO), varying=Varying(dynamics=own))
    run = fitted(frame, model)._run
    for probability in (0.1, 0.6):
        result = SimpleNamespace(probability=probability, converged=True)
        said = linearity(run, lambda result=result: result, None).headline
        assert ("lengthscale is fixed" in said) == (lengthscale is not None)
        assert ("single series may bend" in said) == (own is True)


def test_the_terms_of_one_series_leave_out_pairs_as_the_populations_do(frame):
    dynamics = gpssm.GPDynamics(kernel=gpssm.Interactions(), basis=BASIS)
    fit = fitted(frame, Model(dynamics=dynamics, measurement=CFA(TWO), varying=True))
    with batch():
        population, own = (
            {ax.get_title("left") for ax in plots.terms(fit, series=label, draws=2).axes}
            for label in (None, "b")
        )
    assert own == population | {"term: own deviation"}

import warnings
from types import SimpleNamespace

import attrs
import misfit_cases as cases
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_fits import interrupting, linear, quietly, short_fit

import gpssm
from gpssm.analysis.checks import checking
from gpssm.analysis.checks.residuals import autocorrelation_test, skewness_test
from gpssm.analysis.checks.scores import one_step_scores
from gpssm.modelling.recipe import changed, recipe_of
from gpssm.running import runner

QUICK = {"chains": 1, "warmup": 60, "draws": 30, "thin": 1, "seed": 1, "jobs": 1, "time": "t"}


def fitted(data, model=None, **options):
    return quietly(gpssm.fit, data, model or linear(), **QUICK | options)


def failures(fit):
    return fit.checks().query("not passed").set_index("check")


def before_sampling(monkeypatch, data, model=None, **options):
    """The warnings that have been issued by the time that sampling would start."""

    def stop(*_):
        raise StopIteration

    monkeypatch.setattr("gpssm.api.fitting.sample", stop)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with pytest.raises(StopIteration):
            gpssm.fit(data, model, **{"time": "t"} | options)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("case", "check", "words"),
    [
        (cases.slider, "floor or ceiling", "gpssm.Censored(low=0, high=100)"),
        (cases.skewed, "skew", 'transform={"y": "log"}'),
        (cases.seasonal, "season", "season=12"),
        (cases.trending, "trend", "trend=True"),
        (cases.weekends, "zeros", "na_values=[0]"),
        (cases.second_order, "autocorrelation", "LinearDynamics(lags=2)"),
        (cases.mistyped, "outliers", "na_values=[12.5]"),
        (cases.widening, "spread", "data="),
        (cases.left_skewed, "skew", "Ordinal"),
    ],
)
def test_a_fault_fails_its_check_and_the_pasted_mend_cures_it(case, check, words):
    fit = fitted(data := case())
    row = failures(fit).loc[check]
    assert (row["indicator"], words in row["mend"]) == ("y", True)
    assert any(row["detail"] in each and each.endswith(row["mend"]) for each in fit.warnings)
    names = {"gpssm": gpssm, "pd": pd, "data": data}
    if "Set data" in row["advice"]:
        exec(row["advice"].split("Set ")[1].split(", and fit")[0], names)
    assert failures(fitted(**{"data": data} | eval(f"dict({row['mend']})", names))).empty


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (cases.slider, r"'y' pile up, with \d+% at its floor of 0 and \d+% at its ceiling of 100"),
        (cases.seasonal, "'y' has a season of 12 steps"),
        (cases.trending, "'y' has a trend: it rises"),
        (cases.skewed, "Take logs"),
        (cases.weekends, "^'y' is 0 on every Saturday and Sunday. [^']*$"),
        (lambda: cases.frame(cases.autoregression()), "^$"),
        (lambda: cases.frame((4 + 0.8 * cases.autoregression()).round()), "^$"),
        (lambda: cases.frame((1 + 2 * cases.autoregression()).round().clip(1, 7)), "Ordinal"),
        (cases.second_order, "^$"),
    ],
)
def test_what_the_data_alone_show_is_said_before_sampling(monkeypatch, case, words):
    assert pd.Series([before_sampling(monkeypatch, case())]).str.contains(words).item()


def test_slow_swings_seldom_pass_for_a_trend_or_a_season(monkeypatch):
    series = [cases.autoregression(60, 0.85, seed) for seed in range(40)]
    assert sum(bool(before_sampling(monkeypatch, cases.frame(x))) for x in series) <= 3
    naive = [stats.linregress(np.arange(60), x).pvalue < 0.01 for x in series]
    assert sum(naive) > 10


def test_heavy_tails_do_not_hide_an_autocorrelation():
    column = SimpleNamespace(positions=np.arange(90))
    p, lag, _ = autocorrelation_test(column, np.sinh(1.5 * cases.autoregression(90, 0.55)))
    assert (p < 0.005, lag) == (True, 1)


def test_the_test_of_skewness_is_scipys():
    values = np.random.default_rng(0).gamma(9, size=60)
    assert skewness_test(values)[0] == pytest.approx(stats.skewtest(values).pvalue)


def test_series_of_unlike_spread_are_let_differ_and_then_pass():
    who = np.repeat(np.arange(6), 40)
    data = cases.frame(cases.autoregression(240, 0.4) * (1 + 2 * (who % 2)), who=who)
    assert failures(fitted(data, series="who")).loc["spread", "mend"] == "varying=True"
    assert failures(fitted(data, series="who", varying=True)).empty


def test_a_censored_gp_gets_a_linear_mean(monkeypatch):
    assert before_sampling(monkeypatch, cases.slider()).endswith("GPDynamics(mean='linear'))")


def test_a_covariate_that_explains_a_trend_is_allowed_for(monkeypatch):
    data = cases.trending().assign(dose=lambda table: table["t"] ** 1.1)
    model = gpssm.Model(dynamics=gpssm.GPDynamics(covariates=["dose"]))
    assert before_sampling(monkeypatch, data, model) == ""


def test_a_season_of_an_unusual_period_is_found_in_the_errors():
    data = cases.frame(cases.autoregression(200, 0.3) + 2 * np.cos(2 * np.pi * np.arange(200) / 10))
    assert failures(fitted(data)).loc["season", "mend"] == "season=10"


@pytest.mark.parametrize(
    "repeat",
    [lambda a, b: 32 + 1.8 * a, lambda a, b: (32 + 1.8 * a).round(1), lambda a, b: a + b],
)
def test_collinear_columns_are_refused_by_name(repeat):
    a, b = (10 + 5 * cases.autoregression(60, seed=seed).round(1) for seed in (1, 2))
    with pytest.raises(gpssm.InputError, match=r"'a'.* 'again' are collinear"):
        fitted(cases.frame(cases.autoregression(60), a=a, b=b, again=repeat(a, b)))


def test_close_indicators_are_not_collinear(monkeypatch):
    x = cases.autoregression()
    data = cases.frame(x.round(3), z=(x + 0.01 * cases.autoregression(memory=0, seed=1)).round(3))
    assert before_sampling(monkeypatch, data) == ""


def test_the_scores_are_the_kalman_filters_standardised_innovations():
    y = cases.autoregression(150) + np.random.default_rng(1).normal(0, 0.7, 150)
    y[[20, 21, 90]] = np.nan
    model = gpssm.Model(
        dynamics=gpssm.LinearDynamics(coefficients=0.7, noise=0.5),
        measurement=gpssm.CFA({"x": ["y"]}, noise=0.5),
        initial=gpssm.Normal(0, 1),
    )
    scores = one_step_scores(fitted(cases.frame(y), model, standardize=False)._run).normal[:, 0]
    mean, variance, exact = 0.0, 1.0, []
    for value in y:
        exact.append((value - mean) / np.sqrt(variance + 0.5))
        if not np.isnan(value):
            gain = variance / (variance + 0.5)
            mean, variance = mean + gain * (value - mean), variance * (1 - gain)
        mean, variance = 0.7 * mean, 0.49 * variance + 0.5
    assert np.array_equal(np.flatnonzero(np.isnan(scores)), [0, 20, 21, 90])
    assert np.sqrt(np.nanmean((scores - exact) ** 2)) < 0.1


def test_the_scores_of_ratings_are_normal():
    data = cases.frame(np.digitize(cases.autoregression(400), [-0.5, 0.8]))
    measurement = gpssm.CFA({"x": ["y"]}, families={"y": gpssm.Ordinal()})
    fit = fitted(data, attrs.evolve(linear(), measurement=measurement))
    assert stats.kstest(one_step_scores(fit._run).normal[1:, 0], "norm").pvalue > 0.01
    assert failures(fit).empty


def test_checks_are_saved_renewed_by_extend_and_carry_the_caveat(tmp_path):
    fit = fitted(cases.second_order())
    assert "not converged" in fit.checks().attrs["caveat"]
    fit.save(tmp_path / "fit.nc")
    loaded = gpssm.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.checks(), fit.checks())
    longer = quietly(loaded.extend, 10, jobs=1)
    assert not longer.checks().equals(fit.checks())
    assert sum(each.endswith(failures(fit)["mend"].iloc[-1]) for each in longer.warnings) == 1


def test_few_values_are_not_tested():
    table = short_fit(cases.frame(cases.autoregression(12)), linear(), time="t").checks()
    assert table["passed"].all()
    assert table["p_value"].isna().all()


def test_neither_a_failing_check_nor_ctrl_c_loses_the_draws_or_the_early_warnings(monkeypatch):
    monkeypatch.setattr(runner.Runner, "_segment_seconds", lambda *_: 0.0)
    cut = short_fit(cases.trending(), time="t", sampler=interrupting(8), chains=1)
    assert any("trend=True" in each for each in cut.warnings)
    monkeypatch.setattr(checking, "one_step_scores", lambda run: 1 / 0)
    said = " ".join(fitted(cases.trending()).warnings)
    assert "did not finish" in said
    assert "trend=True" in said


def test_a_mend_keeps_the_rest_of_the_users_model():
    kernel = gpssm.Matern(nu=2.5, inputs=["x"]) + gpssm.SquaredExponential(lengthscale=2.0)
    model = gpssm.Model(
        dynamics=gpssm.GPDynamics(kernel=kernel, noise=gpssm.HalfT(2, 0.5), covariates=["u"]),
        measurement=gpssm.CFA("x =~ a + 0.5*b + c", families={"c": gpssm.Count()}),
    )
    assert eval(recipe_of(model)) == model
    mended = eval(changed(recipe_of(model), "measurement", "families", "{'b': gpssm.Ordinal()}"))
    assert mended.dynamics == model.dynamics
    assert mended.measurement.families == {"c": gpssm.Count(), "b": gpssm.Ordinal()}


def test_jumps_between_two_levels_are_no_trend_unless_there_is_one_within_them(monkeypatch):
    levels = np.repeat([-1, 1, -1, 1], [70, 30, 10, 90]) + 0.4 * cases.autoregression(200, 0.2)
    assert before_sampling(monkeypatch, cases.frame(levels)) == ""
    assert "trend=True" in before_sampling(monkeypatch, cases.frame(levels + np.arange(200) / 40))


def test_a_trends_share_says_what_was_taken_out_first():
    levels = np.repeat([-1, 1, -1, 1], [70, 30, 10, 90]) + 0.4 * cases.autoregression(200, 0.2)

    def detail(values, **options):
        checks = fitted(cases.frame(values), **options).checks()
        return checks.set_index("check").loc["trend", "detail"]

    assert detail(levels).endswith("of its variance, beyond its jumps between two levels")
    assert detail(cases.autoregression(200, 0.2)).endswith("of its variance")
    assert "that the model's other terms leave" in detail(levels, trend=True)

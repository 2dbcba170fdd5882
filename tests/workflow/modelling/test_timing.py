"""Trends and seasons: their columns, and that they go on where the data end."""

import numpy as np
import pandas as pd
import pytest

import gpssm
from gpssm import CFA, InputError, LinearDynamics, Model
from gpssm.analysis.new_data import read_new_data
from gpssm.framework.time_covariates import Season, Trend

SHORT = {"chains": 1, "warmup": 60, "draws": 60, "thin": 1, "seed": 1, "progress": False}
LINEAR = Model(dynamics=LinearDynamics())
pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")


def truth(steps):
    return 10 + 0.05 * steps - 8 * np.cos(2 * np.pi * steps / 12)


@pytest.fixture(scope="module")
def table():
    noise = np.random.default_rng(0).normal(0, 0.5, 130)
    months = pd.date_range("2001-01", periods=130, freq="MS")
    return pd.DataFrame({"month": months, "y": truth(np.arange(130)) + noise})


@pytest.fixture(scope="module")
def fit(table):
    return gpssm.fit(table[:100], LINEAR, time="month", trend=True, season=12, **SHORT)


def test_a_season_names_its_waves_and_a_kernel_reads_only_the_first():
    assert Season(4).names == ("Season(4).cos1", "Season(4).sin1", "Season(4).cos2")
    assert len(LinearDynamics(covariates=[Trend(), Season(365.25), "u"]).covariates) == 8
    assert gpssm.Matern(inputs=["x", Season(12)]).inputs[1:] == Season(12, harmonics=1).names


def test_forecasts_carry_on_the_trend_and_the_season_also_after_loading(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    forecast = gpssm.load(tmp_path / "fit.nc").forecast(30, seed=0).mean(["chain", "draw"])
    np.testing.assert_allclose(forecast[:, 0], truth(np.arange(100, 130)), atol=0.7)
    assert fit.posterior["states"].mean(["chain", "draw"]).std() < 0.15


@pytest.mark.parametrize(("first", "continues"), [(100, None), (105, None), (105, False)])
def test_new_rows_keep_the_calendar_also_across_a_gap(fit, table, first, continues):
    new = read_new_data(fit._run, table[first:], continues)
    steps = new.data.covariates[:, 0] * np.arange(100).std(ddof=1) + 49.5
    np.testing.assert_allclose(steps, np.arange(130 - len(steps), 130), atol=1e-9)
    assert fit.filter(table[first:], continues=continues, draws=10)["log_density"].mean() > -1.2


def test_rows_without_times_continue_where_the_fit_ended(table):
    fit = gpssm.fit(table[["y"]][:100], LINEAR, trend=True, season=12, **SHORT)
    assert fit.filter(table[["y"]][100:], continues=True, draws=10)["log_density"].mean() > -1.2


def test_held_out_rows_are_scored_with_the_season(table):
    timed = Model(dynamics=LinearDynamics(), measurement=CFA({"y": ["y"]}, covariates=Season(12)))
    models = {"plain": LINEAR, "timed": timed}
    found = gpssm.compare_models(table, models, time="month", trend=True, score_draws=10, **SHORT)
    assert found.table.index[0] == "timed"
    assert found.pointwise.sel(model="timed").mean() > -1.2


def test_the_dynamics_take_them_beside_a_column_and_transition_takes_a_step(table):
    driven = Model(dynamics=LinearDynamics(covariates=[Season(12, harmonics=1), "u"]))
    data = table.assign(u=np.random.default_rng(1).normal(size=130))
    fit = gpssm.fit(data, driven, time="month", **SHORT)
    assert fit.forecast(3, {"u": 0.0}).shape == (1, 60, 3, 1)
    by_name = fit.transition([0.0], {"Season(12).cos1": 0.0, "Season(12).sin1": 1.0})
    np.testing.assert_allclose(fit.transition([0.0], {Season(12): 3}), by_name)


def test_simulate_makes_them_and_leaves_them_out_of_the_table():
    measurement = CFA({"x": ["y"]}, covariates=Trend(), covariate_effects=2.0, noise=1e-6)
    model = Model(dynamics=LinearDynamics(coefficients=0.5), measurement=measurement)
    made = gpssm.simulate(model, 5, series=2, seed=0)
    assert list(made.data) == ["series", "y"]
    np.testing.assert_allclose(made.data["y"] - made.states[:, 0], [0, 2, 4, 6, 8] * 2, atol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"season": 1}, "from 2 up"),
        ({"season": True}, "from 2 up"),
        ({"season": "year"}, "12 for a year"),
        ({"season": 365}, "longer than the data"),
        ({"trend": "yes"}, "True or False"),
    ],
)
def test_a_wrong_option_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        gpssm.fit(table, time="month", **options)

"""Choosing lags and a form, on series whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import gpssm
from gpssm.api import searching
from gpssm.modelling.forms import candidates

pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
QUICK = {"chains": 1, "warmup": 60, "draws": 60, "jobs": 1, "seed": 0, "progress": False}
DRIVEN = gpssm.Model(dynamics=gpssm.LinearDynamics(covariates=["u"]))


def series(f, rows=160, sd=0.2, seed=0):
    rng = np.random.default_rng(seed)
    u, y = rng.normal(size=rows), np.zeros(rows)
    for t in range(2, rows):
        y[t] = f(y[t - 1], y[t - 2], u[t - 1]) + sd * rng.normal()
    return pd.DataFrame({"y": 50 + 10 * y, "u": 3 + 2 * u})


def test_a_cycle_in_one_variable_needs_two_lags():
    frame = series(lambda y, earlier, u: 1.3 * y - 0.9 * earlier)[["y"]]
    search = gpssm.search_models(frame, lags=[1, 2], forms="linear", **QUICK)
    assert list(search.table.index) == [("linear", 2), ("linear", 1)]
    assert search.table["difference"].iloc[1] < -3 * search.table["difference_se"].iloc[1]
    assert gpssm.fit(frame, search.best, thin=1, **QUICK).model.dynamics.lags == 2
    assert "'linear' with lags=2" in repr(search)


def test_an_even_response_to_an_input_is_found_by_simulation():
    frame = series(lambda y, earlier, u: 0.5 * y + np.abs(u), sd=0.05)
    forms = ["linear", "default", "additive"]
    table = gpssm.search_models(frame, DRIVEN, lags=1, forms=forms, by="simulation", **QUICK).table
    assert table.index[0] == ("additive", 1)
    assert table["error"].iloc[0] < 0.25 < 0.7 < table["error"].iloc[1]
    assert (table["points"] == 40).all()


def test_the_error_of_a_simulation_is_that_of_the_forecast_of_each_series():
    parts = [series(lambda y, _, u: 0.6 * y + u, rows, seed=rows) for rows in (40, 80)]
    frame = pd.concat(parts, keys=["a", "b"], names=["id"]).reset_index("id").reset_index(drop=True)
    frame.loc[115, "y"], given = np.nan, {"series": "id", "thin": 1, **QUICK}
    search = gpssm.search_models(frame, DRIVEN, lags=1, forms="linear", by="simulation", **given)
    fitted = pd.concat([frame[:30], frame[40:100]])
    fit, errors = gpssm.fit(fitted, search.best, **given), []
    for label, held in {"a": frame[30:40], "b": frame[100:]}.items():
        paths = fit.forecast(len(held), {"u": held["u"].to_numpy()}, series=label, seed=1)
        errors += list(paths.mean(["chain", "draw"]).to_numpy().ravel() - held["y"])
    exact = np.sqrt(np.nanmean(np.square(errors))) / fitted["y"].std(ddof=0)
    assert search.table["error"].item() == pytest.approx(exact, rel=0.1)
    assert search.table["points"].item() == 29


def test_a_model_that_runs_away_ranks_last_however_small_its_error():
    frame = series(lambda y, earlier, u: 1.03 * y + 0.3, rows=80, sd=0.02)[["y"]]
    forms = ["linear", "default"]
    table = gpssm.search_models(frame, lags=1, forms=forms, by="simulation", **QUICK).table
    assert table["bounded"].to_dict() == {("default", 1): True, ("linear", 1): False}
    assert table.index[0] == ("default", 1)
    assert table["error"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("states", "lags", "joint", "has_pairs"),
    [
        ("a", 1, None, False),
        ("a", 4, ("a[t]", "a[t-1]", "a[t-2]"), True),
        ("ab", 2, ("a[t]", "b[t]"), True),
        ("abcd", 4, None, False),
    ],
)
def test_forms_that_repeat_another_or_are_too_large_are_left_out(states, lags, joint, has_pairs):
    found = candidates(gpssm.GPDynamics(noise=0.3), tuple(states), None, lags)
    assert (("interactions", lags) in found) == has_pairs
    assert (found["joint", lags].kernel.inputs if ("joint", lags) in found else None) == joint
    measurement = gpssm.CFA({name: [name] for name in states})
    for dynamics in found.values():
        assert gpssm.StateSpaceModel.bind(dynamics, measurement).dynamics.noise == 0.3


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"forms": ["cubic"]}, "no form 'cubic'"),
        ({"forms": "interactions", "lags": 1}, "No model has"),
        ({"lags": [1, 0]}, "Each of lags"),
        ({"lags": "12"}, "Each of lags"),
        ({"lags": []}, "No model has"),
        ({"lags": [1, 40]}, "lags"),
        ({"by": "error"}, "by is 'error'"),
        ({"model": "gp"}, "Give a gpssm.Model"),
        ({"by": "simulation", "breaks": "day"}, "nothing to simulate"),
    ],
)
def test_bad_input_is_refused_before_any_fit(given, words, monkeypatch):
    monkeypatch.setattr(searching, "fit", None)
    frame = series(lambda y, earlier, u: 0.5 * y, rows=40)[["y"]]
    frame = frame.assign(day=np.arange(40) // 10) if "breaks" in given else frame
    with pytest.raises(gpssm.InputError, match=words):
        gpssm.search_models(frame, **given)


def test_a_candidate_that_fails_costs_only_its_own_row(monkeypatch):
    def fit(data, model, **options):
        if model.dynamics.lags == 1:
            raise gpssm.SamplingError("Chain 0 stopped.")
        return gpssm.fit(data, model, **options)

    monkeypatch.setattr(searching, "fit", fit)
    frame = series(lambda y, earlier, u: 0.5 * y, rows=40)[["y"]]
    with pytest.warns(gpssm.FitWarning, match="leaves out 'linear' with lags=1. Chain 0"):
        search = gpssm.search_models(frame, lags=[1, 2], forms="linear", **QUICK)
    assert list(search.models) == [("linear", 2)]
    with pytest.raises(gpssm.SamplingError):
        gpssm.search_models(frame, lags=1, forms="linear", **QUICK)

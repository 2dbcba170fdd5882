import warnings

import numpy as np
import pandas as pd
import pytest

import gpssm
from gpssm.analysis.draws import observed, prior_values

TINY = 1e-18


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "who": ["a"] * 8 + ["b"] * 5,
            "year": [*range(2000, 2008), *range(2010, 2015)],
            "y": rng.normal(size=13) * 3 + np.repeat([10, 40], [8, 5]),
            "u": rng.normal(size=13) * 2 + 7,
        }
    )


@pytest.fixture(scope="module")
def exact(made_fit, known_map, people):
    """Noise-free, with lags, a covariate in both parts, standardising and centring."""
    return made_fit(
        people,
        known_map(
            function=lambda x, theta: x @ [0.5, -0.3, 1, 2], lags=2, covariates=("u",), noise=TINY
        ),
        measurement=gpssm.CFA({"x": ["y"]}, noise=TINY, covariates=["u"], covariate_effects=0.25),
        standardize=True,
        series="who",
        time="year",
        center=True,
    )


def by_hand(people, who, future):
    centred = people["y"] - people.groupby("who")["y"].transform("mean")
    own = people["who"] == who
    x = list(centred[own] / centred.std())
    u = list((np.r_[people["u"][own], future] - people["u"].mean()) / people["u"].std())
    for t in range(own.sum(), len(u)):
        x.append(0.5 * x[t - 1] - 0.3 * x[t - 2] + u[t - 1] + 2 * u[t - 2])
    y = (np.array(x) + 0.25 * np.array(u)) * centred.std() + people["y"][own].mean()
    return y[own.sum() :]


FUTURE = np.array([[1.0, 5, 9], [8, 2, 4]])


@pytest.mark.parametrize(
    "given",
    [
        {"u": FUTURE},
        FUTURE[..., None],
        pd.DataFrame({"who": list("bbbaaa"), "u": FUTURE[::-1].ravel()}),
    ],
)
def test_a_forecast_continues_each_series_in_the_datas_units(exact, people, given):
    forecast = exact.forecast(3, given)
    assert forecast.dims == ("chain", "draw", "series", "time", "indicator")
    assert forecast.shape == (2, 10, 2, 3, 1)
    assert forecast.real_time.values.tolist() == [[2008, 2009, 2010], [2015, 2016, 2017]]
    expected = [by_hand(people, who, future) for who, future in zip("ab", FUTURE, strict=True)]
    np.testing.assert_allclose(forecast[1, 3, ..., 0], expected, atol=1e-6)


@pytest.mark.parametrize(
    "given", [3, {"u": 3}, [3, 3], [[3], [3]], pd.DataFrame({"u": [3, 3]}), pd.Series([3, 3])]
)
def test_shared_covariates_hold_for_every_series(exact, people, given):
    forecast = exact.forecast(2, given).sel(series="b")[0, 0, :, 0]
    np.testing.assert_allclose(forecast, by_hand(people, "b", [3, 3]), atol=1e-6)


@pytest.mark.parametrize(
    ("steps", "given", "message"),
    [
        (2, None, "needs the future values of 'u'"),
        (2, {"v": 1}, "'u' are lacking"),
        (2, {"u": [1, 2, 3]}, "each of the 2 steps"),
        (2, [1, np.nan], "finite"),
        (2, pd.DataFrame({"who": ["a", "a"], "u": [1, 2]}), "0 rows for series 'b'"),
        (0, 1, "steps"),
    ],
)
def test_bad_requests_are_refused(exact, steps, given, message):
    with pytest.raises(gpssm.InputError, match=message):
        exact.forecast(steps, given)


def test_a_last_stretch_shorter_than_the_lags_takes_the_initial_state(made_fit, known_map):
    frame = pd.DataFrame({"x": [1.0, 2, 3, 4], "day": [1, 1, 1, 2]})
    dynamics = known_map(function=lambda x, theta: x @ [1, 10], lags=2, noise=TINY)
    fit = made_fit(frame, dynamics, initial=gpssm.Normal(7, TINY), breaks="day")
    np.testing.assert_allclose(fit.forecast(2, of="states")[0, 0, :, 0], [7, 47])


@pytest.fixture(scope="module")
def autoregression(made_fit, known_map):
    return made_fit(
        pd.DataFrame({"y": [1.0, np.nan, 0, 2]}),
        known_map(function=lambda x, slope: slope * x, noise=0.3),
        measurement=gpssm.CFA({"x": ["y"]}, noise=0.2),
        initial=gpssm.Normal(1, 0.5),
        draws={"theta": np.full(4000, 0.8)},
    )


def assert_moments(draws, mean, variance):
    draws = np.asarray(draws).reshape(-1, len(mean))
    errors = np.sqrt(np.array(variance) / len(draws))
    assert np.abs((draws.mean(axis=0) - mean) / errors).max() < 4
    assert np.abs(draws.var(axis=0) / variance - 1).max() < 4 * np.sqrt(2 / len(draws))


def test_forecast_spread_grows_as_theory_says(autoregression):
    powers = 0.8 ** np.arange(1, 5)
    variances = 0.3 * (1 - powers**2) / (1 - 0.64) + 0.2
    assert_moments(autoregression.forecast(4, seed=1), 2 * powers, variances)


@pytest.mark.parametrize(
    ("kind", "mean", "variance"),
    [
        ("smoothed", [1, 0.5, 0, 2], [0.2] * 4),
        ("one_step", [1, 0.8, 0.4, 0], [0.7, 0.5, 0.5, 0.5]),
        ("free", 0.8 ** np.arange(4), [0.7, 0.82, 0.8968, 0.945952]),
    ],
)
def test_each_kind_of_prediction_has_its_exact_moments(autoregression, kind, mean, variance):
    assert_moments(autoregression.predict(kind, draws=None, seed=1).observations, mean, variance)


def test_prior_predictions_use_the_prior(autoregression):
    draws = autoregression.predict("free", prior=True, draws=2000, seed=1).states[:, 1, 0]
    assert abs(draws.mean()) < 0.12
    assert draws.var() == pytest.approx(1.5 + 0.3, rel=0.2)
    drawn = prior_values(autoregression._run, np.random.default_rng(1), 2000)
    assert_moments(np.array([values["theta"] for values in drawn]), [0], [1])


def test_the_seed_fixes_the_draws(autoregression):
    first, again, other = (autoregression.forecast(2, draws=5, seed=seed) for seed in (1, 1, 2))
    assert first.shape == (2, 5, 2, 1)
    assert first.equals(again)
    assert not first.equals(other)


def test_observed_values_come_back_in_their_units(exact, people):
    np.testing.assert_allclose(observed(exact._run.panel)[:, 0], people["y"])
    assert exact.impute().sel(series="b")[:, 5:].isnull().all()


@pytest.mark.parametrize("is_own", [False, True])
def test_imputation_follows_correlated_errors(made_fit, known_map, is_own):
    class Own(gpssm.CFA):
        def log_likelihood(self, *arguments):
            return super().log_likelihood(*arguments)

    frame = pd.DataFrame({"a": [1.0, np.nan, 0, 3], "b": [np.nan, np.nan, 1, 2]})
    measurement = (Own if is_own else gpssm.CFA)("x =~ a + 1*b", noise=[[1, 0.6], [0.6, 1]])
    dynamics, states = known_map(function=lambda x, theta: x), np.zeros((2000, 4, 1))
    fit = made_fit(frame, dynamics, measurement=measurement, draws={"states": states})
    completed = fit.impute(draws=None, seed=1)
    assert_moments(completed[:, :2, 1], [0.6, 0], [0.64, 1])
    assert (completed[:, 2:] == frame[2:].to_numpy()).all()


def test_ninety_percent_intervals_cover_about_ninety_percent(short_fit, series, bistable):
    count, length, steps = 200, 8, 3
    whole = [
        series(bistable, 1, length + steps, noise=0.4, error=0.3, seed=seed)["x"] * 5 + 20
        for seed in range(count)
    ]
    paths = np.array(whole)
    frame = pd.DataFrame({"who": np.repeat(range(count), length), "x": paths[:, :length].ravel()})
    forecast = short_fit(frame, series="who").forecast(steps, seed=1)
    low, high = forecast.quantile([0.05, 0.95], ["chain", "draw"]).values[..., 0]
    covered = (low <= paths[:, length:]) & (paths[:, length:] <= high)
    assert np.abs(covered.mean(axis=0) - 0.9).max() < 3 * np.sqrt(0.09 / count)


def test_a_forecast_that_runs_away_warns_that_its_mean_says_little(made_fit, known_map, people):
    def fit(slope):
        dynamics = known_map(function=lambda x, theta: slope * x, noise=0.1)
        return made_fit(people[["y"]], dynamics, measurement=gpssm.CFA({"x": ["y"]}, noise=0.1))

    with pytest.warns(gpssm.FitWarning, match=r"In (\d+) of \1 draws .* Use its median"):
        fit(1.5).forecast(60, seed=0)
    with warnings.catch_warnings(action="error"):
        fit(1.5).forecast(2, seed=0)
        fit(0.9).forecast(60, seed=0)

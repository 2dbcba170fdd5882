"""What a fit says of series that differ, against known truths and exact answers."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpssm
from gpssm import CFA, InputError, LinearDynamics, Model, Varying

BRIEF = {"chains": 1, "draws": 40, "warmup": 40, "thin": 1, "jobs": 1, "seed": 0, "progress": False}
EXACT = CFA({"y": ["y"]}, noise=0)
LEVELS, SLOPES = np.array([20.0, 24, 28, 17, 31, 22]), np.array([0.8, -0.4, 0.3, 0.6, 0.0, 0.2])
NOISES = np.array([0.5, 1, 2, 1, 0.5, 1])


def quiet(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpssm.FitWarning)
        return function(*arguments, **options)


@pytest.fixture(scope="module")
def diary():
    rng, states, rows = np.random.default_rng(0), np.zeros(6), []
    for time in range(150):
        u = np.arange(6) + rng.standard_normal(6)
        rows.append(pd.DataFrame({"who": [*"abcdef"], "time": time, "y": LEVELS + states, "u": u}))
        states = SLOPES * states + 0.5 * (u - np.arange(6)) + NOISES * rng.standard_normal(6)
    frame = pd.concat(rows, ignore_index=True)
    return frame.assign(arm=np.where(frame.who < "d", "pill", "sham"))


@pytest.fixture(scope="module")
def fit(diary):
    dynamics, varying = LinearDynamics(covariates=["u"]), Varying(predictors=["arm"])
    model = Model(dynamics=dynamics, measurement=EXACT, varying=varying)
    return quiet(gpssm.fit, diary.query("time < 140"), model, series="who", time="time", **BRIEF)


def test_each_series_gets_its_own_level_inertia_and_noise(fit, diary):
    table, unit = fit.by_series(), diary.query("time < 140").y.std()
    assert table.index.tolist() == [*"abcdef"]
    assert table["arm"].tolist() == ["pill"] * 3 + ["sham"] * 3
    assert table["level[y]"].to_numpy() == pytest.approx(LEVELS, abs=0.8)
    assert table["inertia[y]"].to_numpy() == pytest.approx(SLOPES, abs=0.2)
    assert table["dynamic_sd[y]"].to_numpy() * unit == pytest.approx(NOISES, rel=0.2)
    assert (table["two_stable"] == 0).all()
    assert fit.posterior.series_level.dims == ("chain", "draw", "series", "indicator")
    assert fit.posterior.series_dynamic_sd.series.values.tolist() == [*"abcdef"]


def test_exact_states_are_the_data_less_the_levels(fit):
    run = fit._run
    levels = run.draws["series_level"][:, :, run.data.series]
    assert np.abs(run.draws["states"] + levels - run.data.y).max() < 1e-12
    assert not run.draws["measurement_cov"].any()


def test_heterogeneity_has_a_row_for_each_thing_that_varies(fit):
    table = fit.heterogeneity()
    rows = ["level[y]", "inertia[y]", "slope[y, u]", "f[y]", "log_dynamic_sd[y]"]
    assert table.index.tolist() == rows
    assert {"effect[arm=sham]", "effect[mean(u)]_q95"} <= set(table)
    assert table.loc["inertia[y]", "sd_q5"] > table.loc["slope[y, u]", "sd_q5"]
    assert 0 < table.loc["f[y]", "common"] < 0.6


def test_with_lags_the_spread_of_inertia_is_that_of_the_sum_of_its_slopes(diary):
    varying = Varying(predictors=["arm"])
    model = Model(dynamics=LinearDynamics(lags=2), measurement=EXACT, varying=varying)
    fit = quiet(gpssm.fit, diary.drop(columns="u"), model, series="who", time="time", **BRIEF)
    table, draws = fit.heterogeneity(), fit.posterior
    inertia, slopes = table.loc["inertia[y]"], table[table.index.str.startswith("slope")]
    assert len(slopes) == 2
    for column in ("mean", "effect[arm=sham]"):
        assert inertia[column] == pytest.approx(slopes[column].sum())
    assert inertia["sd"] == pytest.approx(np.sqrt((draws.slope_sd**2).sum("source")).mean().item())


def test_the_analyses_of_one_series_use_its_slope_level_and_usual_covariate(fit, diary):
    draws = fit.posterior.sel(series="a", state="y")
    slope = draws.coefficients.values[..., 0] + draws.slope_deviations.sel(source="y").values
    assert fit.transition([1.0], series="a").values[..., 0, 0] == pytest.approx(slope)
    assert fit.linearize(series="a", draws=None).modulus[:, 0].values == pytest.approx(slope[0])
    assert fit.push_response([1.0], steps=2, series="a", draws=None)[:, 2, 0].values == (
        pytest.approx(slope[0] ** 2)
    )
    terms = fit.contributions([1.0], series="a", draws=None)
    assert terms.sum("term").values.ravel() == pytest.approx(slope[0])
    usual = diary.query("time < 140 and who == 'e'").u.mean()
    assert fit.transition([0.0], {"u": usual}, series="e").values == pytest.approx(0, abs=1e-9)
    rest = fit.equilibria(series="e", units="data")
    assert rest.y.item() == pytest.approx(LEVELS[4], abs=0.5)


def one_step(fit, diary):
    """The mean and sd (draws, series) of row 140, in the data's units, written out by hand."""
    fitted, draws = diary.query("time < 140"), fit.posterior.isel(chain=0, state=0, indicator=0)
    last, unit = fitted.query("time == 139"), fitted.y.std()
    levels = fitted.y.mean() + unit * draws.series_level.values
    own = draws.slope_deviations.values
    u = (last.u.values - fitted.groupby("who").u.mean().values) / fitted.u.std()
    means = levels + (draws.coefficients.values + own[..., 0]) * (last.y.values - levels)
    means += unit * (draws.covariate_effects.values + own[..., 1]) * u
    return means, unit * draws.series_dynamic_sd.values


def test_scores_of_fitted_series_are_their_exact_predictive_densities(fit, diary):
    later = diary.query("time >= 140 and who != 'b'").drop(columns="arm")
    scores = fit.filter(later, draws=None, seed=0).log_density.isel(time=0).values
    exact = stats.norm(*one_step(fit, diary)).pdf(diary.query("time == 140").y).mean(axis=0)
    assert scores == pytest.approx(np.log(np.delete(exact, 1)), abs=1e-3)


def test_forecasts_use_each_series_own_dynamics(fit, diary):
    means, sds = one_step(fit, diary)
    scores = (fit.forecast(1, {"u": 0}, seed=0).values[0, :, :, 0, 0] - means) / sds
    assert stats.kstest(scores.ravel(), "norm").pvalue > 0.001
    alone = fit.forecast(3, {"u": 4}, series="e", seed=0)
    assert alone.dims == ("chain", "draw", "time", "indicator")
    assert alone.time.values.tolist() == [140, 141, 142]
    assert alone.isel(time=0).mean() == pytest.approx(means[:, 4].mean(), abs=0.4)
    stranger = fit.forecast(3, {"u": 2.5}, new_series={"arm": "sham"}, seed=0)
    assert stranger.std() > 4 * alone.std()


def test_a_new_series_is_scored_by_its_marginal_likelihood():
    """With known dynamics and an unknown level, a series is one multivariate normal."""
    dynamics, initial = LinearDynamics(coefficients=0.6, noise=0.64), gpssm.Normal(0, 1)
    varying = Varying(dynamics=False, noise=False, level_mean=0.5, level_cov=9.0)
    measurement = CFA({"y": ["y"]}, noise=0.25)
    model = Model(dynamics=dynamics, measurement=measurement, initial=initial, varying=varying)
    frame = gpssm.simulate(model, 24, series=5, seed=1).data
    options = BRIEF | {"series": "series", "standardize": False, "draws": 60}
    scored = quiet(gpssm.compare_models, frame, {"own": model}, holdout_series=[2, 3, 4], **options)
    steps = np.arange(24)
    cov = 9 + 0.6 ** np.abs(steps - steps[:, None]) + 0.25 * np.eye(24)
    y = frame.y.to_numpy().reshape(5, 24)[2:]
    joint = [stats.multivariate_normal([0.5] * t, cov[:t, :t]).logpdf(y[:, :t]) for t in steps + 1]
    errors = scored.pointwise.values[0] - np.diff(joint, axis=0, prepend=0).T
    assert np.abs(errors[:, 4:]).mean() < 0.04
    assert np.abs(errors.sum(axis=1)).max() < 1.2


def test_a_new_series_needs_its_predictors(fit, diary):
    other = diary.query("who == 'a' and time < 5").assign(who="z")
    assert np.isfinite(fit.filter(other, draws=3).log_density).all()
    with pytest.raises(InputError, match="'arm' is 'herbs', which it is in no fitted series"):
        fit.filter(other.assign(arm="herbs"))
    with pytest.raises(InputError, match="no column 'arm'"):
        fit.filter(other.drop(columns="arm"))


def test_it_says_which_series_have_two_stable_states():
    rng, gains, rows = np.random.default_rng(0), np.array([1.7] * 3 + [0.3] * 3), [np.zeros(6)]
    for _ in range(200):
        rows.append(gains * np.tanh(rows[-1]) + 0.65 * rng.standard_normal(6))
    frame = pd.DataFrame({"who": np.repeat(range(6), 201), "y": np.ravel(rows, order="F")})
    dynamics = gpssm.GPDynamics(basis=gpssm.HilbertBasis(size=12, boundary=5.0))
    model = Model(dynamics=dynamics, measurement=EXACT, varying=Varying(noise=False))
    found = quiet(gpssm.fit, frame, model, series="who", **BRIEF)
    chances = found.by_series()["two_stable"]
    assert chances[:3].min() > 0.8
    assert chances[3:].max() < 0.2
    assert found.count_stable(series=0)[2:].sum() == pytest.approx(chances[0], abs=0.05)


def test_an_unknown_label_and_a_pooled_fit_are_refused(fit, diary):
    with pytest.raises(InputError, match=r"no series 'z'\. Give one of 'a', 'b'"):
        fit.transition([0.0], series="z")
    model = Model(dynamics=LinearDynamics(), measurement=EXACT)
    pooled = quiet(gpssm.fit, diary, model, series="who", **BRIEF | {"draws": 4, "warmup": 0})
    for call in (pooled.by_series, pooled.heterogeneity, lambda: pooled.equilibria(series="a")):
        with pytest.raises(InputError, match="Fit with varying=True"):
            call()
    assert sum("varying=True" in each for each in pooled.warnings) == 2
    assert not any("varying" in each for each in fit.warnings)


def test_a_saved_fit_goes_on_as_it_would_have(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = gpssm.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    pd.testing.assert_frame_equal(loaded.by_series(), fit.by_series())
    longer = [quiet(each.extend, 3, jobs=1, progress=False).posterior for each in (fit, loaded)]
    assert longer[0].equals(longer[1])

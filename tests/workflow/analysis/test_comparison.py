import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import gpssm
from gpssm.analysis.holdout import split
from gpssm.data.arranging import arrange
from gpssm.data.options import DataOptions

pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")

SHORT = {"chains": 2, "draws": 100, "warmup": 200, "thin": 2, "jobs": 1, "progress": False}
MATRIX, NOISE = np.array([[0.8, 0.2], [-0.3, 0.7]]), np.array([[0.2, 0.05], [0.05, 0.1]])
LOADINGS = np.array([[1, 0], [0.5, 0], [0, 1]])
ERRORS = np.array([[0.4, 0.1, 0], [0.1, 0.3, 0.1], [0, 0.1, 0.5]])
STRUCTURE = "p =~ a + 0.5*b\nq =~ c"


def kalman(y, matrix, noise, design, errors, *, mean=None, cov=None, drift=None):
    size = len(matrix)
    model = KalmanFilter(
        k_endog=y.shape[1],
        k_states=size,
        design=design,
        obs_cov=errors,
        transition=matrix,
        selection=np.eye(size),
        state_cov=noise,
    )
    model.bind(np.array(y, order="C"))
    if drift is not None:
        model["state_intercept"] = drift.T
    model.initialize_known(
        np.zeros(size) if mean is None else mean, np.eye(size) if cov is None else cov
    )
    return model.filter()


def simulated(length, seed=0, gaps=True):
    rng = np.random.default_rng(seed)
    states = rng.multivariate_normal([0, 0], NOISE, length)
    for t in range(1, length):
        states[t] += MATRIX @ states[t - 1]
    y = states @ LOADINGS.T + rng.multivariate_normal([0, 0, 0], ERRORS, length)
    if gaps:
        y[rng.random(y.shape) < 0.2] = np.nan
        y[-8:-5] = np.nan
    return pd.DataFrame(y, columns=list("abc"))


def fixed_model():
    return gpssm.Model(
        dynamics=gpssm.LinearDynamics(coefficients=MATRIX, noise=NOISE),
        measurement=gpssm.CFA(STRUCTURE, noise=ERRORS),
        initial=gpssm.Normal(0, 1),
    )


class OwnCFA(gpssm.CFA):
    """Overriding the likelihood withdraws the Gaussian shortcut."""

    def log_likelihood(self, *arguments):
        return super().log_likelihood(*arguments)


@pytest.mark.parametrize("gaps", [False, True])
def test_a_linear_models_score_is_the_kalman_filters(gaps):
    frame = simulated(80, gaps=gaps) * [10, 1, 0.1] + 5
    result = gpssm.compare_models(frame, {"var": fixed_model()}, holdout=20, seed=1, **SHORT)
    sds = frame[:60].std()
    y = ((frame - frame[:60].mean()) / sds).to_numpy()
    exact = kalman(y, MATRIX, NOISE, LOADINGS, ERRORS).llf_obs - ~np.isnan(y) @ np.log(
        sds.to_numpy()
    )
    np.testing.assert_allclose(result.pointwise[0].fillna(0), exact[60:], atol=0.05)
    assert result.table["score"]["var"] == pytest.approx(exact[60:].sum(), abs=0.1)
    assert result.table["points"]["var"] == frame[60:].notna().any(axis=1).sum()
    assert result.linear == ("var",)


@pytest.fixture(scope="module")
def made(made_fit, known_map):
    def make(frame, kind=gpssm.CFA, **options):
        return made_fit(
            frame,
            known_map(function=lambda x, theta: x @ MATRIX.T, noise=NOISE),
            measurement=kind(STRUCTURE, noise=ERRORS),
            initial=gpssm.Normal(0, 1),
            **options,
        )

    return make


@pytest.mark.parametrize("kind", [gpssm.CFA, OwnCFA])
def test_both_filters_match_the_kalman_filter_on_unequal_series(made, kind):
    parts = {"one": simulated(12, 1), "two": simulated(25, 2)}
    frame = pd.concat(parts, names=["who"]).reset_index(level=0)
    result = made(frame, kind, series="who").filter(frame, particles=3000, seed=1)
    for who, part in parts.items():
        exact = kalman(part.to_numpy(), MATRIX, NOISE, LOADINGS, ERRORS)
        own = result.sel(series=who).isel(time=slice(len(part)))
        np.testing.assert_allclose(own.log_density.fillna(0), exact.llf_obs, atol=0.06)
        np.testing.assert_allclose(own.state_mean, exact.filtered_state.T, atol=0.04)


CALLS = []


class Counting(gpssm.ParticleFilter):
    """A wide proposal and a rough look-ahead, whose weights are off by a term for each call."""

    def propose(self, rng, step, means):
        CALLS.append(step.row)
        return means + 1.3 * rng.standard_normal(means.shape) @ np.linalg.cholesky(step.cov).T

    def log_look_ahead(self, step, means):
        return 0.3 * step.log_likelihood(means) + 7

    def log_weight(self, step, means, particles):
        squares = np.vecdot((particles - means) @ np.linalg.inv(step.cov), particles - means)
        ratio = -0.5 * squares * (1 - 1 / 1.3**2)
        return step.log_likelihood(particles) + ratio - self.log_look_ahead(step, means) + 100


def with_filter(fit, filter):
    sampler = gpssm.GibbsSampler([gpssm.StatesBlock(filter=filter)])
    return gpssm.Fit(attrs.evolve(fit._run, saved_sampler=sampler))


@pytest.mark.parametrize("kind", [gpssm.CFA, OwnCFA])
def test_a_users_filter_follows_new_data_and_matches_the_kalman_filter(made, kind):
    parts = {"one": simulated(12, 1), "two": simulated(25, 2)}
    frame = pd.concat(parts, names=["who"]).reset_index(level=0)
    fit = with_filter(made(frame[:9], kind, series="who"), Counting())
    CALLS.clear()
    result = fit.filter(frame, particles=3000, seed=1)
    assert CALLS.count(len(frame) - 1) == 20  # once in each draw
    for who, part in parts.items():
        exact = kalman(part.to_numpy(), MATRIX, NOISE, LOADINGS, ERRORS)
        own = result.sel(series=who).isel(time=slice(len(part)))
        np.testing.assert_allclose(own.log_density.fillna(0), exact.llf_obs, atol=0.06)
        np.testing.assert_allclose(own.state_mean, exact.filtered_state.T, atol=0.04)
    CALLS.clear()
    gpssm.compare_models(frame, {"own": fit}, score_draws=3, seed=1)
    assert CALLS.count(len(frame) - 1) == 3


class KnowsItsRows(gpssm.BootstrapFilter):
    def log_weight(self, step, means, particles):
        return -np.square(particles[:, 0] - np.sin(step.row))


class NeedsInformation(gpssm.AdaptedFilter):
    pass


@pytest.mark.parametrize(("kind", "own"), [(gpssm.CFA, KnowsItsRows), (OwnCFA, NeedsInformation)])
def test_a_filter_that_cannot_serve_new_data_gives_way_to_ours(made, kind, own):
    frame = simulated(12)
    fit = made(frame, kind)
    assert with_filter(fit, own()).filter(frame, seed=1).identical(fit.filter(frame, seed=1))


def test_filtered_and_predicted_draws_have_the_kalman_moments(made):
    frame = simulated(4, gaps=False)
    fit = made(frame, draws={"theta": np.zeros(1000)})
    result = fit.filter(frame, draws=None, seed=1)
    exact = kalman(frame.to_numpy(), MATRIX, NOISE, LOADINGS, ERRORS)
    for draws, mean, cov in [
        (result.states, exact.filtered_state, exact.filtered_state_cov),
        (result.predicted, exact.forecasts, exact.forecasts_error_cov),
    ]:
        scores = (draws.values - mean.T) / np.sqrt(cov.diagonal())
        assert np.abs(scores.mean(axis=0)).max() < 4 / np.sqrt(1000)
        assert np.abs(scores.var(axis=0) - 1).max() < 4 * np.sqrt(2 / 1000)


def test_lags_covariates_and_a_huge_mean_match_the_kalman_filter(made_fit, known_map):
    rng, level = np.random.default_rng(0), 1e8
    frame = pd.DataFrame({"y": level + 0.7 * rng.normal(size=25), "u": rng.normal(size=25)})

    def function(x, theta):
        return level + (x - [level, level, 0, 0]) @ [0.6, -0.4, 0.3, 0.1]

    fit = made_fit(
        frame,
        known_map(function=function, lags=2, covariates=("u",), noise=0.3),
        measurement=gpssm.CFA({"x": ["y"]}, noise=0.2),
        initial=gpssm.Normal(level, 1),
    )
    y, u = frame["y"].to_numpy() - level, frame["u"].to_numpy()
    exact = kalman(
        y[1:, None],
        np.array([[0.6, -0.4], [1, 0]]),
        np.diag([0.3, 0]),
        np.array([[1.0, 0]]),
        np.array([[0.2]]),
        mean=np.array([0, y[0] / 1.2]),
        cov=np.diag([1, 0.2 / 1.2]),
        drift=np.column_stack([0.3 * u[1:] + 0.1 * u[:-1], 0 * u[1:]]),
    )
    scores = fit.filter(frame, particles=2000, seed=1).log_density
    np.testing.assert_allclose(scores[1:], exact.llf_obs, atol=0.04)


def test_densities_are_averaged_over_draws_before_the_logarithm(made_fit, known_map):
    frame = pd.DataFrame({"x": [0.0, 1.0, -2.0]})
    dynamics = known_map(function=lambda x, theta: 0 * x + theta, noise=0.99)
    scores = made_fit(frame, dynamics, draws={"theta": [-2, 1]}).filter(frame).log_density
    exact = np.log(stats.norm.pdf([[1.0], [-2.0]], [-2, 1]).mean(axis=1))
    np.testing.assert_allclose(scores[1:], exact)


@pytest.mark.parametrize(
    "times",
    [
        np.arange(30) * 0.5,
        pd.date_range("2020-01-01", periods=30, freq="MS"),
        pd.date_range("2020-01-01", periods=30, freq="6h"),
    ],
)
def test_new_data_continue_the_fitted_series_on_its_grid(made, times):
    frame = simulated(30, gaps=False).assign(t=times)
    fit = made(frame[:20], time="t")
    new = frame.iloc[[22, 24, 26]]
    whole = frame[list("abc")].where(
        frame.index.isin([*range(20), 22, 24, 26])[:, None].repeat(3, 1)
    )
    exact = kalman(whole.to_numpy(), MATRIX, NOISE, LOADINGS, ERRORS).llf_obs
    scores = fit.filter(new, particles=2000, seed=1).log_density
    np.testing.assert_allclose(scores.fillna(0), exact[22:27], atol=0.03)
    afresh = kalman(whole[22:27].to_numpy(), MATRIX, NOISE, LOADINGS, ERRORS).llf_obs
    scores = fit.filter(new, continues=False, particles=2000, seed=1).log_density
    np.testing.assert_allclose(scores.fillna(0), afresh, atol=0.03)
    with pytest.raises(gpssm.InputError, match="Leave out the rows that were fitted"):
        fit.filter(frame, continues=True)


def test_a_known_series_keeps_its_fitted_centre(made):
    frame = pd.concat([simulated(20, 1).assign(who=1), (simulated(20, 2) + 50).assign(who=2)])
    fit = made(frame, series="who", center=True)
    new = pd.DataFrame({"a": [60.0], "b": 60.0, "c": 60.0, "who": 2})
    assert fit.filter(new, seed=1).predicted.mean() == pytest.approx(50, abs=1)


def test_held_out_rows_do_not_reach_the_centring_and_a_break_is_kept():
    frame = pd.DataFrame(
        {"y": [1.0, 3, 100, 5, 9, 200], "who": list("aaabbb"), "day": [1, 1, 1, 1, 1, 2]}
    )
    options = DataOptions(series="who", breaks="day", center=True)
    first, last, follows = split(arrange(frame, indicators=["y"], options=options), 1)
    np.testing.assert_allclose(first.values.ravel(), [-1, 1, -2, 2])
    np.testing.assert_allclose(last.values.ravel(), [98, 193])
    assert follows == {0: (0, 0)}


def test_finished_fits_are_scored_on_new_data_with_paired_errors(made_fit, known_map):
    frame = pd.DataFrame({"x": np.random.default_rng(0).normal(size=50)})
    fits = {
        name: made_fit(frame, known_map(function=lambda x, theta, m=mean: 0 * x + m, noise=0.99))
        for name, mean in [("off", 2), ("right", 0)]
    }
    result = gpssm.compare_models(frame, fits, continues=True, seed=1)
    gains = stats.norm.logpdf(frame["x"], 2) - stats.norm.logpdf(frame["x"])
    assert result.table.index.tolist() == ["right", "off"]
    np.testing.assert_allclose(result.table["difference"], [0, gains.sum()])
    np.testing.assert_allclose(result.table["difference_se"], [0, 50 * stats.sem(gains)])
    assert result.verdict.startswith("'right' predicts held-out data better than 'off'")


RIVALS = {"gp": gpssm.Model(), "linear": gpssm.Model(dynamics=gpssm.LinearDynamics())}


def test_the_gp_wins_on_nonlinear_data(series):
    frame = series(lambda x, theta: 2 * np.cos(1.5 * x), 1, 240, noise=0.3, error=0.1)
    table = gpssm.compare_models(frame, RIVALS, seed=1, score_draws=30, **SHORT).table
    assert table["difference"]["linear"] < -3 * table["difference_se"]["linear"]


def test_the_gp_gains_nothing_on_linear_data(series):
    frame = series(lambda x, theta: 0.7 * x, 1, 240, noise=0.5, error=0.2)
    result = gpssm.compare_models(frame, RIVALS, seed=1, score_draws=30, **SHORT)
    assert -result.table["difference"]["linear"] <= 2 * result.table["difference_se"]["linear"]
    # The training data span −1.75 to 2.30. One held-out excursion falls to −3.35, about twice as
    # far on the negative side, and there a GP must lose.
    known = frame["x"][:180]
    is_familiar = frame["x"].shift().between(known.min(), known.max())[180:].to_numpy()
    gains = result.pointwise.sel(model="gp") - result.pointwise.sel(model="linear")
    assert abs(gains[is_familiar].sum()) < 3


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ({}, {}, "must map names"),
        ([gpssm.Model()], {}, "must map names"),
        (RIVALS, {"holdout": 1.5}, "holdout is 1.5"),
        (RIVALS, {"holdout": 30}, "too little to fit"),
        (RIVALS, {"holdout": 0.001}, "no observed value"),
        (RIVALS, {"particles": 0}, "particles"),
        (
            {"all": gpssm.Model(), "one": gpssm.Model(measurement=gpssm.CFA({"x": ["a"]}))},
            {},
            "same indicators",
        ),
    ],
)
def test_a_bad_comparison_is_refused(models, options, message):
    with pytest.raises(gpssm.InputError, match=message):
        gpssm.compare_models(simulated(30), models, **options)

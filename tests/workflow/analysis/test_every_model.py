"""Every analysis on real fits of each kind of model."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpssm
from gpssm.analysis.draws import prior_values
from gpssm.analysis.terms import term_curve, term_inputs

pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")

BRIEF = {"chains": 1, "draws": 50, "warmup": 40, "thin": 1, "jobs": 1, "progress": False}
SMOOTH, ROUGH = gpssm.SquaredExponential, gpssm.Matern
BASIS = gpssm.HilbertBasis(size=6, boundary=6.0)
PAIR = gpssm.CFA({"a": ["a"], "b": ["b"]})
MIXED = gpssm.CFA(
    {"a": ["a", "rating", "count"]}, families={"rating": gpssm.Ordinal(), "count": gpssm.Count()}
)
# With this many inputs, 70 rows show the equilibrium to be stable only if f is nearly linear.
MILD = {"amplitude": gpssm.LogNormal(-1, 0.3)}
CASES = {
    "lags and a covariate in the kernel": (
        gpssm.GPDynamics(
            kernel=SMOOTH(inputs=["a[t]", "u[t]"], **MILD) + ROUGH(inputs=["b"], **MILD),
            basis=BASIS,
            mean="linear",
            lags=2,
        ),
        PAIR,
    ),
    "a kernel for each state and a mean function": (
        gpssm.GPDynamics(
            kernel={"a": SMOOTH(), "b": ROUGH()}, basis=BASIS, mean=lambda x: np.tanh(x) / 2
        ),
        PAIR,
    ),
    "ratings and counts": (gpssm.GPDynamics(basis=BASIS, covariates=["u"]), MIXED),
    "six linear states": (
        gpssm.LinearDynamics(intercept=True),
        gpssm.CFA({name: [name] for name in "abcdef"}),
    ),
}


@pytest.fixture(scope="module")
def diary():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(70, 7))
    for t in range(1, 70):
        values[t] += 0.5 * values[t - 1]
    frame = pd.DataFrame(values, columns=list("abcdefu"))
    frame["rating"] = np.digitize(frame["a"] + rng.normal(size=70), [-1, 0, 1]) + 1
    frame["count"] = rng.poisson(np.exp(1 + 0.5 * frame["a"]))
    frame.loc[[3, 20, 21, 69], ["a", "b", "rating"]] = np.nan
    frame.loc[[20, 50], ["count", *"cdef"]] = np.nan
    return frame.assign(who=np.repeat(["p", "q"], [40, 30]), day=np.arange(70) // 23)


@pytest.mark.parametrize("case", CASES)
def test_each_analysis_serves_each_model(short_fit, diary, case):
    dynamics, measurement = CASES[case]
    model = gpssm.Model(dynamics=dynamics, measurement=measurement)
    fit = short_fit(diary, model, series="who", breaks="day", center=True, **BRIEF)
    states = list(measurement.states)
    future = {"u": 0.5} if dynamics.covariates_read(states) else None

    table = fit.equilibria()
    likeliest = table.loc[[table["probability"].idxmax()], states]
    assert np.abs(fit.transition(likeliest).median(["chain", "draw"]) - likeliest).max() < 0.2
    assert fit.basins(likeliest, draws=10).max() > 0.5
    assert len(fit.conditional_equilibria("a"))
    assert fit.linearize(likeliest).modulus.median() < 1
    assert np.abs(fit.push_response({"a": 0.1}, start=likeliest.iloc[0])[:, -1]).median() < 0.01
    terms = fit.contributions(likeliest, draws=None).sum("term")
    np.testing.assert_allclose(terms, fit.transition(likeliest)[0], atol=1e-9)
    for term, inputs in term_inputs(fit._run).items():
        assert all(term_curve(fit._run, term, name, draws=2).draws.std() > 0 for name in inputs[:1])
    drawn, inputs = prior_values(fit._run, np.random.default_rng(1), 3), fit._run.inputs(likeliest)
    assert np.std([fit.model.dynamics.transition(inputs, values) for values in drawn]) > 0
    assert fit.prior_sensitivity().index.tolist() == fit.summary().index.tolist()

    few = {"draws": 5, "seed": 1}
    fit.predict("free", prior=True, **few)
    for draws in [
        fit.forecast(4, future, **few),
        fit.impute(**few),
        fit.filter(diary, particles=30, **few).predicted,
        *(fit.predict(kind, **few).observations for kind in ("smoothed", "one_step", "free")),
    ]:
        longest = draws.sel(series="p")
        assert np.isfinite(longest).all()
        if measurement.discrete:
            assert set(np.unique(longest.sel(indicator="rating"))) <= {1, 2, 3, 4}
            assert (longest.sel(indicator="count") % 1 == 0).all()


def test_a_count_is_scored_by_its_probability(short_fit, diary):
    model = gpssm.Model(
        dynamics=gpssm.LinearDynamics(coefficients=0.0, noise=0.3),
        measurement=gpssm.CFA({"x": ["count"]}, families={"count": gpssm.Count()}, noise=0.2),
    )
    fit = short_fit(diary[:15], model, **BRIEF)
    scores = fit.filter(diary[15:20], continues=True, draws=20, particles=2000, seed=1).log_density
    levels = stats.norm.ppf((np.arange(4000) + 0.5) / 4000, scale=np.sqrt(0.5))
    rates = np.exp(float(fit.posterior.intercepts.mean()) + levels)
    exact = stats.poisson.pmf(diary[["count"]][15:20], rates).mean(axis=1)
    np.testing.assert_allclose(scores, np.log(exact), atol=0.03)


def test_a_category_seen_only_in_held_out_rows_is_scored(diary):
    frame = diary.assign(rating=diary["rating"].mask(diary.index == 65, 5))
    models = {
        "plain": gpssm.Model(dynamics=gpssm.LinearDynamics(), measurement=MIXED),
        "driven": gpssm.Model(dynamics=gpssm.LinearDynamics(covariates=["u"]), measurement=MIXED),
    }
    result = gpssm.compare_models(frame, models, series="who", score_draws=3, seed=1, **BRIEF)
    assert np.isfinite(result.table).all(axis=None)
    assert result.table["points"].tolist() == [18, 18]


def test_a_column_that_one_model_takes_as_a_covariate_is_no_state_of_the_other(diary):
    models = {
        "plain": gpssm.Model(dynamics=gpssm.LinearDynamics()),
        "driven": gpssm.Model(dynamics=gpssm.LinearDynamics(covariates=["u"])),
    }
    result = gpssm.compare_models(diary[["c", "u"]], models, score_draws=3, seed=1, **BRIEF)
    assert result.fits["plain"].posterior.state.values.tolist() == ["c"]


def test_each_model_of_a_comparison_has_its_own_checkpoint(diary, tmp_path):
    models = {lags: gpssm.Model(dynamics=gpssm.LinearDynamics(lags=lags)) for lags in (1, 2)}
    options = {"checkpoint": tmp_path / "run", "score_draws": 3, "seed": 1, **BRIEF}
    first, resumed = (gpssm.compare_models(diary[["c"]], models, **options) for _ in range(2))
    assert {"run.1", "run.2"} <= {path.name for path in tmp_path.iterdir()}
    assert first.table.equals(resumed.table)

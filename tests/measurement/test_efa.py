"""Exploratory factors: against enumeration, by Geweke's test, and in whole fits."""

import itertools
import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from dynamics_cases import DYNAMICS
from hypothesis import given, settings
from hypothesis import strategies as st
from path_cases import model
from scipy import special, stats

import gpssm
from gpssm import EFA, InputError
from gpssm.measurement import spike_and_slab
from gpssm.measurement.cfa import CFA
from gpssm.measurement.items import DiscreteItemsBlock
from gpssm.measurement.static_factors import purest_columns, suggested_count
from gpssm.reporting.answers import sentences
from gpssm.reporting.findings import Findings
from gpssm.testing import check_block, check_measurement

pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
PRIORS = {"loadings": gpssm.Normal(0.3, 1.0), "noise": gpssm.InverseGamma(4, 2), "probability": 0.4}
SMALL = EFA(["a", "b"], indicators=list("pqrs"), **PRIORS)
RATED = attrs.evolve(SMALL, families={"r": gpssm.Ordinal(categories=3)})
JOINT = {"length": 5, "missing": 0.15, "iterations": 600}
# The first item is pure noise and the second loads on both, so neither may be an anchor.
PATTERN = np.array(
    [[0, 0], [0.6, 0.6], [0.9, 0], [0, 0.9], [-0.8, 0], [0, 0.8], [0.8, 0], [0, 0.8]]
)
SHORT = {"chains": 2, "warmup": 80, "draws": 80, "thin": 1, "seed": 0, "jobs": 1}


def items(seed, length=250, pattern=PATTERN, inertia=0.6):
    rng = np.random.default_rng(seed)
    states = rng.standard_normal((length, pattern.shape[1])) * np.sqrt(1 - inertia**2)
    for t in range(1, length):
        states[t] += inertia * states[t - 1]
    y = states @ pattern.T + 0.5 * rng.standard_normal((length, len(pattern)))
    return pd.DataFrame(y, columns=list("abcdefgh")[: len(pattern)])


@settings(max_examples=20)
@given(seed=st.integers(0, 10_000))
def test_each_gain_is_the_difference_of_two_dense_evidences(seed):
    rng = np.random.default_rng(seed)
    x, y, is_in = rng.standard_normal((9, 4)), rng.standard_normal(9), rng.random(4) < 0.5
    gains = spike_and_slab.log_gains(x.T @ x + np.eye(4), x.T @ y, is_in)
    for j, gain in enumerate(gains):
        patterns = (np.where(np.arange(4) == j, on, is_in) for on in (True, False))
        evidence = [
            stats.multivariate_normal.logpdf(y, cov=np.eye(9) + x * p @ x.T) for p in patterns
        ]
        assert gain == pytest.approx(evidence[0] - evidence[1])


@pytest.mark.parametrize("option", ["noise", "intercepts"])
def test_labelled_numbers_go_to_their_indicators_even_if_the_data_name_those(option):
    given = {option: pd.Series({"c": 3.0, "a": 1.0, "b": 2.0})}
    waiting = pickle.loads(pickle.dumps(gpssm.Model(measurement=EFA(1, **given))))
    named = EFA(1, indicators=list("abc"), **given)
    for efa in (named, waiting.for_columns(list("abc")).measurement):
        assert getattr(efa, option) == (1, 2, 3)
        assert type(getattr(efa, option)) is tuple  # Nothing else can be saved.


def test_patterns_come_as_often_as_enumeration_says():
    rng = np.random.default_rng(0)
    efa = attrs.evolve(SMALL, indicators=list("pqr"), noise=0.5)
    joined = model(DYNAMICS["plain"], efa).bind()
    values = joined.draw_prior(rng) | {"states": (x := rng.standard_normal((6, 2)))}
    data = gpssm.Observations(x @ [[1, 0, 0.7], [0, 1, 0.2]] + rng.normal(0, 0.7, (6, 3)))
    logs = [
        stats.multivariate_normal.logpdf(data.y[:, 2], 0.3 * x @ on, 0.5 * np.eye(6) + x * on @ x.T)
        + stats.bernoulli.logpmf(on, 0.4).sum()
        for on in map(np.array, itertools.product([0, 1], repeat=2))
    ]
    counts = np.zeros(4)
    for _ in range(4000):
        values |= joined.measurement.draw_loadings(rng, data, values)
        counts[(values["loadings"][2] != 0) @ [2, 1]] += 1
    assert counts / 4000 == pytest.approx(special.softmax(logs), abs=0.03)


@pytest.mark.parametrize(
    ("block", "efa"),
    [(gpssm.LoadingsBlock(), SMALL), (gpssm.ScaleBlock(), SMALL), (DiscreteItemsBlock(), RATED)],
    ids=["loadings", "scale", "ratings"],
)
def test_its_blocks_pass_gewekes_test(block, efa):
    check_block(block, model(DYNAMICS["plain"], efa), **JOINT)


def test_it_passes_the_check_of_measurements():
    check_measurement(RATED, iterations=400)


@pytest.mark.parametrize("fault", ["no determinant", "zeros in the Jacobian"])
def test_a_planted_fault_is_caught(monkeypatch, fault):
    if fault == "no determinant":
        block, right = gpssm.LoadingsBlock(), spike_and_slab.log_gains
        wrong = lambda a, *rest: right(a, *rest) + 0.5 * np.log(a.diagonal())  # noqa: E731
        monkeypatch.setattr(spike_and_slab, "log_gains", wrong)
    else:
        block, right = gpssm.ScaleBlock(), CFA.rescaled
        wrong = lambda *given: (right(*given)[0], -2 * np.log(abs(given[-1])))  # noqa: E731
        monkeypatch.setattr(CFA, "rescaled", wrong)
    with pytest.raises(AssertionError, match="does not leave the posterior invariant"):
        check_block(block, model(DYNAMICS["plain"], SMALL), **JOINT)


@pytest.mark.parametrize("seed", range(10))
def test_the_anchors_are_pure_and_the_count_is_right(seed):
    y = items(seed).mask(np.random.default_rng(seed).random((250, 8)) < 0.1).to_numpy()
    assert sorted((PATTERN[purest_columns(y, 2)] != 0).tolist()) == [[False, True], [True, False]]
    assert suggested_count(y) == 2


def test_slow_unrelated_series_seldom_pass_for_a_factor():
    slow = (items(seed, 100, np.eye(6), inertia=0.95).to_numpy() for seed in range(20))
    assert sum(suggested_count(y) > 0 for y in slow) <= 5


@pytest.mark.parametrize("families", [None, gpssm.Ordinal()], ids=["continuous", "ratings"])
def test_a_fit_finds_the_pattern_and_gives_a_cfa(families, tmp_path):
    data = items(0).round().clip(-2, 2) if families else items(0)
    case = gpssm.Model(dynamics=gpssm.LinearDynamics(), measurement=EFA(2, families=families))
    fit = gpssm.fit(data.assign(day=range(250)), case, time="day", **SHORT)
    efa, loadings = fit.model.measurement, fit.posterior["loadings"]
    assert efa.indicators == tuple(data)
    order = np.abs(PATTERN[[efa.indicators.index(name) for name in efa.anchors]]).argmax(axis=1)
    assert (((loadings != 0).mean("draw") > 0.5) == (PATTERN[:, order] != 0)).all()
    assert fit.loadings()["probability"]["b"].tolist() == [1, 1]
    cfa = fit.confirmatory()
    assert set(cfa.indicators) == set("bcdefgh")
    assert set(cfa.families) == (set(cfa.indicators) if families else set())
    gpssm.fit(data, attrs.evolve(case, measurement=cfa), **SHORT | {"warmup": 2, "draws": 4})
    said = " ".join(sentences(Findings(attrs.evolve(fit._run, advice=""))))
    assert "No state is likely to show in a." in said
    fit.save(tmp_path / "fit.nc")
    loaded = gpssm.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    assert loaded.extend(3, jobs=1).posterior.equals(fit.extend(3, jobs=1).posterior)


def test_too_many_states_draw_advice_and_models_can_be_compared():
    linear = gpssm.LinearDynamics()
    models = {k: gpssm.Model(dynamics=linear, measurement=EFA(k)) for k in (1, 3)}
    result = gpssm.compare_models(items(1), models, score_draws=10, **SHORT)
    assert result.table.index[0] == 3
    assert any("suggests states=2" in each for each in result.fits[3].warnings)


def test_a_state_with_few_indicators_is_doubted():
    draws = {"loadings": np.array([[[1, 0], [0, 1], [0.8, 0], [0.9, 0]]] * 9)}
    draws |= {"states": np.random.default_rng(0).standard_normal((9, 20, 2))}
    (warning,) = SMALL.warnings(draws | {"measurement_cov": np.array([np.eye(4) / 4] * 9)})
    assert warning.startswith("Only 1 of the indicators probably measures 'b'")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: EFA(0), "at least 1"),
        (lambda: EFA(2, indicators=["a", "b"]), "more indicators than states"),
        (lambda: EFA(2, anchors=["a"]), "2 states and 1 anchors"),
        (lambda: EFA(1, indicators=["a", "b"], anchors=["c"]), "'c' is not an indicator"),
        (lambda: EFA(noise=0), "Use a CFA"),
        (lambda: EFA(probability=1), "above 0 and below 1"),
        (lambda: gpssm.simulate(gpssm.Model(measurement=EFA()), 9), "needs indicators="),
    ],
)
def test_bad_input_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()

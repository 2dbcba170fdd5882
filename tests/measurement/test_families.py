import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from gpssm import (
    CFA,
    Count,
    InputError,
    InverseWishart,
    LinearDynamics,
    Normal,
    Observations,
    Ordinal,
    StateSpaceModel,
)
from gpssm.measurement.thresholds import ItemThresholds

NAN = np.nan


def bound(families, y=None, **options):
    cfa = CFA({"x": list(families)}, families={k: f for k, f in families.items() if f}, **options)
    data = None if y is None else Observations(np.column_stack(y))
    return StateSpaceModel.bind(LinearDynamics(), cfa, data=data)


def prepared(family, y):
    return bound({"a": family}, [y]).measurement.families["a"]


@pytest.mark.parametrize(
    ("seen", "categories"),
    [
        ([1, 2, 4, 5, NAN], (1, 2, 3, 4, 5)),
        ([0, 10, 30], (0, 10, 20, 30)),
        ([1, 2, 99], (1, 2, 99)),
        ([-1, 1], (-1, 1)),
        ([0.5, 1.0, 2.5], (0.5, 1.0, 2.5)),
    ],
)
def test_categories_are_those_seen_with_holes_in_an_even_sequence_filled(seen, categories):
    assert prepared(Ordinal(), seen).categories == categories


def test_two_thresholds_are_fixed_at_the_normal_quantiles_of_the_data():
    model = bound({"a": Ordinal()}, [np.repeat([1, 2, 3, 4], [1000, 2000, 5000, 2000])])
    thresholds = model.parameters["thresholds"]
    assert thresholds.coords == {"threshold": ("a 1|2", "a 2|3", "a 3|4")}
    np.testing.assert_allclose(thresholds.fixed, stats.norm.ppf([0.1, NAN, 0.8]), atol=1e-3)
    assert model.layout.state_spread.centres[0] == pytest.approx(0, abs=1e-3)


def test_thresholds_next_to_unused_or_rare_end_categories_stay_free():
    y = np.repeat([2, 3, 4, 5, 6], [1, 100, 300, 300, 100])
    free = bound({"a": Ordinal(categories=7)}, [y]).parameters["thresholds"].free
    assert free.tolist() == [True, True, False, True, False, True]


@pytest.mark.parametrize("categories", [None, [-1, 0, 1, 2]])
def test_an_item_with_two_used_categories_has_one_threshold_and_its_variance_fixed(categories):
    y = [[0.3, 0.1, -1.0, 2.0], [0, 1, 1, 0]]
    model = bound({"a": None, "b": Ordinal(categories=categories)}, y)
    assert model.parameters["measurement_cov"].fixed[1, 1] == 1
    assert (~model.parameters["thresholds"].free).sum() == 1


def test_explicit_values_are_never_overridden():
    item = Ordinal(categories=5, first=-3, last=0.5, intercept=Normal(1, 2))
    assert prepared(item, [2, 2, 2]) == item
    assert prepared(Count(intercept=-2), [100, 300]) == Count(intercept=-2)
    assert prepared(Ordinal(first=4), [1, 2, 3]).first == 4
    assert prepared(Ordinal(last=-4), [1, 2, 3]).last == -4


@pytest.mark.parametrize("level", [-2.5, 1.0, 9.0])
def test_a_count_anchors_intercept_centres_its_state_and_others_are_free(level):
    rng = np.random.default_rng(0)
    y = rng.poisson(np.exp(rng.normal(level, 0.7, (2, 20_000))))
    model = bound({"a": Count(), "b": Count()}, y)
    np.testing.assert_allclose(model.parameters["intercepts"].fixed, [level, NAN], atol=0.15)
    assert model.measurement.families["b"].intercept.var < 30
    assert max(model.measurement.noise.scale) < 2


def test_discrete_indicators_have_independent_errors_under_a_full_prior():
    model = bound({"a": None, "b": Count(), "c": None}, noise=InverseWishart())
    free = model.parameters["measurement_cov"].free
    np.testing.assert_array_equal(free, [[1, 0, 1], [0, 1, 0], [1, 0, 1]])


def test_simulated_rows_are_as_frequent_as_the_likelihood_says():
    families = {"a": Ordinal(categories=[0, 5, 6, 9]), "b": Ordinal(categories=2), "c": Count()}
    model, rng, rows = bound(families, noise=0.6), np.random.default_rng(0), 100_000
    values = model.draw_prior(rng, {"intercepts": np.array([0, 0.3, 0.5])})
    y = model.measurement.simulate(rng, np.full((rows, 1), 0.2), np.empty((rows, 0)), values)
    cells = np.array(list(itertools.product([0, 5, 6, 9], [1, 2], range(6))), dtype=float)
    states, covariates = np.full((len(cells), 1), 0.2), np.empty((len(cells), 0))
    shares = np.exp(model.measurement.log_likelihood(cells, states, covariates, values))
    counts = [(y == cell).all(axis=1).sum() for cell in cells]
    test = stats.chisquare([*counts, rows - sum(counts)], rows * np.append(shares, 1 - sum(shares)))
    assert test.pvalue > 1e-4


def test_a_huge_rate_gives_a_finite_whole_count():
    model, rng = bound({"a": Count()}), np.random.default_rng(0)
    states = np.array([[-np.inf], [30.0], [50.0], [1e4], [np.inf]])
    y = model.measurement.simulate(rng, states, np.empty((5, 0)), model.draw_prior(rng))[:, 0]
    assert np.isfinite(y).all()
    assert (y == y.round()).all()
    assert 0 == y[0] < y[1] < y[2] < y[3]


def test_the_thresholds_prior_integrates_to_one_and_its_draws_follow_it():
    item, rng = ItemThresholds("abcde", 1, 4, -1.0, 2.0), np.random.default_rng(0)
    inner, _ = integrate.dblquad(
        lambda upper, lower: np.exp(item.log_prior([-1.5, -1, lower, upper, 2])),
        *(-1, 2, lambda lower: lower, 2),
    )
    assert inner == pytest.approx(stats.expon.pdf(0.5))
    assert item.log_prior([-1.5, -1, 1, 0, 2]) == -np.inf
    draws = np.array([item.draw_prior(rng) for _ in range(3000)])
    assert stats.kstest(-1 - draws[:, 0], stats.expon.cdf).pvalue > 1e-4
    assert stats.kstest(draws[:, 2], stats.beta(1, 2, -1, 3).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        (Count(), [1, -1], "'a' has the value -1"),
        (Count(), [1, 2.5], "'a' has the value 2.5"),
        (Ordinal(categories=3), [1, 4], "'a' has the value 4"),
        (Ordinal(), [2, 2, NAN], "fewer than two"),
        (Ordinal(), np.arange(200) / 7, "200 different values"),
    ],
)
def test_impossible_values_are_refused(family, y, message):
    with pytest.raises(InputError, match=message):
        prepared(family, y)


def test_new_data_with_an_unknown_category_are_refused():
    model = bound({"a": Ordinal(categories=3)})
    values = model.draw_prior(np.random.default_rng(0)) | {"states": np.zeros((1, 1))}
    with pytest.raises(InputError, match=r"Ordinal\(categories=\)"):
        model.log_likelihood(Observations([[4.0]]), values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"categories": 1}, "List 2 to"),
        ({"categories": 10**12}, "List 2 to"),
        ({"categories": [3, 2, 1]}, "rising order"),
        ({"categories": ["low", "Low"]}, "different words"),
        ({"first": 1, "last": 0}, "first below last"),
        ({"first": [0, 1]}, "one number"),
        ({"categories": 2, "first": 0, "last": 1}, "only one fixed threshold"),
        ({"categories": 3, "after": (1, 3)}, "below the highest"),
        ({"intercept": [0, 1]}, "one number"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Ordinal(**options)


def test_words_take_the_order_that_pandas_or_a_dict_gives_them():
    words = ("lo", "mid", "hi")
    seen = pd.Series(pd.Categorical(["mid", "hi", "lo"], words, ordered=True)).unique()
    assert Ordinal(categories=seen) == Ordinal(categories=words)
    assert Ordinal(categories={"hi": 3, "lo": 1, "mid": 2}) == Ordinal(categories=words)
    assert Ordinal(categories=["1.", "2.", "4."]) == Ordinal(categories=[1, 2, 4])

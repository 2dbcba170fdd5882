import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpssm import CFA, Count, InputError

NAN = np.nan


def loadings_of(cfa):
    return cfa._bound.groups[0].members[0].fixed


@pytest.mark.parametrize(
    "structure",
    [
        {"x": {"a": 1, "b": None, "c": 0.5}, "z": {"d": 1, "b": NAN}},
        "x =~ a + b + 0.5*c; z =~ d + b",
        "# two states\nx =~ a + b  ! more below\nx =~ 5e-1 * c\n\nz=~d+b;",
        "x =~ a +  # first\n  b\n  + 0.05e+1*c\r\nz =~\n 1*d + NA*b",
    ],
)
def test_every_spelling_gives_the_same_model(structure):
    cfa = CFA(structure)
    assert (cfa.states, cfa.indicators) == (("x", "z"), ("a", "b", "c", "d"))
    np.testing.assert_array_equal(loadings_of(cfa), [[1, 0], [NAN, NAN], [0.5, 0], [0, 1]])


def test_the_first_of_a_list_is_the_anchor_and_names_hold_any_characters():
    cfa = CFA({"x + y": ["a*b", "=~ #"], "lone": "c d", "z": pd.Index([7, 8])})
    assert cfa.indicators == ("a*b", "=~ #", "c d", "7", "8")
    np.testing.assert_array_equal(loadings_of(cfa).sum(axis=1), [1, NAN, 1, 1, NAN])


def test_lavaan_can_free_the_first_loading_and_fix_a_negative_one():
    np.testing.assert_array_equal(loadings_of(CFA("x =~ NA*a + -2*b")), [[NAN], [-2]])


def test_a_mask_keeps_its_order_and_its_names():
    mask = [[0, NAN], [1, 0], [0, 1], [NAN, 0.3]]
    bare = CFA.from_mask(mask)
    named = CFA.from_mask(pd.DataFrame(mask, index=list("dcba"), columns=["p", "q"]), noise=0.5)
    assert (bare.indicators, bare.states) == (("y1", "y2", "y3", "y4"), ("x1", "x2"))
    assert (named.indicators, named.states, named.noise) == (tuple("dcba"), ("p", "q"), 0.5)
    np.testing.assert_array_equal(loadings_of(named), mask)


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        ("", "Give one such as"),
        (["a", "b"], "Give one such as"),
        ({"x": []}, "'x' has the indicators"),
        ({"x": {"a", "b"}}, "anchor first"),
        ({"x": ["a", "a"]}, "'a' twice"),
        ({"x": {"a": "one"}}, "loading of 'a' on 'x'"),
        ({"x": {"a": np.inf}}, "finite"),
        ("x =~ a + b\na ~~ b", "operator '~~'"),
        ("x =~ a + b; x ~ u", "operator '~'"),
        ("x =~ a + l*b + l*c", "labels"),
        ("x =~ a +", "lacks a column"),
        ("x =~ a + b z =~ c", "two '=~'"),
        ("a + b", "Cannot read"),
        ("x =~ a + b; z =~ c + d; g =~ x + z", "lists the state 'x'"),
        ("x =~ a + b; z =~ NA*c + d", "'z' is not identified.*no scale"),
        ("x =~ a + b; z =~ 0*c + d", "'z' is not identified.*no scale"),
        ({"x": ["a"], "z": ["a"]}, "'z' is not identified.*combination"),
        ({"x": ["a", "b"], "z": ["c", "a", "b"]}, "'z' is not identified.*rotating"),
        ({"x": ["a", "b", "c"], "z": ["b", "a", "c"]}, "'x' is not identified.*rotating"),
    ],
)
def test_a_bad_structure_is_refused_with_its_cause(structure, message):
    with pytest.raises(InputError, match=message):
        CFA(structure)


@pytest.mark.parametrize("mask", [[1, NAN], [["a"]], [[1, 0], [NAN]], [[True], [False]], []])
def test_a_mask_must_be_a_matrix_of_numbers(mask):
    with pytest.raises(InputError, match="matrix of numbers"):
        CFA.from_mask(mask)


@given(st.integers(1, 3), st.integers(1, 5), st.integers(0, 2**32))
def test_a_mask_is_accepted_exactly_when_no_small_transformation_keeps_it(states, size, seed):
    rng = np.random.default_rng(seed)
    mask = rng.choice([NAN, 0, 0, 1, -2], (size, states))
    loadings = np.where(np.isnan(mask), rng.normal(size=mask.shape), mask)
    changes = [
        (loadings @ step.reshape(states, states))[~np.isnan(mask)] for step in np.eye(states**2)
    ]
    if np.size(changes) and np.linalg.matrix_rank(changes) == states**2:
        np.testing.assert_array_equal(loadings_of(CFA.from_mask(mask)), mask)
    else:
        with pytest.raises(InputError, match=r"'x\d' is not identified"):
            CFA.from_mask(mask)


def test_labelled_numbers_go_to_the_indicators_that_they_name():
    structure, given = {"x": ["a", "b", "c"]}, pd.Series({"c": 3.0, "a": 1.0, "b": 2.0})
    for option in ("noise", "intercepts"):
        assert CFA(structure, **{option: given}) == CFA(structure, **{option: [1, 2, 3]})
    matrix = pd.DataFrame(np.diag(given), given.index, given.index)
    assert CFA(structure, noise=matrix) == CFA(structure, noise=np.diag([1, 2, 3]))
    assert CFA({"x": pd.Series({"a": 1, "b": np.nan})}) == CFA({"x": ["a", "b"]})


def test_labels_may_name_the_continuous_indicators_or_the_covariates():
    structure, given = {"x": ["a", "b", "c"]}, pd.Series({"c": 3.0, "a": 1.0})
    assert CFA(structure, intercepts=given, families={"b": Count()}).intercepts == (1, 3)
    effects = pd.DataFrame({"v": [6, 2, 4], "u": [5, 1, 3]}, index=list("cab"))
    found = CFA(structure, covariates=["u", "v"], covariate_effects=effects).covariate_effects
    assert found == ((1, 2), (3, 4), (5, 6))


def test_two_numbers_before_a_name_are_not_joined():
    with pytest.raises(InputError, match="puts '1 2' before 'b'"):
        CFA("x =~ a + 1 2*b")

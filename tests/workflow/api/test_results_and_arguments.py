"""What holds for every analysis and plot: results are copies, and NumPy scalars are scalars."""

import copy

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from plot_cases import quick_fit, wells_frame

import gpssm
from gpssm.plots.canvas import batch

pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")

FRAME = wells_frame(2, 60)
NEW = {"data": FRAME[50:], "continues": False, "draws": 2, "particles": 120, "seed": 1}
CALLS = [
    ("summary", {}),
    ("transition", {"points": [0.5, 0.5]}),
    ("equilibria", {"draws": 100, "min_probability": 0.25}),
    ("count_stable", {"draws": 5}),
    ("conditional_equilibria", {"state": "x", "at": {"y": 0.5}, "draws": 5}),
    ("basins", {"points": [0.5, 0.5], "steps": 127, "draws": 2}),
    ("linearize", {"draws": 5}),
    ("push_response", {"push": {"x": 0.5}, "steps": 127, "draws": 2}),
    ("contributions", {"draws": 2}),
    ("predict", {"kind": "smoothed", "prior": False, "draws": 1, "seed": 1}),
    ("predict", {"kind": "free", "prior": True, "draws": 2, "seed": 1}),
    ("impute", {"draws": 2, "seed": 1}),
    ("forecast", {"steps": 127, "of": "states", "draws": 2, "seed": 1}),
    ("filter", NEW),
    ("filter", NEW | {"continues": True}),
    ("prior_sensitivity", {"draws": 100}),
]


@pytest.fixture(scope="module")
def fit():
    return quick_fit(
        FRAME[:50], gpssm.Model(dynamics=gpssm.LinearDynamics()), time="year", draws=50
    )


def as_numpy(value):
    if isinstance(value, dict):
        return {np.str_(key): as_numpy(item) for key, item in value.items()}
    kinds = {bool: np.bool_, int: np.int8, float: np.float32, str: np.str_}
    return kinds.get(type(value), lambda same: same)(value)


def spoil(result):
    if isinstance(result, pd.DataFrame | pd.Series):
        result.iloc[:] = np.nan
        return
    dataset = result if isinstance(result, xr.Dataset) else result.to_dataset(name="values")
    for name in dataset.variables.keys() - dataset.indexes.keys():
        dataset[name].values[...] = 77


@pytest.mark.parametrize(("name", "arguments"), CALLS)
def test_changing_a_result_changes_nothing_later(fit, name, arguments):
    draws, values = copy.deepcopy(fit._run.draws), fit._run.panel.values.copy()
    result = getattr(fit, name)(**arguments)
    before = copy.deepcopy(result)
    spoil(result)
    assert not result.equals(before)
    assert getattr(fit, name)(**arguments).equals(before)
    np.testing.assert_equal(fit._run.draws, draws)
    np.testing.assert_equal(fit._run.panel.values, values)


@pytest.mark.parametrize(("name", "arguments"), CALLS)
def test_numpy_scalars_give_the_same_analysis(fit, name, arguments):
    method = getattr(fit, name)
    assert method(**as_numpy(arguments)).equals(method(**arguments))


def test_numpy_scalars_give_the_same_comparison_and_simulation(fit):
    short = {"chains": 1, "draws": 4, "warmup": 4, "thin": 1, "jobs": 1, "progress": False}
    options = short | {"holdout": 0.25, "score_draws": 2, "particles": 100, "seed": 1}
    models = {"var": gpssm.Model(dynamics=gpssm.LinearDynamics())}
    plain, other = (
        gpssm.compare_models(FRAME[["x"]], as_given(models), **as_given(options))
        for as_given in (dict, as_numpy)
    )
    assert other.table.equals(plain.table)
    assert other.verdict == plain.verdict
    options = {"length": 5, "series": 2, "exact": False, "seed": 1}
    plain, other = (gpssm.simulate(fit.model, **each) for each in (options, as_numpy(options)))
    assert other.data.equals(plain.data)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("forecast", {"steps": 100, "history": 5, "level": 0.5, "draws": 9, "columns": "x"}),
        ("transition", {"states": "x", "at": {"y": 0.5}, "level": 0.5, "draws": 5}),
        ("slices", {"given": "y", "draws": 5}),
        ("vector_field", {"paths": 2, "equilibria": False}),
        ("push_response", {"push": {"x": 0.5}, "steps": 3}),
        ("predictive_check", {"prior": True, "kind": "free", "draws": 2, "seed": 1}),
        ("priors", {"parameters": "dynamic_cov", "posterior": False, "draws": 20}),
    ],
)
def test_numpy_scalars_give_the_same_figure(fit, name, arguments):
    def drawn(given):
        with batch():
            figure = getattr(gpssm.plots, name)(fit, **given)
        texts = [text.get_text() for text in figure.findobj(lambda a: hasattr(a, "get_text"))]
        return texts, [line.get_xydata() for ax in figure.axes for line in ax.lines]

    np.testing.assert_equal(drawn(as_numpy(arguments)), drawn(arguments))

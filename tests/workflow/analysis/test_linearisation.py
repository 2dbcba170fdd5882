import numpy as np
import pandas as pd
import pytest

import gpssm
from gpssm.analysis.terms import term_curve, term_inputs

FIRST, SECOND = np.array([[0.5, 0.3], [-0.4, 0.6]]), np.array([[-0.2, 0.0], [0.1, 0.1]])
COMPANION = np.block([[FIRST, SECOND], [np.eye(2), np.zeros((2, 2))]])
NOISE = np.array([[0.2, 0.1], [0.1, 0.3]])


@pytest.fixture(scope="module")
def frame():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(80, 3)), columns=["x", "y", "u"])


@pytest.fixture(scope="module")
def lagged(made_fit, known_map, frame):
    def function(inputs, theta):
        return inputs[:, :4] @ COMPANION[:2].T + inputs[:, 4:] @ [[1, 0], [0, 2]]

    return made_fit(frame, known_map(function=function, lags=2, covariates=("u",), noise=NOISE))


def test_eigenvalues_are_those_of_the_companion_matrix(lagged):
    local = lagged.linearize()
    assert local.input.values.tolist() == ["x[t]", "y[t]", "x[t-1]", "y[t-1]", "u[t]", "u[t-1]"]
    np.testing.assert_allclose(local.jacobian[0, 0, :, :4], COMPANION[:2], atol=1e-8)
    exact = np.linalg.eigvals(COMPANION)
    np.testing.assert_allclose(np.sort(local.eigenvalues[0, 0]), np.sort(exact), atol=1e-7)
    np.testing.assert_allclose(local.modulus, np.abs(exact).max())


def test_a_linear_systems_response_is_its_matrix_powers(lagged):
    exact = [2 * np.linalg.matrix_power(COMPANION, step)[:2, 1] for step in range(6)]
    np.testing.assert_allclose(lagged.push_response({"y": 2}, steps=5)[0], exact, atol=1e-12)


def test_a_large_push_changes_the_well_and_a_small_one_fades(two_wells):
    small, large = (two_wells.push_response([size], start=[-0.96])[:, -1] for size in (0.5, 1.5))
    np.testing.assert_allclose(small, 0, atol=1e-6)
    np.testing.assert_allclose(large, 1.915, atol=0.01)


@pytest.mark.parametrize("push", [{"q": 1}, [1, 2, 3], "x", {"x": np.nan}])
def test_a_bad_push_is_refused(lagged, push):
    with pytest.raises(gpssm.InputError, match="state"):
        lagged.push_response(push)


def test_terms_do_not_change_when_a_constant_moves_between_them(made_fit, known_map, frame):
    class Sum(known_map):
        def contributions(self, inputs, values):
            moved = values["theta"]
            return {"own": np.sin(inputs[:, :1]) + moved, "input": inputs[:, 1:] ** 2 - moved}

    dynamics = Sum(function=lambda x, theta: np.sin(x[:, 0]) + x[:, 1] ** 2, covariates=("u",))
    fit = made_fit(frame[["x", "u"]], dynamics, draws={"theta": np.arange(4)})
    terms = fit.contributions([0.0, 1.0], {"u": 2})
    exact = np.sin([0, 1]) - np.sin(frame["x"][:-1]).mean()
    np.testing.assert_allclose(terms.sel(term="own", state="x"), [exact] * 4)
    np.testing.assert_allclose(
        terms.sum("term"), fit.transition([0.0, 1.0], {"u": 2}).values.reshape(4, 2, 1)
    )
    assert term_inputs(fit._run) == {"own": ("x",), "input": ("u",)}


def test_a_covariates_curve_is_in_the_datas_units(made_fit, known_map, frame):
    data = frame[["x", "u"]] * [1, 10] + [0, 50]
    dynamics = known_map(function=lambda x, theta: x[:, 1], covariates=("u",))
    curve = term_curve(made_fit(data, dynamics, standardize=True)._run, "f", "u", None)
    exact = (curve.grid - data["u"][:-1].mean()) / data["u"].std()
    np.testing.assert_allclose(curve.draws[0, :, 0], exact)
    np.testing.assert_allclose(curve.grid[[0, -1]], data["u"][:-1].agg(["min", "max"]))
    assert curve.support[[0, -1]].tolist() == [1, 1]


def test_an_additive_gp_recovers_each_term(short_fit, series):
    def coupled(x, theta):
        return np.column_stack([0.5 * x[:, 0] + np.sin(2 * x[:, 1]), 0.5 * x[:, 1]])

    model = gpssm.Model(
        dynamics=gpssm.GPDynamics(kernel=gpssm.Additive(gpssm.SquaredExponential()))
    )
    frame = series(coupled, 2, 300, noise=0.5, error=0.05)
    fit = short_fit(frame, model, standardize=False)
    (term,) = (name for name, inputs in term_inputs(fit._run).items() if inputs == ("y",))
    grid = np.linspace(-1, 1, 9)
    found = term_curve(fit._run, term, "y", 200)
    curve = np.interp(grid, found.grid, found.draws[..., 0].mean(axis=0))
    np.testing.assert_allclose(curve, np.sin(2 * grid) - np.sin(2 * frame["y"]).mean(), atol=0.25)

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import gpssm
from gpssm.analysis.equilibria import find_equilibria
from gpssm.analysis.root_matching import match_roots
from gpssm.analysis.slices import conditional_curve
from gpssm.analysis.support import data_support

WELL = brentq(lambda x: np.tanh(2 * x) - x, 0.5, 2)


def cloud(*names, rows=200):
    values = np.random.default_rng(0).standard_normal((rows, len(names)))
    return pd.DataFrame(values, columns=list(names))


def test_wells_and_the_empty_ridge_between_them_are_found_exactly(two_wells):
    found = find_equilibria(two_wells._run)
    shifts = np.linspace(-0.05, 0.05, 40)
    exact = [
        [brentq(lambda x, s=s: np.tanh(2 * x + s) - x, a, a + 1) for a in (-1.5, -0.5, 0.5)]
        for s in shifts
    ]
    np.testing.assert_allclose(found.roots[..., 0], exact, atol=1e-8)
    table = two_wells.equilibria()
    assert list(table) == [
        "x", "probability", "stable", "kind", "x_q5", "x_q95", "modulus", "period"
    ]  # fmt: skip
    np.testing.assert_allclose(table[["x_q5", "x_q95"]].T, np.quantile(exact, [0.05, 0.95], axis=0))
    assert table["probability"].tolist() == [1, 1, 1]
    assert table["stable"].tolist() == [1, 0, 1]
    assert two_wells.count_stable().tolist() == [0, 0, 1]


def test_probability_is_the_share_of_draws_that_have_the_equilibrium(made_fit, known_map, bistable):
    shifts = np.r_[np.zeros(30), np.ones(10)]  # a shift of 1 leaves only the upper well
    fit = made_fit(cloud("x"), known_map(function=bistable), draws={"theta": shifts})
    assert fit.equilibria()["probability"].tolist() == [0.75, 0.75, 1]
    assert fit.count_stable().tolist() == [0, 0.25, 0.75]
    assert len(fit.equilibria(min_probability=0.8)) == 1


def test_stable_is_a_share_where_draws_disagree(made_fit, known_map):
    slopes = np.r_[np.full(30, 0.9), np.full(10, 1.1)]
    fit = made_fit(cloud("x"), known_map(function=lambda x, a: a * x), draws={"theta": slopes})
    assert fit.equilibria()[["probability", "stable"]].to_numpy().tolist() == [[1, 0.75]]


def test_an_equilibrium_of_very_uncertain_place_stays_one_row(made_fit, known_map):
    places = 0.7 * np.random.default_rng(1).standard_normal(200)
    dynamics = known_map(function=lambda x, place: place + 0.5 * (x - place))
    table = made_fit(cloud("x"), dynamics, draws={"theta": places}).equilibria()
    assert len(table) == 1
    assert table["probability"][0] > 0.97


def test_close_roots_of_one_draw_never_share_a_group():
    rng = np.random.default_rng(0)
    owners = np.repeat(np.arange(100), 2)
    points = (np.tile([0.0, 0.3], 100) + 0.03 * rng.standard_normal(200))[:, None]
    groups = match_roots(owners, points, np.ones(200, dtype=bool))
    assert sorted(sorted(group % 2) for group in groups) == [[0] * 100, [1] * 100]


def test_wells_that_exclude_each_other_stay_apart():
    points = (np.repeat([-1.0, 1.0], 50) + 0.1 * np.random.default_rng(0).normal(size=100))[:, None]
    assert len(match_roots(np.arange(100), points, np.ones(100, dtype=bool))) == 2


def test_the_spiral_in_the_empty_middle_of_a_cycle_is_found(made_fit, known_map, series, cycle):
    fit = made_fit(series(cycle, 2, 200, noise=0.05), known_map(function=cycle))
    assert data_support(fit._run, [[0, 0]], [0, 1])[0] < 0.01
    (row,) = fit.equilibria().itertuples()
    assert (row.kind, row.stable) == ("spiral", 0)
    np.testing.assert_allclose(
        [row.x, row.y, row.modulus, row.period], [0, 0, 1.5, 4 * np.pi], atol=1e-6
    )
    assert fit.count_stable()[0] == 1


def test_a_function_that_falls_to_zero_beyond_the_data_gives_no_finding(made_fit, known_map):
    def fading(x, theta):
        return (5 + 0.5 * (x - 5)) * np.exp(-(((x - 5) / 4) ** 8))

    table = made_fit(5 + cloud("x").clip(-2.5, 2.5), known_map(function=fading)).equilibria()
    np.testing.assert_allclose(table["x"], [5])


def test_a_gap_in_which_draws_disagree_gives_no_finding(made_fit, known_map):
    def fading(x, theta):
        weight = np.exp(-(((np.abs(x) - 1) / 0.5) ** 8))
        return weight * np.sign(x) + (1 - weight) * theta

    frame = 0.05 * cloud("x") + np.repeat([-1, 1], 100)[:, None]
    prior = np.random.default_rng(0).standard_normal(200)
    fit = made_fit(frame, known_map(function=fading), draws={"theta": prior})
    table = fit.equilibria(min_probability=0.02)
    np.testing.assert_allclose(table.query("stable > 0.5")["x"], [-1, 1], atol=0.02)


def test_a_random_walk_has_no_equilibrium(made_fit, known_map):
    fit = made_fit(cloud("x", "y"), known_map(function=lambda x, theta: x))
    assert fit.equilibria().empty
    assert fit.count_stable()[0] == 1
    assert fit.basins([[0, 0]]).shape == (1, 0)


def test_six_states_give_both_wells_and_the_saddle(made_fit, known_map, series):
    def ring(x, theta):
        return np.column_stack([np.tanh(2 * x[:, 0]), 0.5 * x[:, :-1]])

    table = made_fit(series(ring, 6, 400, noise=0.4), known_map(function=ring)).equilibria()
    exact = np.outer([-WELL, 0, WELL], 0.5 ** np.arange(6))
    np.testing.assert_allclose(table[list("xyzuvw")], exact, atol=1e-7)
    assert table["kind"][1] == "saddle"
    assert table["stable"].tolist() == [1, 0, 1]


@pytest.mark.parametrize(("second", "stable"), [(-0.8, 1), (-1.2, 0)])
def test_stability_with_lags_comes_from_the_companion_matrix(made_fit, known_map, second, stable):
    dynamics = known_map(function=lambda x, theta: 0.3 + x @ [1.0, second], lags=2)
    (row,) = made_fit(cloud("x"), dynamics).equilibria().itertuples()
    leading = np.roots([1, -1, -second])[0]
    assert (row.kind, row.stable) == ("spiral", stable)
    exact = [0.3 / -second, abs(leading), 2 * np.pi / abs(np.angle(leading))]
    np.testing.assert_allclose([row.x, row.modulus, row.period], exact)


def test_covariates_are_given_in_the_datas_units(made_fit, known_map):
    frame = cloud("x", "dose") * [1, 10] + [0, 50]
    dynamics = known_map(function=lambda x, theta: x @ [0.5, 0.2], covariates=("dose",))
    fit = made_fit(frame, dynamics, standardize=True)
    exact = 0.4 * (60 - frame["dose"].mean()) / frame["dose"].std()
    np.testing.assert_allclose(fit.equilibria({"dose": 60})["x"], [exact])
    np.testing.assert_allclose(fit.equilibria()["x"], [0], atol=1e-9)
    with pytest.warns(gpssm.FitWarning, match="linear effect is extrapolated"):
        assert len(fit.equilibria({"dose": 95})) == 1
    with pytest.raises(gpssm.InputError, match="one value"):
        fit.equilibria({"dose": [40, 60]})


def test_a_nonlinear_effect_is_not_extrapolated(made_fit, known_map):
    dynamics = known_map(function=lambda x, theta: np.exp(-(x[:, 1] ** 2)), covariates=("dose",))
    with pytest.warns(gpssm.FitWarning, match="f is unknown"):
        assert made_fit(cloud("x", "dose"), dynamics).equilibria({"dose": 9}).empty


def test_states_named_like_columns_keep_their_values(made_fit, known_map):
    names, places = ["probability", "a", "a_q5"], [0.1, 0.2, 0.3]
    fit = made_fit(cloud(*names), known_map(function=lambda x, theta: 0 * x + places))
    table = fit.equilibria()
    assert table.columns.is_unique
    assert table["probability"][0] == 1
    np.testing.assert_allclose(table[["probability_state", "a", "a_q5_state"]], [places])


def test_conditional_equilibria_follow_the_held_state(made_fit, known_map):
    def coupled(x, theta):
        return np.column_stack([np.tanh(2 * x[:, 0] + x[:, 1]), 0.5 * x[:, 1]])

    fit = made_fit(cloud("x", "y"), known_map(function=coupled))
    middle = fit.conditional_equilibria("x", at={"y": 0})
    np.testing.assert_allclose(middle["x"], [-WELL, 0, WELL], atol=1e-7)
    options = {"at": {"y": 1}, "covariates": None, "draws": None, "grid": np.array([0, 0.5, 9])}
    curve = conditional_curve(fit._run, "x", **options)
    found = fit.conditional_equilibria("x", at={"y": 1})
    np.testing.assert_allclose(found["x"], [brentq(lambda x: np.tanh(2 * x + 1) - x, 0, 2)])
    np.testing.assert_allclose(curve.draws[0], np.tanh([1, 2, 19]))
    assert (curve.support >= 0.5).tolist() == [True, True, False]
    with pytest.raises(gpssm.InputError, match="no state 'q'"):
        fit.conditional_equilibria("x", at={"q": 0})


def test_support_is_judged_in_the_projection(made_fit, known_map, series, cycle):
    fit = made_fit(series(cycle, 2, 200, noise=0.05), known_map(function=cycle))
    assert data_support(fit._run, [[0.0], [3.0]], [1]).round(2).tolist() == [1, 0]


def test_basins_divide_at_each_draws_ridge(two_wells):
    shares = two_wells.basins([-2, -0.3, 0, 0.3, 2])
    np.testing.assert_allclose(shares, [[1, 0, 0], [1, 0, 0], [0.5, 0, 0.5], [0, 0, 1], [0, 0, 1]])


def test_a_fitted_gp_finds_both_wells(short_fit, series, bistable):
    fit = short_fit(series(bistable, 1, 300, noise=0.4, error=0.2), standardize=False)
    table = fit.equilibria().query("probability > 0.5")
    np.testing.assert_allclose(table["x"], [-WELL, 0, WELL], atol=0.2)
    assert table["stable"].round().tolist() == [1, 0, 1]
    assert fit.count_stable()[2] > 0.9


def test_a_fitted_gp_finds_one_equilibrium_of_a_linear_map(short_fit, series):
    fit = short_fit(series(lambda x, theta: 0.7 * x, 1, 300, noise=0.5, error=0.2))
    (row,) = fit.equilibria().itertuples()
    assert min(row.probability, row.stable) > 0.95


def test_a_fitted_gp_finds_the_unstable_spiral_inside_a_cycle(short_fit, series, cycle):
    fit = short_fit(series(cycle, 2, 200, noise=0.1, error=0.1), standardize=False)
    (row,) = fit.equilibria().query("probability > 0.5").itertuples()
    assert row.kind == "spiral"
    assert row.stable < 0.1
    assert np.hypot(row.x, row.y) < 0.3


def test_states_of_very_different_size_are_each_judged_on_their_own_scale(made_fit, known_map):
    sizes = np.array([1e-6, 1e9])
    dynamics = known_map(function=lambda x, theta: 0.5 * x + 0.25 * sizes)
    fit = made_fit(cloud("x", "y") * sizes, dynamics)
    assert data_support(fit._run, [[0, 0], [1e-5, 0]], [0, 1]).round().tolist() == [1, 0]
    np.testing.assert_allclose(fit.equilibria()[["x", "y"]], [0.5 * sizes])

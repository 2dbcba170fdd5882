from functools import cache

import attrs
import numpy as np
import pandas as pd
import pytest
from plot_cases import SLOPES, layout_faults, named, quick_fit, spiral, survey, wells_frame

import gpssm
from gpssm import plots
from gpssm.analysis.units import time_unit, units_of
from gpssm.plots.canvas import batch


@cache
def uneven():
    """`spiral`'s dynamics, in columns of unlike units, with a row every second year."""
    values = spiral()._run.panel.values * [1, 10, 0.01]
    frame = pd.DataFrame(values, columns=list("abc")).assign(year=2 * np.arange(len(values)))
    return quick_fit(frame, spiral().model, time="year"), frame[list("abc")]


@cache
def logged(states=2):
    """A fit that took logs, and the same draws for a table of the logs."""
    frame = wells_frame(states).drop(columns="year")
    model = gpssm.Model(dynamics=gpssm.GPDynamics(basis=gpssm.HilbertBasis(size=8, boundary=4)))
    plain = quick_fit(frame, model)
    scaling = attrs.evolve(plain._run.scaling, transforms=["log"] * states)
    return gpssm.Fit(attrs.evolve(plain._run, scaling=scaling)), plain


def test_a_linear_system_has_its_known_place_period_and_slopes():
    fit, frame = uneven()
    (row,) = (table := fit.equilibria(units="data")).to_dict("records")
    np.testing.assert_allclose([row[name] for name in "abc"], frame.mean())
    assert row["period"] == pytest.approx(2 * 2 * np.pi / np.arctan2(0.5, 0.6))
    assert table.attrs["units"] == {"a": "a", "b": "b", "c": "c", "period": "years"}
    sds = frame.std().to_numpy()
    slopes = SLOPES * sds[:, None] / sds
    np.testing.assert_allclose(fit.linearize(units="data").jacobian[0, 0], slopes)
    point = frame.iloc[3].to_numpy()
    expected = frame.mean().to_numpy() + slopes @ (point - frame.mean())
    np.testing.assert_allclose(fit.transition(frame[3:4], units="data")[0, 0, 0], expected)
    np.testing.assert_allclose(fit.contributions([point], units="data")[0].sum("term")[0], expected)
    pushed = fit.push_response({"b": 100}, steps=1, units="data")
    np.testing.assert_allclose(pushed[0], [[0, 100, 0], 100 * slopes[:, 1]], atol=1e-9)
    assert pushed.time.values.tolist() == [0, 2]
    held = fit.conditional_equilibria("c", at=frame.mean()[:2].to_dict(), units="data")
    assert held["c"].item() == pytest.approx(frame["c"].mean())


def test_states_over_time_follow_their_anchors():
    fit, frame = uneven()
    smoothed = fit.predict(units="data").states.mean("sample")
    assert (np.abs(smoothed - frame.to_numpy()).mean("time") < 0.2 * frame.std().to_numpy()).all()
    ahead = [fit.forecast(2, of="states", seed=1, units=units) for units in ("model", "data")]
    np.testing.assert_allclose(ahead[0] * frame.std().to_numpy() + frame.mean().values, ahead[1])


def test_under_a_log_places_are_exponentials_and_slopes_follow_the_chain_rule():
    fit, plain = logged()
    columns = ["x", "y", "x_q5", "y_q95"]
    tables = [each.equilibria(draws=5, units="data")[columns] for each in (fit, plain)]
    assert len(tables[0])
    np.testing.assert_allclose(tables[0], np.exp(tables[1]))
    point, step = np.array([2.0, 0.7]), np.array([1e-6, 0])
    f = fit.transition([point + step, point - step], units="data")[0, 0].values
    slopes = fit.linearize([point], units="data").jacobian[0, 0, :, 0]
    np.testing.assert_allclose(slopes, (f[0] - f[1]) / 2e-6, rtol=1e-4)
    ends = [
        each.basins(at, draws=5, units="data")
        for each, at in ((fit, [point]), (plain, [np.log(point)]))
    ]
    np.testing.assert_allclose(*ends)
    with pytest.raises(gpssm.InputError, match="'y' is modelled as its log"):
        fit.transition([[1.0, 0.0]], units="data")
    with pytest.raises(gpssm.InputError, match="'model' or 'data'"):
        fit.equilibria(units="pelts")


def test_a_count_gives_its_rate_and_a_rating_has_no_units():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"n": rng.poisson(40, 40), "r": rng.integers(1, 4, 40)})
    families = {"n": gpssm.Count(), "r": gpssm.Ordinal()}
    measurement = gpssm.CFA({"n": ["n"], "r": ["r"]}, families=families)
    fit = quick_fit(frame, gpssm.Model(dynamics=gpssm.LinearDynamics(), measurement=measurement))
    assert 35 < fit.predict(units="data").states.sel(state="n").mean() < 45
    assert units_of(fit._run, "data").legend()["r"] == "model's scale"
    assert time_unit(survey()._run.panel) == (1, "day", "days")


@pytest.mark.parametrize(
    ("states", "name"),
    [
        (1, "transition"),
        (1, "vector_field"),
        (1, "basins"),
        (1, "prior_draws"),
        (2, "vector_field"),
        (2, "surfaces"),
    ],
)
def test_figures_are_drawn_in_the_datas_units(states, name):
    fit, plain = logged(states)
    with batch():
        bent, even = (getattr(plots, name)(each, units="data") for each in (fit, plain))
    assert layout_faults(bent) == []
    np.testing.assert_allclose(np.log(bent.axes[0].get_xlim()), even.axes[0].get_xlim(), atol=0.05)
    for veil in named(bent.axes[0], "no data"):
        ends = veil.get_transform().transform([[x, 0.5] for x in veil.get_extent()[:2]])[:, 0]
        np.testing.assert_allclose(ends, bent.axes[0].bbox.intervalx, atol=12)


def test_a_network_gives_each_slope_with_its_interval():
    fit = logged()[1]
    with batch():
        texts = [each.get_text() for each in plots.network(fit, units="data").axes[0].texts]
    draws = fit.linearize(units="data").jacobian[:, 0, 1, 0].values
    figures = [draws.mean(), *np.quantile(draws, [0.05, 0.95])]
    assert "{:z.2f}\n({:z.2f}, {:z.2f})".format(*figures).replace("-", "−") in texts

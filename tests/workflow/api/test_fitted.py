import pickle

import numpy as np
import pandas as pd
import pytest
from small_fits import assert_same_draws, diary, diary_model, short_fit, table

import gpssm
from gpssm.results import posterior


@pytest.fixture(scope="module")
def var():
    frame = table().assign(dose=np.random.default_rng(3).gamma(2, 5, 30))
    dynamics = gpssm.LinearDynamics(covariates=["dose"])
    return frame, short_fit(frame, gpssm.Model(dynamics=dynamics))


def test_transition_is_the_linear_map_with_covariates_in_the_datas_units(var):
    frame, fit = var
    points, doses = np.array([[1.0, -2.0], [0.5, 0.0], [0.0, 0.0]]), np.array([0.0, 10.0, 30.0])
    slopes, effects = fit.posterior.coefficients.values, fit.posterior.covariate_effects.values
    at_mean = np.einsum("cdsr,pr->cdps", slopes, points)
    scores = (doses - frame.dose.mean()) / frame.dose.std()
    assert fit.transition(points).dims == ("chain", "draw", "point", "state")
    np.testing.assert_allclose(fit.transition(points), at_mean, atol=1e-12)
    expected = at_mean + np.einsum("cds,p->cdps", effects[..., 0], scores)
    named = pd.DataFrame({"dose": doses, "b": points[:, 1], "a": points[:, 0]})
    np.testing.assert_allclose(fit.transition(named), expected)
    np.testing.assert_allclose(fit.transition(points.tolist(), covariates=doses), expected)
    np.testing.assert_allclose(fit.transition([0.5, 0], {"dose": 10}), expected[:, :, 1:2])


@pytest.mark.parametrize(
    ("points", "covariates", "words"),
    [
        ([1, 2, 3], None, "a column for each state"),
        ([[0, np.nan]], None, "finite"),
        ([["x", "y"]], None, "numbers"),
        ({"a": [1]}, None, "no column 'b'"),
        ([[0, 0]], {"does": 1}, "no covariate"),
        ([[0, 0], [1, 1]], [1, 2, 3], "2 points, but 3 values"),
    ],
)
def test_bad_points_are_refused(var, points, covariates, words):
    with pytest.raises(gpssm.InputError, match=words):
        var[1].transition(points, covariates)


def test_a_point_holds_at_every_lag_unless_it_has_a_column_for_each():
    fit = short_fit(table()[["a"]], gpssm.Model(dynamics=gpssm.LinearDynamics(lags=2)))
    slopes = fit.posterior.coefficients.values[:, :, 0]
    np.testing.assert_allclose(fit.transition([1, 2])[:, :, 1, 0], 2 * slopes.sum(axis=-1))
    np.testing.assert_allclose(fit.transition([[1, 2]])[:, :, 0, 0], slopes @ [1, 2])


def test_points_outside_the_basis_draw_a_warning():
    with pytest.warns(gpssm.FitWarning, match="1 of 2 points lie outside"):
        short_fit(table()[["a"]]).transition([0, 1000])


def test_the_displays_are_short_and_escape_names():
    fit = short_fit(table().rename(columns={"a": "<b>&"}))
    assert "<b>&" in repr(fit)
    assert len(repr(fit).splitlines()) < 8
    assert "<b>" not in fit._repr_html_()
    assert "&lt;b&gt;&amp;" in fit._repr_html_()


def test_large_unequal_series_are_padded_on_demand_to_the_same_numbers(monkeypatch):
    fit = short_fit(diary(), diary_model(), time="day", series="who")
    eager = fit.posterior.states
    monkeypatch.setattr(posterior, "_LARGEST_COPY_BYTES", 0)
    lazy = gpssm.Fit(fit._run).posterior.states
    assert not lazy.variable._in_memory
    for choice in (
        {"chain": 1, "draw": 2, "series": 1, "time": 20, "state": 0},
        {"draw": slice(None, None, -3), "time": [19, 2]},
        {"series": 1},
        {},
    ):
        assert lazy.isel(choice).identical(eager.isel(choice))
    assert lazy.mean(("chain", "draw")).equals(eager.mean(("chain", "draw")))


def test_sample_stats_hold_each_blocks_seconds_and_means(var):
    stats = var[1].sample_stats
    assert stats.seconds.dims == ("chain", "block")
    assert (stats.seconds > 0).all()
    np.testing.assert_allclose(stats.moved.mean("time"), stats.update_rate.max("block"))


def test_a_fit_can_be_sent_between_processes(var):
    assert_same_draws(pickle.loads(pickle.dumps(var[1])), var[1])

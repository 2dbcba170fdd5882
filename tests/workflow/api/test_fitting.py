import re
import warnings

import numpy as np
import pandas as pd
import pytest
from small_fits import (
    SHORT,
    assert_same_draws,
    diary,
    diary_model,
    linear,
    quietly,
    short_fit,
    table,
    watched,
)

import gpssm


def never(state):
    raise AssertionError("sampling began")


def test_the_posterior_is_labelled_with_the_users_names():
    fit = short_fit(table().assign(year=range(1990, 2020)), time="year")
    posterior = fit.posterior
    assert posterior.states.dims == ("chain", "draw", "time", "state")
    assert posterior.states.shape == (2, 8, 30, 2)
    assert posterior.dynamic_cov.dims == ("chain", "draw", "state", "state_bis")
    assert posterior.loadings.dims == ("chain", "draw", "indicator", "state")
    assert posterior.time.to_numpy().tolist() == list(range(1990, 2020))
    assert posterior.state_bis.to_numpy().tolist() == ["a", "b"]
    assert np.isfinite(posterior.states).all()


def test_log_lik_is_the_density_of_the_standardised_data():
    from scipy.stats import multivariate_normal

    draw = short_fit().posterior.isel(chain=1, draw=5)
    errors = ((table() - table().mean()) / table().std(ddof=1)).to_numpy() - draw.states.to_numpy()
    expected = multivariate_normal(cov=draw.measurement_cov).logpdf(errors).sum()
    assert float(draw.log_lik) == pytest.approx(expected)


def test_without_standardising_states_are_in_the_datas_units():
    states = short_fit(standardize=False, warmup=60).posterior.states
    assert float(states.sel(state="a").mean()) == pytest.approx(table().a.mean(), abs=5)


def test_thinning_keeps_every_nth_iteration():
    every, third = short_fit(None, linear(), thin=1, draws=12), short_fit(None, linear(), thin=3)
    np.testing.assert_array_equal(every.posterior.states[:, 2::3], third.posterior.states[:, :4])


def test_chains_and_seeds_differ_and_a_drawn_seed_repeats_the_run():
    fit = short_fit(seed=None)
    assert not np.allclose(*fit.posterior.states)
    assert not np.allclose(fit.posterior.states, short_fit(seed=None).posterior.states)
    assert_same_draws(fit, short_fit(seed=int(re.search(r"seed (\d+)", repr(fit))[1])))


def test_one_chain_of_one_draw_with_no_warm_up_works():
    fit = short_fit(chains=1, draws=1, warmup=0, thin=1)
    assert np.isfinite(fit.summary()["mean"]).all()
    assert any("cannot be computed" in sentence for sentence in fit.warnings)


def test_blocks_adapt_in_warm_up_only():
    flags = []
    short_fit(None, linear(), sampler=watched(lambda s: flags.append(s.adapting)), chains=1)
    assert flags == [True] * 10 + [False] * 16


def test_a_tuned_basis_covers_the_states_and_needs_no_tuning_again():
    fit = short_fit(warmup=100)
    assert not fit.model.dynamics.needs_tuning
    assert fit.model.dynamics.inside(fit.posterior.states.to_numpy().reshape(-1, 2)).all()
    steps = []
    short_fit(None, fit.model, sampler=watched(lambda state: steps.append(1)), chains=1)
    assert len(steps) == 26


def test_a_narrow_basis_draws_a_warning():
    dynamics = gpssm.GPDynamics(basis=gpssm.HilbertBasis(size=6, boundary=1.0))
    with pytest.warns(gpssm.FitWarning) as caught:
        fit = gpssm.fit(table(), gpssm.Model(dynamics=dynamics), **SHORT)
    assert any("boundary" in sentence for sentence in fit.warnings)
    assert [str(each.message) for each in caught] == fit.warnings
    assert {each.filename for each in caught} == {__file__}


def test_notes_on_the_data_come_before_sampling():
    with warnings.catch_warnings():
        warnings.simplefilter("error", gpssm.FitWarning)
        with pytest.raises(gpssm.FitWarning, match="skip"):
            gpssm.fit(
                table().assign(day=np.r_[:9, 10:31]), linear(), time="day", sampler=watched(never)
            )


def test_a_year_taken_for_a_state_draws_a_warning():
    fit = short_fit(table().assign(year=range(30)), linear())
    assert any("time='year'" in sentence for sentence in fit.warnings)


def test_an_arrays_columns_are_taken_in_the_models_order():
    model = gpssm.Model(dynamics=gpssm.LinearDynamics(), measurement=gpssm.CFA("x =~ a + b"))
    assert_same_draws(short_fit(table().to_numpy(), model), short_fit(table(), model))
    assert list(short_fit(table().to_numpy(), linear()).posterior.state) == ["y1", "y2"]
    with pytest.raises(gpssm.InputError, match="3 columns, but the model reads 2"):
        short_fit(np.random.default_rng(0).normal(size=(9, 3)), model)


def test_shorter_series_are_padded():
    states = short_fit(diary(), diary_model(), time="day", series="who").posterior.states
    assert states.dims == ("chain", "draw", "series", "time", "state")
    assert states.isel(chain=0, draw=0, state=0).count("time").to_numpy().tolist() == [21, 15]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"chains": 0}, "chains must be"),
        ({"draws": 2.5}, "draws must be"),
        ({"warmup": -1}, "warmup must be"),
        ({"thin": 0}, "thin must be"),
        ({"seed": -3}, "seed must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"checkpoint": True}, "path of a file"),
        ({"standardize": "no"}, "True or False"),
        ({"draws": 10**10}, r"GB of memory.*at most [\d,]+ draws"),
        ({"chains": 10**10}, "fewer chains"),
        ({"model": "gp"}, "gpssm.Model"),
        ({"data": pd.DataFrame({"a": [1e-200, 0, 3e-200]})}, "Column 'a'"),
        ({"data": table(3), "model": gpssm.Model(dynamics=gpssm.LinearDynamics(lags=3))}, "lags"),
    ],
)
def test_bad_settings_are_refused_before_sampling(settings, words):
    with pytest.raises(gpssm.InputError, match=words):
        short_fit(**{"sampler": watched(never)} | settings)


def test_a_check_that_fails_loses_no_draws():
    class Fragile(gpssm.LinearDynamics):
        def warnings(self, inputs, draws):
            raise ZeroDivisionError

    fit = quietly(gpssm.fit, table(), gpssm.Model(dynamics=Fragile()), **SHORT | {"jobs": -1})
    assert fit.posterior.sizes["draw"] == 8
    assert "did not finish (ZeroDivisionError" in fit.warnings[-1]


def test_a_model_refuses_a_class_in_place_of_a_part():
    with pytest.raises(gpssm.InputError, match="parentheses"):
        gpssm.Model(dynamics=gpssm.GPDynamics)


def test_extending_gives_the_draws_of_one_longer_run():
    first = short_fit()
    longer = quietly(quietly(first.extend, 3).extend, 4)
    assert_same_draws(longer, short_fit(draws=15))
    assert first.posterior.sizes["draw"] == 8
    with pytest.raises(gpssm.InputError, match="GB of memory"):
        first.extend(10**10)

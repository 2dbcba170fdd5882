import html
import re

import attrs
import numpy as np
import pytest
from small_fits import linear, short_fit, table

import gpssm
from gpssm.results.diagnostics import check_draws


def test_the_summary_has_a_row_for_each_free_element():
    frame = table().assign(c=table().a + table(seed=1).a)
    model = gpssm.Model(
        dynamics=gpssm.GPDynamics(kernel=gpssm.SquaredExponential(lengthscale=2.0)),
        measurement=gpssm.CFA({"x": ["a", "c"], "z": ["b"]}, noise=gpssm.InverseGamma(2, 1)),
    )
    fit = short_fit(frame, model)
    summary = fit.summary()
    assert list(summary) == ["mean", "sd", "q5", "q95", "r_hat", "ess_bulk", "ess_tail"]
    assert set(summary.index) == {
        "amplitude",
        "loadings[c, x]",
        *(f"dynamic_cov[{pair}]" for pair in ("x, x", "x, z", "z, z")),
        *(f"measurement_cov[{name}, {name}]" for name in "abc"),
    }
    draws = fit.posterior.loadings.sel(indicator="c", state="x").to_numpy()
    expected = [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.05, 0.95])]
    np.testing.assert_allclose(summary.loc["loadings[c, x]"].iloc[:4], expected)


@pytest.fixture
def ideal():
    return with_independent_draws(short_fit(None, linear())._run)


def with_independent_draws(run):
    rng = np.random.default_rng(0)
    draws = {
        name: rng.gamma(9, size=(4, 1000, *each.shape[2:])) for name, each in run.draws.items()
    }
    return attrs.evolve(run, draws=draws, settings=attrs.evolve(run.settings, draws=1000, chains=4))


def advice(run):
    checked, others = check_draws(run)
    assert others == []
    return checked.advice


def slowed(draws, times=20):
    return draws[:, : 1000 // times].repeat(times, 1)


def test_independent_draws_raise_no_warning(ideal):
    assert advice(ideal) == ""
    worst = check_draws(ideal)[0].worst
    assert worst["r_hat"] < 1.01
    assert worst["ess_bulk"] > 3000


def test_one_state_on_which_chains_disagree_is_named(ideal):
    ideal.draws["states"][0, :, 20, 1] += 3
    assert re.search(
        r"R-hat is above 1.01 for the states \(\S+ for b at time point 21", advice(ideal)
    )


def test_of_rows_without_values_only_those_of_the_spread_are_judged(ideal):
    y = ideal.data.y.copy()
    y[[0, 20]] = np.nan
    run = attrs.evolve(ideal, data=attrs.evolve(ideal.data, y=y))
    run.draws["states"][0, :, 20, 1] += 3
    assert advice(run) == ""
    run.draws["states"][0, :, 0, 1] += 3
    assert "for b at time point 1)" in advice(run)


@pytest.mark.parametrize("is_slow", [False, True])
def test_chains_that_mix_well_but_stay_apart_are_said_to_sit_in_modes(ideal, is_slow):
    state = ideal.draws["states"][..., 20, 1]
    state[:] = slowed(state, 100) if is_slow else state
    state[0] += 10
    assert ("sit in different modes. Use fit.extend()" in advice(ideal)) is not is_slow
    cannot_jump = attrs.evolve(ideal, saved_sampler=gpssm.GibbsSampler([]))
    assert ("stay apart, so the posterior has several modes" in advice(cannot_jump)) is not is_slow


def test_f_is_watched_though_its_weights_are_not(ideal):
    ideal.draws["weights"][0] += 3
    assert "for f (" in advice(ideal)


def test_a_slow_parameter_is_named_with_how_long_to_run_on(ideal):
    ideal.draws["coefficients"][..., 0, 0] = slowed(ideal.draws["coefficients"][..., 0, 0])
    sentence = advice(ideal)
    assert "under 400 for coefficients[a, a] (" in sentence
    more = re.search(r"Run on with fit.extend\(\), which should need about ([\d,]+) more", sentence)
    assert 2000 < int(more[1].replace(",", "")) < 10_000  # It has 200 effective draws in 2,000.


@pytest.mark.parametrize(("trade_off", "is_confounded"), [(1, True), (0, False)])
def test_noises_that_trade_off_call_for_an_indicator_or_a_prior(ideal, trade_off, is_confounded):
    ideal.draws["loadings"][:] = np.eye(2)
    noise = ideal.draws["measurement_cov"][..., 1, 1]
    noise[:] = slowed(noise)
    ideal.draws["dynamic_cov"][..., 1, 1] += 40 - trade_off * noise
    assert ("noise of 'b' from the dynamic noise. Add" in advice(ideal)) is is_confounded


@pytest.mark.parametrize(("lengthscale", "is_named"), [(0.3, True), (0.7, False)])
def test_bends_within_the_measurement_error_call_for_linear_dynamics(lengthscale, is_named):
    run = with_independent_draws(short_fit(None, gpssm.Model())._run)
    run.draws["loadings"][:], run.draws["measurement_cov"][:] = np.eye(2), 0.5**2 * np.eye(2)
    run.draws["lengthscale"][0] = lengthscale / 9 * slowed(run.draws["lengthscale"], 100)[0]
    assert ("LinearDynamics()" in check_draws(run)[0].advice) is is_named


def test_chains_in_mirror_modes_get_one_warning_with_the_anchors_mend(ideal, monkeypatch):
    monkeypatch.setattr(gpssm.CFA, "warnings", lambda *_: ["Change the anchor."])
    assert check_draws(ideal)[1] == ["Change the anchor."]
    ideal.draws["states"][:2] *= -1
    assert "Change the anchor. Failing that, run on" in advice(ideal)


def test_the_warning_the_summary_and_the_report_give_the_same_advice(tmp_path):
    fit = short_fit(None, linear())
    (sentence,) = fit.warnings
    assert fit.summary().attrs["advice"] == sentence
    fit.report(tmp_path / "page.html")
    page = html.unescape((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert page.count("fit.extend(") == page.count(sentence) > 0

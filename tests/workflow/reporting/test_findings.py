import re
from functools import cache
from types import SimpleNamespace

import attrs
import numpy as np
import pandas as pd
import pytest
from plot_cases import Wells, as_sound, quick_fit, spiral, survey, wells, wells_frame

import gpssm
from gpssm.reporting.answers import answers, sentences
from gpssm.reporting.differences import how_series_differ
from gpssm.reporting.findings import Findings
from gpssm.reporting.settling import whether_it_cycles
from gpssm.reporting.tables import tables
from gpssm.results.check import Check


def result_of(probability, caveat=""):
    figures = {"error": 0.01, "size": 0.3, "size_interval": (0.2, 0.4), "converged": not caveat}
    return lambda: SimpleNamespace(probability=probability, caveat=caveat, **figures)


def findings_of(fit, probability=1.0, failing=None):
    run = as_sound(fit)._run
    if failing:
        check = Check(failing, "x", False, 1e-9, "'x' is odd", "mend=True", "Mend it")
        run = attrs.evolve(run, checks=(check,))
    return Findings(run, test=result_of(probability))


def said(*args, **options):
    return " ".join(sentences(findings_of(*args, **options)))


def known(dynamics, frame, **options):
    names = [name for name in frame if name in "xy"]
    measurement = gpssm.CFA({name: [name] for name in names}, noise=0.01)
    model = gpssm.Model(dynamics=dynamics, measurement=measurement)
    return quick_fit(frame, model, standardize=False, **options)


@attrs.frozen(kw_only=True)
class Ring(gpssm.Dynamics):
    """Turns once in nine steps, and draws the radius to about 1."""

    def transition(self, inputs, values):
        z = (inputs[:, 0] + 1j * inputs[:, 1]) * np.exp(2j * np.pi / 9)
        z *= np.tanh(2 * abs(z)) / (abs(z) + 1e-12)
        return np.column_stack([z.real, z.imag])


@cache
def ring():
    path = np.random.default_rng(0).normal(0, 0.15, (100, 2))
    for row in range(1, 100):
        path[row] += Ring().transition(path[None, row - 1], {})[0]
    frame = pd.DataFrame(path, columns=["x", "y"]).assign(month=2 * np.arange(100))
    return known(Ring(), frame, time="month")


def test_a_fit_that_has_not_converged_says_so_first_and_claims_nothing():
    findings = Findings(wells(2)._run, test=result_of(0.97, "The fit has not converged."))
    first, *rest = sentences(findings)
    assert first.startswith("The fit has not converged: the largest R-hat is")
    assert "rough figure for that probability is 97%" in rest[-1]
    assert not re.search("stable|cycles \\(|higher|are nonlinear \\(", " ".join(rest))
    assert answers(findings)[0].is_alarm
    assert [table.title for table in tables(findings)] == ["Checks", "Parameters"]


def test_two_visited_wells_are_claimed_with_their_places_and_the_saddle():
    text = said(wells(2))
    assert text.startswith("The dynamics are nonlinear (probability over 99%)")
    assert re.search(
        r"two stable states \(probability over 99%\), at x = −0.958 .* x = 0.958", text
    )
    assert "A saddle lies at x = " in " ".join(answers(findings_of(wells(2)))[1].details)
    assert "no sign of a lasting cycle" in text


def test_a_well_that_the_data_barely_touch_is_not_claimed():
    x = np.abs(wells_frame(1)["x"].dropna().to_numpy())
    x[-3:] = -0.95
    fit = known(Wells(), pd.DataFrame({"x": x}))
    assert fit.count_stable()[2] == 1
    text = said(fit)
    assert "do not spend enough time at more than one. The data stay near x = 0.958" in text
    assert "has two stable states" not in text


def test_series_that_each_keep_to_one_well_do_not_show_two_stable_states():
    x = (0.96 + np.random.default_rng(0).normal(0, 0.2, 60)) * np.repeat([1, -1], 30)
    fit = known(Wells(), pd.DataFrame({"x": x, "who": np.repeat([1, 2], 30)}), series="who")
    assert "no series ever moves from one to another" in said(fit)


def test_a_linear_equilibrium_that_the_data_shun_is_no_usual_level():
    x = np.random.default_rng(0).normal(np.repeat([0.96, -0.96] * 3, 20), 0.2)
    shunned = "the data gather on both sides of it"
    assert shunned in said(known(Wells(), pd.DataFrame({"x": x})), 0.1)
    assert shunned not in said(known(Wells(), pd.DataFrame({"x": np.abs(x)})), 0.1)


def test_where_the_evidence_favours_linear_dynamics_wiggles_are_not_listed():
    findings = findings_of(wells(1), 0.1)
    text = " ".join(sentences(findings))
    assert "The evidence favours linear dynamics" in text
    assert "stable states" not in text
    assert len(tables(findings)[0].rows) == 1
    assert len(wells(1).equilibria()) == 3
    assert "their probability is only 70%" in said(wells(1), 0.7)


@pytest.mark.parametrize(("probability", "count"), [(0.1, 0), (0.4, 2), (0.95, 0)])
def test_claims_about_the_linear_map_say_so_while_linearity_is_open(probability, count):
    assert said(wells(1), probability).count("only if the dynamics are linear") == count


def test_a_failed_check_is_a_caveat_on_each_claim_and_a_floor_bars_two_wells():
    first, *claims, _ = sentences(findings_of(wells(1), failing="floor or ceiling"))
    assert first == "The model fails the check of floor or ceiling (x). Mend it: mend=True"
    assert all(each.endswith("of floor or ceiling failed, so this may mislead.") for each in claims)
    assert "the floor or ceiling can produce them" in claims[1]
    assert "has two stable states" in said(wells(1), failing="autocorrelation")


def test_a_limit_cycle_has_its_period_in_the_units_of_time():
    text = said(ring())
    assert "no stable equilibrium within the range of the data" in text
    assert "once in 18.0 months" in text
    assert "The cycle would go on without noise" in text


def test_a_linear_spiral_has_its_place_and_links_in_the_units_of_the_data():
    text, values = said(spiral(), 0.1), spiral()._run.panel.values
    assert f"settles at a = {values[:, 0].mean():,.0f}" in text
    a, b = values[:, :2].std(axis=0, ddof=1)
    rise, change = re.search(
        r"When b is higher by (\d+), a is lower 1 step later, by ([\d.]+)", text
    ).groups()
    assert float(change) == pytest.approx(0.5 * float(rise) * a / b, rel=0.01)
    assert "When c" not in text
    assert "both sides" not in text


@pytest.mark.parametrize(("modulus", "words"), [(0.9, "once in 8.00 steps"), (0.5, "no sign")])
def test_a_damped_cycle_counts_if_it_lasts_for_a_turn(modulus, words):
    slopes = modulus * np.array([[1, -1], [1, 1]]) / np.sqrt(2)
    fit = known(gpssm.LinearDynamics(coefficients=slopes), wells_frame(2)[["x", "y"]])
    assert words in said(fit, 0.1)


@pytest.mark.parametrize(("periods", "is_given"), [([8, 9, 10], True), ([2, 2, 36], False)])
def test_an_open_cycle_has_a_period_only_if_the_draws_agree(periods, is_given):
    cycles = SimpleNamespace(sustained=0.1, damped=0.1, irregular=0.0, periods=periods)
    units = SimpleNamespace(time=SimpleNamespace(size=1, many="years"))
    text = whether_it_cycles(SimpleNamespace(cycles=cycles, units=units))[0]
    assert text.startswith("It is open whether the system cycles (probability 20%).")
    assert ("one turn takes 9.00 years" in text) == is_given
    assert ("turn" in text) == is_given


def test_what_an_equilibrium_holds_fixed_is_said():
    assert re.search("With light held at 0, .* With light held at 1, ", said(survey(), 0.1))
    model = gpssm.Model(dynamics=gpssm.LinearDynamics())
    fit = quick_fit(wells_frame(1), model, time="year", trend=True)
    assert "With the trend taken out, " in said(fit, 0.1)


def test_where_the_test_cannot_run_the_findings_say_why():
    fit = quick_fit(pd.DataFrame({"x": [1.0, 3.0, 2.0, 5.0]}))
    assert "Nonlinearity was not tested. The data have 3 steps" in " ".join(fit.findings())
    assert "switched off" in " ".join(fit.findings(nonlinearity=False))
    assert str(fit.findings()).startswith("The fit has not converged")


def test_a_floor_bars_two_wells_for_single_series_too():
    spreads = pd.DataFrame(index=pd.Index(["slope[x, y]"]))
    each = pd.DataFrame({"two_stable": [0.9, 0.1]}, index=["Ann", "Bob"])
    sound, floored = (
        how_series_differ(spreads, each, is_linear=False, artefacts=failed)[0]
        for failed in ((), ("floor or ceiling",))
    )
    assert sound.startswith("1 of the 2 series probably has two or more stable states: Ann")
    assert floored.startswith("It is open whether any series has two stable states")
    assert floored.endswith("but the floor or ceiling can produce them.")

"""Codes and words among the values."""

import re

import numpy as np
import pandas as pd
import pytest
from panels import default_panel, mend_in, message_for, wave, with_code_in

import gpssm
from gpssm.data.options import DataOptions
from gpssm.modelling.preparing import panel_for

pytestmark = pytest.mark.filterwarnings("error")
ROWS = [9, 24, 25, 47]


def ratings(low, high, rows=60, seed=0):
    normal = np.random.default_rng(seed).normal((low + high) / 2, (high - low) / 4, rows)
    return np.clip(normal.round(), low, high)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (wave(60), 9.96921e36),
        (wave(60), 9.969209968386869e36),
        (wave(60), 1e20),
        (wave(60), -3.4028235e38),
        (wave(60), 32767),
        (wave(60), -1),
        (wave(60) - 10, -9.99),
        (wave(60) - 10, -99.99),
        (wave(60) / 10, 9.99),
        (ratings(1, 7), -1),
        (ratings(1, 7), -2),
        (ratings(1, 7), 9),
        (ratings(0, 100), -1),
        (ratings(1, 5), 9),
        (ratings(1, 5), 8),
        (ratings(0, 3), 9),
    ],
)
def test_a_code_is_named_with_its_lines_and_its_mend_removes_it(saved, values, code):
    assert not message_for(saved({"y": values}))
    path = saved({"y": np.where(np.isin(range(60), ROWS), code, values)})
    message = message_for(path)
    assert "lines 11, 26, 27 and 49" in message
    panel = default_panel(path, **mend_in(message))
    assert (np.flatnonzero(np.isnan(panel.values)).tolist(), panel.notes) == (ROWS, ())


def test_a_code_among_declared_ratings_is_named_too():
    values = np.where(np.isin(range(60), ROWS), 9, ratings(1, 5))
    model = gpssm.Model(measurement=gpssm.CFA({"x": ["y1"]}, families={"y1": gpssm.Ordinal()}))
    (note,) = panel_for(values, model, DataOptions())[1].notes
    assert not panel_for(values, model, DataOptions(**mend_in(note)))[1].notes


def test_a_family_of_codes_is_named_at_once():
    values = np.concatenate([ratings(1, 5), [8, 8, 9, -1]])
    assert mend_in(message_for(values)) == {"na_values": [-1, 8, 9]}


def test_ordinary_columns_seldom_draw_a_warning_about_codes():
    rng = np.random.default_rng(0)
    kinds = [
        lambda: rng.poisson(rng.uniform(1, 6), 60),
        lambda: rng.normal(rng.uniform(0, 8), rng.uniform(1, 4), 60).round(),
        lambda: rng.normal(0, 4, 60).round(2),
        lambda: rng.lognormal(3, 1, 60).round(),
        lambda: ratings(1, 9, seed=rng),
        lambda: ratings(-3, 3, seed=rng),
        lambda: ratings(0, 10, seed=rng),
    ]
    alarms = [sum("na_values" in message_for(kind()) for _ in range(40)) for kind in kinds]
    assert max(alarms) <= 1, alarms


@pytest.mark.parametrize(
    "form", ["{} - {}", "{} = {}", "{}. {}", "{} ({})", "({}) {}", "{1} ({0})", "{}: {}", "{} {}"]
)
def test_a_rating_with_its_label_is_its_number(saved, form):
    values = ratings(1, 7).astype(int)
    ends = {1: form.format(1, "not at all"), 7: form.format(7, "very")}
    panel = default_panel(saved({"calm": [ends.get(value, value) for value in values]}))
    assert (panel.values[:, 0].tolist(), panel.notes) == (values.tolist(), ())


@pytest.mark.parametrize(
    ("text", "cause", "number"),
    [
        ("<0.5", "detection limit", 0.5),
        ("< 0.5", "detection limit", 0.5),
        (">200", "detection limit", 200),
        ("≤0.05 mg/L", "detection limit", 0.05),
        ("BDL", "detection limit", 3),
        ("<LOD", "detection limit", 3),
        ("12.3*", "flag", 12.3),
        ("-12.3 E", "flag", -12.3),
        ("12 kg", "unit", 12),
        ("~12", "flag", 12),
        ("10+", "flag", 10),
        ("not at all", "answer", 3),
        ("None", "answer", 3),
    ],
)
def test_a_real_answer_is_never_advised_away(saved, text, cause, number):
    values = wave(60).astype(object)
    values[ROWS] = text
    message = message_for(path := saved({"y": values}))
    assert cause in message
    assert "line 11" in message
    assert "na_values" not in message
    values[ROWS] = number
    mended = with_code_in(message, gpssm.read_table(path), limit=3, number=3)
    assert default_panel(mended).values[:, 0].tolist() == values.tolist()
    if cause == "detection limit":
        scope = {"Censored": gpssm.Censored, "limit": 3}
        families = eval(re.search(r"families=(.*?})", message)[1], scope)
        model = gpssm.Model(measurement=gpssm.CFA({"x": ["y"]}, families=families))
        assert panel_for(path, model, DataOptions())[1].values[:, 0].tolist() == values.tolist()


@pytest.mark.parametrize("text", ["3-4", "1-Mar", "1/2"])
def test_digits_that_are_no_number_are_neither_guessed_at_nor_advised_away(text):
    message = message_for(pd.Series([1, 2, text, 4]))
    assert "no single number" in message
    assert "na_values" not in message


@pytest.mark.parametrize("text", ["skipped", "99 - refused", "-", "#DIV/0!", "k.A."])
def test_a_text_that_is_no_answer_can_be_declared_missing(text):
    column = pd.Series([1, 2, text, 4])
    assert np.isnan(default_panel(column, **mend_in(message_for(column))).values[2, 0])


def test_a_column_with_text_beside_every_number_is_not_said_to_have_none(saved):
    labels = np.array(["1 - never", "2 - rarely", "3 - often"])[ratings(0, 2).astype(int)]
    path = saved({"t": range(60), "y": labels})
    assert default_panel(path, time="t").values[:, 0].tolist() == (ratings(0, 2) + 1).tolist()
    frame = pd.DataFrame({"x": wave(60), "y": [f"{value} E" for value in wave(60)]})
    assert "text beside the numbers: column 'y'" in message_for(frame)
    assert "flag" in message_for(frame, "y")


def test_a_row_of_units_in_a_frame_is_named():
    assert "row of units" in message_for(pd.DataFrame({"wind": ["knots", "1", "2", "4"]}))


def test_a_wide_table_with_unusable_columns_lists_the_usable_ones():
    frame = pd.DataFrame(wave(320).reshape(40, 8), columns=[*"abcdefgh"]).astype(object)
    frame.loc[39, ["c", "h"]] = "NA yet"
    message = message_for(frame)
    assert "usable columns are 'a', 'b', 'd', 'e', 'f' and 'g'" in message
    assert "CFA({'a': ['a'], 'b': ['b']})" in message
    assert default_panel(frame, "a", "b").left_out == tuple("cdefgh")

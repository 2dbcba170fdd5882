import numpy as np
import pandas as pd
import pytest
from panels import default_panel

from gpssm.data.arranging import arrange
from gpssm.data.options import DataOptions
from gpssm.framework.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan


def arranged(columns, indicators=("y",), covariates=(), **options):
    return arrange(
        pd.DataFrame(columns),
        indicators=indicators,
        covariates=covariates,
        options=DataOptions(**options),
    )


@pytest.mark.parametrize(
    ("data", "names"),
    [
        ([1.0, NAN, 3], ("y1",)),
        (np.array([[1.0, 5], [NAN, 6], [3, 7]]), ("y1", "y2")),
        (np.ma.masked_equal([1.0, 2, 3], 2), ("y1",)),
        (pd.Series([1, None, 3], name="mood", dtype="Int64"), ("mood",)),
        (pd.DataFrame({0: ["1", "NA", "3"]}), ("0",)),
    ],
)
def test_arrays_series_and_frames_are_taken(data, names):
    panel = default_panel(data)
    assert panel.indicators == names
    np.testing.assert_array_equal(panel.values[:, 0], [1, NAN, 3])


@pytest.mark.parametrize("data", [None, np.zeros((2, 2, 2)), [[1, 2], [3]]])
def test_what_is_no_table_is_refused(data):
    with pytest.raises(InputError, match="Pass a DataFrame"):
        default_panel(data)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([1, "n.a.", 3], r"text 'n.a.' on row 1.*na_values=\['n.a.'\]"),
        (["a", "b", "c"], "no numbers"),
        ([2, 2, NAN], "constant"),
        ([NAN] * 3, "no values"),
        ([1, -np.inf, 3], "infinite on row 1"),
        ([1, 1e300, 3], "too large"),
        ([1], "at least two rows"),
    ],
)
def test_an_unusable_column_is_refused_with_its_cause(column, message):
    with pytest.raises(InputError, match=message):
        arranged({"y": column})


def test_a_misspelt_column_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'hare'"):
        arranged({"lynx": [1, 2], "hare": [3, 4]}, indicators=["hares"])


def test_a_duplicated_column_is_refused_only_in_use_and_can_be_chosen():
    frame = pd.DataFrame([[1, 2, 3], [4, 5, 6]], columns=["a", "y", "a"])
    assert arranged(frame).values.ravel().tolist() == [2, 5]
    assert arranged(frame, indicators=["a#2"]).values.ravel().tolist() == [3, 6]
    with pytest.raises(InputError, match="'a' is duplicated: columns 1 and 3"):
        arranged(frame, indicators=["a"])


def test_by_default_text_columns_are_left_out_but_a_stray_text_is_refused():
    columns = {"t": [1, 2, 3], "y": [1, 5, 2], "who": ["a", "b", "c"]}
    panel = default_panel(columns, time="t")
    assert panel.indicators == ("y",)
    assert "'who'" in panel.notes[0]
    with pytest.raises(InputError, match="na_values"):
        default_panel(columns | {"z": [1, "?", 2]})


@pytest.mark.parametrize(("value", "cause"), [(-1, "negative"), (1.5, "fractional")])
def test_a_bad_count_is_refused_with_its_line(tmp_path, value, cause):
    (path := tmp_path / "flies.csv").write_text(f"flies\n0\n{value}\n4\n")
    with pytest.raises(InputError, match=f"on line 3, which is {cause}"):
        arrange(path, indicators=["flies"], counts=["flies"])


def test_ordered_categories_count_from_one():
    often = pd.Categorical(["often", None, "never"], ["never", "seldom", "often"], ordered=True)
    panel = arrange(pd.DataFrame({"y": often}), indicators=["y"], ordinals=["y"])
    np.testing.assert_array_equal(panel.values[:, 0], [3, NAN, 1])


def test_new_data_may_be_one_row_with_nothing_observed():
    panel = arrange({"y": [NAN], "u": [1]}, indicators=["y"], covariates=["u"], new_data=True)
    assert panel.covariates.tolist() == [[1]]
    assert np.isnan(panel.values).all()


def test_row_order_does_not_matter_and_the_input_is_untouched():
    frame = pd.DataFrame(
        {"id": [10, 10, 10, 2, 2], "t": [1, 2, 4, 7, 8], "y": [1.0, -99, 3, 4, 6], "junk": object()}
    ).iloc[[3, 0, 2, 4, 1]]
    before = frame.copy()
    panel = arranged(frame, time="t", series="id", center=True, na_values=-99)
    pd.testing.assert_frame_equal(frame, before)
    np.testing.assert_array_equal(panel.values[:, 0], [-1, 1, -1, NAN, NAN, 1])
    assert panel.series_means.tolist() == [[5], [2]]
    assert panel.series_labels == (2, 10)
    assert panel.starts.tolist() == [0, 2]
    assert panel.position_of_row.tolist() == [0, 1, 0, 1, 2, 3]


def test_counts_and_ratings_are_never_centred():
    columns = {"y": [1, 3], "n": [0, 4], "r": [1, 2]}
    options = DataOptions(center=True)
    panel = arrange(
        columns, indicators=list(columns), counts=["n"], ordinals=["r"], options=options
    )
    assert panel.values.tolist() == [[-1, 0, 1], [1, 4, 2]]


def test_an_empty_series_is_dropped_with_a_note():
    panel = arranged({"id": list("aabb"), "y": [NAN, NAN, 1, 2]}, series="id")
    assert panel.series_labels == ("b",)
    assert "'a' had no observed value" in panel.notes[0]


def test_labels_that_differ_only_in_case_are_noted():
    panel = arranged({"id": ["Ann", "Ann\xa0", "ann", "ann"], "y": [1, 2, 2, 1]}, series="id")
    assert "'Ann' and 'ann'" in panel.notes[0]


@pytest.mark.parametrize(
    ("ids", "options", "message"),
    [
        ([1, 1, None, 2], {}, "series .* is missing on row 2"),
        ([1, 2, 3, 4], {}, "No series has two rows"),
        ([1, 1, 2, 2], {"center": True}, "constant within each series"),
    ],
)
def test_unusable_series_are_refused(ids, options, message):
    with pytest.raises(InputError, match=message):
        arranged({"id": ids, "y": [0.1, 0.1, 0.7, 0.7]}, series="id", **options)


@pytest.mark.parametrize("code", [9999, -99, 99, -9, -999.9])
def test_a_likely_code_for_missing_is_noted_until_it_is_declared(code):
    columns = {"t": [97, 98, 99, 100], "y": [1, code, 7, 3]}
    assert f"na_values=[{code}]" in arranged(columns).notes[0]
    assert not arranged(columns, time="t", na_values=[code]).notes


def test_99_within_a_columns_range_is_a_value():
    assert not arranged({"y": [10, 99, 80, 40]}).notes


GAPPY = {"id": list("aaabb"), "t": [1, 2, 4, 1, 2], "y": range(5), "u": [0, 2, 7, NAN, 5]}


def test_a_missing_covariate_is_refused_for_given_and_added_rows():
    with pytest.raises(InputError, match=r"on row 3 and in the row added .* after row 1.*fill="):
        arranged(GAPPY, covariates=["u"], time="t", series="id")


@pytest.mark.parametrize(
    ("fill", "gap", "start"),
    [(-1, -1, -1), ("previous", 2, 5), ("mean", 3, 5), ("interpolate", 4.5, 5)],
)
def test_a_fill_stays_within_its_series(fill, gap, start):
    panel = arranged(GAPPY, covariates=["u"], time="t", series="id", fill=fill)
    assert panel.covariates[:, 0].tolist() == [0, 2, gap, 7, start, 5]
    assert any("was filled" in note for note in panel.notes)


@pytest.mark.parametrize("options", [{"fill": "last"}, {"time": "t", "step": 0}, {"step": 1}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=r"fill=|step="):
        DataOptions(**options)


@pytest.mark.parametrize(
    "stray", ["**Ann**", "<b>Ann</b>&nbsp;", "\x1b[32mAnn\x1b[0m", "Ann (ill)"]
)
def test_a_short_label_with_markup_on_one_row_gets_a_note(stray):
    panel = arranged({"id": [stray] + ["Ann"] * 7, "y": [1, 2, 2, 1, 4, 3, 1, 2]}, series="id")
    assert any("were taken as two series" in note for note in panel.notes)


@pytest.mark.parametrize("twin", ["North", "north.", "\uff4eorth"])
def test_series_that_are_spelt_almost_alike_get_a_note(twin):
    panel = arranged({"id": ["north", "north", twin, twin], "y": [1, 2, 2, 1]}, series="id")
    assert "were taken as two series" in panel.notes[0]

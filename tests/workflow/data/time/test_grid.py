import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from panels import default_panel

from gpssm.data.arranging import arrange
from gpssm.data.files import limits
from gpssm.data.options import DataOptions
from gpssm.framework.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
BERLIN = pd.Timestamp("2024-03-30", tz="Europe/Berlin")


def gridded(times, **options):
    """A panel whose values number the table's rows."""
    frame = pd.DataFrame(times if isinstance(times, dict) else {"t": times})
    options = DataOptions(**{"time": list(frame)} | options)
    return arrange(frame.assign(y=range(len(frame))), indicators=["y"], options=options)


def places(panel):
    return np.argsort(panel.values[:, 0])[: np.isfinite(panel.values).sum()].tolist()


@pytest.mark.parametrize(
    ("times", "following"),
    [
        ([1900, 1901, 1903], 1904),
        ([0.1, 0.2, 0.4], 0.5),
        (["2024-02-27", "2024-02-28", "2024-03-01"], "2024-03-02"),
        (["27/02/2024", "28/02/2024", "1/3/2024"], "2024-03-02"),
        (["2/27/24", "2/28/24", "3/1/24"], "2024-03-02"),
        (["01.02.2024", "02.02.2024", "04.02.2024"], "2024-02-05"),
        (["27 Feb 2024", "February 28, 2024", "01-Mar-24"], "2024-03-02"),
        ([20240227, 20240228, 20240301], "2024-03-02"),
        ([202311, 202312, 202402], "2024-03-01"),
        (["2023-11", "2023-12", "2024-02"], "2024-03-01"),
        (["Nov-23", "Dec-23", "Feb-24"], "2024-03-01"),
        (["2023-10-31", "2023-11-30", "2024-01-31"], "2024-02-29"),
        (["2023Q3", "2023-Q4", "Q2 2024"], "2024-07-01"),
        (["2020-W52", "2020-W53", "2021-W02"], "2021-01-18"),
        (pd.PeriodIndex(["2019", "2020", "2022"], freq="Y"), "2023-01-01"),
        (["1500-01-01", "1501-01-01", "1503-01-01"], 1504),
        (["9:00", "10:30", "1:30 PM"], np.timedelta64(15, "h")),
        (pd.date_range(BERLIN, periods=4, freq="D")[[0, 1, 3]], "2024-04-03"),
        (pd.date_range(BERLIN, periods=4, freq="12h")[[0, 1, 3]], "2024-03-31T23"),
        ({"Year": [1999, 1999, 2000], "Month": [11, 12, 2]}, "2000-03-01"),
        ({"month": ["Nov", "December", "feb"], "year": [1999, 1999, 2000]}, "2000-03-01"),
        ({"year": [2023] * 3, "month": [2, 2, 3], "day": [27, 28, 2]}, "2023-03-03"),
        ({"year": [2023, 2023, 2024], "doy": [364, 365, 2]}, "2024-01-03"),
        (
            {"d": ["2024-01-01"] * 2 + ["2024-01-02"], "c": ["22:00", "23:00", "1:00"]},
            "2024-01-02T02",
        ),
        ({"day": [1, 1, 2], "beep": [1, 2, 2]}, 3),
        ({"day": [1, 1, 2], "beep": [1, 2, 4]}, 5),
    ],
)
def test_the_step_is_found_a_skipped_one_is_added_and_time_goes_on(times, following):
    panel = gridded(times)
    assert places(panel) == [0, 1, 3]
    assert "1 skipped step" in panel.notes[-1]
    expected = np.datetime64(following) if isinstance(following, str) else following
    assert panel.future_coords(1)["time"][0] == expected


@settings(max_examples=60)
@given(
    st.lists(st.integers(1, 3), max_size=20),
    st.floats(-1e4, 1e4),
    st.floats(1e-2, 1e3),
    st.randoms(use_true_random=False),
)
def test_any_even_grid_is_recovered_from_shuffled_rows(gaps, origin, step, random):
    steps = np.cumsum([0, 1, 1, 1, *gaps]).tolist()
    random.shuffle(steps)
    assert places(gridded(origin + step * np.array(steps))) == steps


def test_months_as_rounded_fractions_of_a_year_are_a_grid():
    assert places(gridded(np.round(1990 + np.arange(30) / 12, 3))) == list(range(30))


def test_uneven_times_move_to_the_given_grid_with_a_report():
    panel = gridded(["2024-01-01 09:02", "2024-01-01 10:20", "2024-01-01 13:33"], step="90min")
    assert places(panel) == [0, 1, 3]
    assert panel.coords()["time"][0] == np.datetime64("2024-01-01T09:00")
    assert "3 of 3 times were moved" in panel.notes[0]
    assert "10 minutes at most (2024-01-01 10:20 on row 1)" in panel.notes[0]


def test_a_diary_answered_around_noon_keeps_one_row_a_day():
    times = ["2024-01-01 13:00", "2024-01-02 11:00", "2024-01-03 12:30"]
    assert places(gridded(times, step="1D")) == [0, 1, 2]


def test_a_step_in_months_takes_any_day_of_the_month():
    assert places(gridded(["2024-01-31", "2024-02-02", "2024-04-15"], step="1M")) == [0, 1, 3]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1, 2, 2, 3], {}, "duplicate: 2 is on rows 1 and 2"),
        ([1, 2, 3.3, 4.3], {}, r"no even grid: 2 and 3.3 \(rows 1 and 2\)"),
        ([*range(20), 7.5], {}, r"no even grid: 7 and 7.5 \(rows 7 and 20\)"),
        ([0, 1.04, 2, 2.05, 4], {"step": 1}, r"rows 2 and 3\) fall on the same point"),
        ([1900, 1901, 19020], {}, r"1901 and 19020 \(rows 1 and 2\).*mistyped"),
        (["2024-01-01 00:00:00", "2024-01-01 00:00:01", "2204-01-01"], {}, "limit"),
        ([1, 2, 3], {"step": 1e-300}, "limit"),
        ([1, None, 3], {}, "missing on row 1"),
        ([1, 2, "x"], {}, "text 'x' on row 2"),
        (["2024-01-01", "2024-02-30"], {}, "'2024-02-30' on row 1"),
        (["01/02/2024", "02/02/2024"], {}, "ambiguous.*dayfirst"),
        (["13/02/2024", "02/14/2024"], {}, "day first .* month first"),
        ({"year": [2000, 2000], "month": [12, 13]}, {}, "month 13, as on row 1"),
        (["2024-01-01", "2024-01-02"], {"step": 1}, "no unit"),
        (["2024-01-01", "2024-01-02"], {"step": "soon"}, "no length of time"),
        ([1, 2], {"step": "1D"}, "plain numbers"),
    ],
)
def test_bad_times_are_refused_with_their_rows(times, options, message):
    with pytest.raises(InputError, match=message):
        gridded(times, **options)


def test_a_grid_of_too_many_cells_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 10)
    with pytest.raises(InputError, match="over the limit of 10 cells"):
        gridded([1, 2, 3, 20])


@pytest.mark.parametrize(("dayfirst", "last"), [(True, "2024-02-03"), (False, "2024-03-02")])
def test_dayfirst_settles_ambiguous_dates(dayfirst, last):
    panel = gridded(["01/02/2024", "02/02/2024", "03/02/2024"], dayfirst=dayfirst)
    assert panel.coords()["time"][-1] == np.datetime64(last)


def test_a_break_starts_afresh_and_adds_no_rows_for_the_night():
    beeps = {"day": [1, 1, 1, 3, 3], "beep": [1, 2, 3, 1, 3]}
    assert "breaks='day'" in gridded(beeps).notes[0]
    panel = gridded(beeps, breaks="day")
    assert panel.starts.tolist() == [0, 3]
    assert places(panel) == [0, 1, 2, 3, 5]
    assert panel.dims == ("time",)


def test_breaking_by_the_time_column_breaks_at_midnight():
    times = ["2024-01-01 09:00", "2024-01-01 10:00", "2024-01-02 09:20", "2024-01-02 10:20"]
    panel = gridded(times, breaks="t")
    assert panel.starts.tolist() == [0, 2]
    np.testing.assert_array_equal(panel.coords()["time"], pd.to_datetime(times))


def test_a_row_with_a_day_but_no_beep_is_left_out_with_a_note():
    panel = gridded({"day": [1, 1, 1, 2, 2], "beep": [1, 2, None, 1, 2]})
    assert panel.values[:, 0].tolist() == [0, 1, 3, 4]
    assert "row 2 were left out" in panel.notes[0]


def test_an_index_can_be_the_time_and_an_uneven_one_is_noted_otherwise():
    series = pd.Series([1, 2, 3], pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-04"]))
    assert "time='index'" in default_panel(series).notes[0]
    assert len(default_panel(series, time="index").values) == 4

"""Files as their authors saved them."""

import attrs
import numpy as np
import pytest
from panels import default_panel

from gpssm.data.arranging import arrange
from gpssm.data.files.reading import read_table
from gpssm.data.options import DataOptions
from gpssm.framework.errors import InputError


@pytest.fixture
def field(shared):
    return shared / "data" / "field"


def test_isle_royale_has_61_years_whatever_the_other_columns_hold(field):
    options = DataOptions(time="year")
    panel = arrange(field / "isle_royale.csv", indicators=["wolves", "moose"], options=options)
    assert panel.coords()["time"].tolist() == list(range(1959, 2020))
    assert panel.values[[0, -1]].tolist() == [[20, 538], [15, 2060]]
    assert not panel.notes


def test_blowflies_lie_on_a_daily_grid_or_without_set_1_on_one_of_two_days(field):
    frame, options = read_table(field / "blowflies.csv"), DataOptions(time="day", series="set")
    daily = arrange(frame, indicators=["count"], counts=["count"], options=options)
    assert daily.lengths.tolist() == [276, 221, 221, 721]
    assert "581 skipped steps" in daily.notes[0]
    sparse = arrange(frame[frame["set"] > 1], indicators=["count"], options=options)
    assert sparse.lengths.tolist() == [111, 111, 361]
    assert sparse.clock.step == 2


def test_mood_diaries_line_up_as_twenty_series(field):
    frame = read_table(field / "mood_diaries.txt")
    assert frame.shape == (2200, 12)
    assert frame["subjno"][0] == 10720
    series = ["subjno", "st_period"]
    in_order = arrange(frame, indicators=["pieker"], options=DataOptions(series=series))
    assert in_order.lengths.tolist() == [110] * 20
    options = DataOptions(series=series, time=["dayno", "beepno"], breaks="dayno")
    by_beep = arrange(frame, indicators=["somber__"], options=options)
    assert by_beep.starts.tolist() == list(range(0, 1900, 10))  # one period has no answer
    assert np.isfinite(by_beep.values).sum() == frame["somber__"].count()


def test_lake_washington_has_396_consecutive_months(field):
    options = DataOptions(time=["Year", "Month"])
    panel = default_panel(field / "lake_washington.csv", **attrs.asdict(options))
    np.testing.assert_array_equal(
        panel.coords()["time"], np.arange("1962-01", "1995-01", dtype="M8[M]")
    )
    assert not panel.notes


@pytest.mark.parametrize("time", [{"time": "time"}, {"time": "time#1", "step": 0.5}])
def test_veilleux_fits_in_row_order_but_its_time_is_refused_at_line_39(field, time):
    path, species = field / "veilleux.csv", ["paramecium", "didinium"]
    assert arrange(path, indicators=species).values.shape == (71, 2)
    with pytest.raises(InputError, match="backwards on line 39"):
        arrange(path, indicators=species, options=DataOptions(**time))

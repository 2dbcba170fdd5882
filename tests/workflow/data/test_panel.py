import json

import attrs
import numpy as np
import pytest
import xarray as xr

from gpssm.data.arranging import arrange
from gpssm.data.options import DataOptions
from gpssm.data.panel import Panel

NAME = "größe/数 =x"
TIMES = {
    "numbers": [1, 2, 3, 4, 7, 8],
    "months": ["2020-01", "2020-02", "2020-03", "2020-04", "1921-01", "1921-02"],
    "durations": ["9:00", "9:10", "9:20", "9:30", "8:00", "8:10"],
}


def two_series(times, covariates=(), **options):
    columns = {"id": list("aaaaéé"), "t": times, NAME: [1, np.nan, 2, 3, 5, 4], "u": range(6)}
    options = DataOptions(time="t", series="id", **options)
    return arrange(columns, indicators=[NAME], covariates=covariates, options=options)


def test_series_that_share_their_times_are_indexed_by_them():
    coords = two_series([1990, 1991, 1992, 1993, 1990, 1991]).coords()
    assert list(coords) == ["series", "time"]
    assert coords["time"].tolist() == [1990, 1991, 1992, 1993]


def test_other_series_are_indexed_by_step_with_the_real_times_beside():
    panel = two_series(TIMES["numbers"])
    coords, future = panel.coords(), panel.future_coords(2)
    assert coords["time"].tolist() == [0, 1, 2, 3]
    np.testing.assert_array_equal(coords["real_time"][1], [[1, 2, 3, 4], [7, 8, np.nan, np.nan]])
    assert future["time"].tolist() == [1, 2]
    assert future["real_time"][1].tolist() == [[5, 6], [9, 10]]


def test_short_series_are_padded_at_the_end_and_unpadding_undoes_it():
    panel = two_series(TIMES["numbers"])
    draws = np.arange(36.0).reshape(3, 6, 2)
    padded = panel.padded(draws)
    np.testing.assert_array_equal(padded[0, :, :, 0], [[0, 2, 4, 6], [8, 10, np.nan, np.nan]])
    np.testing.assert_array_equal(panel.unpadded(padded), draws)


def test_equal_series_are_padded_without_a_copy():
    panel = arrange(
        {"id": list("aabb"), "y": [1, 2, 4, 3]}, indicators=["y"], options=DataOptions(series="id")
    )
    draws = np.zeros((3, 4, 2))
    assert panel.padded(draws).shape == (3, 2, 2, 2)
    assert np.shares_memory(panel.unpadded(panel.padded(draws)), draws)


@pytest.mark.parametrize(
    ("kind", "covariates"), [("numbers", []), ("months", ["u"]), ("durations", [])]
)
def test_a_panel_and_its_coordinates_survive_netcdf(tmp_path, kind, covariates):
    panel = two_series(TIMES[kind], covariates, center=True, na_values=["?", -99])
    states = xr.Dataset({"x": ((*panel.dims, "k"), panel.padded(panel.values))}, panel.coords())
    tree = xr.DataTree.from_dict({"data": panel.to_dataset(), "posterior": states})
    tree.to_netcdf(tmp_path / "panel.nc", engine="h5netcdf")
    with xr.open_datatree(tmp_path / "panel.nc", engine="h5netcdf", decode_timedelta=True) as saved:
        again = Panel.from_dataset(saved["data"].to_dataset())
        xr.testing.assert_equal(saved["posterior"].to_dataset(), states)
    np.testing.assert_equal(attrs.asdict(again, recurse=False), attrs.asdict(panel, recurse=False))


def test_options_survive_json():
    options = DataOptions(
        time=["day", "beep"], series="id", step=np.timedelta64(90, "m"), na_values=np.int64(-99)
    )
    assert DataOptions(**json.loads(json.dumps(attrs.asdict(options)))) == options

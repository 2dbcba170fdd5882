"""Labels win over position, in every call that takes points, data or future covariates."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from panels import default_panel, wave

import gpssm
from gpssm.analysis.future_covariates import future_covariates
from gpssm.data.arranging import arrange
from gpssm.data.options import DataOptions
from gpssm.data.panel.future import options_after
from gpssm.modelling.points import in_order

DAYS = pd.date_range("2024-01-01", periods=64)
TABLE = pd.DataFrame({name: wave(64, i) for i, name in enumerate(["prey", "predator", "u", "v"])})
TABLE.insert(0, "date", DAYS)
PAST, FUTURE = TABLE[:60], TABLE[60:][["date", "u", "v"]]


@pytest.fixture(scope="module")
def fit():
    dynamics = gpssm.GPDynamics(
        covariates=["u", "v"], basis=gpssm.HilbertBasis(size=3, boundary=4.0)
    )
    short = {"chains": 1, "warmup": 4, "draws": 6, "thin": 1, "seed": 1, "progress": False}
    with warnings.catch_warnings(action="ignore"):
        return gpssm.fit(PAST, gpssm.Model(dynamics=dynamics), time="date", **short)


LABELLED = {
    "array": lambda d: xr.DataArray([list(d.values())], {"state": list(d)}, ("point", "state")),
    "transposed": lambda d: LABELLED["array"](d).T,
    "one dimension": lambda d: xr.DataArray(list(d.values()), {"x": list(d)}, "x"),
    "dataset": lambda d: LABELLED["array"](d).to_dataset("state"),
    "series": pd.Series,
    "frame": lambda d: pd.DataFrame([d]),
    "records": lambda d: [d],
    "fields": lambda d: pd.DataFrame([d]).to_records(index=False),
    "polars": lambda d: pl.DataFrame([d]),
    "arrow": lambda d: pa.Table.from_pylist([d]),
}


@pytest.mark.parametrize("kind", LABELLED)
def test_points_pushes_and_covariates_go_by_their_labels(fit, kind):
    point, held = (
        LABELLED[kind]({"predator": 1.0, "prey": -1.0}),
        LABELLED[kind]({"v": 9.0, "u": 11.0}),
    )
    assert fit.transition(point, held).equals(fit.transition([[-1, 1]], [[11, 9]]))
    assert fit.push_response(point, steps=2).equals(fit.push_response([-1, 1], steps=2))
    assert in_order(point, ["prey", "predator"], "The points").tolist() == [[-1, 1]]
    with pytest.raises(gpssm.InputError, match="no column 'prey'"):
        fit.transition(LABELLED[kind]({"predator": 1.0, "hare": -1.0}))


def test_a_simulations_covariates_go_by_their_labels():
    dynamics = gpssm.LinearDynamics(covariates=["u", "v"])
    model = gpssm.Model(dynamics=dynamics, measurement=gpssm.CFA({"x": ["y"]}))
    data = gpssm.simulate(model, 4, covariates=xr.DataArray(FUTURE[["v", "u"]]), seed=1).data
    np.testing.assert_array_equal(data[["u", "v"]], FUTURE[["u", "v"]])


def test_basins_warn_of_points_beyond_the_boundary(fit):
    with pytest.warns(gpssm.FitWarning, match="outside the boundary"):
        fit.basins([[50, 50]])
    with warnings.catch_warnings(action="error"):
        fit.basins([[0, 0]])


BACKWARDS = FUTURE[::-1].set_index("date")
FUTURES = {
    "reversed": FUTURE[::-1],
    "as text": FUTURE[::-1].astype({"date": str}),
    "an index": BACKWARDS,
    "an unnamed index": BACKWARDS.rename_axis(None),
    "with the past": TABLE,
    "a mapping": FUTURE[::-1].to_dict("list"),
    "a series each": {"v": BACKWARDS["v"], "u": FUTURE.set_index("date")["u"]},
    "an array": xr.DataArray(BACKWARDS[["v", "u"]].rename_axis("time")).T,
    "a dataset": BACKWARDS.to_xarray(),
    "polars": pl.from_pandas(FUTURE[::-1]),
    "no times": FUTURE[["v", "u"]],
}


@pytest.mark.parametrize("name", FUTURES)
def test_future_covariates_go_by_their_times(fit, name):
    expected = fit.forecast(4, FUTURE[["u", "v"]].to_numpy(), seed=1)
    assert fit.forecast(4, FUTURES[name], seed=1).equals(expected)


@pytest.mark.parametrize(
    "future",
    [
        FUTURE.assign(date=FUTURE["date"] + pd.DateOffset(years=1)),
        FUTURE.set_index(DAYS[59:63]).drop(columns="date"),
        FUTURE.iloc[[0, 0, 1, 2]],
    ],
)
def test_future_covariates_for_other_times_are_refused(fit, future):
    with pytest.raises(gpssm.InputError, match="runs from 2024-03-01 to 2024-03-04"):
        fit.forecast(4, future)
    assert fit.forecast(4, future[["u", "v"]].reset_index(drop=True)).sizes["time"] == 4


def with_covariate(frame, **options):
    frame = frame.assign(y=wave(len(frame)), u=wave(len(frame), 1))
    return arrange(frame, indicators=["y"], covariates=["u"], options=DataOptions(**options))


def test_each_series_gets_its_own_future():
    past = pd.DataFrame({"who": [*"aaaabbb"], "day": [1, 2, 3, 4, 1, 2, 3]})
    panel = with_covariate(past, series="who", time="day")
    future = pd.DataFrame({"who": [*"bbaa"], "day": [5, 4, 6, 5], "u": [4, 3, 2, 1]})
    cube = xr.DataArray([[4, 3], [2, 1]], {"series": ["b", "a"], "time": [2, 1]})
    wide = pd.DataFrame({"b": [3, 4], "a": [1, 2]})
    each = ({"u": cube}, {"u": wide}, {"u": wide.T}, {"u": wide.to_dict("list")})
    for given in (future, future.set_index(["who", "day"]), cube.T, *each):
        assert future_covariates(panel, given, 2)[..., 0].tolist() == [[1, 2], [3, 4]]
    by_label = future_covariates(panel, {"u": pd.Series({"b": 7, "a": 5})}, 2)
    assert by_label[..., 0].tolist() == [[5, 5], [7, 7]]


def test_future_beeps_are_sorted_and_their_days_checked():
    past = pd.DataFrame({"day": [1, 1, 2, 2], "beep": [1, 2, 1, 2]})
    panel = with_covariate(past, time=["day", "beep"])
    future = pd.DataFrame({"day": [4, 3, 3], "beep": [1, 2, 1], "u": [3, 2, 1]})
    assert future_covariates(panel, future, 3).ravel().tolist() == [1, 2, 3]
    with pytest.raises(gpssm.InputError, match="runs from 3 to 4"):
        future_covariates(panel, future.assign(day=future["day"] + 1), 3)


HOURS = pd.date_range("2024-03-29", periods=60, freq="h", tz="Europe/Berlin")


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (DAYS.strftime("%d/%m/%Y"), {}),
        (DAYS.strftime("%m/%d/%Y"), {}),
        (DAYS.strftime("%Y%m%d").astype(int), {}),
        (pd.date_range("2018-12-03", periods=58, freq="7D").strftime("%G%V").astype(int), {}),
        (pd.bdate_range("2024", periods=60), {"step": "B"}),
        (
            pd.to_datetime(
                [f"{y}-{d}" for y in (2015, 2016) for d in range(1, 366, 16)], format="%Y-%j"
            ),
            {},
        ),
        ([f"{year}/{year + 1}" for year in range(1990, 2010)], {}),
        (range(5000, 0, -50), {"time_format": "age"}),
        (HOURS, {}),
        (HOURS[:52], {}),
    ],
)
@pytest.mark.parametrize("steps", [1, 3])
def test_a_few_new_rows_are_read_as_the_fitted_ones_were(times, options, steps):
    whole = pd.DataFrame({"t": times})
    panel, new = with_covariate(whole[:-steps], time="t", **options), whole[-steps:]
    new = new.assign(u=range(steps))[::-1]
    assert future_covariates(panel, new, steps).ravel().tolist() == list(range(steps))
    after = arrange(
        new, indicators=["u"], options=options_after(panel), new_data=True, like=panel.clock
    )
    assert after.ticks.tolist() == panel.future_ticks(steps)[0].tolist()


def test_new_data_go_by_their_labels(fit):
    new = TABLE[60:].set_index("date")
    expected = fit.filter(new, draws=2, particles=5, seed=1)
    swapped = xr.DataArray(new.iloc[::-1, ::-1]).T
    assert fit.filter(swapped, draws=2, particles=5, seed=1).equals(expected)
    assert default_panel(swapped, "prey", time="date").values[:, 0].tolist() == new["prey"].tolist()

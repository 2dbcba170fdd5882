import numpy as np
import pandas as pd
import pytest
from plot_cases import crowd, ends_of, legend_of, named, quick_fit, spiral, wells, wells_frame

import gpssm
from gpssm import plots

pytestmark = pytest.mark.usefixtures("offscreen")


def test_data_are_drawn_at_their_times_with_gaps_left_open():
    frame = wells_frame(2)
    for ax, column in zip(plots.data(wells(2)).axes, "xy", strict=True):
        assert (ax.get_title("left"), len(ax.lines)) == (column, 1)
        np.testing.assert_allclose(ax.lines[0].get_xydata(), frame[["year", column]])


def test_no_line_crosses_a_break_and_each_series_has_its_own():
    frame = pd.DataFrame({"x": np.arange(12.0) ** 2, "night": [0, 0, 0, 1, 1, 1] * 2})
    frame["who"] = ["_ann"] * 6 + ["bo"] * 6
    model = gpssm.Model(dynamics=gpssm.LinearDynamics())
    figure = plots.data(quick_fit(frame, model, series="who", breaks="night", center=True))
    first, second = (line.get_ydata() for line in figure.axes[0].lines)
    np.testing.assert_allclose(first, [0, 1, 4, np.nan, 9, 16, 25], atol=1e-12)
    np.testing.assert_allclose(second, [36, 49, 64, np.nan, 81, 100, 121])
    assert legend_of(figure) == ["_ann", "bo"]


def test_all_of_many_series_share_a_panel():
    (ax,) = plots.data(crowd(), columns="$dose$").axes
    assert len(named(ax, "series")[0].get_paths()) == 130


def test_the_band_of_a_state_is_its_posterior_interval():
    (ax,) = plots.states(wells(2), states="y", level=0.8).axes
    draws = wells(2).posterior["states"].sel(state="y")
    expected = draws.quantile([0.1, 0.9], ["chain", "draw"])
    np.testing.assert_allclose(ends_of(named(ax, "80% interval")[0]), expected)
    np.testing.assert_allclose(named(ax, "mean")[0].get_ydata(), draws.mean(["chain", "draw"]))


def test_a_chosen_series_is_the_one_drawn():
    (ax,) = plots.states(crowd(), states="_b", series="<p77>").axes
    draws = crowd().posterior["states"].sel(state="_b", series="<p77>")
    np.testing.assert_allclose(named(ax, "mean")[0].get_ydata(), draws.mean(["chain", "draw"]))
    assert ax.get_title("left") == "_b, series <p77>"


def test_series_that_are_left_out_are_owned_up_to():
    figure = plots.predictions(crowd(), columns="_b")
    assert (len(figure.axes), figure.get_suptitle()) == (2, "2 of 130 series")


def test_predictions_are_in_the_units_of_the_data():
    (ax,) = plots.predictions(spiral(), columns="b", kind="one_step", seed=7).axes
    draws = spiral().predict("one_step", draws=400, seed=7)["observations"].sel(indicator="b")
    lower, upper = ends_of(named(ax, "90% interval")[0])
    np.testing.assert_allclose([lower, upper], draws.quantile([0.05, 0.95], "sample"))
    values = named(ax, "data")[0].get_ydata()
    assert np.mean((lower < values) & (values < upper)) > 0.6


def test_a_forecast_continues_the_times_with_the_interval_of_its_draws():
    (ax,) = plots.forecast(wells(2), 5, columns="y", history=12, seed=3).axes
    draws = wells(2).forecast(5, seed=3).sel(indicator="y")
    lower, median, upper = draws.quantile([0.05, 0.5, 0.95], ["chain", "draw"])
    line = named(ax, "forecast median")[0]
    assert line.get_xdata().tolist() == [2020, 2021, 2022, 2023, 2024]
    np.testing.assert_allclose(line.get_ydata(), median)
    np.testing.assert_allclose(ends_of(named(ax, "90% interval")[0]), [lower, upper])
    np.testing.assert_allclose(named(ax, "data")[0].get_ydata(), wells_frame(2)["y"][-12:])


def test_a_forecast_of_one_step_has_width():
    (ax,) = plots.forecast(wells(1), 1).axes
    assert np.ptp(named(ax, "90% interval")[0].get_paths()[0].vertices[:, 0]) > 0.5
    monthly = wells_frame(1)[["x"]].assign(month=pd.date_range("2001", periods=120, freq="MS"))
    (ax,) = plots.forecast(quick_fit(monthly, time="month"), 1).axes
    assert 15 < np.ptp(named(ax, "90% interval")[0].get_paths()[0].vertices[:, 0]) < 31

"""Tables whose rows are not one series in time order, or whose columns are not variables."""

import calendar

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from panels import default_panel, mend_in, message_for, times_of, wave

import gpssm

pytestmark = pytest.mark.filterwarnings("error")
DAYS = pd.date_range("2024-01-01", periods=60)
LONG = pd.DataFrame({"id": np.repeat([1, 2, 3], 30), "day": [*range(1, 31)] * 3, "y": wave(90)})
YEARS = pd.DataFrame({"year": range(1981, 2021), "y": wave(40)})
DATED = pd.DataFrame({"date": DAYS, "y": wave(60)})
GAPPY = YEARS.where(~YEARS["year"].between(1995, 1999))

ROWS = {
    "newest first": (DATED[::-1].astype({"date": str}), "backwards", DATED),
    "day first, newest first": (DATED.assign(date=DAYS.strftime("%d/%m/%Y"))[::-1], "fall", DATED),
    "Arrow's text": (
        DATED[::-1].astype({"date": str}).astype({"date": pd.ArrowDtype(pa.string())}),
        "backwards",
        DATED,
    ),
    "years falling": (YEARS[::-1], "backwards", YEARS),
    "ages rising": (YEARS.rename(columns={"year": "cal_BP"}), "backwards", YEARS[::-1]),
    "an index, newest first": (DATED.set_index("date")[::-1], "run backwards", DATED),
    "periods, newest first": (DATED.set_index(DAYS.to_period())[["y"]][::-1], "backwards", DATED),
    "shuffled dates": (DATED.sample(frac=1, random_state=0), "not in order", DATED),
    "an index with a gap": (GAPPY.dropna().set_index("year"), "evenly spaced", GAPPY),
    "unnamed years with a gap": (
        GAPPY.set_axis(YEARS["year"].values).dropna()[["y"]],
        "evenly",
        GAPPY,
    ),
    "a column with a gap": (GAPPY.dropna(), "evenly spaced", GAPPY),
    "id and day": (LONG, "'id'", LONG),
    "id and day in the index": (LONG.set_index(["id", "day"]), "'id'", LONG),
    "unnamed levels": (LONG.set_index(["id", "day"]).rename_axis([None, None]), "level_0", LONG),
    "interleaved": (LONG.sort_values(["day", "id"]), "'id'", LONG),
    "other names": (LONG.set_axis(["Tier", "Messung", "y"], axis=1), "'Tier'", LONG),
    "labels and no counter": (
        LONG[["y"]].assign(subject=np.repeat([*"abc"], 30)),
        "'subject'",
        LONG,
    ),
}


@pytest.mark.parametrize("name", ROWS)
def test_rows_out_of_order_are_noted_and_the_mend_orders_them(name):
    frame, cause, expected = ROWS[name]
    message = message_for(frame, "y")
    assert cause in message
    panel = default_panel(frame, "y", **mend_in(message))
    np.testing.assert_array_equal(panel.values[:, 0], expected["y"])
    assert len(panel.lengths) == (3 if expected is LONG else 1)


def test_identifiers_that_became_states_are_named():
    assert "'id' and 'day' modelled as data" in message_for(LONG)
    assert mend_in(message_for(LONG)) == {"series": "id", "time": "day"}
    assert mend_in(message_for(LONG, time="day")) == {"series": "id"}
    beeps = LONG.set_axis(["day", "beep", "y"], axis=1)
    assert mend_in(message_for(beeps)) == {"time": ["day", "beep"]}
    assert "add it to time=" in message_for(beeps, time="day")
    assert default_panel(beeps, time=["day", "beep"]).values[:, 0].tolist() == LONG["y"].tolist()


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (DATED, {}),
        (DATED.set_index("date"), {}),
        (DATED.set_index(pd.bdate_range("2024", periods=60))[["y"]], {}),
        (YEARS.set_index("year"), {}),
        (YEARS[["y"]].query("y > 9"), {}),
        (YEARS.assign(dose=np.repeat([0, 10], 20), reaction_time=wave(40, 1)), {}),
        (YEARS.assign(depth=wave(40, 1), site="north"), {}),
        (LONG, {"series": "id"}),
        (LONG, {"series": "id", "time": "day"}),
        (LONG, {"breaks": "id"}),
        (LONG.set_index(["id", "day"]), {"series": "id", "time": "day"}),
    ],
)
def test_rows_in_order_draw_no_message(frame, options):
    assert not message_for(frame, "y", **options)


def wide(first, labels, names):
    values = wave(len(labels) * len(names)).reshape(len(labels), -1)
    return pd.DataFrame(values, pd.Index(labels, name=first), names).reset_index(), values


@pytest.mark.parametrize(
    "names",
    [
        calendar.month_abbr[1:],
        [name.upper() for name in calendar.month_name[1:]],
        "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez".split(),  # noqa: SIM905
        [f"rain_{name.lower()}" for name in calendar.month_abbr[1:]],
        [f"M{i:02}" for i in range(1, 13)],
        [str(i) for i in range(1, 13)],
        ["Q1", "Q2", "Q3", "Q4"],
    ],
)
def test_years_by_months_become_one_series(saved, names):
    frame, values = wide("Year", range(1981, 2021), names)
    message = message_for(path := saved(frame), time="Year")
    assert ("months" if len(names) == 12 else "quarters") in message
    panel = default_panel(path, time="Year", **mend_in(message))
    assert (panel.values[:, 0].tolist(), panel.notes) == (values.ravel().tolist(), ())
    assert times_of(panel)[0] == pd.Timestamp("1981-01")
    assert len(default_panel(path, time="Year", **mend_in(message, 1)).indicators) == len(names)


def test_a_yearly_total_beside_the_months_is_left_out_with_a_note():
    frame, values = wide("year", range(1981, 1991), calendar.month_abbr[1:])
    panel = default_panel(
        frame.assign(Annual=values.sum(axis=1)), "rain", time="year", columns="times"
    )
    assert (panel.indicators, len(panel.values)) == (("rain",), 120)
    assert "'Annual'" in panel.notes[0]


@pytest.mark.parametrize("form", ["P{:02}", "subject_{}", "mood_id{}", "10{}", "site {:c}"])
def test_a_column_for_each_person_becomes_series(saved, form):
    names = [form.format(i + 64 * ("c}" in form)) for i in range(1, 7)]
    frame, values = wide("day", range(1, 41), names)
    message = message_for(path := saved(frame), time="day")
    assert f"{names[0]!r} to {names[-1]!r} may be 6 series" in message
    panel = default_panel(path, time="day", **mend_in(message))
    assert (panel.series_labels, panel.notes) == (tuple(names), ())
    assert panel.values[:, 0].tolist() == values.T.ravel().tolist()
    assert not message_for(path, time="day", **mend_in(message, 1))
    melted = default_panel(frame.melt("day"), time="day", series="variable")
    assert melted.values.tolist() == panel.values.tolist()


@pytest.mark.parametrize("form", ["item{}", "y{}", "x{}", "Q{}", "V{:02}", "roi_{}"])
def test_numbered_variables_draw_no_message(form):
    assert not message_for(
        wide("day", range(40), [form.format(i) for i in range(1, 7)])[0], time="day"
    )


@pytest.mark.parametrize(
    "names",
    [
        range(1981, 2021),
        range(2020, 1980, -1),
        [f"X{year}" for year in range(1981, 2021)],
        DAYS[:40].strftime("%Y-%m-%d"),
        pd.date_range("2020", periods=40, freq="MS").strftime("%b %Y"),
        [f"day{i}" for i in range(40)],
        range(1, 41),
    ],
)
def test_variables_in_rows_are_refused_and_can_be_transposed(saved, names):
    species = ["vole", "weasel", "owl", "fox"]
    frame, values = wide("species", species, names)
    with pytest.raises(gpssm.InputError, match="Time seems to run across the columns") as caught:
        default_panel(path := saved(frame))
    panel = default_panel(path, **mend_in(str(caught.value)))
    assert (panel.indicators, panel.notes) == (tuple(species), ())
    np.testing.assert_array_equal(panel.values, values.T[:: -1 if names[0] == 2020 else 1])
    by_row = default_panel(path, series="species", columns="times")
    assert by_row.lengths.tolist() == [40] * 4


def test_a_wide_table_with_a_column_for_each_wave_is_noted():
    frame, values = wide("id", range(30), [f"T{i}" for i in range(1, 6)])
    panel = default_panel(frame, series="id", **mend_in(message_for(frame)))
    assert panel.values[:, 0].tolist() == values.ravel().tolist()


def test_a_fault_in_a_reshaped_table_is_named_by_its_line(saved):
    path = saved("day,P1,P2,P3\n1,2,3,4\n2,3,oops,5\n3,4,5,7\n")
    assert "'oops' on line 3" in message_for(path, time="day", columns="series")


@pytest.mark.parametrize(
    "units",
    ["UTC,knots,degree_C", "UTC,m/s,°C", "yyyy-mm-dd,mph,celsius", "UTC,1,degrees_C", "TS,Avg,Smp"],
)
def test_a_row_of_units_is_not_taken_for_the_names(saved, units):
    rows = "".join(
        f"{day:%Y-%m-%d}T00:00:00Z,{x},{x + 1}\n" for day, x in zip(DAYS, wave(60), strict=True)
    )
    path = saved(f"time,wind,temperature\n{units}\n{rows}")
    if units[0] == "T":
        assert not message_for(gpssm.read_table(path, header=2), "Avg")
        path = gpssm.read_table(path, **mend_in(message_for(path, "Avg")))
    frame = path if isinstance(path, pd.DataFrame) else gpssm.read_table(path)
    assert (list(frame), len(frame)) == (["time", "wind", "temperature"], 60)


@pytest.mark.parametrize("first", ["3.1 * 3.41", "* 3.1 3.41", "* * 3.41", "* * *"])
def test_a_star_in_the_first_row_does_not_make_it_a_header(saved, first):
    frame = gpssm.read_table(saved(first + "\n" + "3.18 4.11 4.28\n5.05 * 3.67\n" * 5))
    assert (list(frame), len(frame)) == (["y1", "y2", "y3"], 11)
    assert frame.isna().sum().sum() == 5 + first.count("*")


@pytest.mark.parametrize("mark", ["?", "-", "miss"])
def test_nor_does_another_mark_for_missing(saved, mark):
    path = saved(f"3.1,{mark},3.41\n" + f"3.18,4.11,4.28\n5.05,{mark},3.67\n2.2,3.3,1.1\n" * 5)
    assert np.isnan(default_panel(path, **mend_in(message_for(path))).values).sum() == 6
    assert len(gpssm.read_table(path)) == 16


@pytest.mark.parametrize(
    "labels",
    [
        ["1.1", "1.2", "1.10"],
        ["2.5", "2.50", "3"],
        ["1e3", "1000", "7"],
        ["007", "07", "8"],
        ["EU", "NA", "SA"],
        ["Ann", "Nan", "Nat"],
        ["Ca", "Mg", "Na"],
    ],
)
@pytest.mark.parametrize("rows", [20, 900])
def test_labels_that_differ_as_typed_stay_distinct(saved, labels, rows):
    path = saved({"plot": np.repeat(labels, rows), "y": wave(3 * rows)})
    for data in (path, gpssm.read_table(path).assign(y=lambda frame: -frame["y"])[::-1]):
        panel = default_panel(data, series="plot")
        assert (panel.series_labels, panel.notes) == (tuple(sorted(labels)), ())


def test_plain_numbers_stay_numbers_as_labels_and_as_values(saved):
    path = saved(
        "id,y\n" + "".join(f"{i},{y}\n" for i in ("2", "010") for y in ("1.1", "1.10", "3"))
    )
    panel = default_panel(path, series="id")
    assert panel.series_labels == (2, 10)
    assert panel.values[:3, 0].tolist() == [1.1, 1.1, 3]


def test_merged_labels_that_can_no_longer_be_told_apart_are_refused(saved):
    frame = gpssm.read_table(saved({"plot": np.repeat(["1.1", "1.2", "1.10"], 5), "y": wave(15)}))
    renumbered = frame[3:].reset_index(drop=True)
    assert "'1.1' and '1.10'" in message_for(renumbered, series="plot")
    renumbered.attrs.clear()
    assert default_panel(renumbered, series="plot").series_labels == (1.1, 1.2)


def test_a_stray_na_among_labels_is_still_missing(saved):
    path = saved({"who": ["Ann"] * 10 + ["NA"] + ["Bob"] * 10, "y": wave(21)})
    assert "missing on line 12" in message_for(path, series="who")


@pytest.mark.parametrize(
    "slip", ["Adler", "Aldr", "Allder", "Alber", "Al der", "alder", "<b>Alder</b>", "Alder (wet)"]
)
def test_a_mistyped_label_is_noted(slip):
    sites = ["Alder"] * 28 + [slip] * 2 + ["Birch"] * 30
    frame = pd.DataFrame({"site": sites, "day": [*range(30)] * 2, "y": wave(60)})
    message = message_for(frame, series="site", time="day")
    assert repr(slip) in message
    assert "'Alder'" in message
    assert not message_for(frame.replace(slip, "Alder"), series="site", time="day")


@pytest.mark.parametrize("labels", [("Anna", "Anne"), ("plot 11", "plot 12"), ("1-11", "11-1")])
def test_a_short_series_with_a_similar_label_is_no_slip(labels):
    frame = pd.DataFrame({"id": np.repeat(labels, [30, 4]), "day": [*range(30), *range(4)]})
    assert not message_for(frame.assign(y=wave(34)), series="id", time="day")


def test_months_in_alphabetical_order_are_put_in_time_order():
    months = list(calendar.month_abbr)[1:]
    wide = pd.DataFrame(wave(48).reshape(4, 12), columns=months).sort_index(axis=1)
    panel = default_panel(wide.assign(year=range(2001, 2005)), time="year", columns="times")
    assert panel.values[:, 0].tolist() == wave(48).tolist()


def test_negative_times_across_the_columns_keep_their_sign():
    wide = pd.DataFrame([wave(12)], columns=[str(time) for time in range(-5, 7)])
    assert times_of(default_panel(wide, columns="times")).tolist() == list(range(-5, 7))


@pytest.mark.parametrize("counter", ["day", "Unnamed: 0"])
def test_a_counter_beside_series_across_the_columns_is_no_series(counter):
    wide = pd.DataFrame({counter: range(30), "day1": wave(30), "day2": wave(30, 1)})
    panel = default_panel(wide, columns="series")
    assert list(panel.lengths) == [30, 30]
    assert f"'{counter}' had no use" in " ".join(panel.notes)


def test_labels_that_are_one_number_are_refused_once_their_rows_have_changed_places(saved):
    rows = [f"{label},{day},{y}" for label in ("1.1", "1.10") for day, y in enumerate(wave(20))]
    table = gpssm.read_table(saved("\n".join(["id,day,y", *rows])))
    assert list(default_panel(table.assign(y=-table["y"]), series="id", time="day").lengths) == [
        20,
        20,
    ]
    moved = table.sort_values("day").reset_index(drop=True)
    assert "which are one number" in message_for(moved, series="id", time="day")

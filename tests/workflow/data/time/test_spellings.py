"""Times as people and programs write them."""

import numpy as np
import pandas as pd
import pytest
from panels import default_panel, mend_in, message_for, times_of, wave, with_code_in

from gpssm.analysis.checks.drift import calendar_periods
from gpssm.analysis.units import TimeUnit, time_unit
from gpssm.framework.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
SPRING = pd.date_range("2024-03-30", periods=60, freq="h", tz="Europe/Berlin")
AUTUMN = pd.date_range("2023-10-28", periods=60, freq="h", tz="Europe/Berlin")
NEW_YORK = pd.date_range("2023-11-04", periods=120, freq="30min", tz="America/New_York")
HALF_HOURS = pd.date_range("2020-06-01", periods=96, freq="30min")
HOURS = pd.date_range("2024-01-01 01:00", periods=72, freq="h")
DAYS = pd.date_range("2023-12-01", periods=60)
MONTHS = pd.date_range("2001-01-01", periods=60, freq="MS")
WEEKS = pd.date_range("2018-01-01", periods=104, freq="7D")
ISO = WEEKS.isocalendar()
SEASONS = ["spring", "summer", "autumn", "winter"]
GERMAN = dict(zip(["Dec", "Jan"], ["Dezember", "Januar"], strict=True))


def utc(times):
    return times.tz_convert(None)


def seconds(times):
    return (times - pd.Timestamp(0)) // pd.Timedelta("1s")


def serials(times):
    return (times - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")


def hour_24(form):
    late = (HOURS - pd.Timedelta("1D")).strftime(form.replace("%H", "24"))
    return np.where(HOURS.hour == 0, late, HOURS.strftime(form))


def clock(form, start="22:00"):
    return pd.date_range(f"2024-01-01 {start}", periods=48, freq="10min").strftime(form)


def every(days, first=0):
    offsets = pd.to_timedelta(range(first, 365, days), "D")
    return pd.DatetimeIndex(
        np.concatenate([pd.Timestamp(y, 1, 1) + offsets for y in range(2015, 2021)])
    )


def on_days(*days):
    return pd.DatetimeIndex(
        [month + pd.Timedelta(days=day - 1) for month in MONTHS for day in days]
    )


def table(times):
    columns = times if isinstance(times, dict) else {"t": times}
    frame = pd.DataFrame({name: np.asarray(each) for name, each in columns.items()})
    return frame.assign(y=wave(len(frame)))


NIGHT = pd.to_timedelta(1320 + 10 * np.arange(48), "min")
SPELLINGS = {
    "winters": ([f"{y}-{y % 100 + 1:02}" for y in range(2000, 2012)], range(2000, 2012)),
    "long winters": ([f"{y}-{(y + 1) % 100:02}" for y in range(1970, 2020)], range(1970, 2020)),
    "school years": ([f"{y}/{y + 1}" for y in range(1990, 2010)], range(1990, 2010)),
    "fiscal years": ([f"FY{y}–{(y + 1) % 100:02}" for y in range(1995, 2005)], range(1995, 2005)),
    "short winters": (
        [f"{y % 100:02}/{(y + 1) % 100:02}" for y in range(1955, 2005)],
        range(1955, 2005),
    ),
    "months, not winters": (MONTHS.strftime("%Y-%m"), MONTHS),
    "past midnight": (clock("%H:%M"), NIGHT),
    "past midnight, with seconds": (clock("%H:%M:%S"), NIGHT),
    "past midnight, twelve hours": (clock("%I:%M %p"), NIGHT),
    "hours past midnight": ({"hour": np.arange(20, 32) % 24}, range(20, 32)),
    "within a day": (clock("%H:%M", "08:00"), NIGHT - pd.Timedelta("14h")),
    "week codes": (100 * ISO.year + ISO.week, WEEKS),
    "weeks with a dash": (WEEKS.strftime("%G-%V"), WEEKS),
    "weeks with a word": (WEEKS.strftime("%G wk %V"), WEEKS),
    "weeks after a point": (WEEKS.strftime("%G.%V"), WEEKS),
    "weeks first": (WEEKS.strftime("KW %V/%G"), WEEKS),
    "month codes, not weeks": (MONTHS.strftime("%Y%m"), MONTHS),
    "quarter codes": (10 * MONTHS[::3].year + MONTHS[::3].quarter, MONTHS[::3]),
    "months after a point": (MONTHS.strftime("%Y.%m"), MONTHS),
    "days of the year": (DAYS.strftime("%Y%j"), DAYS),
    "compact minutes": (HALF_HOURS.strftime("%Y%m%d%H%M"), HALF_HOURS),
    "compact seconds": (HALF_HOURS.strftime("%Y%m%d%H%M%S"), HALF_HOURS),
    "compact hours": (HOURS.strftime("%Y%m%d%H"), HOURS),
    "compact with a T": (HOURS.strftime("%Y%m%dT%H%M%S"), HOURS),
    "javascript": (SPRING.strftime("%a %b %d %Y %H:%M:%S GMT%z"), utc(SPRING)),
    "javascript with a name": (
        SPRING.strftime("%a %b %d %Y %H:%M:%S GMT%z (Central European Time)"),
        utc(SPRING),
    ),
    "UTC+1": (
        [f"{t:%d.%m.%Y %H:%M} UTC+{t.utcoffset().seconds // 3600}" for t in SPRING],
        utc(SPRING),
    ),
    "GMT-0400": (NEW_YORK.strftime("%Y/%m/%d %H:%M GMT%z"), utc(NEW_YORK)),
    "java": (SPRING.strftime("%Y-%m-%dT%H:%M%z[Europe/Berlin]"), utc(SPRING)),
    "zone names": (SPRING.strftime("%Y-%m-%d %H:%M:%S %Z"), utc(SPRING)),
    "American zone names": (NEW_YORK.strftime("%Y-%m-%d %I:%M %p %Z"), utc(NEW_YORK)),
    "the date command": (AUTUMN.strftime("%a %b %d %H:%M:%S %Z %Y"), utc(AUTUMN)),
    "one zone keeps its clock": (HOURS.strftime("%Y-%m-%d %H:%M CST"), HOURS),
    "hour 24": (hour_24("%Y-%m-%d %H:%M"), HOURS),
    "hour 24 with a T": (hour_24("%Y-%m-%dT%H:%M:%S"), HOURS),
    "hour 24, day first": (hour_24("%d.%m.%Y %H:%M"), HOURS),
    "hour 24, compact": (hour_24("%Y%m%d%H%M"), HOURS),
    "hour 24 by itself": (
        {"date": [t[:10] for t in hour_24("%F %H")], "hour": [t[11:] for t in hour_24("%F %H")]},
        HOURS,
    ),
    "a clock as digits": (
        {"date": HALF_HOURS.strftime("%F"), "time": HALF_HOURS.strftime("%H%M")},
        HALF_HOURS,
    ),
    "points in the clock": (HALF_HOURS.strftime("%d.%m.%Y %H.%M"), HALF_HOURS),
    "a French clock": (HALF_HOURS.strftime("%Y-%m-%d %Hh%M"), HALF_HOURS),
    "German months": ([f"{t.day}. {GERMAN[f'{t:%b}']} {t.year}" for t in DAYS], DAYS),
    "16 days": (every(16), every(16)),
    "16 days from the 9th": (every(16, 8), every(16, 8)),
    "8 days": (every(8), every(8)),
    "dekads": (on_days(1, 11, 21), on_days(1, 11, 21)),
    "twice a month": (on_days(1, 15), on_days(1, 15)),
    "seasons": (
        {"year": np.repeat(range(2001, 2016), 4), "season": SEASONS * 15},
        2001 + np.arange(60) / 4,
    ),
    "winter first": (
        {"year": np.repeat(range(2001, 2016), 4), "s": ["DJF", "MAM", "JJA", "SON"] * 15},
        2001 + np.arange(60) / 4,
    ),
    "seasons with their year": (
        [f"{s} {y}" for y in (2001, 2002) for s in ("Winter", "Spring", "Summer", "Fall")],
        2001 + np.arange(8) / 4,
    ),
    "quarters by name": (
        {"year": MONTHS[::3].year, "quarter": ["Q1", "Q2", "Q3", "Q4"] * 5},
        MONTHS[::3],
    ),
    "a child's age": ({"age": range(3, 60)}, range(3, 60)),
    "minus the age": ({"age_BP": range(-5000, 0, 50)}, range(-5000, 0, 50)),
    "a counter": (range(100_000, 100_060), range(100_000, 100_060)),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_spelling_gives_its_times_in_order_and_no_message(saved, name):
    frame, expected = table(SPELLINGS[name][0]), SPELLINGS[name][1]
    panel = default_panel(saved(frame), time=list(frame)[:-1])
    assert times_of(panel).tolist() == list(expected)
    assert panel.values[:, 0].tolist() == frame["y"].tolist()
    assert not panel.notes


BUSINESS = pd.bdate_range("2024-01-01", periods=60)
AGES = range(50, 5050, 50)
DOUBTS = {
    "ages": ({"age_yr_BP": AGES}, "count backwards", AGES[::-1]),
    "calibrated ages": ({"calBP": AGES}, "count backwards", AGES[::-1]),
    "thousands of years": ({"Age (ka)": range(1, 40)}, "count backwards", range(39, 0, -1)),
    "days ago": ({"days_ago": range(30)}, "count backwards", range(29, -1, -1)),
    "working days": (BUSINESS, "weekend", BUSINESS),
    "American working days": (BUSINESS.strftime("%m/%d/%Y"), "weekend", BUSINESS),
    "the clocks go back": (AUTUMN.tz_localize(None), "change of the clocks", utc(AUTUMN)),
    "the clocks go forward": (SPRING.tz_localize(None), "change of the clocks", utc(SPRING)),
    "in New York": (NEW_YORK.tz_localize(None), "America/New_York", utc(NEW_YORK)),
    "Excel's days": ({"date": serials(DAYS)}, "Excel", DAYS),
    "Excel's months": ({"Datum": serials(MONTHS)}, "Excel", MONTHS),
    "Excel's hours": ({"time": np.round(serials(HOURS), 6)}, "Excel", HOURS),
    "MATLAB's days": (serials(DAYS) + 693_960, "MATLAB", DAYS),
    "Unix seconds": ({"sent": seconds(HOURS)}, "Unix", HOURS),
    "Unix milliseconds": ({"timestamp": 1000 * seconds(DAYS)}, "Unix", DAYS),
    "Unix nanoseconds": (10**9 * seconds(HOURS), "Unix", HOURS),
    "yymmdd": (DAYS.strftime("%y%m%d"), "look like dates", DAYS),
    "ddmmyyyy": (DAYS.strftime("%d%m%Y"), "look like dates", DAYS),
    "no year": (
        DAYS[31:].strftime("%b %d"),
        "days of the month",
        pd.date_range("1900", periods=29),
    ),
    "yy/mm/dd": (DAYS.strftime("%y/%m/%d"), "year stands first", DAYS),
    "a form of its own": (DAYS.strftime("%Y day %j"), "not a number, a date", DAYS),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_named_and_its_mend_gives_the_times(saved, name):
    times, cause, expected = DOUBTS[name]
    frame = table(times)
    path, time = saved(frame), frame.columns[0]
    message = message_for(path, time=time)
    assert cause in message
    panel = default_panel(path, time=time, **mend_in(message))
    assert times_of(panel).tolist() == list(expected)
    assert panel.values[:: -1 if "backwards" in cause else 1, 0].tolist() == frame["y"].tolist()
    assert not panel.notes


@pytest.mark.parametrize("name", ["ages", "Excel's days", "Unix seconds"])
def test_numbers_stay_numbers_unless_the_user_says_otherwise(name):
    frame = table(DOUBTS[name][0])
    time = frame.columns[0]
    assert times_of(default_panel(frame, time=time)).tolist() == frame[time].tolist()
    assert not message_for(frame, time=time, **mend_in(message_for(frame, time=time), 1))


@pytest.mark.parametrize(
    ("times", "options", "following"),
    [
        (AGES, {"time_format": "age"}, [0, -50]),
        (BUSINESS, {"step": "B"}, pd.to_datetime(["2024-03-25", "2024-03-26"])),
        (every(16), {"step": "16D"}, pd.to_datetime(["2021-01-01", "2021-01-17"])),
        (on_days(1, 11, 21), {"step": "10D"}, pd.to_datetime(["2006-01-01", "2006-01-11"])),
        (serials(DAYS), {"step": "1D"}, pd.to_datetime(["2024-01-30", "2024-01-31"])),
    ],
)
def test_time_goes_on_as_it_ran(times, options, following):
    panel = default_panel(table(times), time="t", **options)
    assert (len(panel.values), panel.notes) == (len(times), ())
    assert pd.Index(panel.future_coords(2)["time"]).tolist() == list(following)
    assert type(panel).from_dataset(panel.to_dataset()).clock == panel.clock


def test_working_days_and_slots_have_their_units_and_seasons():
    working = default_panel(table(BUSINESS), time="t", step="B")
    dekads = default_panel(table(on_days(1, 11, 21)), time="t")
    assert (calendar_periods(working)[0], calendar_periods(dekads)) == (5, [36])
    assert time_unit(working) == TimeUnit(1, "working day", "working days")
    assert time_unit(dekads) == TimeUnit(1 / 3, "month", "months")


@pytest.mark.parametrize("per_second", [1, 1000, 10**6])
def test_unix_times_break_at_midnight(per_second):
    prompts = pd.date_range("2024-04-01", periods=12).repeat(5) + pd.to_timedelta(
        [9, 11, 13, 15, 17] * 12, "h"
    )
    sent = per_second * (seconds(prompts) + np.random.default_rng(0).integers(-600, 600, 60))
    panel = default_panel(table(sent), time="t", step="2h", breaks="t")
    assert panel.starts.tolist() == list(range(0, 60, 5))
    assert abs(times_of(panel) - prompts).max() < pd.Timedelta("10min")


@pytest.mark.parametrize("form", ["%d/%m/%y", "%d-%b-%y", "%m/%d/%y 12:00"])
def test_two_digit_years_take_the_century_that_leaves_no_gap(form):
    times = pd.date_range("1955-06-15", periods=50, freq=pd.DateOffset(years=1))
    panel = default_panel(table(times.strftime(form)), time="t")
    assert times_of(panel).tolist() == times.tolist()
    assert "two-digit years, which were read as 1955 to 2004" in panel.notes[0]
    assert not message_for(table(times.strftime(form.replace("y", "Y"))), time="t")
    told = default_panel(table(times.strftime(form)), time="t", time_format=form)
    assert times_of(told).tolist() == times.tolist()
    assert not message_for(table(times[20:].strftime(form)), time="t")


def test_a_column_of_two_digit_years_runs_on_through_2000():
    frame = table({"year": np.arange(1985, 2015) % 100})
    assert times_of(default_panel(frame, time="year")).tolist() == list(range(1985, 2015))
    assert (
        default_panel(frame, time="year", **mend_in(message_for(frame, time="year"))).ticks[0] == 0
    )


@pytest.mark.parametrize(
    ("inner", "values", "first_year", "per_year"),
    [
        ("month", [6, 7, 8, 9], 81, 12),
        ("month", [6, 7, 8, 9], 1, 12),
        ("week", [20, 21, 22, 23], 81, 52),
    ],
)
def test_the_months_that_were_not_sampled_are_missing(inner, values, first_year, per_year):
    frame = table({"year": np.repeat(first_year + np.arange(15), 4), inner: values * 15})
    panel = default_panel(frame, time=["year", inner])
    assert (len(panel.values), np.isfinite(panel.values).sum()) == (14 * per_year + 4, 60)
    assert len(default_panel(frame, time=["year", inner], breaks="year").starts) == 15


@pytest.mark.parametrize(
    "lengths",
    [
        {2013: 52, 2014: 53, 2015: 52},
        {2019: 52, 2020: 53, 2021: 52},
        {2011: 53, 2012: 53, 2013: 53},
    ],
)
@pytest.mark.parametrize("form", [None, "{}{:02}", "{}-W{:02}"])
def test_week_53_is_followed_by_week_1(lengths, form):
    weeks = [(year, week + 1) for year, count in lengths.items() for week in range(count)][26:126]
    times = (
        [form.format(*each) for each in weeks]
        if form
        else dict(zip(("year", "week"), zip(*weeks, strict=True), strict=True))
    )
    frame = table(times)
    panel = default_panel(frame, time=list(frame)[:-1])
    assert (panel.values[:, 0].tolist(), panel.notes) == (frame["y"].tolist(), ())


@pytest.mark.parametrize(("day", "spread"), [(1, 5), (1, 9), (29, 4), (15, 5)])
def test_visits_near_a_day_of_the_month_count_for_one_month(day, spread):
    days = day - 1 + np.random.default_rng(1).integers(-spread, spread + 1, 60)
    frame = table(MONTHS + pd.to_timedelta(days, "D"))
    panel = default_panel(frame, time="t", **mend_in(message_for(frame, time="t")))
    assert panel.values[:, 0].tolist() == frame["y"].tolist()
    assert times_of(panel)[0] == MONTHS[int(day > 20)]
    assert "moved" in panel.notes[0]


def test_words_in_no_known_order_are_given_one():
    frame = table({"year": np.repeat(range(2001, 2016), 2), "season": ["wet", "dry"] * 15})
    ordered = with_code_in(message_for(frame, time=["year", "season"]), frame)
    panel = default_panel(ordered.sample(frac=1, random_state=0), time=["year", "season"])
    assert panel.values[:, 0].tolist() == frame["y"].tolist()


def test_shuffled_seasons_need_an_order_as_winter_may_be_first_or_last():
    frame = table(SPELLINGS["seasons"][0])
    shuffled = frame.sort_values(["year", "season"])
    assert "which of spring, summer, autumn and winter" in message_for(
        shuffled, time=["year", "season"]
    )
    shuffled["season"] = pd.Categorical(shuffled["season"], SEASONS, ordered=True)
    panel = default_panel(shuffled, time=["year", "season"])
    assert (panel.values[:, 0].tolist(), panel.notes) == (frame["y"].tolist(), ())


def test_months_that_run_into_the_next_year_under_one_label_keep_their_order():
    winters = np.repeat([f"{year}/{year + 1}" for year in range(2001, 2006)], 4)
    frame = table({"winter": winters, "month": [11, 12, 1, 2] * 5})
    panel = default_panel(frame, time=["winter", "month"], breaks="winter")
    assert (panel.values[:, 0].tolist(), panel.notes) == (frame["y"].tolist(), ())
    assert times_of(panel)[2] == pd.Timestamp("2002-01")
    frame["year"] = np.repeat(range(2001, 2006), 4)
    assert "add 1 to their year" in message_for(frame, time=["year", "month"])
    frame["year"] += frame["month"] < 6
    assert not message_for(frame, "y", time=["year", "month"], breaks="winter")


def test_a_night_that_is_filed_under_its_evening_keeps_its_order():
    frame = table(
        {"night": np.repeat(["2024-01-01", "2024-01-02"], 48), "clock": [*clock("%H:%M")] * 2}
    )
    panel = default_panel(frame, time=["night", "clock"], breaks="night")
    assert panel.values[:, 0].tolist() == frame["y"].tolist()
    assert "midnight" in panel.notes[0]


def test_hours_that_come_round_again_may_be_several_series():
    frame = table({"id": np.repeat([1, 2], 24), "hour": [*range(24)] * 2})
    assert "Pass series= if each round" in message_for(frame, "y", time="hour")
    assert not message_for(frame, time="hour", series="id")


def test_a_clock_that_wraps_after_a_long_pause_is_not_guessed_at():
    frame = table(["20:00", "21:00", "22:00", "06:00", "07:00"])
    assert "midnight" in message_for(frame, time="t")
    panel = default_panel(frame.assign(day=[1, 1, 1, 2, 2]), time=["day", "t"], breaks="day")
    assert panel.values[:, 0].tolist() == frame["y"].tolist()


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_the_repeated_hour_is_told_apart_by_the_order_of_the_file(order):
    frame = table(NEW_YORK.tz_localize(None))
    panel = default_panel(frame[order], time="t", timezone="America/New_York")
    assert panel.values[:, 0].tolist() == frame["y"].tolist()


@pytest.mark.parametrize("kind", ["date32", "date64", "timestamp[s]", "string"])
def test_arrows_dates_are_dates(kind):
    frame = table(DAYS.date).astype({"t": "date32[pyarrow]"}).astype({"t": f"{kind}[pyarrow]"})
    assert times_of(default_panel(frame, time="t")).tolist() == DAYS.tolist()


@pytest.mark.parametrize("options", [{}, {"step": 1}])
@pytest.mark.parametrize("place", [0, 1, 60])
def test_an_empty_row_at_the_time_of_another_is_left_out(place, options):
    frame = table({"day": np.repeat(range(12), 5), "beep": [1, 2, 3, 4, 5] * 12})
    empty = frame.iloc[[0, 30, 30]].assign(y=np.nan)
    repeated = pd.concat([frame[:place], empty, frame[place:]], ignore_index=True)
    options = {"time": ["day", "beep"], "breaks": "day", **options}
    panel = default_panel(repeated, **options)
    assert panel.values[:, 0].tolist() == frame["y"].tolist()
    assert "3 empty rows were left out" in panel.notes[0]
    assert "duplicate" in message_for(repeated.fillna(3), **options)


def test_a_column_that_alone_has_values_where_the_time_is_missing_is_named():
    frame = table(HOURS).assign(weekend=np.arange(72) // 24 % 2)
    frame.loc[[6, 22, 23, 48], ["t", "y"]] = np.nan
    message = message_for(frame, time="t")
    assert "only in 'weekend'" in message
    assert "CFA({'y': ['y']})" in message
    assert np.isnan(default_panel(frame, "y", time="t").values).sum() == 4


@pytest.mark.parametrize(
    ("times", "options", "cause"),
    [
        (DAYS, {"step": "B"}, "on a weekend"),
        (DAYS, {"time_format": "ages"}, "unknown"),
        (DAYS, {"timezone": "Berlin"}, "unknown"),
        (DAYS.strftime("%F"), {"time_format": "%d.%m.%Y"}, "not written as"),
        (DAYS.strftime("%F"), {"time_format": "%Q"}, "cannot be used"),
        (range(5), {"timezone": "UTC"}, "is for dates"),
        ([1e18, 2e18], {"time_format": "excel"}, "no date"),
        (HOURS + pd.Timedelta("89D"), {"timezone": "Europe/Berlin"}, "skip"),
        (["2024-01", "2024-02", "2024-13"], {}, "'2024-13' on row 2"),
    ],
)
def test_what_contradicts_the_options_is_refused(times, options, cause):
    with pytest.raises(InputError, match=cause):
        default_panel(table(times), time="t", **options)


@pytest.mark.parametrize("form", ["%a %d/%m/%Y", "%A, %d.%m.%Y", "%H:%M %d.%m.%Y", "%d %m %Y"])
def test_the_day_comes_first_behind_a_weekday_or_a_time_too(form):
    panel = default_panel(pd.DataFrame({"date": DAYS.strftime(form), "y": wave(60)}), time="date")
    assert times_of(panel).equals(DAYS)


def test_dates_behind_a_weekday_are_refused_where_their_order_is_open():
    data = pd.DataFrame({"date": DAYS[:12].strftime("%a %d/%m/%Y"), "y": wave(12)})
    assert "dayfirst" in message_for(data, time="date")


def test_a_format_with_a_zone_breaks_at_the_local_midnight():
    form, hours = "%d.%m.%Y %H:%M %z", pd.date_range("2024-01-01", periods=72, freq="h", tz="Japan")
    data = pd.DataFrame({"time": hours.strftime(form), "y": wave(72)})
    panel = default_panel(data, time="time", time_format=form, breaks="time")
    assert np.diff([*panel.starts, 72]).tolist() == [24, 24, 24]


def test_coded_days_within_one_month_take_their_hours():
    days = HOURS.strftime("%Y%m%d").astype(int)
    data = pd.DataFrame({"date": days, "hour": HOURS.hour, "y": wave(72)})
    assert times_of(default_panel(data, time=["date", "hour"])).equals(HOURS)


def test_beeps_within_a_date_in_parts_skip_no_days_at_the_end_of_a_short_month():
    days = pd.date_range("2023-01-25", periods=40).repeat(3)
    parts = {"year": days.year, "month": days.month, "day": days.day, "beep": [1, 2, 3] * 40}
    panel = default_panel(pd.DataFrame(parts | {"y": wave(120)}), time=list(parts))
    assert panel.values[:, 0].tolist() == wave(120).tolist()

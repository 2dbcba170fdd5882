"""A known panel, written in random ways, comes back as it was or is refused."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from panels import default_panel, message_for

import gpssm
from gpssm.data.files import long_files

LABELS = [["a", "b"], ["1.1", "1.10"], ["EU", "NA"], ["007", "07"], ["Zoë", "Åsa"], ["p 1", "p, 2"]]
DAILY = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%Y%j"]
HOURLY = [f"{day} %H:%M" for day in DAILY[:6]] + ["%Y%m%d%H%M", "%m/%d/%Y %I:%M:%S %p"]
ZONED = ["%Y-%m-%dT%H:%M:%S%z", "%a %b %d %Y %H:%M:%S GMT%z", "%Y-%m-%d %H:%M %Z"]
CLOCKS = [
    ("D", None, DAILY),
    ("h", None, HOURLY),
    ("h", "Europe/Berlin", ZONED),
    ("MS", None, ["%Y-%m", "%b %Y", "%Y%m", "%m/%Y", "%YM%m", "%b-%y", "%d.%m.%Y"]),
    ("W-MON", None, ["%G-W%V", "%G%V", "%G wk %V", "%Y-%m-%d"]),
]


def spelt(rng):
    """A file's bytes, and the labels, times and values that it holds."""

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    step, zone, forms = one_of(CLOCKS)
    start = pd.Timestamp(one_of(["2024-03-30 12:00", "2023-10-28 12:00", "2020-12-01"]))
    times = pd.date_range(start if zone else start.normalize(), periods=40, freq=step, tz=zone)
    labels, form, separator = sorted(one_of(LABELS)), one_of(forms), one_of(",;\t|")
    values = np.stack([rng.normal(0, 900, 80).round(2), rng.integers(1, 8, 80)], axis=1)
    values[rng.random(values.shape) < 0.1] = np.nan
    number, marks = one_of(["{:.2f}", "{:,.2f}", "{:.6e}"]), one_of([".,", ",.", ", "])
    minus, absent, end = (
        one_of("-−"),
        one_of(["", "NA", ".", "*"]),
        one_of(["7", "7 - very", "very (7)"]),
    )

    def cells(y, rating):
        text = number.format(y).translate(str.maketrans(".,-", marks + minus))
        return absent if np.isnan(y) else text, absent if np.isnan(
            rating
        ) else f"{rating:.0f}".replace("7", end)

    keys = [(label, time) for label in labels for time in times.strftime(form)]
    rows = [[*key, *cells(*each)] for key, each in zip(keys, values, strict=True)]
    rows = [rows[i] for i in one_of([range(80), range(79, -1, -1), rng.permutation(80)])]
    above = one_of([[], [["A study of things"], []], [["# exported today"]]])
    units = one_of([[], [["", "UTC", "kg", "-"]]])
    text, order = io.StringIO(), rng.permutation(4)
    writer = csv.writer(
        text, delimiter=separator, quoting=one_of([0, 1]), lineterminator=one_of(["\n", "\r\n"])
    )
    table = [["id", "time", "y", "rating"], *units, *rows]
    writer.writerows([*above, *([row[i] for i in order] for row in table)])
    content = text.getvalue().encode(one_of(["utf-8", "utf-8-sig", "utf-16"]))
    in_utc = zone and times[0].utcoffset() != times[-1].utcoffset()
    times = times.tz_convert(None) if in_utc else times.tz_localize(None)
    return one_of([bytes, gzip.compress])(content), labels, times, values


def test_a_panel_in_any_spelling_is_the_same_panel_or_is_refused(saved):
    refused = []
    for seed in range(100):
        content, labels, times, values = spelt(np.random.default_rng(seed))
        try:
            panel = default_panel(saved(content), "y", "rating", time="time", series="id")
        except gpssm.InputError as error:
            refused.append((seed, str(error)))
            continue
        assert panel.series_labels == tuple(labels), seed
        np.testing.assert_array_equal(panel.coords()["time"], times, err_msg=seed)
        np.testing.assert_array_equal(panel.values, values, err_msg=seed)
    assert len(refused) <= 5, refused  # or the test would say little


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("a\n0a;a", {}),
        (" 3.1 * 3.41\n3.18 4.1 3\n", {}),
        ('Title\n\n"t";"id";"y"\nyr;-;kg\n1;1.1;1,5\n2;1.10;1.234\n# c\n3;NA;(2)\nTotal;;3\n', {}),
    ],
)
def test_what_fuzzing_found_is_read_or_refused(saved, monkeypatch, content, options):
    monkeypatch.setattr(long_files, "EDGE", 2)
    assert isinstance(message_for(saved(content), **options), str)

"""Reading and arranging a long file with text time stamps, against pandas.

python benchmarks/reading.py
"""

import gc
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import gpssm
from gpssm.data.options import DataOptions
from gpssm.modelling.preparing import panel_for

ROWS = 1_000_000
# By name: how the stamps are written, and the options of to_csv.
FORMS = {
    "ISO 8601": ("%Y-%m-%d %H:%M:%S", {}),
    "quoted, as R writes": ("%Y-%m-%d %H:%M:%S", {"quoting": 2}),
    "day first, decimal comma": ("%d.%m.%Y %H:%M", {"sep": ";", "decimal": ","}),
}


def write(path, rows, form, options):
    values = np.random.default_rng(0).normal(10, 2, (rows, 2)).round(4)
    stamps = pd.date_range("2020-01-01", periods=rows, freq="min").strftime(form)
    frame = pd.DataFrame({"time": stamps, "a": values[:, 0], "b": values[:, 1]})
    frame.to_csv(path, index=False, **options)


def with_pandas(path, form, options):
    frame = pd.read_csv(path, sep=options.get("sep", ","), decimal=options.get("decimal", "."))
    pd.to_datetime(frame["time"], format=form)


def with_gpssm(path, rows):
    panel = panel_for(path, gpssm.Model(), DataOptions(time="time"))[1]
    assert panel.values.shape == (rows, 2)
    assert not panel.notes


def least_seconds(*calls, repeats=3):
    """The CPU time of each call. They take turns, so that all meet the same load."""
    seconds = np.empty((repeats, len(calls)))
    for repeat, i in np.ndindex(seconds.shape):
        gc.collect()
        began = time.process_time()
        calls[i]()
        seconds[repeat, i] = time.process_time() - began
    return seconds.min(axis=0)


def peak_bytes(call):
    """Of Python and NumPy. Arrow's own pool, where pandas may keep text, is not seen."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    print(f"{'':26}  seconds  ÷ pandas  ÷ a tenth of the rows: time, memory")
    with tempfile.TemporaryDirectory() as folder:
        for name, (form, options) in FORMS.items():
            calls = []
            for rows in (ROWS // 10, ROWS):
                write(path := Path(folder, f"{rows}.csv"), rows, form, options)
                calls.append(partial(with_gpssm, path, rows))
            short, long, theirs = least_seconds(*calls, partial(with_pandas, path, form, options))
            memory = peak_bytes(calls[1]) / peak_bytes(calls[0])
            print(f"{name:26}{long:9.2f}{long / theirs:10.1f}{long / short:29.1f}{memory:8.1f}")

"""Coverage-guided fuzzing of the text and time parsers, which may raise only InputError.

    pip install atheris
    python benchmarks/fuzz_parsers.py text|time|cell FOLDER [SECONDS]

FOLDER keeps the corpus, so a later run goes on from it. Each new fault is printed with its input.
An input that takes over 30 seconds or 2 GB ends the run.
"""

import contextlib
import re
import sys
import traceback
import warnings
from pathlib import Path

import atheris
import pandas as pd

import gpssm

with atheris.instrument_imports(include=["gpssm.data"]):
    from gpssm.data.files import long_files
    from gpssm.data.files.cells import parse_number
    from gpssm.data.files.words import labelled_number, refusal_of
    from gpssm.data.options import DataOptions
    from gpssm.data.panel.describing import what_was_read
    from gpssm.data.time.spellings import Style, instant, time_of_day
    from gpssm.modelling.preparing import panel_for

TEXT_OPTIONS = [
    {}, {"time": "t"}, {"series": "id"}, {"time": "t", "series": "id", "center": True},
    {"columns": "times"}, {"time": "t", "columns": "times"}, {"time": "t", "columns": "series"},
    {"series": "id", "columns": "times"}, {"breaks": "id", "na_values": ["x", -9]},
]  # fmt: skip
TEXTS = [
    "t,id,y\n1,a,1.5\n2,a,NA\n3,b,-2\n4,b,7 - very\n5,b,<0.5\n6,b,3\n",
    'Title\n\n"t";"id";"y"\nyr;-;kg\n1;1.1;1,5\n2;1.10;1.234\n# c\n3;NA;(2)\nTotal;;3\n',
    " 3.1 * 3.41\n3.18 4.11 4.28\n5.05 2.98 3.67\n1 2 3\n",
    "t,Jan,Feb,Mar,Apr\n1981,1,2,3,4\n1982,2,5,1,9\n",
    "id,1981,1982,1983,1984,1985\nvole,1,2,3,4,9\nowl,2,5,1,9,3\n",
    "sep=\t\nt\tP1\tP2\tP3\r\n2024-01-02\t1\t2\t3\r\n2024-01-01\t4\t-9\t1e3\r\n",
    '{"t":1,"y":2.5,"id":"a"}\n{"t":2,"y":3,"id":"a"}\n',
    "t,id,y\n" + "".join(f"{i % 7},{i // 7},{i * 37 % 11}.5\n" for i in range(21)),
]
NAMES = [
    ["t"], ["date"], ["age_BP"], ["year"], ["hour"], ["yearweek"], ["year", "month"],
    ["year", "week"], ["year", "season"], ["day", "beep"], ["date", "time"], ["year", "day", "hr"],
]  # fmt: skip
TIME_OPTIONS = [
    {}, {}, {}, {"step": 1}, {"step": "1D"}, {"step": "1M"}, {"step": "2h"}, {"step": "B"},
    {"step": "16D"}, {"timezone": "Europe/Berlin"}, {"dayfirst": False}, {"breaks": True},
    *({"time_format": each} for each in ("age", "unix", "excel", "yearweek", "%d%m%y", "%H:%M%z")),
]  # fmt: skip
TIMES = [
    "2023-10-29 01:00\n2023-10-29 02:00\n2023-10-29 02:00\n2023-10-29 03:00",
    "Sat Mar 30 2024 00:00:00 GMT+0100 (Berlin time)\n2024-03-30 24:00 CEST\n2024-03-31T09:30Z",
    "15/06/55\n15/06/56\n15-Jun-04\n1. März 2024 09.30", "2000-01\n2001/02\nFY2002-2003",
    "201851\n201852\n201901\n201913", "2018-W05\nKW 6/2018\n2018Q1\n2018M2\n2024年1月2日",
    "22:00\n23:00\n0:00\n1:00 AM\n1 days 02:00:00", "1711962233\n1711968951\n1711976114",
    "45292\n45293\n45294.5", "2001|spring\n2001|winter\n2002|spring", "Spring 2001\nFall 2001",
    "2014|52|1\n2014|53|2\n2015|1|3", "2024-01-01|2330\n2024-01-01|0000\n2024-01-02|0630",
    "2015-11-17\n2015-12-03\n2015-12-19\n2016-01-01\n2016-01-17\n2016-02-02",
    "98|1\n99|2\n0|1\n1|2",
]  # fmt: skip


def arrange(data, options):
    panel = panel_for(data, gpssm.Model(), DataOptions(**options))[1]
    panel.coords(), panel.future_coords(2), what_was_read(panel, panel.indicators)


def text(content):
    """The first byte chooses the options, and the rest is the file."""
    (path := folder / "table.csv").write_bytes(content[1:])
    long_files.EDGE = 2 if content[0] & 128 else 1000
    arrange(path, TEXT_OPTIONS[content[0] % 128 % len(TEXT_OPTIONS)])


def time(content):
    """Two bytes choose the columns and the options. Then come rows, with bars between cells."""
    names, options = NAMES[content[0] % len(NAMES)], TIME_OPTIONS[content[1] % len(TIME_OPTIONS)]
    lines = content[2:].decode(errors="replace").split("\n")
    frame = pd.DataFrame([(line.split("|") * 3)[: len(names)] for line in lines], columns=names)
    options = {"breaks": names[0]} if "breaks" in options else options
    arrange(frame.assign(y=frame.index**2 % 11), {"time": names, **options})


def cell(content):
    """The parsers of single cells, which are hundreds of times quicker by themselves."""
    word = content[1:].decode(errors="replace").strip()
    parse_number(word, ".,"[content[0] % 2]), time_of_day(word), labelled_number(word)
    with warnings.catch_warnings(action="ignore"):
        instant(word, Style(dayfirst=content[0] % 2 == 0))
    raise refusal_of("y", [word or "?"], str, has_numbers=True, categories=())


def one_input(content):
    try:
        with warnings.catch_warnings(), contextlib.suppress(gpssm.InputError):
            warnings.simplefilter("error")
            if len(content) > 2:
                target(content)
    except Exception as error:
        ours = [f for f in traceback.extract_tb(error.__traceback__) if "gpssm" in f.filename]
        if (place := f"{Path(ours[-1].filename).name}:{ours[-1].lineno}") not in faults:
            faults.add(place)
            print(f"FAULT at {place}: {error!r:.200} for {content!r}", flush=True)


if __name__ == "__main__":
    kind, folder, seconds = sys.argv[1], Path(sys.argv[2]), (*sys.argv[3:], "600")[0]
    target, faults, corpus = {"text": text, "time": time, "cell": cell}[kind], set(), folder / kind
    corpus.mkdir(parents=True, exist_ok=True)
    seeds = {
        "text": [bytes([i]) + each.encode() for each in TEXTS for i in (*range(9), 129)],
        "time": [
            bytes([i, j]) + each.encode() for each in TIMES for i in range(12) for j in (0, 3 + i)
        ],
        "cell": [f"0{each}".encode() for each in re.split("[\n,;]", "\n".join(TIMES + TEXTS))],
    }
    for i, seed in enumerate(seeds[kind]):
        (corpus / f"seed-{i}").write_bytes(seed)
    caps = ["-timeout=30", "-rss_limit_mb=2048", "-max_len=600", f"-max_total_time={seconds}"]
    atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={folder}/", *caps], one_input)
    atheris.Fuzz()

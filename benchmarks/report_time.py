"""The CPU time of the checks, the findings and the report, as shares of a default fit's.

Usage: python benchmarks/report_time.py [FILE]...

Each file gets a default fit, with a state for each numeric column but the first, which is the
time. Without a file the bistable demo is used.
"""

import argparse
import tempfile
import time
from pathlib import Path

from common import timed_fit

import gpssm
from gpssm.analysis.checks.checking import check_data, with_checks


def seconds(function, *args, **options):
    began = time.process_time()
    return function(*args, **options), time.process_time() - began


def shares(table):
    time_column = table.columns[0]
    timed_fit(table, None, time=time_column, draws=4, warmup=4, thin=1)  # pays for the imports
    (fit, _), whole = seconds(timed_fit, table, None, time=time_column)
    run = fit._run
    before = seconds(check_data, run.panel, fit.model, run.recipe, ())[1]
    costs = {"checks": before + seconds(with_checks, run)[1]}
    costs["nonlinearity"] = seconds(fit.nonlinearity, jobs=1, progress=False)[1]
    costs["findings"] = seconds(fit.findings)[1]
    with tempfile.TemporaryDirectory() as folder:
        costs["report"] = seconds(fit.report, Path(folder) / "report.html")[1]
    sampling = whole - costs["checks"]
    parts = ", ".join(f"{name} {cost / sampling:.2f}" for name, cost in costs.items())
    return f"{parts}, of a fit of {sampling:.1f} s{'' if fit.converged else ' (not converged)'}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    tables = {file.name: gpssm.read_table(file) for file in parser.parse_args().files}
    for name, table in (tables or {"bistable": gpssm.example_data("bistable")}).items():
        print(f"{name}: {shares(table)}", flush=True)

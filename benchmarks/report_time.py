"""Time the report beside the default fit that it describes.

Usage: python benchmarks/report_time.py [FILE]...

Each file gets a default fit, with a state for each numeric column but the first, which is the
time. Without a file the bistable demo is used. The first report also pays for its imports.
"""

import argparse
import tempfile
import time
from pathlib import Path

import gpssm
from gpssm.cli import demos


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    files = parser.parse_args().files
    tables = {file.name: gpssm.read_table(file) for file in files}
    print(f"{'data':<20}{'fit (s)':>9}{'report (s)':>12}{'its CPU (s)':>13}{'page (MB)':>11}")
    for name, table in (tables or {"bistable": demos.bistable()}).items():
        start = time.perf_counter()
        fit = gpssm.fit(table, time=table.columns[0], seed=1, progress=False)
        fitted, used = time.perf_counter(), time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            page = Path(folder) / "report.html"
            fit.report(page)
            seconds, size = time.perf_counter() - fitted, page.stat().st_size / 1e6
        used = time.process_time() - used
        print(f"{name:<20}{fitted - start:>9.1f}{seconds:>12.1f}{used:>13.1f}{size:>11.1f}")


if __name__ == "__main__":
    main()

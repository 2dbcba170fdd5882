"""How cost grows with length, series, gaps, states and cores, as ratios within one run.

    python benchmarks/scaling.py              # an iteration
    python benchmarks/scaling.py converged    # whole fits

Run this on an idle machine with at least two cores.
"""

import sys
import time
import tracemalloc

from common import paper_case, seconds_per_iteration, timed_fit
from systems import PANEL_MODEL, panel, ring


def cost(series, length, missing=0.0, iterations=200):
    data = panel(series, length, missing)
    return seconds_per_iteration(data, PANEL_MODEL, iterations, series="person", thin=10)


def whole_fits():
    for series, length in [(1, 200), (1, 2000), (10, 200)]:
        began = time.process_time()
        fit, _ = timed_fit(panel(series, length), PANEL_MODEL, series="person")
        print(
            f"{series} × {length} rows: {time.process_time() - began:.0f} CPU seconds, "
            f"{fit._run.settings.iterations:,} iterations, converged {fit.converged}",
            flush=True,
        )


def peak_bytes(series, length):
    """What the fit allocates, which leaves out the interpreter and its libraries."""
    data = panel(series, length)
    tracemalloc.start()
    timed_fit(data, PANEL_MODEL, series="person", chains=1, warmup=10, draws=40, thin=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    cost(1, 100, iterations=40)  # Imports happen here, outside the timings.
    for name, small, large in [
        ("length", (1, 1000), (1, 10000)),
        ("series", (10, 100), (100, 100)),
    ]:
        slower, larger = cost(*large) / cost(*small), peak_bytes(*large) / peak_bytes(*small)
        print(f"Ten times the {name}: {slower:.1f}× the time, {larger:.1f}× the memory", flush=True)

    many, one = cost(130, 220, 0.4) / (130 * 220), cost(1, 2000, iterations=800) / 2000
    print(
        f"130 people × 220, 40% missing: {1e6 * many:.2f} µs a row and iteration, "
        f"{many / one:.2f}× one complete series of 2,000"
    )

    _, measured = ring()
    tuned = timed_fit(measured, None, chains=1, warmup=300, draws=10, thin=1)[0].model
    six = seconds_per_iteration(measured, tuned, 800)
    two = seconds_per_iteration(*paper_case("fmri"), 2000)
    print(f"A ring of six states: {1e3 * six:.1f} ms an iteration, {six / two:.1f}× fMRI's")

    data, model = paper_case("lynx")
    serial, parallel = (timed_fit(data, model, jobs=n)[1] for n in (1, 2))
    print(
        f"The four default chains: {serial:.1f} s on one core, "
        f"{parallel:.1f} s on two: {serial / parallel:.2f}×"
    )


if __name__ == "__main__":
    whole_fits() if sys.argv[1:] == ["converged"] else main()

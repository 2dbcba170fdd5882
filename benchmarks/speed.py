"""Iterations and effective draws a second, as ratios to the yardstick in the same run.

    python benchmarks/speed.py

The yardstick is the published sampler in plain NumPy. Run this on an idle machine.
"""

import signal
import sys
import time

from common import load_script, paper_case, shared, timed_fit
from threadpoolctl import threadpool_limits

YARDSTICK_ITERATIONS = {"lynx": 15, "fmri": 10, "wide": 3}
PUBLISHED_ESS_PER_ITERATION = {"lynx": 0.0365, "fmri": 0.0118}
SECONDS_A_TURN = 4


def in_turns(yardstick, name, **options):
    """A fit, its own seconds, and the yardstick's mean seconds an iteration.

    A shared machine's speed drifts by a third within minutes. So a timer pauses the fit every few
    seconds to run the yardstick, and both meet the same machine.
    """
    case, rates, pauses = paper_case(name), [], []

    def yardsticks_turn(*_):
        began = time.perf_counter()
        rates.append(yardstick.seconds_per_iteration(name, YARDSTICK_ITERATIONS[name]))
        pauses.append(time.perf_counter() - began)
        signal.setitimer(signal.ITIMER_REAL, SECONDS_A_TURN)

    signal.signal(signal.SIGALRM, yardsticks_turn)
    signal.setitimer(signal.ITIMER_REAL, 0.5)
    with threadpool_limits(1):
        fit, seconds = timed_fit(*case, **options)
    signal.setitimer(signal.ITIMER_REAL, 0)
    return fit, seconds - sum(pauses), sum(rates) / len(rates)


def main():
    sys.dont_write_bytecode = True
    yardstick = load_script(shared() / "yardstick.py")
    paper = {"sampler": "failenschmid", "chains": 1, "warmup": 2000, "draws": 6000, "thin": 1}
    for name in YARDSTICK_ITERATIONS:
        _, seconds, theirs = in_turns(yardstick, name, **paper)
        ours = seconds / (paper["warmup"] + paper["draws"])
        print(
            f'{name}: "failenschmid" {1e3 * ours:.2f} ms an iteration, the yardstick '
            f"{1e3 * theirs:.1f} ms: {theirs / ours:.0f}×"
        )
        if name in PUBLISHED_ESS_PER_ITERATION:
            fit, seconds, theirs = in_turns(yardstick, name)
            ess = fit.summary()["ess_bulk"]
            ratio = ess.min() / seconds / (PUBLISHED_ESS_PER_ITERATION[name] / theirs)
            print(
                f'{name}: "auto" gives {ess.idxmin()} an ESS of {ess.min():.0f} in '
                f"{seconds:.1f} s, the yardstick {1e3 * theirs:.1f} ms: {ratio:.0f}× the "
                "published rate at the yardstick's speed"
            )


if __name__ == "__main__":
    main()

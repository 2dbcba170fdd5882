"""Iterations and effective draws a second, as ratios to the yardstick in the same run.

    python benchmarks/speed.py

The yardstick is the published sampler in plain NumPy. Run this on an idle machine.
"""

import sys

from common import load_script, paper_case, seconds_per_iteration, shared, timed_fit
from threadpoolctl import threadpool_limits

YARDSTICK_ITERATIONS = {"lynx": 30, "fmri": 20, "wide": 3}
PUBLISHED_ESS_PER_ITERATION = {"lynx": 0.0365, "fmri": 0.0118}


def main():
    sys.dont_write_bytecode = True
    yardstick = load_script(shared() / "yardstick.py")

    def baseline(name):
        with threadpool_limits(1):
            return yardstick.seconds_per_iteration(name, YARDSTICK_ITERATIONS[name])

    for name in YARDSTICK_ITERATIONS:
        data, model = paper_case(name)
        before = baseline(name)
        ours = seconds_per_iteration(data, model, 4000, sampler="failenschmid")
        theirs = min(before, baseline(name))
        print(
            f'{name}: "failenschmid" {1e3 * ours:.2f} ms an iteration, the yardstick '
            f"{1e3 * theirs:.1f} ms: {theirs / ours:.0f}×"
        )
        if name in PUBLISHED_ESS_PER_ITERATION:
            fit, seconds = timed_fit(data, model)
            ess = fit.summary()["ess_bulk"]
            ratio = ess.min() / seconds / (PUBLISHED_ESS_PER_ITERATION[name] / theirs)
            print(
                f'{name}: "auto" gives {ess.idxmin()} an ESS of {ess.min():.0f} in '
                f"{seconds:.1f} s: {ratio:.0f}× the published rate at the yardstick's speed"
            )


if __name__ == "__main__":
    main()

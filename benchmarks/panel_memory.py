"""The peak memory of a default fit of 130 people × 220 occasions, with 40% missing.

    python benchmarks/panel_memory.py

It keeps the default 4 × 1,000 draws, which decide the memory. It shortens only what is not
kept, the warm-up and the thinning, unless --full is given.
"""

import argparse
import resource

from common import timed_fit
from systems import PANEL_MODEL, panel

import gpssm


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    lengths = {} if parser.parse_args().full else {"warmup": 60, "thin": 1}
    model = gpssm.Model(measurement=gpssm.CFA(PANEL_MODEL.measurement.structure))
    fit, seconds = timed_fit(panel(130, 220, 0.4), model, series="person", jobs=2, **lengths)
    shape = fit.posterior["states"].shape
    own, worker = (
        resource.getrusage(who).ru_maxrss / 2**20
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(f"States {shape} in {seconds:.0f} s: {own:.2f} GB, and {worker:.2f} GB in a worker")


if __name__ == "__main__":
    main()

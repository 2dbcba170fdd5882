"""The peak memory of a default fit of 130 people × 220 occasions, with 40% missing.

    python benchmarks/panel_memory.py

The whole fit takes over an hour of processor time, and --full runs it. Otherwise its two needs are
measured apart: sampling, with few draws, and keeping 4 × 1,000 draws, with a block that is idle.
"""

import argparse
import resource

from common import timed_fit
from systems import PANEL_MODEL, panel

import gpssm


class Idle(gpssm.GibbsBlock):
    def updates(self, model):
        return model.unknowns

    def step(self, rng, model, data, state):
        return state, {}


def report(what, model, **options):
    fit, _ = timed_fit(panel(130, 220, 0.4), model, series="person", jobs=2, **options)
    shape = fit.posterior["states"].shape
    own, worker = (
        resource.getrusage(who).ru_maxrss / 2**20
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(f"{what}, states {shape}: {own:.2f} GB, and {worker:.2f} GB in a worker")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    default = gpssm.Model(measurement=gpssm.CFA(PANEL_MODEL.measurement.structure))
    if parser.parse_args().full:
        report("The default fit", default)
    else:
        report("Sampling", default, warmup=10, draws=10, thin=1)
        report("Keeping", PANEL_MODEL, sampler=gpssm.GibbsSampler([Idle()]), warmup=0, thin=1)


if __name__ == "__main__":
    main()

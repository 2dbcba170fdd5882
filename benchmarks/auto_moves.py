"""What each path move of "auto" gains, in the worst quantity's effective draws. Resumable.

python benchmarks/auto_moves.py
"""

import argparse
from pathlib import Path

import numpy as np
from common import paper_case
from systems import run_system

import gpssm


def auto_without(*left_out):
    filter = gpssm.AdaptedFilter(particles="auto", resampler=gpssm.ConditionalSystematic())
    blocks = [
        gpssm.StatesBlock(filter=filter),
        gpssm.SignFlipBlock(),
        gpssm.ScaleBlock(frugal=True),
        gpssm.NoiseSplitBlock(frugal=True),
        gpssm.CollapsedHyperparametersBlock(steps=2),
        gpssm.DynamicsBlock(),
        gpssm.MeasurementNoiseBlock(),
        gpssm.LoadingsBlock(),
    ]
    return gpssm.GibbsSampler([block for block in blocks if not isinstance(block, left_out)])


def precisely_measured_wells(rng):
    states = run_system(rng, lambda x: 1.3 * np.tanh(1.6 * x) - 0.1 * x, (200, 1, 1), [[0.5]])[:, 0]
    return states + 0.05 * rng.standard_normal(states.shape)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path, default=Path("build", "auto-moves"))
    options = parser.parse_args()
    data, model = paper_case("fmri")
    study = gpssm.studies.compare_samplers(
        {
            "failenschmid": "failenschmid",
            "auto without its path moves": auto_without(gpssm.ScaleBlock, gpssm.NoiseSplitBlock),
            "auto": "auto",
        },
        {"fmri": model, "wells": gpssm.Model()},
        {"fmri": data, "wells": precisely_measured_wells},
        pairs=[("fmri", "fmri"), ("wells", "wells")],
        replicates=3,
        draws=1500,
        thin=2,
        warmup=600,
        jobs=options.jobs,
        path=options.out,
    )
    for measure in ("ess_per_iteration", "ess_per_second"):
        ratios = study.ratios("failenschmid", measure)
        print(measure, ratios[ratios.quantity == "worst"].round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()

"""What the moves of "auto" gain, in the worst quantity's effective draws. Resumable.

python benchmarks/auto_moves.py
"""

import argparse
from pathlib import Path

import attrs
import numpy as np
from common import paper_case
from systems import run_system

import gpssm
from gpssm.samplers.presets import choose_sampler


def auto_without(*left_out, overrelaxed=True):
    """The preset's own blocks, taken from a model that leaves none of them idle."""
    dynamics = gpssm.GPDynamics(basis=gpssm.HilbertBasis(size=4, boundary=4.0))
    model = gpssm.StateSpaceModel.bind(dynamics, gpssm.CFA({"x": ["anchor", "other"]}))
    return gpssm.GibbsSampler(
        attrs.evolve(block, overrelaxed=overrelaxed)
        if isinstance(block, gpssm.MeasurementNoiseBlock)
        else block
        for block in choose_sampler("auto", model).blocks
        if not isinstance(block, left_out)
    )


def precisely_measured_wells(rng):
    states = run_system(rng, lambda x: 1.3 * np.tanh(1.6 * x) - 0.1 * x, (200, 1, 1), [[0.5]])[:, 0]
    return states + 0.05 * rng.standard_normal(states.shape)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path, default=Path("build", "auto-moves"))
    options = parser.parse_args()
    (lynx, lynx_model), (fmri, fmri_model) = paper_case("lynx"), paper_case("fmri")
    study = gpssm.studies.compare_samplers(
        {
            "failenschmid": "failenschmid",
            "auto without its path moves": auto_without(gpssm.ScaleBlock, gpssm.NoiseSplitBlock),
            "auto without overrelaxation": auto_without(overrelaxed=False),
            "auto": "auto",
        },
        {"lynx": lynx_model, "fmri": fmri_model, "wells": gpssm.Model()},
        {"lynx": lynx, "fmri": fmri, "wells": precisely_measured_wells},
        pairs=[(name, name) for name in ("lynx", "fmri", "wells")],
        replicates=3,
        draws=1000,
        thin=3,
        warmup=600,
        jobs=options.jobs,
        path=options.out,
    )
    shown = ("worst", "measurement_cov[lynx, hare]")
    for measure in ("ess_per_iteration", "ess_per_second"):
        ratios = study.ratios("failenschmid", measure)
        print(measure, ratios[ratios.quantity.isin(shown)].round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()

"""What each move of "auto" gains with default priors, in the worst quantity's effective draws.

    python benchmarks/auto_moves.py

The script resumes.
"""

import argparse

import attrs
import numpy as np
import pandas as pd
from common import ROOT
from suite import SUITE

import gpssm
from gpssm.samplers.presets import choose_sampler


def weak_anchor():
    """Three indicators of one state, of which the first, which sets its scale, is mostly noise."""
    rng, path = np.random.default_rng(5), np.zeros(200)
    for row in range(1, len(path)):
        path[row] = 1.6 * np.tanh(path[row - 1]) + 0.6 * rng.normal()
    values = path[:, None] / path.std() + [2.5, 0.3, 0.3] * rng.normal(size=(len(path), 3))
    model = gpssm.Model(measurement=gpssm.CFA({"x": ["a", "b", "c"]}))
    return pd.DataFrame(values, columns=["a", "b", "c"]), model, {}


CASES = {"lynx-hare": SUITE["lynx-hare"], "fmri": SUITE["fmri"], "weak-anchor": weak_anchor}


def auto_blocks():
    """The preset's own blocks, taken from a model that leaves none of them idle."""
    dynamics = gpssm.GPDynamics(basis=gpssm.HilbertBasis(size=4, boundary=4.0))
    model = gpssm.StateSpaceModel.bind(dynamics, gpssm.CFA({"x": ["anchor", "other"]}))
    return choose_sampler("auto", model).blocks


def without(kind):
    return gpssm.GibbsSampler(block for block in auto_blocks() if not isinstance(block, kind))


def with_older_noise_moves():
    """The noise split and overrelaxation, which "auto" takes only where it cannot guide."""
    *first, dynamics, noise, loadings = auto_blocks()
    split, noise = gpssm.NoiseSplitBlock(frugal=True), attrs.evolve(noise, overrelaxed=True)
    return gpssm.GibbsSampler([*first, split, dynamics, noise, loadings])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--replicates", type=int, default=3)
    given, cases = parser.parse_args(), {name: make() for name, make in CASES.items()}
    study = gpssm.studies.compare_samplers(
        {
            "auto": "auto",
            "without the Hamiltonian move": without(gpssm.HamiltonianBlock),
            "without the guided move": without(gpssm.GuidedNoiseBlock),
            "without the scale move": without(gpssm.ScaleBlock),
            "with the older noise moves": with_older_noise_moves(),
        },
        {name: model or gpssm.Model() for name, (_, model, _) in cases.items()},
        {name: data.drop(columns="year", errors="ignore") for name, (data, _, _) in cases.items()},
        pairs=[(name, name) for name in CASES],
        replicates=given.replicates,
        draws=2000,
        thin=1,
        warmup=500,
        jobs=given.jobs,
        path=ROOT / "results" / "auto-moves",
    )
    ratios = study.ratios("auto", "ess_per_second")
    print(ratios[ratios.quantity == "worst"].round(2).to_string())


if __name__ == "__main__":
    main()

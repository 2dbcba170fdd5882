"""The simulation-based calibration of the paper, for one or two states.

    python benchmarks/calibration.py --states 1 --out build/calibration-1

Run the same command again to resume it. It exits with 1 unless the calibration passes.
"""

import argparse
import math
import sys
import time
from pathlib import Path

import attrs
import numpy as np

import gpssm

INDICATORS_PER_STATE = 4
FIGURES = ("ecdf", "ranks", "estimates", "averaged", "convergence")


def paper_model(states):
    """The priors of the paper's calibration. The basis is left to `with_suited_basis`."""
    structure = {
        f"x{i + 1}": [f"y{INDICATORS_PER_STATE * i + j + 1}" for j in range(INDICATORS_PER_STATE)]
        for i in range(states)
    }
    return gpssm.Model(
        dynamics=gpssm.GPDynamics(
            kernel=gpssm.SquaredExponential(
                amplitude=gpssm.InverseGamma(12, 45),
                lengthscale=gpssm.InverseGamma(12, 45 * math.sqrt(states)),
            ),
            noise=gpssm.InverseWishart(df=24 + states - 1, scale=90),
        ),
        measurement=gpssm.CFA(
            structure,
            loadings=gpssm.Normal(mean=0, var=2),
            noise=gpssm.InverseWishart(df=4 + INDICATORS_PER_STATE * states - 1, scale=70),
        ),
        initial=gpssm.Normal(mean=0, var=5),
    )


def with_suited_basis(model, simulation):
    """The paper's rule, from the true states and lengthscale, with its margins."""
    lengthscale = float(simulation.parameters["lengthscale"])
    boundary = np.maximum(1.6 * np.abs(simulation.states).max(axis=0), 3.2 * lengthscale)
    size = np.ceil(1.75 * boundary / lengthscale).astype(int) + 5
    basis = gpssm.HilbertBasis(size=size, boundary=boundary)
    return attrs.evolve(model, dynamics=attrs.evolve(model.dynamics, basis=basis))


def arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--states", type=int, choices=(1, 2), default=1)
    parser.add_argument("--sampler", default="auto")
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--max-draws", type=int, default=4000, help="a chain; one in 2 is kept")
    parser.add_argument("--ess", type=int, default=100, help="that every quantity must reach")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="by default all cores")
    parser.add_argument("--out", type=Path, help="by default build/calibration-STATES")
    return parser.parse_args()


def main():
    options, start = arguments(), time.perf_counter()
    out = options.out or Path("build", f"calibration-{options.states}")
    study = gpssm.studies.calibrate(
        paper_model(options.states),
        options.sampler,
        replicates=options.replicates,
        length=200,
        exact=True,
        adapt=with_suited_basis,
        chains=2,
        warmup=400,
        draws=400,
        thin=2,
        ess=options.ess,
        max_draws=options.max_draws,
        seed=options.seed,
        jobs=options.jobs,
        path=out / "fits",
    )
    fits, seconds = study.fits, study.fits["cpu_seconds"]
    report = (
        f"{study}\n\nThe fits took {seconds.sum() / 60:.1f} core-minutes in all: a median "
        f"of {seconds.median():.1f} s and {fits['iterations'].median():,.0f} iterations a "
        f"chain, and at most {seconds.max():.0f} s. This command took "
        f"{(time.perf_counter() - start) / 60:.1f} minutes.\n"
    )
    print(report)
    (out / "verdict.txt").write_text(report, encoding="utf-8")
    for name in ("table", "tests", "fits"):
        getattr(study, name).to_csv(out / f"{name}.csv")
    for kind in FIGURES if len(study.table) else ():
        study.plot(kind).savefig(out / f"calibration-{options.states}-{kind}.png", dpi=90)
    return 0 if study.passed else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except gpssm.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)

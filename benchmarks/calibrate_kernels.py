"""Simulation-based calibration of the richer kernels, and of a kernel for each state.

    python benchmarks/calibrate_kernels.py

Run the same command again to resume it. It exits with 1 unless both calibrations pass.
"""

import argparse
import sys
from pathlib import Path

import gpssm
from gpssm import Additive, LogNormal, Matern, SquaredExponential

PRIORS = {"amplitude": LogNormal(0.0, 0.3), "lengthscale": LogNormal(0.3, 0.3)}
KERNELS = {
    "sum": SquaredExponential(inputs=["a", "u"], per_input=True, **PRIORS)
    + Additive(Matern(**PRIORS)),
    "per-state": {"a": SquaredExponential(**PRIORS), "b": Matern(nu=1.5, **PRIORS)},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path, default=Path("build", "calibration-kernels"))
    options, verdicts = parser.parse_args(), []
    for name, kernel in KERNELS.items():
        dynamics = gpssm.GPDynamics(
            kernel=kernel,
            basis=gpssm.HilbertBasis(size=6, boundary=5.0),
            noise=gpssm.InverseWishart(8, 2.5),
        )
        measurement = gpssm.CFA({"a": ["p"], "b": ["q"]}, noise=0.1)
        study = gpssm.studies.calibrate(
            gpssm.Model(dynamics=dynamics, measurement=measurement),
            replicates=100,
            length=30,
            chains=2,
            warmup=100,
            draws=250,
            thin=1,
            ess=30,
            jobs=options.jobs,
            path=options.out / name,
        )
        print(name, study, f"{study.fits['cpu_seconds'].sum() / 60:.1f} core-minutes", sep="\n")
        verdicts.append(study.passed)
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())

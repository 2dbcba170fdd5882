"""Simulation-based calibration with continuous, ordinal, binary and count indicators mixed.

    python benchmarks/calibrate_families.py

Run the same command again to resume it. It exits with 1 unless the calibration passes.
"""

import argparse
import sys
from pathlib import Path

import gpssm

INTERCEPT = gpssm.Normal(0.5, 0.25)
MODEL = gpssm.Model(
    dynamics=gpssm.GPDynamics(
        kernel=gpssm.SquaredExponential(
            amplitude=gpssm.LogNormal(0.0, 0.3), lengthscale=gpssm.LogNormal(0.3, 0.3)
        ),
        basis=gpssm.HilbertBasis(size=8, boundary=5.0),
        noise=gpssm.InverseGamma(6, 3),
    ),
    measurement=gpssm.CFA(
        {"x": ["continuous", "rating", "binary", "count"]},
        loadings=gpssm.Normal(0.7, 0.16),
        noise=gpssm.InverseGamma(5, 2),
        families={
            "rating": gpssm.Ordinal(
                categories=5, first=-0.3, last=1.2, after=(1, 3), intercept=INTERCEPT
            ),
            "binary": gpssm.Ordinal(categories=[0, 1], first=0.5, intercept=INTERCEPT),
            "count": gpssm.Count(intercept=INTERCEPT),
        },
    ),
    initial=gpssm.Normal(0, 1),
)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sampler", default="failenschmid", help='"auto" takes twice as long')
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("build", "calibration-families"))
    options = parser.parse_args()
    study = gpssm.studies.calibrate(
        MODEL,
        options.sampler,
        replicates=options.replicates,
        length=30,
        missing=0.1,
        chains=2,
        warmup=100,
        draws=300,
        thin=1,
        ess=40,
        jobs=options.jobs,
        path=options.out,
    )
    print(study.tests.round(3).to_string(), study, sep="\n\n")
    print(f"The fits took {study.fits['cpu_seconds'].sum() / 60:.1f} core-minutes.")
    return 0 if study.passed else 1


if __name__ == "__main__":
    sys.exit(main())

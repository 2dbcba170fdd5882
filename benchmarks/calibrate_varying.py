"""Simulation-based calibration on small panels whose levels, dynamics and noise all vary.

python benchmarks/calibrate_varying.py FOLDER [--replicates N] [--ess N] [--draws N] [--max-draws N]
"""

import argparse

import common  # noqa: F401 (it silences the warnings)

import gpssm
from gpssm import HalfNormal, LogNormal, SquaredExponential
from gpssm.studies import calibrate

MODEL = gpssm.Model(
    dynamics=gpssm.GPDynamics(
        kernel=SquaredExponential(amplitude=LogNormal(0, 0.4), lengthscale=LogNormal(0.3, 0.3)),
        basis=gpssm.HilbertBasis(size=8, boundary=6.0),
        noise=gpssm.InverseGamma(5, 2),
    ),
    measurement=gpssm.CFA({"x": ["y"]}, noise=gpssm.InverseGamma(5, 1)),
    varying=gpssm.Varying(predictors=["z"], log_noise_sd=HalfNormal(0.5), effect_scale=0.4),
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("path")
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--ess", type=int, default=100)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--max-draws", type=int)
    parser.add_argument("--jobs", type=int)
    given = vars(parser.parse_args())
    lengths = {"chains": 2, "warmup": 40, "thin": 1}
    result = calibrate(MODEL, length=10, series=6, missing=0.1, seed=0, **lengths, **given)
    print(result, result.tests.to_string(), sep="\n")

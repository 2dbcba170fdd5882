"""Calibration as near as it can be to what users run, and the coverage of the plain call.

    python benchmarks/calibrate_defaults.py --states 1 [--plain]

Data come from the exact GP under the default priors at unit scale, and are kept if each column's SD
is near 1, as that of standardised data is. Each fit tunes its basis and runs until converged, with
an ESS of 100 for each chain. The plain call also standardises, which sees the data, so its ranks
need not be uniform and only coverage is given. Fits that do not converge count. The script resumes.
"""

import argparse
import sys

import numpy as np
import pandas as pd
from common import ROOT, kept

import gpssm

LENGTHS = {1: 50, 2: 30}
MAX_ITERATIONS = 12_000
ROWS = [2, 8, 15, 22, 28]


def default_model(states):
    return gpssm.Model(measurement=gpssm.CFA({name: [name] for name in "ab"[:states]}))


def has_unit_scale(data):
    return data.std().between(0.5, 2).all()


def calibration(states, replicates, chains, jobs, folder):
    study = gpssm.studies.calibrate(
        default_model(states),
        replicates=replicates,
        length=LENGTHS[states],
        until_converged=True,
        max_iterations=MAX_ITERATIONS,
        keep=has_unit_scale,
        chains=chains,
        ess=100 * chains,
        jobs=jobs,
        path=folder / f"ranks-{states}-{chains}",
    )
    print(study, study.tests.round(3).to_string(), sep="\n")
    print(study.fits[["iterations", "cpu_seconds"]].describe().round(1).to_string())
    return 0 if study.passed else 1


def plain_call(states, seed):
    """Whether 95% intervals hold the truth, in the data's units, and how far off zero the data lie.

    Under heavy noise the observed rows lie far from the states, so f is taken at both.
    """
    rng, model = np.random.default_rng([states, seed]), default_model(states)
    draws = (gpssm.simulate(model, LENGTHS[states], seed=rng) for _ in range(1000))
    truth = next(each for each in draws if has_unit_scale(each.data))
    data = truth.data
    fit = gpssm.fit(data, seed=seed, max_iterations=MAX_ITERATIONS, jobs=1, progress=False)
    mean, sd = data.mean().to_numpy(), data.std().to_numpy()
    pairs = {
        f"f at {name}": (fit.transition((at - mean) / sd).values * sd + mean, truth.transition(at))
        for name, at in {"states": truth.states[ROWS], "rows": data.to_numpy()[ROWS]}.items()
    }
    pairs["states"] = fit.posterior["states"].values[:, :, ROWS] * sd + mean, truth.states[ROWS]
    for name in ("dynamic_cov", "measurement_cov"):
        variances = fit.posterior[name].values.diagonal(axis1=2, axis2=3) * sd**2
        pairs[name] = variances, truth.parameters[name].diagonal()
    found = {"converged": fit.converged, "offset": float(np.abs(mean / sd).max())}
    for name, (draws, value) in pairs.items():
        low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
        found[name] = float(np.mean((low <= value) & (value <= high)))
    return found


def coverage(states, replicates, folder):
    table = pd.DataFrame(
        kept(folder / f"plain-{states}" / f"{seed}.json", plain_call, states, seed)
        for seed in range(replicates)
    )
    print(f"{len(table)} data sets", table.agg(["mean", "sem"]).round(3).to_string(), sep="\n")
    for near, part in table.groupby(table["offset"] < 0.5):
        print(f"{len(part)} whose means lie {'within' if near else 'beyond'} half an SD of zero")
        print(part.agg(["mean", "sem"]).round(3).to_string())
    return 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, choices=(1, 2), default=1)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--chains", type=int, default=4, help="the plain call always has four")
    parser.add_argument("--plain", action="store_true")
    parser.add_argument("--jobs", type=int, help="by default all cores")
    given, folder = parser.parse_args(), ROOT / "results" / "calibrate-defaults"
    if given.plain:
        return coverage(given.states, given.replicates, folder)
    return calibration(given.states, given.replicates, given.chains, given.jobs, folder)


if __name__ == "__main__":
    sys.exit(main())

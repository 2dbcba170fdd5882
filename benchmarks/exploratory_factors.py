"""How often `EFA` finds a known pattern, and what it finds in a personality diary.

    python benchmarks/exploratory_factors.py [--sets 20]

Eight items load on two factors. One loads on both and one is pure noise, and each data set has them
in another order. There are 200 rows, and the errors' SD is 0.6. All fits have default priors and
run until converged. Finished ones are kept in results/exploratory-factors.
"""

import argparse

import numpy as np
import pandas as pd
from common import ROOT, kept, shared, timed_fit
from systems import run_system

import gpssm

FOLDER = ROOT / "results" / "exploratory-factors"
PATTERN = np.array([[0.8, 0.7, -0.6, 0, 0, 0, 0.5, 0], [0, 0, 0, 0.8, 0.7, 0.6, 0.5, 0]]).T


def simulated(seed):
    rng, coupling = np.random.default_rng(seed), np.array([[1.0, -0.3], [0.3, 0.8]])
    states = run_system(rng, lambda x: np.tanh(x @ coupling), (200, 1, 2), 0.7 * np.eye(2))[:, 0]
    pattern = rng.permutation(PATTERN)
    model = gpssm.Model(measurement=gpssm.EFA(states=2))
    fit, seconds = timed_fit(rng.normal(states @ pattern.T, 0.6), model, seed=seed)
    by_chain = (fit.posterior["loadings"] != 0).mean("draw").values
    found = by_chain.mean(axis=0) > 0.5
    return {
        "right": any(np.array_equal(found, pattern[:, each] != 0) for each in ([0, 1], [1, 0])),
        "converged": fit.converged,
        "count suggested": not any("Parallel analysis" in each for each in fit.warnings),
        "seconds": seconds,
    }


def diary():
    data = pd.read_csv(shared() / "data" / "panels" / "personality_diary.csv").iloc[:, :13]
    model = gpssm.Model(measurement=gpssm.EFA(states=2, families=gpssm.Ordinal()))
    fit, seconds = timed_fit(data, model, time="day")
    table = fit.loadings()[["probability", "mean"]].unstack(sort=False).round(2).to_string()
    return "\n".join([repr(fit), f"{seconds:.0f} seconds", table, *fit.warnings])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=20)
    seeds = range(parser.parse_args().sets)
    table = pd.DataFrame(kept(FOLDER / f"{seed}.json", simulated, seed) for seed in seeds)
    print(f"Of {len(table)}:", table.sum().round().to_dict(), flush=True)
    print(kept(FOLDER / "diary.json", diary))

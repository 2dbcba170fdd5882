"""The error in f on the kink series, with default priors, from fits that run until converged.

    python benchmarks/kink.py [given] [unknown] [--variances V ...] [--max-iterations N]

The measurement variance is given to the fit, or unknown to it. The score is the mean squared error
of f's posterior mean on an even grid over [-3.15, 1.15]. Finished fits are kept in results/kink.
"""

import argparse
import itertools

import numpy as np
import pandas as pd
from common import ROOT, kept, shared, timed_fit

import gpssm

BEST_PUBLISHED = {0.008: 0.0052, 0.08: 0.0499, 0.8: 0.3360}
GRID = np.linspace(-3.15, 1.15, 200)
FOLDER = ROOT / "results" / "kink"


def kink(x):
    return 0.8 + (x + 0.2) * (1 - 5 / (1 + np.exp(-2 * x)))


def score(series, noise, limit):
    model = gpssm.Model(measurement=gpssm.CFA({"state": ["y"]}, noise=noise))
    fit, seconds = timed_fit(series[["y"]], model, standardize=False, max_iterations=limit)
    mean = fit.transition(GRID[:, None]).mean(["chain", "draw"]).to_numpy()[:, 0]
    return {
        "error": np.mean((mean - kink(GRID)) ** 2),
        "converged": fit.converged,
        "r_hat": fit._run.worst["r_hat"],
        "seconds": seconds,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="*", default=["given", "unknown"])
    parser.add_argument("--variances", nargs="+", type=float, default=list(BEST_PUBLISHED))
    parser.add_argument("--max-iterations", type=int)
    given = parser.parse_args()
    table, limit = pd.read_csv(shared() / "data" / "kink.csv"), given.max_iterations
    for variance, kind in itertools.product(given.variances, given.kinds):
        noise = {"given": variance, "unknown": None}[kind]
        found = pd.DataFrame(
            kept(FOLDER / f"{variance}-{kind}-{number}-{limit}.json", score, series, noise, limit)
            for number, series in table[table["noise_var"] == variance].groupby("replicate")
        )
        print(
            f"Variance {variance}, {kind}: {found['error'].mean():.5f}, best published "
            f"{BEST_PUBLISHED[variance]}\n{found.round(5).to_string()}",
            flush=True,
        )


if __name__ == "__main__":
    main()

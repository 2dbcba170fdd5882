"""How often `Interactions` names just the true pair, and how long ten states take.

    python benchmarks/interactions.py rates [--sets 20] [--iterations N]
    python benchmarks/interactions.py ten

Each state follows 0.6 of itself and a sine of the one before it, with noise of SD 0.5, and is
measured with an error of SD 0.2 that the fit does not know. In half of the data sets the third
state also gains tanh(a) tanh(b). `--iterations` fixes the length of two chains, half of it warm-up;
otherwise fits run until converged. Finished fits are kept in results/interactions.
"""

import argparse
import time

import numpy as np
import pandas as pd
from common import ROOT, kept
from systems import run_system

import gpssm
from gpssm.analysis.interactions import pair_probabilities

MODEL = gpssm.Model(dynamics=gpssm.GPDynamics(kernel=gpssm.Interactions()))
FOLDER = ROOT / "results" / "interactions"


def one_fit(states, rows, interacts, seed, iterations=None):
    def f(x):
        means = 0.6 * x + 0.6 * np.sin(1.5 * np.roll(x, 1, axis=-1))
        means[:, 2] += interacts * np.tanh(x[:, :2]).prod(axis=1)
        return means

    rng = np.random.default_rng([states, interacts, seed])
    y = rng.normal(run_system(rng, f, (rows, 1, states), 0.5 * np.eye(states))[:, 0], 0.2)
    half = iterations and iterations // 2
    lengths = {"chains": 2, "warmup": half, "draws": half, "thin": 1} if half else {}
    data, began = pd.DataFrame(y, columns=list("abcdefghij"[:states])), time.process_time()
    fit = gpssm.fit(data, MODEL, seed=seed, jobs=1, progress=False, **lengths)
    seconds, chances = time.process_time() - began, pair_probabilities(fit._run)["probability"]
    return {
        "interacts": interacts,
        "right": list(chances.index[chances > 0.5]) == ["a*b"] * interacts,
        "a*b": chances["a*b"],
        "highest other": chances.drop("a*b").max(),
        "converged": fit.converged,
        "r_hat": fit._run.worst["r_hat"],
        "iterations": fit._run.settings.iterations,
        "seconds": seconds,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["rates", "ten"])
    parser.add_argument("--sets", type=int, default=20)
    parser.add_argument("--iterations", type=int)
    given = parser.parse_args()
    cases = [(5, 400, each, seed) for seed in range(given.sets) for each in (True, False)]
    cases = [
        (*each, given.iterations)
        for each in (cases if given.study == "rates" else [(10, 500, True, 0)])
    ]
    table = pd.DataFrame(kept(FOLDER / f"{'-'.join(map(str, c))}.json", one_fit, *c) for c in cases)
    print(table.round(3).to_string(index=False))
    print(table.groupby("interacts")[["right", "converged"]].agg(["sum", "size"]).to_string())


if __name__ == "__main__":
    main()

"""The exact GP beside a tuned basis: their f, and their cost by length.

    python benchmarks/exact_gp.py [lynx-hare] [simulated] [cost] [--max-iterations N]

Both fits have default priors and run until converged. f is compared at the posterior mean states
of 40 transitions. The cost is the CPU time of an iteration, on a simulated system of two states.
"""

import argparse
import time

import numpy as np
import pandas as pd
from common import ROOT, kept, shared, timed_fit
from systems import run_system

import gpssm

EXACT = gpssm.Model(dynamics=gpssm.GPDynamics(basis=gpssm.ExactGP()))
COUPLING = np.array([[1.4, -0.5], [0.6, 1.0]])


def simulated(length, states):
    rng, coupling = np.random.default_rng(0), COUPLING[:states, :states]
    x = run_system(rng, lambda x: np.tanh(x @ coupling), (length, 1, states), 0.4 * np.eye(states))
    return pd.DataFrame(rng.normal(x[:, 0], 0.2), columns=list("ab"[:states]))


def agreement(name, limit):
    data = simulated(80, 1)
    if name == "lynx-hare":
        data = pd.read_csv(shared() / "data" / "lynx_hare.csv").drop(columns="year")
    (exact, slow), (basis, fast) = (
        timed_fit(data, model, max_iterations=limit) for model in (EXACT, None)
    )
    states = exact.posterior["states"].mean(["chain", "draw"]).values
    points = states[np.linspace(0, len(states) - 2, 40).astype(int)]
    first, second = (fit.transition(points).stack(n=["chain", "draw"]) for fit in (exact, basis))
    return {
        "largest gap in SDs": float(
            (abs(first.mean("n") - second.mean("n")) / first.std("n")).max()
        ),
        "largest error of the SD": float(abs(second.std("n") / first.std("n") - 1).max()),
        "converged": [exact.converged, basis.converged],
        "r_hat": [fit._run.worst["r_hat"] for fit in (exact, basis)],
        "iterations": [fit._run.settings.iterations for fit in (exact, basis)],
        "seconds": [round(slow), round(fast)],
        "exact means": exact.summary()["mean"].round(3).to_dict(),
    }


def cost():
    for length in (50, 100, 200, 300):
        times = []
        for model in (EXACT, None):
            fit = timed_fit(simulated(length, 2), model, chains=1, warmup=40, draws=4, thin=1)[0]
            run, rng, began = fit._run, np.random.default_rng(0), time.process_time()
            state = gpssm.ChainState(run.positions[0].values, tuning=run.positions[0].tuning)
            for _ in range(20):
                state = run.sampler.step(rng, run.model, run.data, state)[0]
            times.append(50 * (time.process_time() - began))
        exact, basis = times
        print(f"{length} rows: exact {exact:.1f} ms, basis {basis:.1f} ms, {exact / basis:.0f}×")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["lynx-hare", "simulated", "cost"])
    parser.add_argument("--max-iterations", type=int)
    given = parser.parse_args()
    for name in given.names:
        if name == "cost":
            cost()
        else:
            print(
                name,
                kept(
                    ROOT / "results" / "exact-gp" / f"{name}-{given.max_iterations}.json",
                    agreement,
                    name,
                    given.max_iterations,
                ),
            )

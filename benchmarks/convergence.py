"""Effective draws a CPU second with the defaults, over those of release 0.1.0.

    python benchmarks/convergence.py --released PATH/TO/ITS/python [--cases ...] [--seeds 1 2 3]

This release runs until converged, and the stretch case for at most 12,000 iterations a chain.
0.1.0 runs 2 chains of 6,000, a sixth of them warm-up as in its defaults. Time is that of the whole
call on one core, pilots and warm-up included. ESS is ArviZ's bulk ESS: the worst of all parameters,
all states, and f at 20 fitted transitions. Finished fits are kept in results/convergence, so the
script resumes.
"""

import argparse
import json
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from common import ROOT, kept
from suite import STRETCH, SUITE

import gpssm

FOLDER = ROOT / "results" / "convergence"
RELEASED_LENGTH = {"chains": 2, "warmup": 1000, "draws": 1000, "thin": 5}
LIMIT = {"max_iterations": 12_000}


def worst_ess(fit):
    states = fit.posterior["states"].values
    chains, draws, *_, size = states.shape
    states = states.reshape(chains, draws, -1, size)
    states = states[:, :, ~np.isnan(states[0, 0, :, 0])]  # Short series are padded.
    rows = states.shape[2]
    mean, lags = states.mean(axis=(0, 1)), fit.model.dynamics.lags
    later = np.linspace(lags, rows - 1, 20).astype(int)
    f = fit.transition(np.hstack([mean[later - lag] for lag in range(lags)]))
    f = f.values if isinstance(f, xr.DataArray) else f
    found = {"parameters": float(fit.summary()["ess_bulk"].min())}
    for name, values in {"f": f, "states": states}.items():
        flat = np.reshape(values, (chains, draws, -1))
        found[name] = float(np.min(array_stats.ess(flat, chain_axis=0, draw_axis=1)))
    return found


def measure(name, seed, is_released):
    data, model, options = (SUITE | STRETCH)[name]()
    lengths = RELEASED_LENGTH if is_released else LIMIT if name in STRETCH else {}
    fit, options = gpssm.fit, options | lengths
    began = time.process_time()
    fit = fit(data, model, seed=seed, jobs=1, progress=False, **options)
    seconds, ess, settings = time.process_time() - began, worst_ess(fit), fit._run.settings
    return {
        "seconds": seconds,
        "ess": min(ess.values()),
        "slowest": min(ess, key=ess.get),
        "iterations": settings.warmup + settings.draws * settings.thin,
        "converged": getattr(fit, "converged", None),
    }


def result(name, seed, release, python):
    command = [python, __file__, "--one", release, "--cases", name, "--seeds", str(seed)]
    path = FOLDER / f"{release}-{name}-{seed}.json"
    found = kept(path, lambda: json.loads(subprocess.check_output(command)))
    return {"case": name, "seed": seed, "release": release} | found


def report(rows):
    table = pd.DataFrame(rows).assign(rate=lambda t: t["ess"] / t["seconds"])
    print(table.round(2).to_string(index=False))
    rates = table.pivot_table("rate", "case", "release", "median", sort=False)
    if {"old", "new"} <= set(rates):
        rates["ratio"] = rates["new"] / rates["old"]
        print(rates.round(2).to_string())
        ratios = rates["ratio"].drop(list(STRETCH), errors="ignore")
        if len(ratios):
            print(f"Geometric mean {np.exp(np.log(ratios).mean()):.1f}×, least {ratios.min():.1f}×")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", help="A Python that has gpssm 0.1.0 and arviz-stats.")
    parser.add_argument("--cases", nargs="+", default=list(SUITE), choices=[*SUITE, *STRETCH])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--one", choices=["old", "new"], help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.one:
        print(json.dumps(measure(given.cases[0], given.seeds[0], given.one == "old")))
        return
    pythons = ({"old": given.released} if given.released else {}) | {"new": sys.executable}
    runs = ((name, seed) for seed in given.seeds for name in given.cases)
    report([result(*run, *each) for run in runs for each in pythons.items()])


if __name__ == "__main__":
    main()

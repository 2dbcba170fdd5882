"""Six input-output records, by one protocol: search, fit the winner, and simulate the test part.

    python benchmarks/system_identification.py [--search-only] [RECORD ...]

`gpssm.search_models` ranks its default forms and lags by simulation, on the training part alone.
The best GP and the best linear model are then fitted to all of that part, and scored by the RMSE
of their mean simulation from the test inputs. The script resumes.
"""

import argparse

import numpy as np
import pandas as pd
from common import ROOT, kept, shared

import gpssm
from gpssm.modelling.forms import candidates

PUBLISHED = {
    "actuator": {"EnVI": 0.657, "CBF-SSM": 0.452},
    "ballbeam": {"EnVI": 0.055, "CBF-SSM": 0.050},
    "drive": {"EnVI": 0.703, "CBF-SSM": 0.335},
    "dryer": {"EnVI": 0.125, "CBF-SSM": 0.082},
    "gas_furnace": {"EnVI": 1.388, "CBF-SSM": 1.220},
    "cascaded_tanks": {"Svensson and Schön": 0.45},
}
MODEL = gpssm.Model(dynamics=gpssm.GPDynamics(covariates=["u"]))
OPTIONS = {"seed": 1, "jobs": 1, "progress": False}
MAX_ITERATIONS = 4000
FOLDER = ROOT / "results" / "system-identification"


def halves(record):
    table = pd.read_csv(shared() / "data" / "sysid" / f"{record}.csv")[["u", "y"]]
    return table[: len(table) // 2], table[len(table) // 2 :]


def search(training):
    found = gpssm.search_models(training, MODEL, by="simulation", **OPTIONS)
    return found.table.reset_index().to_dict("records")


def simulation(training, inputs, form, lags, restarts):
    """The mean outputs and their fit. A test part that `restarts` begins as the training did."""
    dynamics = candidates(MODEL.dynamics, ["y"], form, lags)[form, lags]
    known = training["y"].to_numpy()[: lags if restarts else 0]
    start = pd.DataFrame({"u": inputs[: len(known)], "y": known, "run": 1})
    data = pd.concat([training.assign(run=0), start], ignore_index=True)
    fit = gpssm.fit(
        data, gpssm.Model(dynamics=dynamics), series="run", max_iterations=MAX_ITERATIONS, **OPTIONS
    )
    rest = inputs[len(known) :]
    paths = fit.forecast(len(rest), {"u": rest}, series=int(restarts), seed=1)
    return np.append(known, paths.mean(["chain", "draw"], skipna=False)), fit


def score(record, form, lags):
    training, test = halves(record)
    mean, fit = simulation(training, test["u"].to_numpy(), form, lags, record == "cascaded_tanks")
    return {
        "rmse": float(np.sqrt(np.mean((mean - test["y"].to_numpy()) ** 2))),
        "converged": fit.converged,
        "r_hat": float(fit.summary()["r_hat"].max()),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("records", nargs="*", default=list(PUBLISHED))
    parser.add_argument("--search-only", action="store_true", help="reads no test output")
    given = parser.parse_args()
    for record in given.records:
        ranked = pd.DataFrame(kept(FOLDER / f"{record}.json", search, halves(record)[0]))
        print(record, PUBLISHED[record], ranked.round(3).to_string(), sep="\n", flush=True)
        if given.search_only:
            continue
        for _, kind in ranked.groupby(ranked["form"] == "linear"):
            form, lags = kind["form"].iloc[0], int(kind["lags"].iloc[0])
            found = kept(FOLDER / f"{record}-{form}-{lags}.json", score, record, form, lags)
            print(f"Test: {form}, lags={lags}: {found}", flush=True)


if __name__ == "__main__":
    main()

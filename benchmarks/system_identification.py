"""Five input-output records: train on the first half, and simulate the second from its inputs.

    python benchmarks/system_identification.py --out build/system_identification

The data are in ../shared, or where GPSSM_SHARED says. Run the same command again to resume.
"""

import argparse
import itertools
import json
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import gpssm
from gpssm.data.files.writing import atomic_path

ENVI = {"actuator": 0.657, "ballbeam": 0.055, "drive": 0.703, "dryer": 0.125, "gas_furnace": 1.388}
SHORT_CHAIN = {"chains": 1, "warmup": 100, "draws": 100, "thin": 1}


def smooth(*inputs):
    return gpssm.SquaredExponential(inputs=inputs, per_input=len(inputs) > 1)


def neighbouring_inputs(lags):
    """A term for each pair of successive inputs, which an even response to u needs."""
    names = ["u[t]", *(f"u[t-{lag}]" for lag in range(1, lags))]
    terms = [gpssm.SquaredExponential(inputs=pair) for pair in itertools.pairwise(names)]
    kernel = sum(terms[1:], terms[0])
    return gpssm.GPDynamics(kernel=kernel, mean="linear", lags=lags, covariates=["u"])


STRUCTURES = {
    "linear + g(y)": {"mean": "linear", "kernel": smooth("y[t]")},
    "linear + g(y, u)": {"mean": "linear", "kernel": smooth("y[t]", "u[t]")},
    "linear + additive in u": {"mean": "linear", "kernel": gpssm.Additive(smooth("u"))},
    "additive in y": {"kernel": gpssm.Additive(smooth("y"))},
}
CANDIDATES = {
    "gp": {
        f"{name}, {lags} lags": gpssm.GPDynamics(lags=lags, covariates=["u"], **structure)
        for lags in (2, 4)
        for name, structure in STRUCTURES.items()
    }
    | {"neighbouring inputs interact, 6 lags": neighbouring_inputs(6)},
    "linear": {
        f"{lags} lags": gpssm.LinearDynamics(lags=lags, covariates=["u"], intercept=True)
        for lags in (2, 4, 8)
    },
}


def predictive_mean(fit, inputs):
    forecast = fit.forecast(len(inputs), {"u": inputs}, seed=1)
    return forecast.mean(["chain", "draw"], skipna=False).to_numpy().ravel()


def rmse(predicted, actual):
    return float(np.sqrt(np.mean((predicted - np.asarray(actual)) ** 2)))


def fitted(rows, dynamics, chains):
    model = gpssm.Model(dynamics=dynamics)
    return gpssm.fit(rows, model, seed=1, jobs=1, progress=False, **chains)


def validate(training, dynamics):
    """Fit two thirds of the training half, and simulate the last third."""
    cut = 2 * len(training) // 3
    fit, rest = fitted(training[:cut], dynamics, SHORT_CHAIN), training[cut:]
    # The test is three times as long, so repeat the inputs to see whether the mean runs away.
    mean = predictive_mean(fit, np.resize(rest["u"], len(training)))
    stays = np.abs(mean - training["y"].mean()).max() < np.ptp(training["y"])
    return {"rmse": rmse(mean[: len(rest)], rest["y"]), "stays": bool(stays)}


def score(training, test, dynamics, chains):
    fit = fitted(training, dynamics, chains)
    error = rmse(predictive_mean(fit, test["u"].to_numpy()), test["y"])
    return {"rmse": error, "r_hat": float(fit.summary()["r_hat"].max())}


class Results:
    """Finished steps, kept in one file."""

    def __init__(self, path):
        self.path = path
        self.done = json.loads(path.read_text()) if path.exists() else {}

    def get(self, key, compute, *arguments):
        if key not in self.done:
            start = time.process_time()
            self.done[key] = compute(*arguments) | {"seconds": time.process_time() - start}
            with atomic_path(self.path) as temporary:
                temporary.write_text(json.dumps(self.done, indent=1))
            print(key, self.done[key], file=sys.stderr, flush=True)
        return self.done[key]


def run_record(results, record, table, chains):
    training, test = table[: len(table) // 2], table[len(table) // 2 :]
    row = {"training mean": rmse(training["y"].mean(), test["y"]), "EnVI": ENVI[record]}
    for family, candidates in CANDIDATES.items():
        trials = {
            name: results.get(f"{record} | validate | {name}", validate, training, dynamics)
            for name, dynamics in candidates.items()
        }
        ranks = {name: (not trial["stays"], trial["rmse"]) for name, trial in trials.items()}
        best = min(ranks, key=ranks.get)
        key = f"{record} | test | {best} | {chains}"
        final = results.get(key, score, training, test, candidates[best], chains)
        row |= {family: final["rmse"], f"{family} model": best, f"{family} R-hat": final["r_hat"]}
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("build/system_identification"))
    parser.add_argument("--records", nargs="+", choices=list(ENVI), default=list(ENVI))
    for name, default in {"chains": 2, "warmup": 300, "draws": 300, "thin": 2}.items():
        parser.add_argument(f"--{name}", type=int, default=default, help="for the final fits")
    options = parser.parse_args()
    shared = Path(os.environ.get("GPSSM_SHARED") or Path(__file__).resolve().parents[2] / "shared")
    folder = shared / "data" / "sysid"
    if not folder.is_dir():
        parser.error(f"{folder} does not exist. Set GPSSM_SHARED to the folder that holds data/.")

    warnings.simplefilter("ignore", gpssm.FitWarning)
    options.out.mkdir(parents=True, exist_ok=True)
    results = Results(options.out / "results.json")
    chains = {name: getattr(options, name) for name in SHORT_CHAIN}
    rows = {
        record: run_record(results, record, pd.read_csv(folder / f"{record}.csv"), chains)
        for record in options.records
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.to_string(float_format="{:.3f}".format))
    print(f"The GP beats EnVI on {(table['gp'] < table['EnVI']).sum()} of {len(table)} records.")


if __name__ == "__main__":
    main()

"""Compare candidate default priors on simulated systems. Resumable.

    python benchmarks/default_priors.py

Each candidate departs from the default in one choice, except "paper", which departs in all.
"""

import argparse
import math
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import gpssm
from gpssm import HalfT, InverseGamma, InverseWishart, LogNormal
from gpssm.studies import Case, compare_samplers


def two_wells(x):
    return 1.3 * np.tanh(1.6 * x) - 0.1 * x


def ricker(x):
    """On the log scale, where it is chaotic."""
    return x + 2.8 * (1 - np.exp(x))


def linear(x):
    return 0.7 * x


def limit_cycle(x):
    turned = x @ np.array([[math.cos(0.6), math.sin(0.6)], [-math.sin(0.6), math.cos(0.6)]])
    return 1.5 * turned / np.sqrt(1 + (x**2).sum(axis=-1, keepdims=True))


# f, states, length, and the SDs of the dynamic and the measurement noise
SYSTEMS = {
    "Ricker, nearly deterministic, 50": (ricker, 1, 50, 0.03, 0.05),
    "Ricker, nearly deterministic, 600": (ricker, 1, 600, 0.03, 0.1),
    "Ricker, noisy, 200": (ricker, 1, 200, 0.15, 0.3),
    "two wells, noisy, 50": (two_wells, 1, 50, 0.55, 0.4),
    "two wells, noisy, 600": (two_wells, 1, 600, 0.5, 0.4),
    "linear, noisy, 200": (linear, 1, 200, 0.5, 0.5),
    "cycle, nearly deterministic, 100": (limit_cycle, 2, 100, 0.05, 0.1),
    "cycle, noisy, 100": (limit_cycle, 2, 100, 0.25, 0.4),
}


def simulate(f, size, length, dynamic_sd, measurement_sd, rng):
    states = 0.3 * rng.standard_normal((length + 20, size))
    for t in range(1, len(states)):
        states[t] = f(states[t - 1]) + dynamic_sd * rng.standard_normal(size)
    states = states[20:]
    noises = {"dynamic_cov": dynamic_sd**2, "measurement_cov": measurement_sd**2}
    return Case(
        states + measurement_sd * rng.standard_normal(states.shape),
        states=states,
        transition=f,
        parameters={name: variance * np.eye(size) for name, variance in noises.items()},
    )


def candidates(size):
    typical = math.log(1.2 * math.sqrt(size))
    default = {
        "noise": HalfT(2, 0.5),
        "amplitude": LogNormal(math.log(3), 1.5),
        "lengthscale": LogNormal(typical, 0.6),
    }
    paper = {
        "noise": InverseWishart(size + 5, 1.0),
        "amplitude": InverseGamma(1, 1),
        "lengthscale": InverseGamma(1, 1),
    }
    changes = {
        "default": {},
        "paper": paper,
        "noises IW(d + 5, I)": {"noise": paper["noise"]},
        "noises IW(d + 1, 0.02 I)": {"noise": InverseWishart(size + 1, 0.02)},
        "amplitude IG(1, 1)": {"amplitude": paper["amplitude"]},
        "amplitude LogNormal(0, 1)": {"amplitude": LogNormal(0, 1)},
        "lengthscale IG(1, 1)": {"lengthscale": paper["lengthscale"]},
        "lengthscale half as long": {"lengthscale": LogNormal(typical - math.log(2), 0.6)},
        "lengthscale longer and wider": {"lengthscale": LogNormal(typical + math.log(1.5), 0.8)},
    }
    return {name: model(size, **default | change) for name, change in changes.items()}


def model(size, noise, amplitude, lengthscale):
    kernel = gpssm.SquaredExponential(amplitude=amplitude, lengthscale=lengthscale)
    columns = {f"y{i + 1}": [f"y{i + 1}"] for i in range(size)}
    return gpssm.Model(
        dynamics=gpssm.GPDynamics(kernel=kernel, noise=noise),
        measurement=gpssm.CFA(columns, noise=noise, diagonal=True),
    )


def scores(fits):
    """One row for each candidate. Errors are geometric means, relative to the default's."""

    def values(measure, pattern):
        rows = fits[(fits.measure == measure) & fits.quantity.str.fullmatch(pattern)]
        return rows.pivot_table("value", ["data", "replicate", "quantity"], "model", sort=False)

    def relative(measure, pattern):
        logs = np.log(values(measure, pattern))
        logs = logs.sub(logs["default"], axis=0).groupby(["data", "replicate"]).mean()
        return np.exp(logs.mean()).map("{:.2f}".format) + logs.sem().map(" (±{:.0%})".format)

    variances = r"(?:dynamic|measurement)_cov\[(?:y1, y1|y2, y2)\]"
    columns = {
        "error in f": relative("error", "f"),
        "error in variances": relative("error", variances),
        "coverage of f": values("coverage", "f").mean().round(2),
        "coverage of variances": values("coverage", variances).mean().round(2),
        "median worst ESS": values("ess_bulk", "worst").median().round(),
        "R-hat under 1.1": (values("r_hat", "worst") < 1.1).mean().round(2),
    }
    return pd.DataFrame(columns)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build", "default-priors"))
    parser.add_argument("--replicates", type=int, default=3)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    tables = []
    for size in (1, 2):
        data = {name: partial(simulate, *s) for name, s in SYSTEMS.items() if s[1] == size}
        study = compare_samplers(
            "auto",
            candidates(size),
            data,
            replicates=options.replicates,
            draws=700,
            warmup=400,
            jobs=options.jobs,
            path=options.out / f"states-{size}",
        )
        tables.append(study.replicates)
    fits = pd.concat(tables)
    print(scores(fits).to_string())
    errors = fits[(fits.measure == "error") & (fits.quantity == "f")]
    print(errors.pivot_table("value", "model", "data", sort=False).round(3).T.to_string())


if __name__ == "__main__":
    main()

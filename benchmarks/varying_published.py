"""Multilevel autoregressions beside those of mlts, and of McNeish and Hamaker (2020).

python benchmarks/varying_published.py [--max-iterations N] [NAME ...]
"""

import argparse

import numpy as np
import pandas as pd
from common import shared

import gpssm

OPTIONS = {"seed": 1, "jobs": 1, "progress": False}
# The posterior means and SDs in the vignettes of mlts 1.0.0, for the level, φ and ln σ².
MLTS = {
    "two_level_ar1": {
        "mean": [(0.731, 0.090), (0.275, 0.029), (-0.304, 0.043)],
        "SD": [(0.600, 0.068), (0.134, 0.032), (0.231, 0.045)],
    },
    "gait": {
        "mean": [(1.096, 0.033), (0.348, 0.080), (-6.958, 0.397)],
        "SD": [(0.132, 0.028), (0.296, 0.065), (1.553, 0.310)],
    },
    "gait_healthy": {
        "mean": [(1.161, 0.060), (0.160, 0.126), (-5.268, 0.391)],
        "effect": [(-0.096, 0.073), (0.285, 0.155), (-2.540, 0.479)],
        "SD": [(0.129, 0.029), (0.267, 0.064), (0.873, 0.189)],
    },
}


def fitted(frame, column, time, varying, covariates=()):
    model = gpssm.Model(
        dynamics=gpssm.LinearDynamics(covariates=covariates),
        measurement=gpssm.CFA({"x": [column]}, noise=0),
        varying=varying,
    )
    fit = gpssm.fit(frame, model, series="person", time=time, **OPTIONS)
    print(f"converged {fit.converged}", {k: round(v, 3) for k, v in fit._run.worst.items()})
    return fit, fit.heterogeneity(draws=None)


def beside_mlts(name):
    frame = pd.read_csv(shared() / f"data/panels/{name.removesuffix('_healthy')}.csv")
    column, time = ("y", "time") if name == "two_level_ar1" else ("stride_interval", "stride")
    predictors = ["healthy"] * name.endswith("healthy")
    table = fitted(frame, column, time, gpssm.Varying(predictors=predictors))[1]
    rows = table.loc[[f"level[{column}]", "inertia[x]", "log_dynamic_sd[x]"]]
    factors = np.array([1, 1, 2])  # from ln σ to ln σ²
    ours = {"mean": rows["mean"] * factors + [0, 0, np.log(frame[column].var())]}
    ours["SD"] = rows["sd"] * factors
    if predictors:  # Their mean is that at healthy = 0, and ours that of the average series.
        ours["effect"] = rows["effect[healthy]"] * factors
        ours["mean"] -= ours["effect"] * frame.groupby("person")["healthy"].first().mean()
    for kind, published in MLTS[name].items():
        for what, own, (mean, sd) in zip(
            ("level", "φ", "ln σ²"), ours[kind], published, strict=True
        ):
            print(f"  {kind:7}{what:6}{own:8.3f}{mean:8.3f}{(own - mean) / sd:+7.2f} of their SDs")


def smoking_urges():
    frame = pd.read_csv(shared() / "data/panels/smoking_urges.csv").sort_values(["person", "time"])
    # Their covariate acts in its own row. A person's last value moves nothing that was observed.
    moved = frame.groupby("person")["dep"].shift(-1)
    frame["dep"] = moved.fillna(moved.groupby(frame["person"]).transform("mean"))
    fit, table = fitted(frame, "urge", "time", gpssm.Varying(noise=False), ["dep"])
    unit, variance = frame["urge"].std() / frame["dep"].std(), frame["urge"].var()
    for what, row, factor, theirs in (
        ("α", "level[urge]", 1, "−.01 [−.18, .16], variance .60"),
        ("φ", "inertia[x]", 1, ".21 [.17, .24], variance .02"),
        ("β", "slope[x, dep]", unit, ".80, variance .79"),
    ):
        mean, low, high, sd = table.loc[row, ["mean", "mean_q5", "mean_q95", "sd"]] * factor
        print(f"  {what} {mean:.3f} (90%: {low:.3f} to {high:.3f}), variance {sd**2:.3f}; {theirs}")
    print(f"  σ² {fit.posterior['dynamic_cov'].mean().item() * variance:.3f}; 1.14 [1.09, 1.19]")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=[*MLTS, "smoking_urges"])
    parser.add_argument("--max-iterations", type=int)
    given = parser.parse_args()
    OPTIONS["max_iterations"] = given.max_iterations
    for name in given.names:
        print(name, end=": ", flush=True)
        beside_mlts(name) if name in MLTS else smoking_urges()

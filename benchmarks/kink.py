"""The error in f on the kink series, with default priors and the measurement variance given.

    python benchmarks/kink.py

The score is the mean squared error of f's posterior mean on an even grid over [-3.15, 1.15].
"""

import numpy as np
import pandas as pd
from common import shared, timed_fit

import gpssm

BEST_PUBLISHED = {0.008: 0.0052, 0.08: 0.0499, 0.8: 0.3360}
GRID = np.linspace(-3.15, 1.15, 200)


def kink(x):
    return 0.8 + (x + 0.2) * (1 - 5 / (1 + np.exp(-2 * x)))


def main():
    table = pd.read_csv(shared() / "data" / "kink.csv")
    for variance, replicates in table.groupby("noise_var"):
        model = gpssm.Model(measurement=gpssm.CFA({"state": ["y"]}, noise=variance))
        errors, r_hats = [], []
        for _, series in replicates.groupby("replicate"):
            fit, _ = timed_fit(
                series[["y"]], model, standardize=False, chains=2, warmup=1000, draws=500, thin=4
            )
            mean = fit.transition(GRID[:, None]).mean(["chain", "draw"]).to_numpy()[:, 0]
            errors.append(np.mean((mean - kink(GRID)) ** 2))
            r_hats.append(fit.summary()["r_hat"].max())
        print(
            f"Variance {variance}: {np.mean(errors):.4f}, best published "
            f"{BEST_PUBLISHED[variance]}; by replicate {np.round(errors, 4)}, largest R-hat "
            f"{max(r_hats):.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()

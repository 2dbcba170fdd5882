"""A fit of `gpssm demo` on many seeds: does it converge, and is its Monte Carlo error honest?

    python benchmarks/monte_carlo_error.py bistable --seeds 20
    python benchmarks/monte_carlo_error.py lynx-hare --seeds 10

The stated error of a mean is the posterior SD over the root of the bulk ESS. Finished fits are kept
in results/monte-carlo-error, so the script resumes.
"""

import argparse
import time

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from common import ROOT, kept
from scipy import stats

import gpssm

POINTS = np.array([[-1, -1], [-0.5, 1], [0, 0], [0.5, -0.5], [1, 1]])


def one_fit(demo, seed):
    data, fit, began = gpssm.example_data(demo), gpssm.fit, time.process_time()
    fit = fit(data, time=data.columns[0], seed=seed, jobs=1, progress=False)
    seconds, summary = time.process_time() - began, fit.summary()
    means, errors = summary["mean"].to_dict(), dict(summary["sd"] / summary["ess_bulk"] ** 0.5)
    states = fit.posterior["states"].values[:, :, ::20]
    f = fit.transition(POINTS[:, : states.shape[-1]]).values
    for name, draws in {"f": f, "states": states}.items():
        draws = draws.reshape(*states.shape[:2], -1)
        stated = draws.std(axis=(0, 1)) / array_stats.ess(draws, chain_axis=0, draw_axis=1) ** 0.5
        for i, (mean, error) in enumerate(zip(draws.mean(axis=(0, 1)), stated, strict=True)):
            means[f"{name} {i}"], errors[f"{name} {i}"] = mean, error
    facts = {"converged": fit.converged, "seconds": seconds, "warnings": fit.warnings}
    return facts | {"means": means, "errors": errors}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("demo", choices=["bistable", "lynx-hare"])
    parser.add_argument("--seeds", type=int, default=20)
    given, folder = parser.parse_args(), ROOT / "results" / "monte-carlo-error"
    fits = pd.DataFrame(
        kept(folder / f"{given.demo}-{seed}.json", one_fit, given.demo, seed)
        for seed in range(1, given.seeds + 1)
    )
    print(f"{fits['converged'].sum()} of {len(fits)} converged. CPU seconds:")
    print(fits["seconds"].describe().round(1).to_string())
    print("Warnings:", fits["warnings"].explode().value_counts().to_dict())
    means, errors = (pd.DataFrame(list(fits[name])) for name in ("means", "errors"))
    ratios = means.std() / np.sqrt((errors**2).mean())
    print(ratios.round(2).to_string())
    low, high = np.sqrt(stats.chi2.ppf([0.025, 0.975], len(fits) - 1) / (len(fits) - 1))
    print(
        f"The spread of the means over the stated error: {np.sqrt((ratios**2).mean()):.2f} as a "
        f"root mean square. {ratios.between(low, high).sum()} of {len(ratios)} lie in "
        f"{low:.2f} to {high:.2f}, where 95% should."
    )


if __name__ == "__main__":
    main()

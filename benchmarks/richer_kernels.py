"""What additive kernels and a kernel for each state gain, on systems with known answers.

python benchmarks/richer_kernels.py
"""

import numpy as np
import pandas as pd
from common import timed_fit
from systems import ring, ring_map

import gpssm

CHAINS = {"chains": 2, "warmup": 400, "draws": 300, "thin": 2, "standardize": False}


def additive_ring():
    states, measured = ring()
    fit, _ = timed_fit(measured, None, **CHAINS)
    truth = ring_map(states)
    ours = fit.transition(states).mean(["chain", "draw"]).to_numpy() - truth
    design = np.column_stack([states, np.ones(len(states))])
    linear = design @ np.linalg.lstsq(design, truth)[0] - truth
    ours, linear = (np.sqrt(np.mean(errors**2)) for errors in (ours, linear))
    print(
        f"Ring of six: RMSE in f {ours:.3f}, against {linear:.3f} for the best linear map of the "
        f"true f: {ours / linear:.2f} of it"
    )


def smooth_and_rough():
    """f is drawn from the exact process, so that the true lengthscales are known."""
    columns, lengthscales = {"smooth": ["smooth"], "rough": ["rough"]}, [3.0, 0.6]
    kernels = {
        state: gpssm.SquaredExponential(amplitude=1.0, lengthscale=lengthscale)
        for state, lengthscale in zip(columns, lengthscales, strict=True)
    }
    noise = 0.16 * np.array([[1, 0.6], [0.6, 1]])
    measurement = gpssm.CFA(columns, noise=0.005)
    truth = gpssm.Model(
        dynamics=gpssm.GPDynamics(kernel=kernels, noise=noise), measurement=measurement
    )
    data = gpssm.simulate(truth, 40, series=10, exact=True, seed=0).data
    own = gpssm.GPDynamics(kernel=dict.fromkeys(columns, gpssm.SquaredExponential()))
    models = {
        "a kernel for each state": gpssm.Model(dynamics=own, measurement=measurement),
        "one shared kernel": gpssm.Model(measurement=measurement),
    }
    comparison = gpssm.compare_models(
        data, models, series="series", seed=1, jobs=1, progress=False, **CHAINS
    )
    posterior = comparison.fits["a kernel for each state"].posterior
    cov = posterior["dynamic_cov"].to_numpy()
    draws = {
        f"lengthscale of {state}": posterior["lengthscale"].sel(state=state) for state in columns
    }
    draws["noise correlation"] = cov[..., 0, 1] / np.sqrt(cov[..., 0, 0] * cov[..., 1, 1])
    quantiles = {name: np.quantile(each, [0.05, 0.5, 0.95]) for name, each in draws.items()}
    table = pd.DataFrame(quantiles, index=["q5", "median", "q95"]).T
    print(table.assign(truth=[*lengthscales, 0.6]).round(2).to_string())
    print(comparison.table.round(1).to_string())


if __name__ == "__main__":
    additive_ring()
    smooth_and_rough()

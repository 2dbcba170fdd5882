"""Fits of the paper's examples against its tables, and the fMRI data's mirror mode.

    python benchmarks/paper_tables.py

Gaps are in the paper's posterior SDs, after allowing 0.005 for its rounding. The fits run until
they have converged.
"""

import resource

import pandas as pd
from common import paper_case, shared, timed_fit, with_basis


def largest_gap(fit, published):
    gaps = {}
    for entry in published.itertuples():
        means = fit.posterior[entry.variable].mean(["chain", "draw"])
        mean = means.loc[entry.row, entry.column] if means.ndim else means
        gap = max(0.0, abs(float(mean) - entry.mean) - 0.005) / entry.sd
        gaps[f"{entry.variable}[{entry.row}, {entry.column}]" if means.ndim else entry.variable] = (
            gap
        )
    worst = max(gaps, key=gaps.get)
    return f"{gaps[worst]:.2f} SD at most, for {worst}, among {len(gaps)} means"


def main():
    tables = pd.read_csv(shared() / "data" / "paper_tables.csv")
    for name, published in tables.groupby("example", sort=False):
        data, model = paper_case(name)
        for variant in (model, with_basis(model, None)):
            fit, _ = timed_fit(data, variant)
            print(f"{name}, {fit.model.dynamics.basis}: {largest_gap(fit, published)}")
            print(f"  converged: {fit.converged}", flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    print(f"The process that ran all these chains peaked at {peak:.0f} MB")

    fit, _ = timed_fit(*paper_case("fmri"), sampler="failenschmid", chains=40, draws=1, thin=1)
    loadings = fit.posterior["loadings"].sel(indicator="cerebellum_ipsi", state="cerebellum")
    print(f"{int((loadings > 0).sum())} of 40 fMRI chains end their warm-up in the mirror mode")


if __name__ == "__main__":
    main()

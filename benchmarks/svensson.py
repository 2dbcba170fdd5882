"""The paper's comparison with Svensson et al. (2016), with its two changes separated.

    python benchmarks/svensson.py --out build/svensson

Run the same command again to resume it, or with more --replicates to refine it.
"""

import argparse
import functools
import itertools
import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import gpssm

LENGTH = 500
DYNAMIC_VARIANCE = 0.1
MEASUREMENT_VARIANCES = {"noisy": 0.1, "precise": 0.001}
HYPERPARAMETER_BLOCKS = {
    "uncollapsed": gpssm.HyperparametersBlock,
    "collapsed": gpssm.CollapsedHyperparametersBlock,
}
FILTERS = {"bootstrap": gpssm.BootstrapFilter, "adapted": gpssm.AdaptedFilter}
PARTICLES = (5, 20, 100)
DECIMALS = (1, 1, 1, 1, 0, 2, 2, 2)


def transition(x):
    return np.tanh(2 * x)


def tanh_system(rng, *, measurement_variance):
    """x' = tanh(2x) + w and y = x + e."""
    states = np.empty(LENGTH)
    states[0] = rng.normal()
    for t in range(1, LENGTH):
        states[t] = rng.normal(transition(states[t - 1]), math.sqrt(DYNAMIC_VARIANCE))
    return gpssm.studies.Case(
        pd.DataFrame({"y": rng.normal(states, math.sqrt(measurement_variance))}),
        states=states,
        points=np.linspace(-1.5, 1.5, 13),
        transition=transition,
        parameters={"dynamic_cov": DYNAMIC_VARIANCE},
        options={"standardize": False},
    )


def model(measurement_variance):
    prior = gpssm.InverseGamma(1, 1)
    return gpssm.Model(
        dynamics=gpssm.GPDynamics(
            kernel=gpssm.SquaredExponential(amplitude=prior, lengthscale=prior),
            basis=gpssm.HilbertBasis(size=16, boundary=4.0),
            noise=gpssm.InverseWishart(df=10, scale=1.0),
        ),
        measurement=gpssm.CFA({"x": ["y"]}, noise=measurement_variance),
        initial=gpssm.Normal(mean=0, var=1),
    )


def samplers():
    return {
        f"{hyperparameters} {proposal} {particles}": gpssm.GibbsSampler(
            [
                gpssm.StatesBlock(filter=FILTERS[proposal](particles=particles)),
                HYPERPARAMETER_BLOCKS[hyperparameters](steps=3),
                gpssm.DynamicsBlock(),
            ]
        )
        for hyperparameters, proposal, particles in itertools.product(
            HYPERPARAMETER_BLOCKS, FILTERS, PARTICLES
        )
    }


def by_replicate(study):
    """A row for each fit, with the columns of the published table."""
    rows = study.replicates[study.replicates["row"].isna()]
    wide = rows.set_index(["data", "sampler", "replicate", "measure", "quantity"])["value"]
    wide = wide.unstack(["measure", "quantity"])
    ess = 1000 * wide["ess_per_iteration"]
    worse = ess[["amplitude", "lengthscale"]].min(axis=1)
    iterations = wide["ess_bulk", "worst"] / wide["ess_per_iteration", "worst"]
    # Processor time, warm-up included, does not depend on what else the machine is doing.
    seconds = wide["cpu_seconds", "all"]
    return pd.DataFrame(
        {
            "amplitude": ess["amplitude"],
            "lengthscale": ess["lengthscale"],
            "worse hyperparameter": worse,
            "worse, per second": worse * iterations / 1000 / seconds,
            "worst state": ess["states"],
            "update rate": wide["update_rate"].iloc[:, 0],
            "R-hat": wide["r_hat", "worst"],
            "error of f": wide["error", "f"],
        }
    )


def markdown(fits, indicators):
    groups = fits.loc[indicators].groupby("sampler")
    means, errors = groups.mean(), groups.sem()
    lines = [["sampler", *fits.columns], ["---"] * (1 + len(fits.columns))]
    for name in samplers():
        pairs = zip(means.loc[name], errors.loc[name], strict=True)
        cells = [f"{m:.{d}f} ± {e:.{d}f}" for (m, e), d in zip(pairs, DECIMALS, strict=True)]
        lines.append([name, *cells])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def gain(fits, indicators, sampler, baseline="uncollapsed bootstrap 20"):
    worse = fits.loc[indicators, "worse hyperparameter"]
    ratios = worse.loc[sampler] / worse.loc[baseline]
    typical, least, most = math.exp(np.log(ratios).mean()), ratios.min(), ratios.max()
    return f"{sampler} over {baseline}: {typical:.1f} times ({least:.1f} to {most:.1f})"


def figure(fits):
    result = Figure(figsize=(10, 6), layout="constrained")
    axes = result.subplots(2, 3, sharex=True, sharey="col")
    columns = ("worse hyperparameter", "worst state", "update rate")
    for (indicators, column), ax in zip(
        itertools.product(MEASUREMENT_VARIANCES, columns), axes.flat, strict=True
    ):
        groups = fits.loc[indicators, column].groupby("sampler")
        for (block, colour), (proposal, style) in itertools.product(
            zip(HYPERPARAMETER_BLOCKS, ("C1", "C0"), strict=True),
            zip(FILTERS, ("--s", "-o"), strict=True),
        ):
            names = [f"{block} {proposal} {particles}" for particles in PARTICLES]
            mean, error = groups.mean()[names], groups.sem()[names]
            label = f"{block}, {proposal}"
            ax.errorbar(PARTICLES, mean, error, fmt=style, color=colour, ms=4, label=label)
        is_ess = column != "update rate"
        ax.set(title=f"{indicators}: {column}", xscale="log", yscale="log" if is_ess else "linear")
        ax.set(ylabel="ESS per 1,000 iterations" if is_ess else "share of states that move")
        ax.set_xticks(PARTICLES, map(str, PARTICLES))
        ax.spines[["top", "right"]].set_visible(False)
    result.supxlabel("particles")
    legend = axes[0, 0].get_legend_handles_labels()
    result.legend(*legend, loc="outside upper center", ncols=4, frameon=False)
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=2)
    parser.add_argument("--draws", type=int, default=1600)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("build", "svensson"))
    options = parser.parse_args()
    variances = MEASUREMENT_VARIANCES.items()
    study = gpssm.studies.compare_samplers(
        samplers(),
        {name: model(variance) for name, variance in variances},
        {name: functools.partial(tanh_system, measurement_variance=v) for name, v in variances},
        pairs=[(name, name) for name in MEASUREMENT_VARIANCES],
        replicates=options.replicates,
        chains=2,
        warmup=300,
        draws=options.draws,
        jobs=options.jobs,
        path=options.out / "fits",
    )
    fits = by_replicate(study)
    for indicators in MEASUREMENT_VARIANCES:
        print(f"\n{indicators} indicators\n\n{markdown(fits, indicators)}\n")
        for sampler in ("collapsed adapted 20", "collapsed bootstrap 20", "uncollapsed adapted 20"):
            print(gain(fits, indicators, sampler))
    seconds = study.replicates.query("measure == 'cpu_seconds'")["value"].sum()
    print(f"\n{len(study.failures)} fits failed. All took {seconds / 60:.1f} core-minutes.")
    study.table.to_csv(options.out / "table.csv", index=False)
    figure(fits).savefig(options.out / "svensson.png", dpi=90)


if __name__ == "__main__":
    try:
        main()
    except gpssm.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)

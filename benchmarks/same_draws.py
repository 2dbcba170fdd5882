"""Whether the built-in samplers give the very draws that another release gives, seed for seed.

python benchmarks/same_draws.py OTHER_PYTHON

OTHER_PYTHON is the interpreter of an environment with the other release, built on this machine
against the same NumPy and SciPy. This script runs in both, and uses only names that both have.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import gpssm

PRESETS = ("auto", "failenschmid", "svensson")
# Warm-up is long enough for the particles to change and the path moves to turn frugal.
LENGTHS = {"chains": 1, "jobs": 1, "warmup": 90, "draws": 30, "thin": 1, "progress": False}


def table():
    """Two series of two states, each with two indicators; and a rating, a count and a covariate."""
    rng, states = np.random.default_rng(0), np.zeros((60, 2))
    for t in range(1, 60):
        states[t] = np.tanh(states[t - 1] @ [[1.2, 0.4], [-0.5, 0.8]]) + rng.normal(0, 0.5, 2)
    frame = pd.DataFrame(states.repeat(2, 1) + rng.normal(0, 0.4, (60, 4)), columns=list("pqrs"))
    return frame.assign(
        rating=np.digitize(states[:, 0] + rng.normal(0, 0.5, 60), [-0.7, 0, 0.7]) + 1.0,
        count=rng.poisson(np.exp(1 + states[:, 1])),
        u=rng.standard_normal(60),
        gappy=frame.q.mask(rng.random(60) < 0.25),
        holed=frame.p.mask(rng.random(60) < 0.15),
        person=np.repeat([1, 2], [35, 25]),
    )


def cases():
    """The model and the further options of each fit, by name."""
    basis, smooth = gpssm.HilbertBasis(size=5, boundary=4.0), gpssm.SquaredExponential()
    factors = gpssm.CFA({"a": ["p", "q"], "b": ["r", "s"]})
    gp = gpssm.GPDynamics(basis=basis)
    dynamics = {
        "GP": gp,
        "tuned basis": gpssm.GPDynamics(),
        "more functions than rows": gpssm.GPDynamics(basis=gpssm.HilbertBasis(size=12, boundary=4)),
        "Matern": gpssm.GPDynamics(
            kernel=gpssm.Matern(per_input=True, amplitude=stats.gamma(3)), basis=basis
        ),
        "lags": gpssm.GPDynamics(kernel=gpssm.Additive(), basis=basis, lags=3, covariates=["u"]),
        "per state": gpssm.GPDynamics(kernel={"a": smooth, "b": gpssm.Additive()}, basis=basis),
        "mean function": gpssm.GPDynamics(basis=basis, mean=np.tanh, noise=gpssm.InverseWishart()),
        "linear": gpssm.LinearDynamics(lags=2, intercept=True),
        "linear, normal prior": gpssm.LinearDynamics(coefficients=gpssm.Normal(0, 1)),
    }
    gappy = {"a": ["holed", "gappy"], "b": ["r", "s"]}
    discrete = {"rating": gpssm.Ordinal(), "count": gpssm.Count()}
    measurements = {
        "gaps": gpssm.CFA(gappy, intercepts=True, covariates=["u"]),
        "gaps, correlated errors": gpssm.CFA(gappy, noise=gpssm.InverseWishart()),
        "ratings and counts": gpssm.CFA(
            {"a": ["p", "rating"], "b": ["r", "count"]}, families=discrete, noise=gpssm.HalfT()
        ),
    }
    models = {name: gpssm.Model(dynamics=d, measurement=factors) for name, d in dynamics.items()}
    models |= {name: gpssm.Model(dynamics=gp, measurement=m) for name, m in measurements.items()}
    models["known start"] = gpssm.Model(dynamics=gp, measurement=factors, initial=0.0)
    found = {
        f"{name}; {preset}": (model, {"sampler": preset})
        for name, model in models.items()
        for preset in PRESETS
    }
    for kind in (gpssm.AdaptedFilter, gpssm.BootstrapFilter):
        for ancestors in ("backward", "none"):
            options = {"filter": kind(particles=9, ancestors=ancestors)}
            found[f"lags; {kind.__name__}, {ancestors}"] = models["lags"], options
    return found


def all_draws():
    warnings.simplefilter("ignore", gpssm.FitWarning)
    data, draws = table(), {}
    for seed, (name, (model, options)) in enumerate(cases().items()):
        fit = gpssm.fit(data, model, series="person", seed=seed, **LENGTHS, **options)
        draws |= {f"{name}: {each}": fit.posterior[each].to_numpy() for each in fit.posterior}
    return draws


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other_python", nargs="?")
    parser.add_argument("--write", type=Path, help="only write this release's draws to a file")
    options = parser.parse_args()
    if options.write:
        np.savez(options.write, **all_draws())
        return
    if not options.other_python:
        parser.error("give the python of the other release")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "draws.npz")
        subprocess.run([options.other_python, "-I", __file__, "--write", path], check=True)
        with np.load(path) as archive:
            theirs = dict(archive)
    ours = all_draws()
    changed = [
        name
        for name, draws in theirs.items()
        if name not in ours or not np.array_equal(ours[name], draws, equal_nan=True)
    ]
    print(f"{len(cases())} fits: {len(theirs) - len(changed)} of {len(theirs)} arrays identical")
    if changed:
        sys.exit("\n".join(["These differ:", *changed]))


if __name__ == "__main__":
    main()

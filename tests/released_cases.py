"""The fits and checkpoints in workflow/storage/released, which gpssm 0.1.0 wrote.

`python released_cases.py FOLDER` made them. They stand for the files that users have, so they are
never written again, and the cases below never change.
"""

import json
import sys
import warnings
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
from scipy import stats

import gpssm as g

FOLDER = Path(__file__).parent / "workflow" / "storage" / "released"
SETTINGS = {"chains": 2, "draws": 4, "warmup": 6, "thin": 2, "seed": 1, "jobs": 1}
PANEL = {"time": "day", "series": "who"}
SMALL = g.HilbertBasis(size=4, boundary=4.0)


def frame():
    """Two dated series of unequal length. Whole numbers over 8, so the same on any machine."""
    t = np.arange(24)
    a, b = (t * 7 % 11 + t % 5) / 8, (t * t % 13) / 8
    table = pd.DataFrame({"a": a, "b": b, "c": a + t * 5 % 7 / 8, "u": t * 3 % 8 / 8})
    table["rating"], table["flies"] = 1 + t * 7 % 11 // 4, t * 5 % 6
    table["who"] = ["Zoë"] * 14 + ["李"] * 10
    table["day"] = pd.Timestamp("2024-03-01") + pd.to_timedelta([*range(14), *range(3, 13)], "D")
    table.loc[5, "c"] = np.nan
    return table


@attrs.frozen(kw_only=True)
class Percent(g.Dynamics):
    """Its converter must not run again when it is loaded."""

    slope: float = attrs.field(converter=lambda value: value / 100)

    def transition(self, inputs, values):
        return self.slope * inputs


@attrs.frozen(kw_only=True)
class Blurred(g.Measurement):
    states = ("x",)
    indicators = ("a",)
    SD = 0.5

    def log_likelihood(self, y, states, covariates, values):
        return stats.norm.logpdf(y[:, 0], states[:, 0], self.SD)

    def simulate(self, rng, states, covariates, values):
        return rng.normal(states, self.SD)

    def starting_states(self, y):
        return y


def halfway(states):
    return 0.5 * states


PARTS = [Percent, Blurred, halfway]


def model(dynamics, structure="x =~ a + c", initial=None, **measurement):
    return g.Model(dynamics=dynamics, measurement=g.CFA(structure, **measurement), initial=initial)


def fits():
    """By name, the model and the further arguments of `fit`."""
    two = {"a": ["a"], "b": ["b"]}
    summed = g.SquaredExponential(inputs=["x"], amplitude=stats.gamma(2, scale=0.5)) + g.Matern(
        nu=1.5, inputs=["u"], lengthscale=g.LogNormal(0, 0.5)
    )
    by_state = {"a": g.SquaredExponential(per_input=True), "b": g.Matern(inputs=["a"])}
    families = {"rating": g.Ordinal(), "flies": g.Count()}
    blocks = [
        g.StatesBlock(filter=g.BootstrapFilter(particles=8, resampler=g.Multinomial())),
        g.MetropolisBlock(["amplitude", "lengthscale"]),
        g.DynamicsBlock(),
        g.MeasurementNoiseBlock(),
        g.LoadingsBlock(),
    ]
    additive = g.GPDynamics(kernel=g.Additive(g.Matern(nu=2.5)), lags=2, mean="linear")
    linear = g.LinearDynamics(intercept=True, coefficients=g.Normal(0, 0.3), noise=g.HalfT())
    wishart = g.InverseWishart(df=7, scale=np.eye(2))
    return {
        "auto": (model(g.GPDynamics(kernel=summed), covariates=["u"]), PANEL | {"center": True}),
        "failenschmid": (model(additive, noise=g.InverseGamma(3, 1)), {"sampler": "failenschmid"}),
        "svensson": (
            model(g.GPDynamics(basis=SMALL, noise=wishart), two, g.Normal(0, cov=np.eye(2))),
            {"sampler": "svensson", "time": "day", "series": "who", "standardize": False},
        ),
        "by_state": (model(g.GPDynamics(kernel=by_state, basis=SMALL), two, 0.0), {}),
        "families": (model(linear, "x =~ a + rating + flies", families=families), PANEL),
        "own_mean": (
            model(g.GPDynamics(mean=halfway, basis=SMALL)),
            {"sampler": g.GibbsSampler(blocks)},
        ),
        "own_parts": (g.Model(dynamics=Percent(slope=87), measurement=Blurred()), {}),
    }


def run(chosen, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", g.FitWarning)
        return g.fit(frame(), chosen, **SETTINGS | arguments)


def checkpointed(sampler, path):
    return run(model(g.GPDynamics()), sampler=sampler, checkpoint=path, **PANEL)


def transition(fit):
    return fit.transition(np.outer([-0.5, 0.2, 1.0], np.ones(fit.posterior.sizes["state"])))


def write(folder):
    from gpssm.running import runner

    assert g.__version__ == "0.1.0"
    known = {}
    for name, (chosen, arguments) in fits().items():
        fit = run(chosen, **arguments)
        fit.save(folder / f"{name}.nc")
        known[name] = {
            "transition": transition(fit).values.tolist(),
            "means": fit.summary()["mean"].to_dict(),
            "warnings": fit.warnings,
            "next_log_lik": fit.extend(1).posterior.log_lik[:, -1].values.tolist(),
        }
    for sampler in ("auto", "failenschmid"):
        fit = checkpointed(sampler, folder / f"{sampler}.checkpoint")
        known[f"{sampler}.checkpoint"] = {
            name: fit.posterior[name].values.tolist() for name in ("log_lik", "dynamic_cov")
        }
    take = runner.Runner._take

    def take_until_two_draws(self, chains, segment):
        take(self, chains, segment)
        if not chains.stage.pilot and min(each.iteration for each in chains.positions) >= 10:
            raise KeyboardInterrupt

    runner.Runner._take = take_until_two_draws
    runner.Runner._segment_seconds = lambda self, chains: 10.0 if chains.stage.pilot else 0.0
    for sampler in ("auto", "failenschmid"):
        checkpointed(sampler, folder / f"{sampler}_unfinished.checkpoint")
    (folder / "known.json").write_text(json.dumps(known))


if __name__ == "__main__":
    warnings.simplefilter("ignore", g.FitWarning)
    write(Path(sys.argv[1]))

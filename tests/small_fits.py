"""Small tables and short fits, for the tests of running, saving and the command line."""

import warnings

import numpy as np
import pandas as pd

import gpssm

SHORT = {"chains": 2, "draws": 8, "warmup": 10, "thin": 2, "seed": 1, "jobs": 1}


def table(rows=30, seed=0):
    """Two autoregressions, `a` and `b`, in units far from standard."""
    rng = np.random.default_rng(seed)
    states = rng.normal(size=(rows, 2))
    for row in range(1, rows):
        states[row] += 0.7 * states[row - 1]
    noisy = states + 0.3 * rng.normal(size=states.shape)
    return pd.DataFrame(noisy * [10, 0.1] + [100, -5], columns=["a", "b"])


def diary():
    """Two unequal series with gaps, two indicators and a covariate."""
    frame = table(36)
    frame["b"] += 0.03 * frame["a"]
    frame["dose"] = np.random.default_rng(1).gamma(2, 5, 36)
    frame["who"] = ["Zoë"] * 21 + ["李"] * 15
    frame["day"] = pd.Timestamp("2024-03-01") + pd.to_timedelta([*range(21), *range(5, 20)], "D")
    frame.loc[[3, 25], "a"] = frame.loc[[3, 8], "b"] = np.nan
    return frame


def diary_model():
    return gpssm.Model(
        dynamics=gpssm.GPDynamics(covariates=["dose"]), measurement=gpssm.CFA("mood =~ a + b")
    )


def linear():
    return gpssm.Model(dynamics=gpssm.LinearDynamics())


def quietly(function, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpssm.FitWarning)
        return function(*args, **kwargs)


def short_fit(data=None, model=None, **settings):
    fit = quietly(gpssm.fit, table() if data is None else data, model, **SHORT | settings)
    assert not any("did not finish" in sentence for sentence in fit.warnings), fit.warnings
    return fit


def assert_same_draws(first, second):
    assert set(first.posterior) == set(second.posterior)
    for name in first.posterior:
        np.testing.assert_array_equal(first.posterior[name], second.posterior[name], err_msg=name)


class Watcher(gpssm.GibbsBlock):
    """Changes nothing, but calls `action(state)` at each iteration, and reports its result."""

    def __init__(self, action):
        self.action = action

    def updates(self, model):
        return ("states",)

    def step(self, rng, model, data, state):
        return state, self.action(state) or {}


def watched(action):
    return gpssm.GibbsSampler(
        [
            gpssm.StatesBlock(),
            gpssm.CollapsedHyperparametersBlock(),
            gpssm.DynamicsBlock(),
            gpssm.MeasurementNoiseBlock(),
            gpssm.LoadingsBlock(),
            Watcher(action),
        ]
    )


def interrupting(after):
    """A sampler that meets Ctrl-C once, after so many iterations that are not adapting."""
    seen = []

    def action(state):
        seen.extend([] if state.adapting else [1])
        if len(seen) == after + 1 and not state.adapting:
            raise KeyboardInterrupt

    return watched(action)

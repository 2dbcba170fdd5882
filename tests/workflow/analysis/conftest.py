"""Fits whose draws are set by hand, so that every answer is known exactly."""

import warnings
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd
import pytest

import gpssm
from gpssm.data.arranging import arrange
from gpssm.data.options import DataOptions
from gpssm.framework.state_space import covariates_of
from gpssm.modelling.scaling import Scaling
from gpssm.results.run import Run, Settings
from gpssm.results.variables import variables_of


@attrs.frozen(kw_only=True)
class KnownMap(gpssm.Dynamics):
    """A user's own dynamics: `function(inputs, theta)`."""

    function: Callable
    noise: object = 0.1
    lags: int = 1
    covariates: tuple = ()

    def parameters(self, layout):
        return [gpssm.Parameter("theta", gpssm.Normal(0, 1))]

    def transition(self, inputs, values):
        return self.function(inputs, float(values["theta"])).reshape(len(inputs), -1)


def _made_fit(
    frame, dynamics, *, measurement=None, initial=None, draws=None, standardize=False, **options
):
    """Each of `draws` is (draws, ...). The states are by default the data, with gaps filled."""
    options = DataOptions(**options)
    if measurement is None:
        others = (*dynamics.covariates, *options.time, *options.series, *options.breaks)
        measurement = gpssm.CFA({c: [c] for c in frame if c not in others}, noise=0.01)
    panel = arrange(
        frame,
        indicators=measurement.indicators,
        covariates=covariates_of(dynamics, measurement),
        options=options,
    )
    scaling = Scaling.of(panel, standardize=standardize, discrete=measurement.discrete)
    data = scaling.observations(panel)
    model = gpssm.Model(dynamics=dynamics, measurement=measurement, initial=initial).bind(data)
    one = model.draw_prior(np.random.default_rng(0), {"theta": np.array(0.0)})
    one |= model.derive(one) | {"states": model.guess_states(data), "log_lik": np.array(0.0)}
    draws = {name: np.asarray(each, dtype=float) for name, each in (draws or {}).items()}
    count = len(next(iter(draws.values()))) if draws else 20
    draws = {name: np.broadcast_to(v, (count, *v.shape)) for name, v in one.items()} | draws
    settings = Settings(
        chains=2, draws=count // 2, warmup=0, thin=1, seed=0, standardize=standardize, sampler=""
    )
    return gpssm.Fit(
        Run(
            saved_model=model,
            saved_sampler=None,
            data=data,
            panel=panel,
            scaling=scaling,
            settings=settings,
            states=model.layout.states,
            variables=variables_of(model),
            draws={k: np.array(v).reshape(2, -1, *v.shape[1:]) for k, v in draws.items()},
            stats={},
            positions=(),
        )
    )


def _short_fit(data, model=None, **options):
    settings = {"chains": 2, "draws": 100, "warmup": 200, "thin": 2, "seed": 1, "jobs": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpssm.FitWarning)
        return gpssm.fit(data, model, **settings | {"progress": False} | options)


def _series(function, size, length, *, noise, error=0.0, seed=0):
    rng = np.random.default_rng(seed)
    states = np.full((length + 30, size), 0.5)
    for t in range(1, len(states)):
        states[t] = function(states[t - 1 : t], 0.0).ravel() + noise * rng.standard_normal(size)
    observed = states[30:] + error * rng.standard_normal((length, size))
    return pd.DataFrame(observed, columns=list("xyzuvw")[:size])


def _bistable(x, theta):
    return np.tanh(2 * x + theta)


def _cycle(x, theta):
    """Turns by half a radian a step, towards the radius 1. At 0 it grows by 1.5 a step."""
    turn = np.array([[np.cos(0.5), np.sin(0.5)], [-np.sin(0.5), np.cos(0.5)]])
    return (1.5 + theta) * (x @ turn) / np.sqrt(1 + 1.25 * (x**2).sum(axis=1, keepdims=True))


@pytest.fixture(scope="session")
def known_map():
    return KnownMap


@pytest.fixture(scope="session")
def made_fit():
    return _made_fit


@pytest.fixture(scope="session")
def short_fit():
    return _short_fit


@pytest.fixture(scope="session")
def series():
    return _series


@pytest.fixture(scope="session")
def bistable():
    return _bistable


@pytest.fixture(scope="session")
def cycle():
    return _cycle


@pytest.fixture(scope="session")
def two_wells():
    """tanh(2x), whose wells lie at ±0.9575, with data that never come near the middle."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": np.repeat([-1, 1], 60) + 0.1 * rng.standard_normal(120)})
    shifts = np.linspace(-0.05, 0.05, 40)
    return _made_fit(frame, KnownMap(function=_bistable), draws={"theta": shifts})

"""The functions of parameters, states and data that the joint test compares."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from gpssm.framework.arrays import Array, Values
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel
from gpssm.results.variables import Variable

_FEW = 4


class JointDraw(NamedTuple):
    """One draw of all unknowns, with what must be computed while its data are at hand."""

    values: Values
    transition: Array
    """f at the fixed points."""
    errors: Array
    """Those of every transition, as `StateSpaceModel.scaled_errors` gives them."""
    log_lik: float
    fresh_log_lik: float
    """The log likelihood of other data, simulated from the same values."""
    pulls: dict[str, float]


def rank_features(
    model: StateSpaceModel, design: Observations, points: Array, draws: Sequence[JointDraw]
) -> dict[str, Array]:
    """Bounded features of the pooled ranks of quantities whose distribution is unknown.

    They are each one's level and spread, and the products of the first of each kind.
    """
    kinds = [kind for kind in _kinds(model, design, points, draws) if kind]
    ranks = {
        name: (2 * stats.rankdata(_rounded(column), nan_policy="omit") - 1) / len(column) - 1
        for kind in kinds
        for name, column in kind.items()
    }
    pairs = itertools.combinations([next(iter(kind)) for kind in kinds], 2)
    spreads = {f"the spread of {name}": rank**2 for name, rank in ranks.items()}
    products = {f"the correlation of {a} with {b}": ranks[a] * ranks[b] for a, b in pairs}
    return ranks | spreads | products


def _rounded(column: Array) -> Array:
    """What a block holds fixed up to rounding error must tie, or that error would be judged."""
    mantissas, exponents = np.frexp(column)
    return np.asarray(np.ldexp(mantissas.round(9), exponents))


def _kinds(
    model: StateSpaceModel, design: Observations, points: Array, draws: Sequence[JointDraw]
) -> Iterator[dict[str, Array]]:
    for name, parameter in model.parameters.items():
        free = np.tril(parameter.free) if parameter.support == "covariance" else parameter.free
        elements = list(Variable(dict(parameter.coords), free).rows(name))
        if not elements or parameter.is_auxiliary:
            continue
        stack = np.array([draw.values[name] for draw in draws])
        shown = elements if parameter.summarised else elements[:_FEW]
        yield {label: np.moveaxis(stack, 0, -1)[index] for label, index in shown}
        if parameter.support == "real":
            yield {f"the mean square of {name}": np.square(stack[:, parameter.free]).mean(axis=1)}
    states = np.array([draw.values["states"] for draw in draws])
    transition = np.array([draw.transition for draw in draws])
    rows = sorted({0, 1, len(design) // 2, len(design) - 1}, reverse=True)
    places = [", ".join(f"{number:.3g}" for number in point) for point in points]
    for i, name in enumerate(model.layout.states):
        yield {f"state {name} in row {row}": states[:, row, i] for row in rows}
        yield {f"the mean square of state {name}": np.square(states[:, :, i]).mean(axis=1)}
        yield {f"f({place})[{name}]": transition[:, j, i] for j, place in enumerate(places)}
    for name in model.measurement.latents:
        latents = np.nan_to_num([draw.values[name] for draw in draws]).reshape(len(draws), -1)
        yield {f"the mean of {name}": latents.mean(axis=1)}
        yield {f"the mean square of {name}": np.square(latents).mean(axis=1)}
    yield {"log_lik": np.array([draw.log_lik for draw in draws])}


def pivots(model: StateSpaceModel, design: Observations, draws: Sequence[JointDraw]) -> Values:
    """Quantities whose mean under the joint distribution is exactly zero."""
    states = np.array([draw.values["states"] for draw in draws])
    rows = model.target_rows(design)
    errors = np.array([draw.errors for draw in draws])
    shocks = _whitened(errors, np.array([draw.values["dynamic_cov"] for draw in draws]))
    names, named = model.layout.states, {}
    for i, name in enumerate(names):
        own, noise = shocks[:, :, i], f"the dynamic residuals of {name}"
        named[f"the mean of {noise}"] = own
        named[f"the variance of {noise}, relative to dynamic_cov,"] = own**2 - 1
        named[f"the slope of {noise} on its last value"] = own * np.tanh(states[:, rows - 1, i])
        if len(rows) > 1:
            named[f"the autocorrelation of {noise}"] = own[:, 1:] * own[:, :-1]
        for j in range(i):
            named[f"the correlation of {noise} with those of {names[j]}"] = own * shocks[:, :, j]
    mean, cov = model.initial_moments
    if cov[0, 0]:
        first = _whitened(states[:, design.positions < model.dynamics.lags] - mean, cov)
        for i, name in enumerate(names):
            named[f"the mean of the initial {name}"] = first[:, :, i]
            named[f"the variance of the initial {name}"] = first[:, :, i] ** 2 - 1
    # Given the unknowns, the data and a fresh copy of them are exchangeable.
    gains = np.array([[draw.log_lik - draw.fresh_log_lik] for draw in draws])
    scale = 2 * np.sqrt(max(design.observed.sum(), 1))
    named["log_lik, relative to that of fresh data,"] = np.tanh(gains / scale)
    return {name: each.mean(axis=1) for name, each in named.items()}


def _whitened(errors: Array, cov: Array) -> Array:
    scores = np.linalg.solve(np.linalg.cholesky(cov), errors.swapaxes(1, 2)).swapaxes(1, 2)
    # No normal draw reaches 8, and a wild one from a wrong sampler must not hide in its variance.
    return np.asarray(np.clip(scores, -8, 8))

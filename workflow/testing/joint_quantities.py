"""The functions of parameters, states and data that the joint test compares."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpssm.framework.arrays import Array, Values
from gpssm.framework.observations import Observations
from gpssm.framework.parameters import Parameter
from gpssm.framework.state_space import StateSpaceModel

_FEW = 4


class JointDraw(NamedTuple):
    """One draw of all unknowns, with what must be computed while its data are at hand."""

    values: Values
    transition: Array
    """f at the input of every transition, and then at the fixed points."""
    log_lik: float
    fresh_log_lik: float
    """The log likelihood of other data, simulated from the same values."""
    pulls: dict[str, float]


class Quantities(NamedTuple):
    """Named columns, with a row for each draw."""

    names: list[str]
    columns: Array


def free_elements(parameter: Parameter) -> dict[str, tuple[int, ...]]:
    """The label and index of each free element. A covariance lists one triangle."""
    free = np.tril(parameter.free) if parameter.support == "covariance" else parameter.free
    elements = {}
    for index in np.argwhere(free).tolist():
        labels = (str(names[i]) for names, i in zip(parameter.coords.values(), index, strict=True))
        label = f"{parameter.name}[{', '.join(labels)}]" if index else parameter.name
        elements[label] = tuple(index)
    return elements


def point_label(point: Array) -> str:
    """A point's coordinates, as they stand between the brackets of f()."""
    return ", ".join(f"{number:.3g}" for number in point)


def raw_quantities(
    model: StateSpaceModel, design: Observations, points: Array, draws: Sequence[JointDraw]
) -> tuple[Quantities, list[int]]:
    """Quantities whose distribution is unknown, and the positions of one or two of each kind."""
    named: dict[str, Array] = {}
    leading = []
    for kind in _kinds(model, design, points, draws):
        if kind:
            leading.append(len(named))
            named |= kind
    return Quantities(list(named), np.column_stack(list(named.values()))), leading


def _kinds(
    model: StateSpaceModel, design: Observations, points: Array, draws: Sequence[JointDraw]
) -> Iterator[dict[str, Array]]:
    for name, parameter in model.parameters.items():
        elements = list(free_elements(parameter).items())
        if not elements:
            continue
        stack = np.array([draw.values[name] for draw in draws])
        shown = elements if parameter.summarised else elements[:_FEW]
        yield {label: np.moveaxis(stack, 0, -1)[index] for label, index in shown}
        if parameter.support == "real":
            yield {f"the mean square of {name}": np.square(stack[:, parameter.free]).mean(axis=1)}
    states = np.array([draw.values["states"] for draw in draws])
    transition = np.array([draw.transition[-len(points) :] for draw in draws])
    rows = sorted({0, 1, len(design) // 2, len(design) - 1}, reverse=True)
    for i, name in enumerate(model.layout.states):
        yield {f"state {name} in row {row}": states[:, row, i] for row in rows}
        yield {f"the mean square of state {name}": np.square(states[:, :, i]).mean(axis=1)}
        yield {f"f({point_label(p)})[{name}]": transition[:, j, i] for j, p in enumerate(points)}
    for name in model.measurement.latents:
        latents = np.nan_to_num([draw.values[name] for draw in draws]).reshape(len(draws), -1)
        yield {f"the mean of {name}": latents.mean(axis=1)}
        yield {f"the mean square of {name}": np.square(latents).mean(axis=1)}
    yield {"log_lik": np.array([draw.log_lik for draw in draws])}


def rank_features(raw: Quantities, leading: Sequence[int]) -> Quantities:
    """Bounded features of the pooled ranks: each one's level and spread, and some products."""
    ordered = np.sort(raw.columns, axis=0)
    ranks = np.empty_like(raw.columns)
    for i, (column, pool) in enumerate(zip(raw.columns.T, ordered.T, strict=True)):
        middle = pool.searchsorted(column, "left") + pool.searchsorted(column, "right")
        ranks[:, i] = middle / len(pool) - 1
    ranks[np.isnan(raw.columns)] = np.nan
    pairs = list(itertools.combinations(leading, 2))
    names = [
        *raw.names,
        *(f"the spread of {name}" for name in raw.names),
        *(f"the correlation of {raw.names[i]} with {raw.names[j]}" for i, j in pairs),
    ]
    products = [ranks[:, i] * ranks[:, j] for i, j in pairs]
    return Quantities(names, np.column_stack([ranks, ranks**2, *products]))


def pivots(model: StateSpaceModel, design: Observations, draws: Sequence[JointDraw]) -> Quantities:
    """Quantities whose mean under the joint distribution is exactly zero."""
    states = np.array([draw.values["states"] for draw in draws])
    rows = model.target_rows(design)
    errors = states[:, rows] - np.array([draw.transition[: len(rows)] for draw in draws])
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
    return Quantities(list(named), np.column_stack([each.mean(axis=1) for each in named.values()]))


def _whitened(errors: Array, cov: Array) -> Array:
    scores = np.linalg.solve(np.linalg.cholesky(cov), errors.swapaxes(1, 2)).swapaxes(1, 2)
    # No normal draw reaches 8, and a wild one from a wrong sampler must not hide in its variance.
    return np.asarray(np.clip(scores, -8, 8))

"""What a comparison measures of one fit."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.modelling.points import finite_array, in_order
from gpssm.results.run import Run
from gpssm.studies.cases import Case, spread_rows
from gpssm.studies.fits import R_HAT_LIMIT, element, mixing, transition_draws, unknown_rows

_POINTS = 25
_STATE_ROWS = 50
_CONVERGED_ESS = 100


class Measure(NamedTuple):
    """One row of the tidy table. `row` is −1 except for measures over time."""

    measure: str
    quantity: str
    value: float
    row: int = -1


def measures(run: Run, case: Case) -> Iterator[Measure]:
    """Mixing, cost and, where the truth is known, error."""
    units = _Units(run)
    states = in_order(case.states, run.states, "The true states")
    states = None if states is None else _matrix(states, "states", run.draws["states"])
    points = in_order(case.points, run.states, "The points")
    if points is None:
        points = spread_rows(units.guess if states is None else states, _POINTS)
    points = np.atleast_1d(finite_array(points, "The points"))
    points = points.reshape(len(points), -1)
    if points.shape[1] not in (len(run.states), len(run.states) * run.model.dynamics.lags):
        raise InputError(f"The points have the shape {points.shape}. Give a column for each state.")
    transition = transition_draws(run, run.inputs(units.points_to_model(points)))
    yield from _cost_and_mixing(run, transition)
    if states is not None:
        yield from _errors("states", units.states_to_data(run.draws["states"]), states)
    if case.transition is not None:
        truth = case.transition(points) if callable(case.transition) else case.transition
        truth = _matrix(in_order(truth, run.states, "The values of f"), "transition", transition)
        yield from _errors("f", units.states_to_data(transition), truth)
    for name, truth in case.parameters.items():
        variable = run.variables.get(name)
        if variable and variable.listed.any() and np.size(truth) == variable.listed.size:
            draws = run.draws[name] * units.factor(name)
            truth = _in_labels_order(truth, list(variable.coords.values()))
            truth = np.reshape(truth, variable.listed.shape)
            for label, index in variable.rows(name):
                yield from _errors(label, element(draws, index), truth[index])


def _in_labels_order(truth: Any, coords: list[Any]) -> Any:
    for axis, (given, labels) in enumerate(zip(getattr(truth, "axes", ()), coords, strict=False)):
        if set(given) == set(labels):
            truth = truth.reindex(list(labels), axis=axis)
    return truth


def _matrix(truth: Any, name: str, draws: Array) -> Array:
    array = np.atleast_1d(finite_array(truth, f"The true {name}"))
    if array.reshape(len(array), -1).shape != draws.shape[2:]:
        raise InputError(
            f"The true {name} has the shape {array.shape}, but the fit needs {draws.shape[2:]}: a "
            "row for each time point or point, and a column for each state."
        )
    return array.reshape(draws.shape[2:])


def _cost_and_mixing(run: Run, transition: Array) -> Iterator[Measure]:
    settings, seconds = run.settings, 0.0
    iterations = settings.chains * settings.draws * settings.thin
    for key, means in run.stats.items():
        block, _, name = key.rpartition(":")
        if name == "seconds":
            seconds += means.sum()
            yield Measure("seconds_per_iteration", block, means.sum() / iterations)
        elif name == "moved":
            for row, rate in enumerate(means.mean(axis=0).tolist()):
                yield Measure("update_rate_by_row", block, rate, row)
        elif means.ndim == 1:
            yield Measure(name, block, means.mean())
    yield Measure("seconds_per_iteration", "all", seconds / iterations)

    groups = {
        label: element(run.draws[name], index)
        for name, variable in run.variables.items()
        for label, index in variable.rows(name)
    }
    rows = unknown_rows(run)
    groups["states"] = run.draws["states"][:, :, rows[:: -(-len(rows) // _STATE_ROWS)]]
    groups["log_lik"] = run.draws["log_lik"]
    # Where the model fixes f, as outside a basis, it says nothing of mixing.
    if (is_free := np.ptp(transition, axis=(0, 1)) > 0).any():
        groups["f"] = transition[:, :, is_free]
    columns = [draws.reshape(*draws.shape[:2], -1) for draws in groups.values()]
    mixed = mixing(np.dstack(columns))
    edges = np.cumsum([0, *(each.shape[2] for each in columns)])
    spans = dict(zip(groups, map(slice, edges, edges[1:]), strict=True)) | {"worst": slice(None)}
    for label, span in spans.items():
        ess = mixed["ess_bulk"][span].min()
        yield Measure("ess_bulk", label, ess)
        yield Measure("ess_tail", label, mixed["ess_tail"][span].min())
        yield Measure("ess_per_iteration", label, ess / iterations)
        yield Measure("ess_per_second", label, ess / seconds)
        yield Measure("r_hat", label, mixed["r_hat"][span].max())
    worst = min(mixed["ess_bulk"].min(), mixed["ess_tail"].min())
    yield Measure(
        "converged", "all", worst >= _CONVERGED_ESS and mixed["r_hat"].max() < R_HAT_LIMIT
    )
    yield Measure("warnings", "all", len(run.warnings))


def _errors(label: str, draws: Array, truth: Array) -> Iterator[Measure]:
    errors = draws.mean(axis=(0, 1)) - truth
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    yield Measure("error", label, np.sqrt(np.square(errors).mean()))
    yield Measure("bias", label, errors.mean())
    yield Measure("coverage", label, np.mean((lower <= truth) & (truth <= upper)))
    yield Measure("width", label, np.mean(upper - lower))


class _Units:
    """data = shift + scale × model for each state, read off its anchor on both scales."""

    def __init__(self, run: Run) -> None:
        starting_states = run.model.measurement.starting_states
        self._sds = run.scaling.indicator_sds
        sds = np.append(self._sds, run.scaling.covariate_sds)
        self._is_scaled = (sds != 1).any() or run.scaling.indicator_means.any()
        self._scale, self._shift = np.ones(len(run.states)), np.zeros(len(run.states))
        self.guess = on_model = run.model.guess_states(run.data)
        if self._is_scaled:
            self.guess = run.data.interpolated(
                starting_states(run.scaling.to_data_units(run.data.y))
            )
            self._scale = self.guess.std(axis=0) / on_model.std(axis=0)
            self._shift = self.guess.mean(axis=0) - self._scale * on_model.mean(axis=0)

    def states_to_data(self, states: Array) -> Array:
        return self._shift + self._scale * states if self._is_scaled else states

    def points_to_model(self, points: Array) -> Array:
        by_lag = points.reshape(len(points), -1, len(self._scale))
        return ((by_lag - self._shift) / self._scale).reshape(points.shape)

    def factor(self, name: str) -> Array | float:
        """What takes a parameter from the model's scale to the data's units."""
        factors: dict[str, Array] = {
            "dynamic_cov": np.outer(self._scale, self._scale),
            "measurement_cov": np.outer(self._sds, self._sds),
            "loadings": np.outer(self._sds, 1 / self._scale),
        }
        if self._is_scaled and name not in factors:
            raise InputError(
                f"{name} has no counterpart in the data's units once they are standardised. Leave "
                "it out of the true parameters, or give the case options={'standardize': False}."
            )
        return factors.get(name, 1.0)

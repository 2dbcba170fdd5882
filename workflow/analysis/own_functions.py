"""The f of all series at once: its values, its mean slopes and its stable states."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from gpssm.analysis.equilibria import held_inputs
from gpssm.analysis.one_series import for_series
from gpssm.analysis.roots import Section, find_roots
from gpssm.analysis.support import SupportedRegion, visited_inputs
from gpssm.dynamics.varying.own_dynamics import has_bent_deviations, own_dynamics
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.dynamics import central_differences
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.variation import Transition
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws

_TYPICAL_POINTS = 48
_MOST_SEARCHES = 4000  # Pairs of a draw and a series, at a time.


def _own_f(model: StateSpaceModel, values: Values, series: Indices) -> Transition:
    """f for inputs (n, inputs) that belong to these series (n,)."""
    own = model.own_transition(values)
    if model.differences.shares_dynamics:
        return own
    return lambda inputs: own(np.column_stack([inputs, series]))


def own_f_at(run: Run, inputs: Array, draws: Sequence[Values]) -> Array:
    """Each series' f at the same (n, inputs), as (draws, series, n, states)."""
    count = run.data.series_count
    series, tiled = np.arange(count).repeat(len(inputs)), np.tile(inputs, (count, 1))
    found = [_own_f(run.model, values, series)(tiled) for values in draws]
    return np.reshape(found, (len(draws), count, len(inputs), -1))


def typical_inputs(run: Run) -> Array:
    """A few inputs that stand for those of all series."""
    visited = visited_inputs(run).reshape(-1, len(run.model.input_names))
    return visited[np.random.default_rng(0).permutation(len(visited))[:_TYPICAL_POINTS]]


def mean_slopes(run: Run, inputs: Array, draws: Sequence[Values]) -> tuple[Array, Array]:
    """The Jacobian's mean over `inputs`, for the population and for each series.

    They are (draws, states, inputs) and (draws, series, states, inputs).
    """
    model, count = run.model, run.data.series_count
    population = np.array([model.dynamics.jacobian(inputs, each).mean(axis=0) for each in draws])
    own = np.repeat(population[:, None], count, axis=1)
    if deviations := own_dynamics(model).deviations:
        inputs = inputs if deviations.functions else inputs[:1]
        series, tiled = np.arange(count).repeat(len(inputs)), np.tile(inputs, (count, 1))
        for slopes, values in zip(own, draws, strict=True):
            family = deviations.added_to(None, values)
            found = central_differences(lambda x, f=family: f(np.column_stack([x, series])), tiled)  # type: ignore[misc]
            slopes += found.reshape(count, len(inputs), *slopes.shape[1:]).mean(axis=1)
    return population, own


@attrs.frozen(eq=False)
class _EverySeries(Section):
    """A section whose owners run over the series within each draw."""

    count: int

    def evaluate(
        self, points: Array, owners: Indices, draws: Sequence[Values]
    ) -> tuple[Array, Array]:
        inputs, size = self.inputs(points), len(self.free)
        images, slopes = np.empty(points.shape), np.empty((len(points), size, len(self.held)))
        bounds = np.searchsorted(owners, np.arange(0, len(draws) + 1, self.count)).tolist()
        for values, first, end in zip(draws[:: self.count], bounds, bounds[1:], strict=False):
            if end > first:
                f = _own_f(self.model, values, owners[first:end] % self.count)
                images[first:end] = f(inputs[first:end])
                slopes[first:end] = central_differences(f, inputs[first:end])
        return images, slopes[:, :, self._columns]


def has_linear_series(model: StateSpaceModel) -> bool:
    """Whether every series' own f is linear."""
    return getattr(model.dynamics, "is_linear", False) and not has_bent_deviations(model)


def several_stable(run: Run, draws: int | None = 50) -> Array:
    """(series,): the probability of two or more stable equilibria among the series' own states."""
    model, count, size = run.model, run.data.series_count, len(run.states)
    if has_linear_series(model):
        return np.zeros(count)
    section = _EverySeries(model, held_inputs(run, np.zeros(size), None), np.arange(size), count)
    region, picked, batch = (
        SupportedRegion(run),
        pick_draws(run.draws, draws),
        1 + _MOST_SEARCHES // count,
    )
    found: list[Any] = []
    for first in range(0, len(picked), batch):
        repeated = [values for values in picked[first : first + batch] for _ in range(count)]
        roots = find_roots(section, region, repeated)
        found.append((first * count + roots.owners[roots.stable], roots.points[roots.stable]))
    owners, points = map(np.concatenate, zip(*found, strict=True))
    counted = np.bincount(owners, minlength=1)[owners] > 1
    for number in np.unique(owners[counted] % count).tolist():
        own = counted & (owners % count == number)
        view = for_series(run, (run.panel.series_labels or ())[number])
        counted[own] = SupportedRegion(view).holds(section.inputs(points[own]))
    stable = np.bincount(owners[counted], minlength=len(picked) * count)
    return np.asarray((stable.reshape(-1, count) > 1).mean(axis=0))

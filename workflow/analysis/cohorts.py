"""New data as filters take them: the series that the fit knows, and those that it must learn."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.analysis.forward_filter import Filtered
from gpssm.analysis.new_data import NewData, read_new_data
from gpssm.analysis.new_series import for_new_series, with_new_own
from gpssm.analysis.one_series import part_of_panel
from gpssm.data.tabulating import as_table
from gpssm.dynamics.varying.own_dynamics import own_dynamics
from gpssm.framework.arrays import Array, Indices, Mask, Values
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations, part_of_data
from gpssm.framework.protocols import GaussianInformation
from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.predictors import read_predictors
from gpssm.modelling.scaling import twins_of
from gpssm.results.run import Run
from gpssm.samplers.filters import AdaptedFilter, BootstrapFilter
from gpssm.samplers.states import StatesBlock

_ITERATIONS = 5
_LEAST_LOG_DENSITY = -1e6


class Part(NamedTuple):
    """What one run of a filter follows.

    Attributes:
        rows: Where its rows stand in the new data.
        fresh: Those of its rows that it is run for.
        is_weighed: Whether the series' own values have yet to meet the fresh rows.
    """

    model: StateSpaceModel
    data: Observations
    values: Values
    rows: Indices
    fresh: Mask
    is_weighed: bool = False

    def log_weights(self, log_densities: Array) -> Array:
        """For each fresh row, what the fresh rows before it in its series say of the values."""
        gains = np.maximum(log_densities, _LEAST_LOG_DENSITY) * self.is_weighed
        totals, series = np.cumsum(gains) - gains, self.data.series[self.fresh]
        return np.asarray(totals - totals[np.maximum.accumulate(_firsts(series))])


def _firsts(series: Indices) -> Indices:
    return np.where(np.diff(series, prepend=-1) != 0, np.arange(len(series)), 0)


Follow: TypeAlias = Callable[[Part], Filtered]
Cohort: TypeAlias = Callable[[Generator, Values, Follow], Iterator[tuple[Part, Filtered]]]


def cohorts_of(run: Run, new: NewData) -> tuple[list[Cohort], Mask]:
    """What follows each kind of series for one posterior draw; and the rows of unknown series."""
    data, count = _by_series(run, new), len(new.panel.series_means)
    twins = twins_of(run.panel, new.panel) if run.model.varying else dict.fromkeys(range(count), 0)
    fitted = np.array([twins.get(number, -1) for number in range(count)])
    is_new, cohorts = fitted[data.series] < 0, []
    if not is_new.all():
        known = part_of_data(data, ~is_new, fitted[data.series[~is_new]])
        cohorts.append(partial(_known, run.model, known, np.flatnonzero(~is_new)))
    if not is_new.any():
        return [*cohorts], is_new
    strangers = part_of_panel(new.panel, fitted[new.panel.series_of_row] < 0)
    predictors = run.scaling.observations(strangers, run.panel).predictors
    model = for_new_series(run.model, count - len(twins), predictors)
    others = part_of_data(data, is_new, np.unique(data.series[is_new], return_inverse=True)[1])
    return [*cohorts, _Learner(model, others, np.flatnonzero(is_new)).follow], is_new


def _by_series(run: Run, new: NewData) -> Observations:
    """The rows with the numbers of their series. A fitted one keeps its covariates' means."""
    data, panel, means = new.data, new.panel, run.scaling.usual_covariates
    covariates = data.covariates.copy()
    covariates[new.new_rows] += (means(panel) - means(panel, run.panel))[panel.series_of_row]
    series = panel.series_of_row[np.searchsorted(new.new_rows, np.arange(len(data)))]
    return Observations(data.y, covariates=covariates, starts=data.starts, series=series)


def read_with_predictors(run: Run, data: Any, continues: bool | None) -> NewData:
    """`read_new_data`, with the predictors of any series that the fit does not know."""
    new, fitted = read_new_data(run, data, continues), run.panel
    twins, panel = twins_of(fitted, new.panel), new.panel
    is_new = ~np.isin(panel.series_of_row, list(twins))
    if not fitted.predictors or not is_new.any():
        return new
    table = as_table(data, panel.options, new_data=True)
    read = read_predictors(table, part_of_panel(panel, is_new), list(fitted.predictors))
    predictors = {
        name: [
            known[twins[i]] if i in twins else read[name].pop(0) for i in range(len(panel.lengths))
        ]
        for name, known in fitted.predictors.items()
    }
    return attrs.evolve(new, panel=attrs.evolve(panel, predictors=predictors))


def _known(
    model: StateSpaceModel,
    data: Observations,
    rows: Indices,
    rng: Generator,
    values: Values,
    follow: Follow,
) -> Iterator[tuple[Part, Filtered]]:
    part = Part(model, data, values, rows, np.ones(len(rows), dtype=bool))
    yield part, follow(part)


class _Learner:
    """Follows new series in parts that double in length.

    Before each part, a few Gibbs steps draw what each series has of its own, given its earlier
    rows and one draw of the population. Within a part, weights take the further rows into account.
    So no row is predicted with anything learned from itself or from later ones.
    """

    def __init__(self, model: StateSpaceModel, data: Observations, rows: Indices) -> None:
        places = np.arange(len(data)) - data._series_edges[data.series]
        # Only CFA can draw its latents with its parameters held. Otherwise weights must do.
        self._draw_latents = getattr(model.measurement, "draw_latents", None)
        edges = [0, 1 if self._draw_latents or not model.measurement.latents else len(data)]
        while edges[-1] <= places.max():
            edges.append(2 * edges[-1])
        self._model, self._parts = model, []
        for first, end in itertools.pairwise(edges):
            so_far = places < end
            beginning = part_of_data(data, so_far, data.series[so_far])
            self._parts.append(
                Part(model, beginning, {}, rows[so_far], places[so_far] >= first, True)
            )
        is_gaussian = model.measurement.offers(GaussianInformation)
        sweep = StatesBlock(filter=AdaptedFilter() if is_gaussian else BootstrapFilter())
        own = own_dynamics(model).blocks(own_only=True)
        self._blocks = [sweep, *(block for block in own if block.updates(model))]

    def follow(
        self, rng: Generator, values: Values, follow: Follow
    ) -> Iterator[tuple[Part, Filtered]]:
        values = with_new_own(rng, self._model, values)
        for part in self._parts:
            result = follow(current := part._replace(values=values))
            yield current, result
            if part is not self._parts[-1]:
                values = self._learned(rng, part.data, {**values, "states": result.states})

    @np.errstate(all="ignore")  # As in a fit, a proposal may overflow and be rejected.
    def _learned(self, rng: Generator, data: Observations, values: Values) -> Values:
        state = ChainState(values)
        for _ in range(_ITERATIONS):
            if self._model.measurement.latents and self._draw_latents:
                state = state.updated(self._draw_latents(rng, data, state.values))
            for block in self._blocks:
                state, _ = block.step(rng, self._model, data, state)
        return state.values

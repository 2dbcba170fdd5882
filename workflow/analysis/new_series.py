"""Series that a fit has not seen: drawn from the population, and learned as their rows come in."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.analysis.one_series import own_names, part_of_data
from gpssm.dynamics.varying.own_dynamics import own_dynamics
from gpssm.framework.arrays import Array, Mask, Values, plain
from gpssm.framework.chain_state import ChainState
from gpssm.framework.errors import InputError
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import GaussianInformation
from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.points import finite_array
from gpssm.modelling.predictors import coded
from gpssm.results.run import Run
from gpssm.samplers.filters import AdaptedFilter, BootstrapFilter
from gpssm.samplers.states import StatesBlock

_ITERATIONS = 5
_GROWTH = 2


def for_new_series(
    model: StateSpaceModel, count: int, predictors: Mapping[str, Array]
) -> StateSpaceModel:
    """The model for other series of the same population."""
    varying: Any = model.varying
    series = own_dynamics(model).series.for_others(count, predictors)
    return attrs.evolve(model, varying=attrs.evolve(varying, series=series))


def for_one_new_series(run: Run, given: Any) -> StateSpaceModel:
    """The model for a series with these predictors, by name; any others are at their means."""
    if plain(given) is not True and not isinstance(given, Mapping):
        raise InputError(f"new_series is {given!r}. Give True, or its predictors by name.")
    given, fitted = dict(given) if isinstance(given, Mapping) else {}, run.panel.predictors
    for name in given.keys() - fitted.keys():
        known = f"The predictors are {', '.join(map(repr, fitted))}." if fitted else "Give True."
        raise InputError(f"This fit has no predictor {name!r}. {known}")
    if run.model.varying is None:
        return run.model
    series = own_dynamics(run.model).series
    usual = dict(zip(series.predictors, np.array(series.spread.centres)[:, None], strict=True))
    columns = coded({n: [given[n]] for n in given}, {name: fitted[name] for name in given})
    for name, column in columns.items():
        usual[name] = finite_array(column, f"Predictor {name!r}").reshape(1)
    return for_new_series(run.model, 1, usual)


def with_new_own(rng: Generator, model: StateSpaceModel, values: Values) -> dict[str, Array]:
    """A draw of the population, with fresh levels, deviations and noises for the model's series."""
    drawn = dict(values)
    for name in own_names(model):
        if name in model.parameters:
            drawn |= model.parameters[name].draw_prior(rng, drawn)
    return drawn


class Learner:
    """Follows new series in parts that double in length.

    Before each part, a few Gibbs steps draw what each series has of its own, given its earlier
    rows and one draw of the population. Within a part, weights take the further rows into account.
    So no row is predicted with anything learned from itself or from later ones.
    """

    def __init__(self, model: StateSpaceModel, data: Observations) -> None:
        self._model = model
        self._places = np.arange(len(data)) - np.searchsorted(data.series, data.series)
        # Only CFA can draw its latents with its parameters held. Otherwise weights must do.
        self._draw_latents = getattr(model.measurement, "draw_latents", None)
        can_learn = self._draw_latents or not model.measurement.latents
        ends = [2 if can_learn else len(data)]
        while ends[-1] <= self._places.max():
            ends.append(_GROWTH * ends[-1])
        rows = (self._places < end for end in ends)
        self._beginnings = [(each, part_of_data(data, each, data.series[each])) for each in rows]
        is_gaussian = model.measurement.offers(GaussianInformation)
        sweep = StatesBlock(filter=AdaptedFilter() if is_gaussian else BootstrapFilter())
        own = (each for each in own_dynamics(model).blocks(own_only=True) if each.updates(model))
        self._blocks = [sweep, *own]

    def follow(
        self, rng: Generator, values: Values, filtered: Callable[[Observations, Values], Any]
    ) -> Iterator[tuple[Mask, Mask, Values, Any, Array]]:
        """For each part: its rows, their places in what `filtered` gave, and what weighs them.

        Yields:
            The part among all rows and among the rows so far, the values, the result of
            `filtered` for the rows so far, and the log weights of the part's rows.
        """
        values, done = with_new_own(rng, self._model, values), np.zeros(len(self._places), bool)
        for rows, data in self._beginnings:
            result, fresh = filtered(data, values), ~done[rows]
            gains = np.maximum(result.log_density[fresh], -1e6)
            totals, series = np.cumsum(gains) - gains, data.series[fresh]
            weights = totals - totals[np.searchsorted(series, series)]
            yield rows & ~done, fresh, values, result, weights
            done = rows
            if not done.all():
                values = self._learned(rng, data, {**values, "states": result.states})

    @np.errstate(all="ignore")  # As in a fit, a proposal may overflow and be rejected.
    def _learned(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        state = ChainState(values)
        for _ in range(_ITERATIONS):
            if self._model.measurement.latents and self._draw_latents:
                state = state.updated(self._draw_latents(rng, data, state.values))
            for block in self._blocks:
                state, _ = block.step(rng, self._model, data, state)
        return dict(state.values)

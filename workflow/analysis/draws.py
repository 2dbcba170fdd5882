"""Choosing posterior draws, and labelling what is computed from them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
import xarray as xr
from numpy.random import Generator

from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array, Indices, Values, require_count
from gpssm.framework.errors import InputError
from gpssm.framework.protocols import CompiledTransition
from gpssm.framework.state_space import StateSpaceModel
from gpssm.results.run import Run

Seed: TypeAlias = int | Generator | None


def generator(seed: Seed) -> Generator:
    """The source of randomness for a user's `seed=`."""
    if seed is not None and not isinstance(seed, Generator):
        require_count("seed", seed, 0)
    return np.random.default_rng(seed)


def midpoints(total: int, wanted: int | None) -> Indices:
    """The middles of at most `wanted` equal parts of range(total); every number for None."""
    if wanted is None:
        return np.arange(total)
    require_count("draws", wanted, 1)
    count = min(int(wanted), total)
    return (2 * np.arange(count) + 1) * total // (2 * count)


def chosen_draws(run: Run, draws: int | None) -> tuple[Indices, Indices]:
    """The chain and the draw of each of `draws` draws, spread evenly over all chains."""
    chains, length = run.draws["states"].shape[:2]
    return np.divmod(midpoints(chains * length, draws), length)


def posterior_values(run: Run, draws: int | None) -> list[Values]:
    """The parameters and states of `draws` draws."""
    pairs = zip(*chosen_draws(run, draws), strict=True)
    return [run.values(int(chain), int(draw)) for chain, draw in pairs]


def prior_values(run: Run, rng: Generator, draws: int) -> list[Values]:
    """`draws` values of the parameters from their priors."""
    require_count("draws", draws, 1)
    drawn = (run.model.draw_prior(rng) for _ in range(draws))
    return [values | run.model.derive(values) for values in drawn]


def transition_of(model: StateSpaceModel, values: Values) -> Callable[[Array], Array]:
    """f in one draw, for many calls: the compiled form is set up only once."""
    dynamics = model.dynamics
    if dynamics.offers(CompiledTransition):
        return cast(CompiledTransition, dynamics).compiled(values)
    return lambda inputs: dynamics.transition(inputs, values)


def position_of(name: Any, names: Sequence[str], what: str) -> int:
    """Where a user's name stands among the model's."""
    if name not in names:
        raise InputError(
            f"The model has no {what} {name!r}. Use one of {', '.join(map(repr, names))}."
        )
    return list(names).index(name)


def with_named_states(run: Run, base: Array, given: Any, what: str) -> Array:
    """`base` (states,), changed by a mapping from states to numbers, or replaced by a vector."""
    names, result = run.model.layout.states, base.copy()
    is_named = hasattr(given, "keys")
    columns = [position_of(name, names, "state") for name in dict(given)] if is_named else None
    try:
        numbers = np.array(list(dict(given).values()) if is_named else given, dtype=float).ravel()
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if len(numbers) != len(names if columns is None else columns) or not np.isfinite(numbers).all():
        raise InputError(
            f"{what} is {given!r}. Give a finite number for some states by name, as in "
            f"{{{names[0]!r}: 1.0}}, or a list with one for each of the {len(names)} states."
        )
    result[slice(None) if columns is None else columns] = numbers
    return result


def in_data_units(run: Run, panel: Panel, y: Array) -> Array:
    """Indicators (..., rows, indicators) for the rows of `panel`, from the model's scale."""
    return np.asarray(run.scaling.to_data_units(y) + panel.series_means[panel.series_of_row])


def over_time(
    panel: Panel, rows: Array, last: Mapping[str, Sequence[str]], first: Sequence[str] = ()
) -> xr.DataArray:
    """Label (*first, rows, k) with the panel's series and times; `last` names the k columns."""
    coords = panel.coords() | {dim: list(labels) for dim, labels in last.items()}
    return xr.DataArray(panel.padded(rows), dims=(*first, *panel.dims, *last), coords=coords)


def observed(panel: Panel) -> Array:
    """The data (rows, indicators) in their own units."""
    return np.asarray(panel.values + panel.series_means[panel.series_of_row])

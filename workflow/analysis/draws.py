"""Reading what a user asks of the draws, and labelling what is computed from them."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.random import Generator

from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array, Values, require_count
from gpssm.framework.errors import InputError
from gpssm.modelling.points import by_name
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws

Seed: TypeAlias = int | Generator | None


def generator(seed: Seed) -> Generator:
    """The source of randomness for a user's `seed=`."""
    if seed is not None and not isinstance(seed, Generator):
        require_count("seed", seed, 0)
    return np.random.default_rng(seed)


def picked_states(run: Run, draws: int | None) -> Array:
    """The states (draws, rows, states) of a few draws."""
    return np.array([values["states"] for values in pick_draws(run.draws, draws)])


def prior_values(run: Run, rng: Generator, draws: int) -> list[Values]:
    """`draws` values of the parameters from their priors."""
    require_count("draws", draws, 1)
    drawn = (run.model.draw_prior(rng) for _ in range(draws))
    return [values | run.model.derive(values) for values in drawn]


def chosen(given: Any, names: Sequence[Any], what: str) -> list[int]:
    """The positions of the one name or several that the user gave; of all names for None."""
    if given is None:
        return list(range(len(names)))
    wanted = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    listed = ", ".join(map(str, names[:12])) + (", …" if len(names) > 12 else "")
    if not wanted:
        raise InputError(f"No {what} is chosen. Choose among {listed}.")
    for name in wanted:
        if name not in names:
            raise InputError(f"This fit has no {what} {name!r}. Choose among {listed}.")
    return list(dict.fromkeys(names.index(name) for name in wanted))


def with_named_states(run: Run, base: Array, given: Any, what: str) -> Array:
    """`base` (states,), changed by a mapping from states to numbers, or replaced by a vector."""
    names, result = run.model.layout.states, base.copy()
    given = by_name(given, names)
    is_named = hasattr(given, "keys")
    columns = [chosen([name], names, "state")[0] for name in dict(given)] if is_named else None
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
    return run.scaling.to_data_units(y, panel.series_means[panel.series_of_row])


def over_time(
    panel: Panel, rows: Array, last: Mapping[str, Sequence[str]], first: Sequence[str] = ()
) -> xr.DataArray:
    """Label (*first, rows, k) with the panel's series and times; `last` names the k columns."""
    coords = panel.coords() | {dim: list(labels) for dim, labels in last.items()}
    return xr.DataArray(panel.padded(rows), dims=(*first, *panel.dims, *last), coords=coords)


def observed(panel: Panel) -> Array:
    """The data (rows, indicators) in their own units."""
    return np.asarray(panel.values + panel.series_means[panel.series_of_row])

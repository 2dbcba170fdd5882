"""The dynamics of one state, with the others held."""

from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from gpssm.analysis.draws import position_of, posterior_values, with_named_states
from gpssm.analysis.equilibria import held_inputs, search
from gpssm.analysis.roots import Section
from gpssm.analysis.support import SupportedRegion, data_support
from gpssm.framework.arrays import Array, require_count
from gpssm.results.run import Run


@attrs.frozen(kw_only=True, eq=False)
class Slice:
    """One state's next value as a function of itself, on the model's scale.

    Attributes:
        curves: (sample, point), with the coordinates `value` and `support`.
        at: The values at which the other states are held.
        equilibria: Where the curves cross the identity, with the columns of `Fit.equilibria`.
        locations: (equilibrium, state), the posterior medians.
        intervals: (equilibrium, state, quantile).
    """

    curves: xr.DataArray
    at: dict[str, float]
    equilibria: pd.DataFrame
    locations: xr.DataArray
    intervals: xr.DataArray


def grid_over(visited: Array, grid: Any) -> Array:
    """`grid` itself, or that many even steps over the range of `visited`."""
    if np.ndim(grid):
        return np.asarray(grid, dtype=float).ravel()
    require_count("grid", grid, 2)
    return np.linspace(visited.min(), visited.max(), grid)


def conditional_slice(
    run: Run,
    state: str,
    *,
    at: Any = None,
    covariates: Any = None,
    grid: Any = 101,
    draws: int | None = 200,
    min_probability: float = 0.1,
) -> Slice:
    """f of `state` along that state, with the others at `at` or else at their medians."""
    names, region = run.model.layout.states, SupportedRegion(run)
    free = position_of(state, names, "state")
    held = with_named_states(run, np.median(region.states, axis=0), {} if at is None else at, "at")
    section = Section(run.model, held_inputs(run, held, covariates), np.array([free]))
    chosen = posterior_values(run, draws)
    found = search(run, section, region, chosen, min_probability)

    along = grid_over(region.states[:, free], grid)
    inputs = section.inputs(along[:, None])
    curves = [run.model.dynamics.transition(inputs, values)[:, free] for values in chosen]
    support = data_support(run, inputs[:, : len(names)], covariates=covariates)
    return Slice(
        curves=xr.DataArray(
            np.array(curves),
            dims=("sample", "point"),
            coords={"value": ("point", along), "support": ("point", support)},
        ),
        at={name: float(value) for name, value in zip(names, held, strict=True) if name != state},
        equilibria=found.table,
        locations=found.locations,
        intervals=found.intervals,
    )

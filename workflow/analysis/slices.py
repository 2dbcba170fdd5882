"""The dynamics of one state, with the others held."""

from typing import Any, NamedTuple

import numpy as np

from gpssm.analysis.draws import position_of, posterior_values, with_named_states
from gpssm.analysis.equilibria import Equilibria, held_inputs, search
from gpssm.analysis.roots import Section
from gpssm.analysis.support import SupportedRegion, data_support
from gpssm.analysis.transition import f_at
from gpssm.framework.arrays import Array, require_count
from gpssm.results.run import Run


class Curve(NamedTuple):
    """`draws` (sample, point, ...) along a `grid`, with the data's `support` at each point."""

    grid: Array
    draws: Array
    support: Array


def grid_over(visited: Array, grid: Any) -> Array:
    """`grid` itself, or that many even steps over the range of `visited`."""
    if np.ndim(grid):
        return np.asarray(grid, dtype=float).ravel()
    require_count("grid", grid, 2)
    return np.linspace(visited.min(), visited.max(), grid)


def conditional_slice(
    run: Run, state: str, *, at: Any, covariates: Any, draws: int | None, grid: Any = 101
) -> tuple[Curve, Equilibria]:
    """f of `state` along that state, and where it crosses the identity, on the model's scale.

    The other states stand at `at`, or else at their medians.
    """
    names, region = run.model.layout.states, SupportedRegion(run)
    free = position_of(state, names, "state")
    held = with_named_states(run, np.median(region.states, axis=0), {} if at is None else at, "at")
    section = Section(run.model, held_inputs(run, held, covariates), np.array([free]))
    chosen, along = posterior_values(run, draws), grid_over(region.states[:, free], grid)
    inputs = section.inputs(along[:, None])
    support = data_support(run, inputs[:, : len(names)], covariates=covariates)
    curve = Curve(along, f_at(run, inputs, chosen)[..., free], support)
    return curve, search(run, section, region, chosen)

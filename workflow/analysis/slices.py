"""The dynamics of one state, with the others held."""

from typing import Any, NamedTuple

import numpy as np

from gpssm.analysis.draws import chosen, with_named_states
from gpssm.analysis.equilibria import Equilibria, held_inputs, in_units, search
from gpssm.analysis.roots import Section
from gpssm.analysis.support import SupportedRegion, data_support
from gpssm.analysis.transition import f_at
from gpssm.analysis.units import UnitsName, units_of
from gpssm.framework.arrays import Array
from gpssm.results.run import Run


class Curve(NamedTuple):
    """`draws` (sample, point, ...) along a `grid`, with the data's `support` at each point."""

    grid: Array
    draws: Array
    support: Array


def conditional_curve(
    run: Run,
    state: str,
    *,
    at: Any,
    covariates: Any,
    draws: int | None,
    grid: Array,
    units: UnitsName = "model",
) -> Curve:
    """f of `state` along a `grid` of it on the model's scale. The rest is in `units`."""
    section, _ = _section(run, state, at, covariates, units)
    free, inputs = section.free[0], section.inputs(grid[:, None])
    size, unit = len(run.states), units_of(run, units).states[free]
    support = data_support(run, inputs[:, :size], range(size), covariates)
    return Curve(unit.to_data(grid), unit.to_data(f_at(run, inputs, draws)[..., free]), support)


def conditional_equilibria(
    run: Run, state: str, *, at: Any, covariates: Any, draws: int | None, units: UnitsName = "model"
) -> Equilibria:
    """Where that curve crosses the identity."""
    section, region = _section(run, state, at, covariates, units)
    own = units_of(run, units).of_state(section.free[0])
    return in_units(search(run, section, region, draws), own)


def _section(
    run: Run, state: str, at: Any, covariates: Any, units: UnitsName
) -> tuple[Section, SupportedRegion]:
    """The other states stand at `at`, or else at their medians."""
    free, region = chosen([state], run.states, "state")[0], SupportedRegion(run)
    given = {} if at is None else units_of(run, units).named(at)
    held = with_named_states(run, np.median(region.states, axis=0), given, "at")
    return Section(run.model, held_inputs(run, held, covariates), np.array([free])), region

"""The dynamics of one state, with the others held."""

from typing import Any, NamedTuple

import numpy as np

from gpssm.analysis.draws import chosen, with_named_states
from gpssm.analysis.equilibria import Equilibria, held_inputs, search
from gpssm.analysis.roots import Section
from gpssm.analysis.support import SupportedRegion, data_support
from gpssm.analysis.transition import f_at
from gpssm.framework.arrays import Array
from gpssm.results.run import Run


class Curve(NamedTuple):
    """`draws` (sample, point, ...) along a `grid`, with the data's `support` at each point."""

    grid: Array
    draws: Array
    support: Array


def conditional_slice(
    run: Run, state: str, *, at: Any, covariates: Any, draws: int | None, grid: Array | None = None
) -> tuple[Curve, Equilibria]:
    """f of `state` along that state, and where it crosses the identity, on the model's scale.

    The other states stand at `at`, or else at their medians.
    """
    names, region = run.model.layout.states, SupportedRegion(run)
    free = chosen([state], names, "state")[0]
    held = with_named_states(run, np.median(region.states, axis=0), {} if at is None else at, "at")
    section = Section(run.model, held_inputs(run, held, covariates), np.array([free]))
    along = held[[free]] if grid is None else grid
    inputs = section.inputs(along[:, None])
    support = data_support(run, inputs[:, : len(names)], range(len(names)), covariates)
    curve = Curve(along, f_at(run, inputs, draws)[..., free], support)
    return curve, search(run, section, region, draws)

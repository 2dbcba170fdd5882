"""The fallback for parameters that have no update of their own."""

from collections.abc import Collection
from functools import partial

import attrs
from numpy.random import Generator

from gpssm.framework.arrays import Array, Values, as_names, plain
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import RandomWalk, Unconstrained, require_support
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers.dynamics_blocks import check_steps


@attrs.frozen
class MetropolisBlock(GibbsBlock):
    """An adaptive random walk on each named parameter in turn, given all else.

    It needs only densities, so it serves any part.
    """

    names: tuple[str, ...] = attrs.field(converter=as_names)
    steps: int = attrs.field(default=3, converter=plain, validator=check_steps, kw_only=True)

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return self.names

    def integrates_out(self, model: StateSpaceModel) -> Collection[str]:
        members = (member.name for group in model.measurement_groups for member in group.members)
        return model.measurement.latents if set(members) & set(self.names) else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def unmet_need(self, model: StateSpaceModel) -> str | None:
        if unknown := [name for name in self.names if name not in model.parameters]:
            return f"{unknown[0]!r} is not a parameter. Choose from {', '.join(model.parameters)}."
        if stuck := [name for name in self.names if not model.parameters[name].has_density]:
            return f"{stuck[0]} has no density, so a random walk cannot move it. Leave it out."
        return None

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        rates = []
        for name in self.names:
            vector = Unconstrained([model.parameters[name]])
            if vector.size:
                target = partial(_log_conditional, model, data, state.values, vector)
                point = vector.pack(state.values)
                walk = RandomWalk(state, f"metropolis {name}", vector.size, first_step=0.1)
                _, changes, rate = walk.run(rng, point, target(point), target, self.steps)
                state = walk.stored(state.updated(changes))
                rates.append(rate)
        return state, {"acceptance": sum(rates) / max(len(rates), 1)}


def _log_conditional(
    model: StateSpaceModel, data: Observations, others: Values, vector: Unconstrained, point: Array
) -> tuple[float, Values]:
    changes, log_density = vector.unpack(point)
    values = {**others, **changes}
    is_dynamic = any(vector.parameters[0] in group.members for group in model.dynamics_groups)
    for group in model.dynamics_groups if is_dynamic else model.measurement_groups:
        require_support(log_density := log_density + group.log_prior(values))
    log_likelihood = model.log_transitions if is_dynamic else model.log_likelihood
    return log_density + log_likelihood(data, values), changes

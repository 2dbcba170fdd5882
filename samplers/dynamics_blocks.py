"""Gibbs blocks for the transition function, its hyperparameters and the dynamic noise."""

from collections.abc import Collection
from typing import Any

import attrs
from numpy.random import Generator

from gpssm.framework.arrays import Array, Values, plain, require_count
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import RegressionPosterior
from gpssm.framework.random_walk import RandomWalk, require_support
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers.collapsed import Collapsed, hyperparameter_names


def check_steps(block: object, field: object, steps: Any) -> None:
    """An attrs validator for a number of Metropolis steps."""
    require_count(f"The steps of {type(block).__name__}", steps, 1)


def check_steps_or_auto(block: object, field: object, steps: Any) -> None:
    """The same, where warm-up can choose the number."""
    if not (isinstance(steps, str) and steps == "auto"):
        require_count(f'The steps of {type(block).__name__}, unless "auto",', steps, 1)


@attrs.frozen(kw_only=True)
class CollapsedHyperparametersBlock(GibbsBlock):
    """Metropolis steps on the hyperparameters, with the weights and dynamic noise integrated out.

    The walk runs on the log scale, and adapts in warm-up to an acceptance rate of 0.234.
    A `DynamicsBlock` must follow it.
    """

    steps: int = attrs.field(default=3, converter=plain, validator=check_steps)

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return hyperparameter_names(model)

    def integrates_out(self, model: StateSpaceModel) -> Collection[str]:
        return Collapsed(model).integrated

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        collapsed = Collapsed.of(model, state)
        vector, (regression, posterior) = collapsed.hyperparameters, collapsed.current(data, state)

        def target(point: Array) -> tuple[float, tuple[Values, RegressionPosterior]]:
            changes, log_density = vector.unpack(point)
            require_support(log_density := log_density + collapsed.log_hyperprior(changes))
            values = {**state.values, **changes}
            found = regression(values)
            return log_density + found.log_evidence(values), (changes, found)

        point = vector.pack(state.values)
        here = posterior.log_evidence(state.values) + collapsed.log_hyperprior(state.values)
        unchanged: Values = {}
        current = here + sum(point.tolist()), (unchanged, posterior)
        walk = RandomWalk(state, "collapsed hyperparameters", vector.size)
        _, (changes, posterior), rate = walk.run(rng, point, current, target, self.steps)
        state = collapsed.hand_on(data, state.updated(changes), (regression, posterior))
        return walk.stored(state), {"acceptance": rate}


@attrs.frozen(kw_only=True)
class HyperparametersBlock(GibbsBlock):
    """Metropolis steps on the hyperparameters given the weights, as in Svensson et al. (2016).

    The weights pin the hyperparameters down, so this mixes far worse than the collapsed block.
    """

    steps: int = attrs.field(default=3, converter=plain, validator=check_steps)

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return hyperparameter_names(model)

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        collapsed = Collapsed.of(model, state)
        vector = collapsed.hyperparameters

        def target(point: Array) -> tuple[float, Values]:
            proposal, log_density = vector.unpack(point)
            require_support(log_density := log_density + collapsed.log_hyperprior(proposal))
            changes, log_ratio = collapsed.dynamics.with_weights_held(state.values, proposal)
            return log_density + log_ratio, changes

        point = vector.pack(state.values)
        current: tuple[float, Values] = collapsed.log_hyperprior(state.values) + point.sum(), {}
        walk = RandomWalk(state, "hyperparameters", vector.size, first_step=0.1)
        _, changes, rate = walk.run(rng, point, current, target, self.steps)
        return walk.stored(state.updated(changes)), {"acceptance": rate}


@attrs.frozen
class DynamicsBlock(GibbsBlock):
    """Draws the dynamic noise and the weights together, from their exact conditional.

    For dynamics with no conjugate weights, it draws the noise given the transition function.
    """

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        is_conjugate = model.conjugate is not None
        return {*model.noise.names, *(Collapsed(model).integrated if is_conjugate else ())}

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        if model.conjugate:
            _, posterior = Collapsed.of(model, state).current(data, state)
            return state.updated(posterior.draw(rng, state.values)), {}
        errors = model.scaled_errors(data, state.values)
        noise = model.noise.draw(rng, errors.T @ errors, len(errors), state.values)
        return state.updated(noise), {}

"""The Gibbs block for states whose f is integrated out, so that they are not Markov."""

import math
from collections.abc import Collection
from functools import partial

import attrs
from numpy.random import Generator
from scipy.linalg import cho_solve

from gpssm.framework.arrays import Array, plain
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import CollapsedPaths, GaussianInformation
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers.carried_walk import CarriedWalk
from gpssm.samplers.collapsed import Collapsed
from gpssm.samplers.dynamics_blocks import check_steps_or_auto
from gpssm.samplers.leapfrog import StepSize, trajectory
from gpssm.samplers.path_target import PathTarget

_RECORD, _CENTRE = "collapsed states", "collapsed states:centre"
_TURN, _MOST_STEPS = 2.0, 30


@attrs.frozen(kw_only=True)
class CollapsedStatesBlock(GibbsBlock):
    """Hamiltonian Monte Carlo on all states, with the f of an `ExactGP` integrated out.

    Its mass is the curvature at a path that warm-up learns. Before it, both noises and the
    hyperparameters take steps that carry the path along. A `DynamicsBlock` must follow.

    Attributes:
        steps: The mean number of leapfrog steps. `"auto"` follows the step that warm-up finds.
    """

    steps: int | str = attrs.field(default="auto", converter=plain, validator=check_steps_or_auto)

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return ("states",)

    def integrates_out(self, model: StateSpaceModel) -> Collection[str]:
        return Collapsed(model).dynamics.weight_names()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def unmet_need(self, model: StateSpaceModel) -> str | None:
        if not model.dynamics.offers(CollapsedPaths):
            return "It needs GPDynamics(basis=ExactGP()). Use a StatesBlock."
        if not model.measurement.offers(GaussianInformation):
            return (
                f"{type(model.measurement).__name__} has no `information`, as in "
                "GaussianInformation, and ExactGP needs that. Add it, or use a HilbertBasis."
            )
        return None

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        target = PathTarget(model, data, state.values)
        state = state.updated(states=target.states)
        if not target.free.any():
            return state, {}
        step = StepSize.of(state.tuning, _RECORD)
        centre = state.tuning.get(_CENTRE)
        if centre is None:
            centre = data.remember(("guess", model.layout), lambda: model.guess_states(data))
        walk = state.remember(_RECORD, (model, data), lambda: CarriedWalk(model, data))
        state, (_, target, near) = walk.run(rng, state, centre)
        size = math.exp(step.log_size)
        mean = min(_TURN / size, _MOST_STEPS) if isinstance(self.steps, str) else self.steps
        jittered, steps, test = step.jittered(rng, mean, 1.0)
        states, chance = _moved(rng, target, state["states"], near.factor, jittered, steps)
        if test < chance:
            state = state.updated(states=states)
        if state.adapting:
            centre = centre + max(1 / (step.calls + 1), 0.03) * (state["states"] - centre)
            state = state.tuned({_RECORD: step.after(chance), _CENTRE: centre})
        return state, {"acceptance": chance, "steps": steps, "step_size": size}


def _moved(
    rng: Generator, target: PathTarget, states: Array, factor: Array, size: float, steps: int
) -> tuple[Array, float]:
    """Where a trajectory ends under the mass `factor` × its transpose, and the chance to go."""

    def whole(free: Array) -> Array:
        found = states.copy()
        found[target.free] = free
        return found

    end, chance = trajectory(
        lambda free: target(whole(free)),
        partial(cho_solve, (factor, True), check_finite=False),
        states[target.free],
        factor @ rng.standard_normal(len(factor)),
        size,
        steps,
    )
    return whole(end), chance

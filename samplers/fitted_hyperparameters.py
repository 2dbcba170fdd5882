"""A Gibbs block for the hyperparameters, whose proposals are fitted in warm-up."""

import math
from collections.abc import Collection

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework._matrices import inverse
from gpssm.framework._proposals import FittedProposal, first_record
from gpssm.framework.arrays import plain
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import NUMERICAL_FAILURES, require_support
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers.collapsed import Collapsed, hyperparameter_names
from gpssm.samplers.dynamics_blocks import check_steps

_KEY = "fitted hyperparameters"
_ACCEPTANCE = 0.3


@attrs.frozen(kw_only=True)
class FittedHyperparametersBlock(GibbsBlock):
    """Metropolis steps on the hyperparameters given the noise, with the weights integrated out.

    The data fix the amplitude times the noise, so the proposal is a Student-t around the
    hyperparameters' regression on the noise. One step is then nearly a fresh draw.
    A `DynamicsBlock` must follow it.
    """

    steps: int = attrs.field(default=2, converter=plain, validator=check_steps)

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return hyperparameter_names(model)

    def integrates_out(self, model: StateSpaceModel) -> Collection[str]:
        return Collapsed(model).dynamics.weight_names()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        stepper = state.remember(_KEY, (model, data), lambda: _Stepper(model, data, state))
        return stepper.step(rng, state, self.steps)


class _Stepper:
    def __init__(self, model: StateSpaceModel, data: Observations, state: ChainState) -> None:
        self._collapsed, self._data = Collapsed.of(model, state), data
        size = 1 + self._collapsed.hyperparameters.size
        self._proposal = FittedProposal(size, range(1, size), 2)
        self._first = first_record(np.zeros(size), np.ones(size))
        self._point = np.zeros(size)

    def step(self, rng: Generator, state: ChainState, steps: int) -> tuple[ChainState, Info]:
        collapsed, proposal, point = self._collapsed, self._proposal, self._point
        vector, values = collapsed.hyperparameters, state.values
        regression, posterior = collapsed.current(self._data, state)
        precision, record = inverse(values["dynamic_cov"]), state.tuning.get(_KEY, self._first)
        point[0], point[1:] = sum(map(math.log, precision.diagonal().tolist())), vector.pack(values)
        here = posterior.log_evidence_given(precision) + collapsed.log_hyperprior(values)
        here, accepted = here + sum(point.tolist()[1:]), 0
        for _ in range(steps):
            proposal.spread(rng, record, point)
            try:
                changes, there = vector.unpack(proposal.points[1, 1:])
                require_support(there := there + collapsed.log_hyperprior(changes))
                found = regression({**values, **changes})
                there += found.log_evidence_given(precision)
            except NUMERICAL_FAILURES:
                there = -math.inf
            if proposal.choose(rng, (here, there)):
                state, posterior, here = state.updated(changes), found, there
                point[:], accepted = proposal.points[1], accepted + 1
        if state.adapting:
            state = state.tuned({_KEY: proposal.learned(record, point, _ACCEPTANCE)})
        state = collapsed.hand_on(self._data, state, (regression, posterior))
        return state, {"acceptance": accepted / steps}

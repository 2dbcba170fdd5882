"""A Gibbs block for the hyperparameters, whose proposals are fitted in warm-up."""

import math
from collections.abc import Collection

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework._entries import with_entries
from gpssm.framework._matrices import inverse
from gpssm.framework._proposals import FittedProposal, first_record
from gpssm.framework.arrays import Indices, Values, plain
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import NUMERICAL_FAILURES, Unconstrained, require_support
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers.collapsed import Collapsed, hyperparameter_names
from gpssm.samplers.dynamics_blocks import check_steps

_KEY = "fitted hyperparameters"
_ACCEPTANCE, _MOST_TOGETHER = 0.3, 5


@attrs.frozen(kw_only=True)
class FittedHyperparametersBlock(GibbsBlock):
    """Metropolis steps on the hyperparameters given the noise, with the weights integrated out.

    The data fix the amplitude times the noise, so the proposal is a Student-t around the
    hyperparameters' regression on the noise. One step is then nearly a fresh draw. The terms of a
    long sum take turns. A `DynamicsBlock` must follow it.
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


def _groups(vector: Unconstrained) -> list[Indices]:
    """The positions that move together. One fit to many is poor, so those go by term."""
    if vector.size <= _MOST_TOGETHER:
        return [np.arange(vector.size)]
    owners = [
        each.coords["term"][index[each.dims.index("term")]] if "term" in each.dims else ""
        for each in vector.parameters
        for index in np.argwhere(each.free)
    ]
    return [np.flatnonzero(np.array(owners) == owner) for owner in dict.fromkeys(owners)]


class _Group:
    """Some hyperparameters with their proposal. Its point is the log noise, and then these."""

    def __init__(self, key: str, positions: Indices) -> None:
        size = 1 + len(positions)
        self.key, self.positions = key, np.append(0, 1 + positions)
        self.proposal = FittedProposal(size, range(1, size), 2)
        self.first = first_record(np.zeros(size), np.ones(size))


class _Stepper:
    def __init__(self, model: StateSpaceModel, data: Observations, state: ChainState) -> None:
        self._collapsed, self._data = Collapsed.of(model, state), data
        groups = enumerate(_groups(self._collapsed.hyperparameters))
        self._groups = [_Group(f"{_KEY} {i}" if i else _KEY, each) for i, each in groups]

    def step(self, rng: Generator, state: ChainState, steps: int) -> tuple[ChainState, Info]:
        collapsed, groups = self._collapsed, self._groups
        vector, values, tuning = collapsed.hyperparameters, state.values, state.tuning
        regression, posterior = collapsed.current(self._data, state)
        precision = inverse(values["dynamic_cov"])
        logs = vector.pack(values).tolist()
        point = np.array([sum(map(math.log, precision.diagonal().tolist())), *logs])
        here = posterior.log_evidence_given(precision) + collapsed.log_hyperprior(values)
        here, accepted = here + sum(logs), 0
        first = int(rng.integers(len(groups))) if len(groups) > 1 else 0
        turns = [groups[(first + step) % len(groups)] for step in range(steps)]
        kept: Values = {}
        for group in turns:
            proposal, positions = group.proposal, group.positions
            proposal.spread(rng, tuning.get(group.key, group.first), point.take(positions))
            other = with_entries(point, positions, proposal.points, len(positions))[0]
            try:
                changes, there = vector.unpack(other[1:])
                require_support(there := there + collapsed.log_hyperprior(changes))
                found = regression({**values, **changes})
                there += found.log_evidence_given(precision)
            except NUMERICAL_FAILURES:
                there = -math.inf
            if proposal.choose(rng, (here, there)):
                kept, posterior, here, point, accepted = changes, found, there, other, accepted + 1
        state = state.updated(kept)
        for group in turns[: len(groups)] if state.adapting else ():
            record = tuning.get(group.key, group.first)
            record = group.proposal.learned(record, point[group.positions], _ACCEPTANCE)
            state = state.tuned({group.key: record})
        state = collapsed.hand_on(self._data, state, (regression, posterior))
        return state, {"acceptance": accepted / steps}

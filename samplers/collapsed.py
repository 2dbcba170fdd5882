"""What the blocks that integrate out the weights and the dynamic noise have in common."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias, cast

from gpssm.framework.arrays import Values
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import ConjugateDynamics, RegressionPosterior
from gpssm.framework.random_walk import Unconstrained
from gpssm.framework.state_space import StateSpaceModel

Solved: TypeAlias = tuple[Callable[[Values], RegressionPosterior], RegressionPosterior]
"""A regression at some states, and its posterior at some hyperparameters."""


class Collapsed:
    """A model's conjugate dynamics, with the factorisations that blocks hand on to each other."""

    def __init__(self, model: StateSpaceModel) -> None:
        self._model, self.dynamics = model, cast(ConjugateDynamics, model.conjugate)
        self.integrated = ("dynamic_cov", *self.dynamics.weight_names())
        ignored = (*self.integrated, *model.noise.names)
        members = (member for group in model.dynamics_groups for member in group.members)
        self._given = ("states", *(each.name for each in members if each.name not in ignored))

    @classmethod
    def of(cls, model: StateSpaceModel, state: ChainState) -> "Collapsed":
        """The one that this chain already has."""
        return state.remember("collapsed", (model,), lambda: cls(model))

    @cached_property
    def hyperparameters(self) -> Unconstrained:
        """The free hyperparameters as a vector."""
        return Unconstrained(self.dynamics.hyperparameters())

    def log_hyperprior(self, values: Values) -> float:
        """The log prior of the free hyperparameters."""
        return sum([each.log_prior(values) for each in self.hyperparameters.parameters])

    def current(self, data: Observations, state: ChainState) -> Solved:
        """The regression at the chain's states, and its posterior at the chain's values."""
        return state.remember(
            "posterior", self._sources(data, state), lambda: self.at(data, state.values)
        )

    def at(self, data: Observations, values: Values) -> Solved:
        """The same at other values."""
        regression = self.dynamics.regression(*self._model.own_transitions(data, values["states"]))
        return regression, regression(values)

    def hand_on(self, data: Observations, state: ChainState, found: Solved) -> ChainState:
        """Spare the next block from computing `current` again."""
        state.remember("posterior", self._sources(data, state), lambda: found)
        return state

    def _sources(self, data: Observations, state: ChainState) -> list[object]:
        return [self._model, data, *[state.values[name] for name in self._given]]


def hyperparameter_names(model: StateSpaceModel) -> tuple[str, ...]:
    """The hyperparameters of conjugate dynamics; nothing for other dynamics."""
    if model.conjugate is None:
        return ()
    return Collapsed(model).hyperparameters.names

"""The contract for one step of a Gibbs sampler."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, runtime_checkable

from numpy.random import Generator

from gpssm.framework.arrays import Array, Values
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel

Info: TypeAlias = Mapping[str, Any]
"""Numbers, or arrays of a constant shape, that describe one step. A fit averages them."""


class GibbsBlock(ABC):
    """A move that leaves the posterior invariant. A subclass supplies `step` and `updates`.

    A block with the attribute `warmup_only = True` is skipped once warm-up ends. One with
    `knows_series = True` says that it is also right where series differ, as with `Varying`.
    """

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def warmup_only(self) -> bool: ...
        @property
        def knows_series(self) -> bool: ...

    else:
        warmup_only = knows_series = False

    @abstractmethod
    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        """Return the next state, and anything worth reporting, such as `acceptance`."""

    @abstractmethod
    def updates(self, model: StateSpaceModel) -> Collection[str]:
        """The names that this block is responsible for. If none of them is free, it is left out."""

    def integrates_out(self, model: StateSpaceModel) -> Collection[str]:
        """The names that it leaves stale: they must be redrawn before anything reads them."""
        return ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        """The names that it draws afresh, without reading their old values. The default is all."""
        return self.updates(model)

    def reads(self, model: StateSpaceModel) -> Collection[str]:
        """The names whose values it conditions on. The default is all that it could."""
        return set(model.unknowns) - {*self.integrates_out(model), *self.redraws(model)}

    def unmet_need(self, model: StateSpaceModel) -> str | None:
        """Why this block cannot serve the model, with the mend; None if it can."""
        return None


@runtime_checkable
class ComparesChains(Protocol):
    """A block that learns from all chains together, when a look finds that they disagree."""

    def news_from(
        self, model: StateSpaceModel, draws: Mapping[str, Array], known: Values
    ) -> Values:
        """Tuning with which the run should begin again, or none. `draws` are (chain, draw, ...)."""

"""The Gibbs block for the latent states."""

from collections.abc import Collection

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.errors import InputError
from gpssm.framework.filtering import ParticleFilter
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers.filters import AdaptedFilter
from gpssm.samplers.sweeping import sweep

_FEWEST, _FIRST, _MOST = 12, 20, 80
_SWEEPS_BETWEEN_CHANGES = 25
_SHARE_LEFT_UNMOVED = 0.08


@attrs.frozen(kw_only=True)
class StatesBlock(GibbsBlock):
    """Particle Gibbs: one sweep of a conditional particle filter over every series.

    It reports `update_rate`, the share of time points whose state changed, and which `moved`.
    """

    filter: ParticleFilter = attrs.field(factory=AdaptedFilter)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.filter, ParticleFilter):
            raise InputError(f"filter is {self.filter!r}. Give one such as AdaptedFilter().")

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return ("states",)

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def unmet_need(self, model: StateSpaceModel) -> str | None:
        return self.filter.unmet_need(model.measurement)

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        particles = self.filter.particles
        if particles == "auto":
            particles = int(state.tuning.get("particles", _FIRST))
        states = sweep(rng, model, data, state.values, self.filter, particles)
        moved = states[:, 0] != state["states"][:, 0]
        rate = np.count_nonzero(moved) / len(moved)
        if state.adapting and self.filter.particles == "auto":
            state = _adapted(state, particles, rate)
        info = {"update_rate": rate, "moved": moved, "particles": particles}
        return state.updated(states=states), info


def _adapted(state: ChainState, particles: int, rate: float) -> ChainState:
    """The share of states left unmoved falls about as 1 / N, which gives the N to try next."""
    record = state.tuning.get("particles:record", np.zeros(2)) + np.array([1, 1 - rate])
    if record[0] < _SWEEPS_BETWEEN_CHANGES:
        return state.tuned({"particles:record": record})
    wanted = particles * np.sqrt(record[1] / record[0] / _SHARE_LEFT_UNMOVED)
    chosen = np.clip(4 * np.round(wanted / 4), _FEWEST, _MOST)  # Whole vectors of four.
    return state.tuned({"particles:record": np.zeros(2), "particles": np.array(chosen)})

"""The Gibbs block for the latent states."""

from collections.abc import Collection
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework import work
from gpssm.framework.arrays import plain
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.errors import InputError
from gpssm.framework.filtering import ParticleFilter
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import ExactObservations
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers.filters import AdaptedFilter
from gpssm.samplers.sweeping import sweep

_FEWEST, _FIRST, _MOST = 12, 20, 80
_SWEEPS_BETWEEN_CHANGES = 25
_SHARE_LEFT_UNMOVED = 0.08
_SHARE_OF_WORK = 0.1


@attrs.frozen(kw_only=True)
class StatesBlock(GibbsBlock):
    """Particle Gibbs: one sweep of a conditional particle filter over every series.

    It reports `update_rate`, the share of time points whose state changed, and which `moved`.

    Attributes:
        frugal: Whether to sweep at some iterations only, where a joint move changes the
            states too. The sweep is then there to jump between modes, and gets a tenth of the work.
    """

    filter: ParticleFilter = attrs.field(factory=AdaptedFilter)
    frugal: bool = attrs.field(default=False, converter=plain)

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
        if model.measurement.offers(ExactObservations) and data.observed.all():
            return state.updated(states=model.as_observed(data, state.values)), {}
        given = self.filter.particles
        search = _ParticleSearch.of(state) if given == "auto" else _ParticleSearch(given)
        if self.frugal and rng.random() > _share_of_iterations(state, search.particles):
            return state, {}
        states = sweep(rng, model, data, state.values, self.filter, search.particles)
        moved = states[:, 0] != state["states"][:, 0]
        rate = np.count_nonzero(moved) / len(moved)
        if state.adapting and given == "auto":
            state = search.after(rate).stored(state)
        info = {"update_rate": rate, "moved": moved, "particles": search.particles}
        states = model.as_observed(data, {**state.values, "states": states})
        return state.updated(states=states), info


def _share_of_iterations(state: ChainState, particles: int) -> float:
    """It reads what warm-up counted and no values, so it keeps the posterior invariant."""
    others = work.of_blocks(state.tuning)
    return min(max(_SHARE_OF_WORK * others / particles, 0.1), 1.0) if others else 1.0


class _ParticleSearch(NamedTuple):
    """The number of particles on trial, its sweeps, and the sum of their shares left unmoved."""

    particles: int
    sweeps: float = 0.0
    unmoved: float = 0.0

    @classmethod
    def of(cls, state: ChainState) -> "_ParticleSearch":
        particles = int(state.tuning.get("particles", _FIRST))
        record = state.tuning.get("particles:record")
        return cls(particles) if record is None else cls(particles, *record.tolist())

    def stored(self, state: ChainState) -> ChainState:
        record, particles = np.array([self.sweeps, self.unmoved]), np.array(float(self.particles))
        return state.tuned({"particles:record": record, "particles": particles})

    def after(self, update_rate: float) -> "_ParticleSearch":
        """The share of states left unmoved falls about as 1 / N, which gives the N to try next."""
        sweeps, unmoved = self.sweeps + 1, self.unmoved + (1 - update_rate)
        if sweeps < _SWEEPS_BETWEEN_CHANGES:
            return _ParticleSearch(self.particles, sweeps, unmoved)
        wanted = self.particles * np.sqrt(unmoved / sweeps / _SHARE_LEFT_UNMOVED)
        return _ParticleSearch(min(max(4 * round(wanted / 4), _FEWEST), _MOST))  # Whole vectors.

"""Gibbs blocks for the conjugate parameters of a measurement model."""

from collections.abc import Collection
from typing import cast

import attrs
from numpy.random import Generator

from gpssm.framework.arrays import plain
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.part import still_holds
from gpssm.framework.protocols import ConjugateLoadings, ConjugateNoise, OverrelaxedNoise
from gpssm.framework.state_space import StateSpaceModel


def _measurement_side(model: StateSpaceModel) -> set[str]:
    members = (member.name for group in model.measurement_groups for member in group.members)
    return {"states", *members, *model.measurement.latents}


@attrs.frozen(kw_only=True)
class MeasurementNoiseBlock(GibbsBlock):
    """Draws the measurement error covariance from its exact conditional.

    Attributes:
        overrelaxed: Whether to step to the far side of that conditional instead, after warm-up
            and where the measurement model can. The noise and the states then mix faster.
    """

    overrelaxed: bool = attrs.field(default=False, converter=plain)

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        if not model.measurement.offers(ConjugateNoise):
            return ()
        return cast(ConjugateNoise, model.measurement).noise_names()

    def reads(self, model: StateSpaceModel) -> Collection[str]:
        return _measurement_side(model) - set(() if self.overrelaxed else self.updates(model))

    def _can_overrelax(self, model: StateSpaceModel) -> bool:
        kind: type = type(model.measurement)
        return self.overrelaxed and still_holds(kind, "overrelax_noise", "draw_noise")

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        update = cast(ConjugateNoise, model.measurement).draw_noise
        # Only a fresh draw leaves a far tail at once, so warm-up and one step in ten take it.
        if self._can_overrelax(model) and not state.adapting and rng.random() > 0.1:
            update = cast(OverrelaxedNoise, model.measurement).overrelax_noise
        return state.updated(update(rng, data, state.values)), {}


@attrs.frozen
class LoadingsBlock(GibbsBlock):
    """Draws the free loadings, intercepts and covariate effects from their exact conditional."""

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        if not model.measurement.offers(ConjugateLoadings):
            return ()
        return cast(ConjugateLoadings, model.measurement).loading_names()

    def reads(self, model: StateSpaceModel) -> Collection[str]:
        return _measurement_side(model) - set(self.updates(model))

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        measurement = cast(ConjugateLoadings, model.measurement)
        return state.updated(measurement.draw_loadings(rng, data, state.values)), {}

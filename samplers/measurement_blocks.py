"""Gibbs blocks for the conjugate parameters of a measurement model."""

from collections.abc import Collection
from typing import cast

import attrs
from numpy.random import Generator

from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import ConjugateLoadings, ConjugateNoise
from gpssm.framework.state_space import StateSpaceModel


def _measurement_side(model: StateSpaceModel) -> set[str]:
    members = (member.name for group in model.measurement_groups for member in group.members)
    return {"states", *members, *model.measurement.latents}


@attrs.frozen
class MeasurementNoiseBlock(GibbsBlock):
    """Draws the measurement error covariance from its exact conditional."""

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        if not model.measurement.offers(ConjugateNoise):
            return ()
        return cast(ConjugateNoise, model.measurement).noise_names()

    def reads(self, model: StateSpaceModel) -> Collection[str]:
        return _measurement_side(model) - set(self.updates(model))

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        measurement = cast(ConjugateNoise, model.measurement)
        return state.updated(measurement.draw_noise(rng, data, state.values)), {}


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

"""States that are observed exactly: `CFA(noise=0)`."""

from collections.abc import Collection, Sequence

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.errors import InputError
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import RandomWalk, Unconstrained
from gpssm.framework.state_space import StateSpaceModel

BLUR = 1e-10
"""Densities and filters need some variance, and take this share of each indicator's."""

_EFFECTS = "indicator_effects"


def require_one_each(
    mask: Array, states: Sequence[str], indicators: Sequence[str], discrete: Collection[str]
) -> None:
    """Refuse loadings under which the indicators cannot be the states."""
    cause = "noise=0 says that each state is observed exactly, but "
    for state, column in zip(states, mask.T, strict=True):
        if len(names := [repr(indicators[row]) for row in np.flatnonzero(column).tolist()]) > 1:
            raise InputError(
                f"{cause}{state!r} has the indicators {', '.join(names)}, which would have to "
                "agree. Give each its own state, use their mean, or leave noise out."
            )
    for name in indicators:
        if name in discrete:
            raise InputError(
                f"{cause}{name!r} is a rating, a count or censored, so it shows its state only "
                "roughly. "
                "Leave it out of families, or leave noise out."
            )
    if len(indicators) > len(states):
        idle = indicators[int(np.flatnonzero(~(mask != 0).any(axis=1))[0])]
        raise InputError(f"{cause}{idle!r} measures no state. Leave it out, or leave noise out.")


class NoErrors(ErrorCovariance):
    """A measurement error covariance that is fixed at 0."""

    def __init__(self, name: str, labels: Sequence[str]) -> None:
        super().__init__(name, 1.0, dim="indicator", labels=labels)
        self._fixed[...] = self.members[0].fixed[...] = 0.0


@attrs.frozen
class ExactEffectsBlock(GibbsBlock):
    """A random walk on the covariates' effects on exact indicators, which the states follow."""

    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return (_EFFECTS,) if _EFFECTS in model.parameters else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        effects = model.parameters[_EFFECTS]
        vector, layout = Unconstrained([effects]), model.layout
        columns = layout.covariate_columns(model.measurement.covariates)
        scales = np.array(layout.covariate_spread.scales)[columns] * np.sqrt(len(data))
        units = np.divide.outer(layout.indicator_spread.scales, scales)[effects.free]

        def target(point: Array) -> tuple[float, Values]:
            changes = vector.unpack(point * units)[0]
            changes["states"] = model.as_observed(data, {**state.values, **changes})
            values = {**state.values, **changes}
            paths = model.log_initial(data, values["states"]) + model.log_transitions(data, values)
            return paths + effects.log_prior(values), changes

        point = vector.pack(state.values) / units
        walk = RandomWalk(state, "exact effects", vector.size, first_step=1.0)
        _, changes, rate = walk.run(rng, point, target(point), target, min(2 + vector.size, 8))
        return walk.stored(state.updated(changes)), {"acceptance": rate}

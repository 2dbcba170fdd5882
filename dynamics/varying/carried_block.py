"""The Gibbs block that moves the spreads and hyperparameters of f, with f and the paths."""

from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.varying.carried_paths import CarriedPaths, is_worth_moving, paths_can_move
from gpssm.dynamics.varying.deviations import SLOPES, Deviations
from gpssm.dynamics.varying.own_dynamics import as_regression, own_dynamics
from gpssm.dynamics.varying.surrogate import Surrogate
from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import RandomWalk, require_support
from gpssm.framework.state_space import StateSpaceModel

_MOST_SPREADS = 4  # in one iteration


class Move(NamedTuple):
    """Some numbers that a walk moves together.

    Attributes:
        pack: From the values to the walk's point.
        unpack: From the values and a point to their changes, and the point's log prior density.
    """

    key: str
    first_step: float
    pack: Callable[[Values], Array]
    unpack: Callable[[Values, Array], tuple[dict[str, Array], float]]


@attrs.frozen
class CarriedDynamicsBlock(GibbsBlock):
    """Random walks on spreads and hyperparameters, in which f scales and the paths follow it.

    With noisy indicators the paths hold far more detail of f than the data do. Given the paths,
    that detail keeps the spreads and hyperparameters near their present values.
    """

    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        """What it changes all needs a block of its own too."""
        return ("states",) if own_dynamics(model).deviations and paths_can_move(model) else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        if not is_worth_moving(rng, model, data, state):
            return state, {}
        paths, gain, rates = CarriedPaths(model, data, state.values), 0.0, []
        unchanged: Values = {}

        def target(move: Move, values: Values, point: Array) -> tuple[float, tuple[float, Values]]:
            changes, log_prior = move.unpack(values, point)
            gain, changes["states"] = paths.follow({**values, **changes})
            return log_prior + gain, (gain, changes)

        for move in _moves(rng, model, data, state, paths):
            point, values = move.pack(state.values), state.values
            goal = 0.234 + 0.2 / (size := len(point))
            walk = RandomWalk(state, move.key, size, first_step=move.first_step, acceptance=goal)
            current = move.unpack(values, point)[1] + gain, (gain, unchanged)
            _, (gain, changes), rate = walk.run(
                rng, point, current, partial(target, move, values), min(size, 3)
            )
            state = walk.stored(state.updated(changes))
            rates.append(rate)
        return state, {"acceptance": sum(rates) / len(rates)} if rates else {}


def _moves(
    rng: Generator,
    model: StateSpaceModel,
    data: Observations,
    state: ChainState,
    paths: CarriedPaths,
) -> Iterator[Move]:
    dynamics, deviations = as_regression(model.dynamics), own_dynamics(model).deviations
    assert deviations is not None
    if dynamics and Surrogate.serves(dynamics) and len(paths.curvatures):
        surrogate = Surrogate(rng, model, data, state, paths.curvatures.mean(axis=0))
        yield Move("carried population", 0.2, surrogate.vector.pack, surrogate.unpack)
    for row, own in enumerate(deviations.state_hyperparameters):
        if own.size:
            yield Move(f"carried deviations {row}", 0.05, own.pack, own.unpack)
    for row, place in rng.permutation(np.argwhere(deviations.spreads.free))[:_MOST_SPREADS]:
        yield _spread_move(deviations, row, place)


def _spread_move(deviations: Deviations, row: int, place: int) -> Move:
    """The walk is reflected at 0. Each slope keeps its distance from its mean, in spreads."""
    name, prior = deviations.spreads.name, deviations.spreads.prior_at(row, place)
    assert prior is not None

    def unpack(values: Values, point: Array) -> tuple[dict[str, Array], float]:
        spreads, slopes, spread = values[name].copy(), values[SLOPES].copy(), abs(point.item())
        require_support(log_prior := prior.log_density(spread))
        means = deviations.effects.predicted(values)[:, row, place]
        slopes[:, row, place] -= (1 - spread / spreads[row, place]) * (
            slopes[:, row, place] - means
        )
        spreads[row, place] = spread
        return {name: spreads, SLOPES: slopes}, log_prior

    step = 0.2 * deviations.inputs.slope_units[row, place]
    return Move(f"carried spread {row} {place}", step, lambda v: v[name][row, [place]], unpack)

"""Metropolis steps on both noises and the hyperparameters, with f integrated out.

The path keeps its standardised place in a normal approximation, and so does not pin them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import solve_triangular

from gpssm.framework._proposals import FittedProposal, first_record
from gpssm.framework.arrays import Array, Values
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import NUMERICAL_FAILURES, require_support
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers.collapsed import Collapsed
from gpssm.samplers.path_target import Approximation, PathTarget
from gpssm.samplers.reference import noises_of

_KEY, _STEPS, _ACCEPTANCE = "carried walk", 3, 0.3


class Position(NamedTuple):
    """Some values, with the states' target there and its approximation."""

    values: Values
    target: PathTarget
    near: Approximation


class CarriedWalk:
    """One chain's workspace. A point holds the logs of the hyperparameters, and then the noises."""

    def __init__(self, model: StateSpaceModel, data: Observations) -> None:
        self._model, self._data, self._collapsed = model, data, Collapsed(model)
        self._hyperparameters = self._collapsed.hyperparameters
        self._noises, self._size = [], self._hyperparameters.size
        guesses = [(0.5, 0.7)] * self._size  # The first proposals' centres and spreads.
        for noise in (each for each in noises_of(model) if each.name in model.unknowns):
            self._noises.append((noise, lanes := noise.lanes(1), self._size))
            guesses += [(0.6, 0.15)] * lanes.scales + [(0.0, 0.5)] * (lanes.size - lanes.scales)
            self._size += lanes.size
        self._first = first_record(*np.reshape(guesses, (-1, 2)).T)

    def _pack(self, values: Values) -> Array:
        point = np.resize(self._hyperparameters.pack(values), self._size)
        for noise, lanes, first in self._noises:
            lanes.pack(values[noise.name], point, first)
        return point

    def _unpack(self, point: Array) -> tuple[dict[str, Array], float]:
        """With the point's log prior, in which a half-t's mixing variables are integrated out."""
        changes, log_jacobian = self._hyperparameters.unpack(point)
        log_prior = np.array([log_jacobian + self._collapsed.log_hyperprior(changes)])
        for noise, lanes, first in self._noises:
            lanes.place(point[None], first, log_prior)
            changes[noise.name] = lanes.matrix(0)
        return changes, log_prior.item()

    def _at(self, values: Values, centre: Array) -> Position:
        target = PathTarget(self._model, self._data, values)
        return Position(values, target, target.near(centre))

    def run(self, rng: Generator, state: ChainState, centre: Array) -> tuple[ChainState, Position]:
        """`centre` is the path at which the approximation is made."""
        here = self._at(state.values, centre)
        if not self._size:
            return state, here
        point, free = self._pack(state.values), here.target.free
        shocks = here.near.factor.T @ (state["states"][free] - here.near.mean)
        # A Gibbs draw may lie where no move may go. The density is then 0, and the walk stays.
        density = self._unpack(point)[1] + _log_density(here)
        proposal = FittedProposal(self._size, range(self._size), 2)
        record = state.tuning.get(_KEY, self._first)
        for _ in range(_STEPS):
            proposal.spread(rng, record, point)
            try:
                changes, other = self._unpack(proposal.points[1])
                require_support(other)
                there = self._at(
                    {**state.values, **changes, "states": state["states"].copy()}, centre
                )
                there.values["states"][free] = there.near.mean + solve_triangular(
                    there.near.factor, shocks, lower=True, trans="T", check_finite=False
                )
                other += _log_density(there)
            except NUMERICAL_FAILURES:
                other = -math.inf
            if proposal.choose(rng, (density, other)):
                here, density, point = there, other, proposal.points[1].copy()
        state = state.updated(here.values)
        for noise, *_ in self._noises:
            state = state.updated(noise.draw_mixing(rng, state[noise.name]))
        if state.adapting:
            state = state.tuned({_KEY: proposal.learned(record, point, _ACCEPTANCE)})
        return state, here


def _log_density(at: Position) -> float:
    return at.target.log_density(at.values["states"]) - _log_volume(at.near.factor)


def _log_volume(factor: Array) -> float:
    return float(np.log(factor.diagonal()).sum())

"""The Gibbs block that moves both noises, and carries the path and f along."""

import math
from collections.abc import Collection
from typing import Literal, cast

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework import work
from gpssm.framework._matrices import cholesky
from gpssm.framework._proposals import FittedProposal, first_record, with_followers
from gpssm.framework.arrays import Array, Values, plain
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.surfaces import GaussianResponses
from gpssm.samplers._guided import LANES, GuidedMap, NoiseWalk, WeightSplit
from gpssm.samplers.dynamics_blocks import check_steps_or_auto
from gpssm.samplers.noise_shares import is_worth_running
from gpssm.samplers.reference import Reference, WeightsInUse, need_of_dynamics, noises_of

_KEY, _AGE, _DIRECTIONS, _JUMPS = "guided", "guided:age", "guided:directions", "guided:jumps"
_NO_AGE = np.array([0.0, -1.0])  # The calls so far, and the basis of the directions.
_SETTLING_CALLS = 50, 150
_ACCEPTANCE = 0.4
_MOST_MOVING, _MOST_FOLLOWING = 9, 240
_WORK_OF_A_STEP, _MOST_STEPS = 7, 8


@attrs.frozen(kw_only=True)
class GuidedNoiseBlock(GibbsBlock):
    """Metropolis steps on both noises, with the path's standardised innovations held.

    Where a noise may be small, it and the path pin each other. Here the path follows the noises,
    and so do the amplitudes and f.

    Attributes:
        steps: The steps in one iteration, each with seven tries. With `"auto"`, warm-up takes more
            where each achieves little and the other blocks are costly.
        frugal: Whether to run seldom where a `HamiltonianNoiseBlock` serves every state better.
    """

    steps: int | Literal["auto"] = attrs.field(
        default="auto", converter=plain, validator=check_steps_or_auto
    )
    frugal: bool = attrs.field(default=False, converter=plain)

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        """The first free noise. Whatever else it changes needs a block of its own too."""
        free = (noise for noise in noises_of(model) if noise.name in model.unknowns)
        return next(free, model.noise).names

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def unmet_need(self, model: StateSpaceModel) -> str | None:
        if not model.measurement.offers(GaussianResponses):
            name = type(model.measurement).__name__
            return f"The guided move needs the likelihood of CFA, and {name} has its own."
        return need_of_dynamics(model)

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        if self.frugal and not is_worth_running(rng, state, for_large_errors=True):
            return state, {}
        return (
            Reference.of(model, data, state).stepper(_Stepper, state).step(rng, state, self.steps)
        )


class _Stepper:
    def __init__(self, model: StateSpaceModel, data: Observations, state: ChainState) -> None:
        self._reference = reference = Reference.of(model, data, state)
        self._responses = cast(GaussianResponses, model.measurement).responses(data)
        self._noises = noises_of(model)
        dynamic, measured = self._lanes = [noise.lanes(LANES) for noise in self._noises]
        self._size = dynamic.size + measured.size
        # Many moving numbers would shorten the step. The rest of R follows by regression.
        counts = self._size, dynamic.size + measured.scales
        few = (count for count in counts if count <= _MOST_MOVING and dynamic.size)
        self._moving = next(few, dynamic.size or self._size)
        centre = np.zeros(self._size)
        centre[: dynamic.scales] = centre[dynamic.size : dynamic.size + measured.scales] = 0.6
        self._first = first_record(centre, np.where(centre, 0.15, 0.5))
        self._used = WeightsInUse(reference, state.values)
        follow = reference.shared and dynamic.size
        self._amplitudes = reference.dynamics.amplitudes() if follow else ()
        covariates = model.own_covariates(data) if reference.own else model.lagged_covariates(data)
        self._map = GuidedMap(data.positions, covariates, model.dynamics.lags, reference.initial)
        self._surface, self._rank = reference.new_surface(state.values), -1
        self._planned_from: Values | None = None
        self._planned = 0

    def _prepare(self, rank: int) -> None:
        states, functions = self._surface.weights.shape
        split = WeightSplit(states, functions, rank, self._reference.shared)
        priors = [prior.log_density for each in self._amplitudes for prior in each.priors]
        self.walk = NoiseWalk(self._map, self._lanes, self._responses, self._surface, split, priors)
        self._proposal = FittedProposal(len(self.walk.point), range(self._moving), LANES)
        self._rank = rank

    def _stand(self, state: ChainState, directions: Array) -> None:
        if directions.shape[1] != self._rank:
            self._prepare(directions.shape[1])
        values = state.values
        self._responses.hold(values)
        self.walk.begin(
            values["states"],
            [values[noise.name] for noise in self._noises],
            *self._used.read(values),
            [size for each in self._amplitudes for size in values[each.name][each.free].tolist()],
            self._used.of(directions),
        )

    def begin(self, state: ChainState) -> Array:
        """Stand at the chain's values, and return the proposal's record."""
        tuning, learned = state.tuning, self._reference.read(state.tuning)
        if self._reference.is_basis(tuning.get(_AGE, _NO_AGE).item(1)):
            record, directions = tuning[_KEY], tuning[_DIRECTIONS]
        else:
            record, directions = self._first, learned.directions[:, :0]
        self._stand(state, directions)
        reference, values = self._reference, state.values
        own = reference.own.transition(values) if reference.own else None
        self._map.let_differ(reference.noise_scales(values), own)
        moments = reference.with_own(learned.moments, values)
        self.walk.linearise(moments, self._proposal.regression(record))
        return record

    def step(
        self, rng: Generator, state: ChainState, wanted: int | Literal["auto"]
    ) -> tuple[ChainState, Info]:
        if state.adapting:
            state = self._renewed(self._reference.learn(state))
        record, walk, proposal = self.begin(state), self.walk, self._proposal
        if state.tuning is not self._planned_from:
            self._planned_from, self._planned = state.tuning, _steps_worth_taking(state.tuning)
        steps = self._planned if wanted == "auto" else wanted
        moves = walk.run(rng, proposal, record, steps)
        if moves:
            state = state.updated(self._changes(rng, state.values))
            if latents := self._responses.latents(state.values):
                state = state.updated(latents)
        if state.adapting:
            jumps = np.square(walk.last_jump[: self._moving]) / proposal.variances(record)
            mean = state.tuning.get(_JUMPS, np.full(self._moving, 0.3))
            state = state.tuned(
                {
                    _KEY: proposal.learned(record, walk.point, _ACCEPTANCE),
                    _JUMPS: mean + 0.01 * (np.minimum(jumps, 10) - mean),
                    **work.counted(state.tuning, _KEY, steps * _WORK_OF_A_STEP),
                }
            )
        return state, {"acceptance": moves / steps, "steps": steps}

    def _renewed(self, state: ChainState) -> ChainState:
        """The directions are copied afresh for a new basis, and while the chain first settles."""
        calls, basis = state.tuning.get(_AGE, _NO_AGE).tolist()
        state = state.tuned({_AGE: np.array([calls + 1, self._reference.basis])})
        if self._reference.is_basis(basis) and calls not in _SETTLING_CALLS:
            return state
        _, directions, informed = self._reference.read(state.tuning)
        rank = min(informed, _MOST_FOLLOWING // len(self._surface.weights))
        self._stand(state, directions := directions[:, :rank].copy())
        record = state.tuning.get(_KEY, self._first)
        record = with_followers(record, self._size, self.walk.point[self._size :])
        return state.tuned({_KEY: record, _DIRECTIONS: directions})

    def _changes(self, rng: Generator, values: Values) -> dict[str, Array]:
        lane, (states, weights) = self.walk.lane, self.walk.values()
        changes = {"states": states}
        for noise, lanes in zip(self._noises, self._lanes, strict=True):
            if lanes.size:
                changes[noise.name] = cov = lanes.matrix(lane)
                changes |= noise.draw_mixing(rng, cov)
        if (whole := values.get("weights")) is not None:
            if not self._used.is_all:  # Those of absent terms keep their prior, N(0, Q).
                old, new = (
                    cholesky(each["dynamic_cov"]) for each in (values, {**values, **changes})
                )
                whole = new @ np.linalg.inv(old) @ whole
            changes["weights"] = self._used.written(weights, whole)
        for each in self._amplitudes:
            changes[each.name] = np.asarray(values[each.name] * self.walk.stretches[lane])
        return changes


def _steps_worth_taking(tuning: Values) -> int:
    """k steps of autocorrelation time τ and work w beside the work W cost (1 + τ / k)(W + k w).

    That is least at k = √(τ W / w). Half of it is taken, since other things are slow too.
    """
    slowness = 2 / max(min(tuning[_JUMPS].tolist()), 1e-3) - 1 if _JUMPS in tuning else 4.0
    best = math.sqrt(max(slowness, 0) * work.of_blocks(tuning, but=_KEY) / _WORK_OF_A_STEP)
    return min(max(round(best / 2), 1), _MOST_STEPS)

"""The Gibbs block that moves all states and weights together."""

import math
from collections.abc import Collection
from typing import Literal, NamedTuple, cast

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework import work
from gpssm.framework._matrices import inverse
from gpssm.framework.arrays import plain
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import GaussianInformation
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.surfaces import GaussianResponses, Rider, SmoothLikelihood
from gpssm.samplers._hamiltonian import Trajectory
from gpssm.samplers.dynamics_blocks import check_steps_or_auto
from gpssm.samplers.leapfrog import StepSize, schedule
from gpssm.samplers.reference import Reference, WeightsInUse, need_of_dynamics
from gpssm.samplers.stretching import Stretching

_KEY = "hamiltonian"
_TURN = 1.5  # Times `slowness`: about a quarter of a period of the slowest direction.
_CHEAP_TIME = 8.0
_PINNED, _PINNED_NOISE = 3.0, 1.0
_MANY_STATES = 10_000
_CHEAP_STEPS = 50


class _Scheme(NamedTuple):
    in_pairs: bool
    jitter: float
    """Of the log step. Pairs run near the limit of stability, which leaves less room."""
    halved: float
    """The share of trajectories with half the step, by which a chain leaves a stiff region."""
    most: int
    """The mean number of steps is cut off here."""
    hedge: float
    """Multiplies the Jacobians' covariances. Of many rows, one is always far from its mean."""


_LEAPFROG = _Scheme(in_pairs=False, jitter=0.8, halved=0.0, most=200, hedge=1.0)
_PAIRED = _Scheme(in_pairs=True, jitter=0.5, halved=0.2, most=150, hedge=4.0)


@attrs.frozen(kw_only=True)
class HamiltonianBlock(GibbsBlock):
    """Hamiltonian Monte Carlo on all states and weights, given the noises and hyperparameters.

    Where the dynamic noise is small, the states and the weights pin each other, and can only move
    together. Where series differ, it also moves their deviations, any noise of theirs that the
    paths pin, and the levels and loadings of ratings. Warm-up learns the masses and the step.

    Attributes:
        steps: The mean number of leapfrog steps. `"auto"` takes more, the smaller the dynamic
            noise is beside the measurement noise.
    """

    steps: int | Literal["auto"] = attrs.field(
        default="auto", converter=plain, validator=check_steps_or_auto
    )

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return ("states", "weights") if "weights" in model.parameters else ("states",)

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def unmet_need(self, model: StateSpaceModel) -> str | None:
        if not model.measurement.offers(GaussianInformation):
            return (
                f"{type(model.measurement).__name__} has no `information`, as in "
                "GaussianInformation. Add it if the measurement is linear and Gaussian."
            )
        return need_of_dynamics(model)

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        return (
            Reference.of(model, data, state).stepper(_Stepper, state).step(rng, state, self.steps)
        )


class _Stepper:
    def __init__(self, model: StateSpaceModel, data: Observations, state: ChainState) -> None:
        self._reference = reference = Reference.of(model, data, state)
        self._data, self._measurement = data, cast(GaussianInformation, model.measurement)
        self._responses = None
        if model.measurement.offers(GaussianResponses):
            self._responses = cast(GaussianResponses, model.measurement).responses(data)
        surface, weights = reference.new_surface(state.values), model.parameters.get("weights")
        self._used = WeightsInUse(reference, state.values)
        self.trajectory = Trajectory(
            surface,
            reference.leads_in,
            model.dynamics.lags,
            reference.initial,
            surface.weights if weights is None else weights.free[:, self._used.columns],
            reference.shared,
            np.square(model.layout.state_spread.scales),
            reference.own,
        )
        self._surface, self._differences = surface, model.differences
        self._scheme = _PAIRED if state["states"].size >= _MANY_STATES else _LEAPFROG
        self._stretching, self._stretches = Stretching(model, data), False

    def place(self, state: ChainState) -> tuple[SmoothLikelihood, float]:
        """Stand at the chain's values. Also returns about one over the lowest frequency there."""
        values, reference = state.values, self._reference
        if self._responses is None:
            likelihood = SmoothLikelihood(self._measurement.information(self._data, values))
        else:
            levels = self._differences.level_moments(values)
            likelihood = self._responses.smooth(values, state.tuning, levels)
        moments, directions, _ = reference.read(state.tuning)
        directions = self._used.of(directions)
        trajectory, cov = self.trajectory, values["dynamic_cov"]
        trajectory.place(values["states"], *self._used.read(values), cov, likelihood)
        riders: list[Rider] = [each for each in (reference.own, likelihood.rider) if each]
        precisions = np.tile(inverse(cov).diagonal(), (self._data.series_count, 1))
        if (scales := reference.series_scales(values)) is not None:
            has_free_starts = reference.initial[1] is not None
            self._stretches = has_free_starts and trajectory.pinning > _PINNED_NOISE
            if self._stretches:
                stretch, scales = self._stretching.place(values, state.tuning, scales)
                riders.append(stretch)
            trajectory.scale_noise(scales.take(self._data.series, axis=0))
            precisions /= scales**2
        trajectory.carry(riders)
        covariances = self._scheme.hedge * moments.slope_covariances
        slowness = trajectory.weigh(moments.slopes, covariances, directions)
        if reference.own:
            reference.own.place(values)
            paths = reference.paths(state.tuning)
            of_own = reference.own.weigh(state.tuning, paths, self._surface, precisions)
            # Unless the paths pin them, the deviations' own block moves their sizes for less.
            slowness = max(slowness, of_own * min(trajectory.pinning / _PINNED, 1))
        return likelihood, slowness

    def step(
        self, rng: Generator, state: ChainState, wanted: int | Literal["auto"]
    ) -> tuple[ChainState, Info]:
        if state.adapting:
            state = self._reference.learn(state)
            if (scales := self._reference.series_scales(state.values)) is not None:
                state = state.tuned(self._stretching.learned(state.tuning, state["states"], scales))
        likelihood, slowness = self.place(state)  # It reads nothing that moves.
        step = StepSize.of(state.tuning, _KEY)
        size = math.exp(step.log_size)
        scheme = self._scheme
        mean = _steps_worth_taking(slowness, size, scheme.most) if wanted == "auto" else wanted
        jittered, steps, test = step.jittered(rng, mean, scheme.jitter)
        if scheme.halved and rng.random() < scheme.halved:
            jittered /= 2
        chance = self.trajectory.run(rng, *schedule(jittered, steps, in_pairs=scheme.in_pairs))
        if test < chance:
            states, weights = self.trajectory.values()
            changes = {"states": states}
            if weights.size:
                changes["weights"] = self._used.written(weights, state["weights"])
            stretching = self._stretching if self._stretches else None
            for rider in (self._reference.own, likelihood.rider, stretching):
                changes |= rider.changes() if rider else {}
            state = state.updated(changes)
            if stretching and state.adapting:
                state = state.tuned(stretching.weighed(state.tuning))
            if likelihood.latents is not None:
                state = state.updated(likelihood.latents(rng, state.values))
        if state.adapting and likelihood.rider:
            state = state.tuned(likelihood.rider.learned(state.tuning, 0.03))
        if state.adapting:
            work_done = work.counted(state.tuning, _KEY, steps)
            state = state.tuned({_KEY: step.after(chance)} | work_done)
        return state, {"acceptance": chance, "steps": steps, "step_size": size}


def _steps_worth_taking(slowness: float, size: float, most: int) -> float:
    """The other blocks cost as much as many steps, so a short trajectory may as well be longer.

    Beyond that the noises and hyperparameters, which it holds, are what a fit waits for.
    """
    return min(max(_TURN * slowness / size, min(_CHEAP_TIME / size, _CHEAP_STEPS)), most)

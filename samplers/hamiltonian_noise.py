"""The Gibbs block that moves every state's two noises along one trajectory."""

import math
from collections.abc import Collection
from typing import Literal, cast

import attrs
import numpy as np
from numpy.random import Generator
from scipy.linalg import cho_factor, cho_solve

from gpssm.framework._matrices import cholesky, inverse
from gpssm.framework.arrays import Array, Values, plain
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import DirectIndicators
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.surfaces import GaussianResponses, WeightedDynamics
from gpssm.samplers.dynamics_blocks import check_steps_or_auto
from gpssm.samplers.leapfrog import StepSize, trajectory
from gpssm.samplers.noise_shares import is_worth_running, with_shares
from gpssm.samplers.noise_target import NoiseTarget
from gpssm.samplers.reference import Reference, need_of_dynamics, need_of_series

_STEP, _SDS, _WEIGHTS = "noise trajectory", "noise trajectory:sds", "noise trajectory:weights"
_TURN, _MOST_STEPS = 2.5, 100


@attrs.frozen(kw_only=True)
class HamiltonianNoiseBlock(GibbsBlock):
    """Hamiltonian Monte Carlo on the sds of both noises, with the states and the weights.

    Where each state has one indicator, the data barely tell its two noises apart. A trajectory
    follows all these ridges at once, so it suits many states, for which the guided move is slow.

    Attributes:
        steps: The mean number of leapfrog steps. `"auto"` takes enough to cross the longest ridge.
        frugal: Whether to run seldom where every state's measurement noise is the larger one.
    """

    steps: int | Literal["auto"] = attrs.field(
        default="auto", converter=plain, validator=check_steps_or_auto
    )
    frugal: bool = attrs.field(default=False, converter=plain)

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        """The dynamic noise. Whatever else it changes needs a block of its own too."""
        return model.noise.names

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def unmet_need(self, model: StateSpaceModel) -> str | None:
        part = model.measurement
        if need := need_of_series(model) or need_of_dynamics(model):
            return need
        is_direct = part.offers(GaussianResponses) and part.offers(DirectIndicators)
        if not is_direct or cast(DirectIndicators, part).direct_loadings() is None:
            return "It needs one continuous indicator for each state, with an error of its own."
        is_shared = cast(WeightedDynamics, model.dynamics).weights_scale_with_noise()
        is_free = {"weights", "dynamic_cov"} <= set(model.unknowns) and model.initial_moments[
            1
        ].any()
        if not (is_shared and is_free):
            return "It needs one equation for all states, and no fixed noise or first state."
        return None

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        stepper = Reference.of(model, data, state).stepper(_Stepper, state)
        if state.adapting:
            state = with_shares(state, *stepper.target.sds(state.values))
        if self.frugal and not is_worth_running(rng, state, for_large_errors=False):
            return state, {}
        return stepper.step(rng, state, self.steps)


class _Stepper:
    """The mass reads the hyperparameters, the correlations and the tuning: nothing that moves."""

    def __init__(self, model: StateSpaceModel, data: Observations, state: ChainState) -> None:
        self._reference = Reference.of(model, data, state)
        self.target = NoiseTarget(model, data, self._reference, state.values)
        scales = np.tile(model.layout.state_spread.scales, 2)
        self._first = np.array([scales / 3, scales**2 / 100, 10 * len(data) / scales**2])

    def place(self, state: ChainState) -> Array:
        """Stand at the chain's values. The centre of Z is what warm-up's mean f implies."""
        used, tuning = self.target.used, state.tuning
        directions = used.of(self._reference.read(tuning).directions)[0]
        self._strong = directions * used.read(state.values)[1][0]  # B, with ΦᵀΦ about BᵀB for Z.
        self._solved = self._strong
        if len(directions):
            inner = np.eye(len(directions)) + self._strong @ self._strong.T
            self._solved = cho_solve(cho_factor(inner), self._strong)
        mean = _mean_weights(tuning, state["weights"])[:, used.columns]
        return self.target.hold(state.values, mean @ directions.T @ self._solved)

    def step(
        self, rng: Generator, state: ChainState, wanted: int | Literal["auto"]
    ) -> tuple[ChainState, Info]:
        if state.adapting:
            state = self._reference.learn(state)
        target, start = self.target, self.place(state)
        step, record = StepSize.of(state.tuning, _STEP), state.tuning.get(_SDS, self._first)
        _, variances, masses = record

        def velocity(momentum: Array) -> Array:
            found = momentum.copy()
            found[: len(masses)] /= masses
            zeta = target.parts(found)[2]
            zeta[:] = target.correlations @ (zeta - zeta @ self._strong.T @ self._solved)
            return found

        momentum = rng.standard_normal(len(start))
        momentum[: len(masses)] *= np.sqrt(masses)
        zeta = target.parts(momentum)[2]
        zeta += rng.standard_normal((len(zeta), len(self._strong))) @ self._strong
        zeta[:] = cholesky(inverse(target.correlations)) @ zeta
        size = math.exp(step.log_size)
        needed = _TURN * math.sqrt(max((variances * masses).max(), 1)) / size
        mean = min(needed, _MOST_STEPS) if wanted == "auto" else wanted
        jittered, steps, test = step.jittered(rng, mean, 0.6)
        end, chance = trajectory(target, velocity, start, momentum, jittered, steps)
        if test < chance:
            changes = target.changes(end, state.values)
            for noise in target.noises:
                changes |= noise.draw_mixing(rng, changes[noise.name])
            state = state.updated(changes)
        if state.adapting:
            learned = self._learned(state, end if test < chance else start, record, step.calls)
            state = state.tuned({**learned, _STEP: step.after(chance)})
        return state, {"acceptance": chance, "steps": steps, "step_size": size}

    def _learned(self, state: ChainState, point: Array, record: Array, calls: float) -> Values:
        """The sds' means and variances, and as their masses their mean squared gradients."""
        (means, variances, masses), rate = record, max(3 / (calls + 12), 0.01)
        gaps = np.abs(point[: len(means)]) - means
        squares = np.minimum(np.square(self.target(point)[1][: len(means)]), 10 * masses)
        weights = state["weights"] * self._reference.dynamics.weight_sds(state.values)
        mean = _mean_weights(state.tuning, weights)
        return {
            _SDS: record + rate * np.array([gaps, gaps**2 - variances, squares - masses]),
            _WEIGHTS: mean + (0.05 if mean.any() else 1) * (weights - mean),
        }


def _mean_weights(tuning: Values, like: Array) -> Array:
    mean = tuning.get(_WEIGHTS)
    return mean if mean is not None and mean.shape == like.shape else np.zeros_like(like)

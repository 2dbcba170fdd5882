"""The Gibbs block that moves all states and weights together."""

import math
from collections.abc import Collection
from typing import Literal, cast

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework import work
from gpssm.framework.arrays import plain
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import GaussianInformation
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.surfaces import GaussianResponses, SmoothLikelihood
from gpssm.samplers._hamiltonian import Trajectory
from gpssm.samplers.dynamics_blocks import check_steps_or_auto
from gpssm.samplers.leapfrog import StepSize
from gpssm.samplers.reference import Reference, WeightsInUse, need_of_dynamics

_KEY = "hamiltonian"
_TURN = 1.5  # Times `slowness`: about a quarter of a period of the slowest direction.
_CHEAP_TIME = 8.0
_PINNED = 3.0
_CHEAP_STEPS, _MOST_STEPS = 50, 200


@attrs.frozen(kw_only=True)
class HamiltonianBlock(GibbsBlock):
    """Hamiltonian Monte Carlo on all states and weights, given the noises and hyperparameters.

    Where the dynamic noise is small, the states and the weights pin each other, and can only move
    together. Where series differ, their deviations move too, and so do the sizes and the
    lengthscales of those. Warm-up learns the masses and the step.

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
        self._surface = surface

    def place(self, state: ChainState) -> tuple[SmoothLikelihood, float]:
        """Stand at the chain's values. Also returns about one over the lowest frequency there."""
        values, reference = state.values, self._reference
        if self._responses is None:
            likelihood = SmoothLikelihood(self._measurement.information(self._data, values))
        else:
            likelihood = self._responses.smooth(values)
        moments, directions, _ = reference.read(state.tuning)
        directions = self._used.of(directions)
        self.trajectory.place(
            values["states"],
            *self._used.read(values),
            values["dynamic_cov"],
            likelihood.information,
            likelihood.rest,
        )
        if (scales := reference.noise_scales(values)) is not None:
            self.trajectory.scale_noise(scales)
        slowness = self.trajectory.weigh(
            moments.slopes, moments.slope_covariances, directions, likelihood.curvature
        )
        if reference.own:
            reference.own.place(values)
            paths, precisions = reference.paths(state.tuning), reference.precisions(values)
            of_own = reference.own.weigh(state.tuning, paths, self._surface, precisions)
            # Unless the paths pin them, the deviations' own block moves their sizes for less.
            slowness = max(slowness, of_own * min(self.trajectory.pinning / _PINNED, 1))
        return likelihood, slowness

    def step(
        self, rng: Generator, state: ChainState, wanted: int | Literal["auto"]
    ) -> tuple[ChainState, Info]:
        if state.adapting:
            state = self._reference.learn(state)
        likelihood, slowness = self.place(state)  # It reads nothing that moves.
        step = StepSize.of(state.tuning, _KEY)
        size = math.exp(step.log_size)
        mean = _steps_worth_taking(slowness, size) if wanted == "auto" else wanted
        jittered, steps, test = step.jittered(rng, mean, 0.8)
        chance = self.trajectory.run(rng, jittered, steps)
        if test < chance:
            states, weights = self.trajectory.values()
            changes = {"states": states}
            if weights.size:
                changes["weights"] = self._used.written(weights, state["weights"])
            own = self._reference.own
            state = state.updated(changes | (own.changes() if own else {}))
            if likelihood.latents is not None:
                state = state.updated(likelihood.latents(rng, state.values))
        if state.adapting:
            work_done = work.counted(state.tuning, _KEY, steps)
            state = state.tuned({_KEY: step.after(chance)} | work_done)
        return state, {"acceptance": chance, "steps": steps, "step_size": size}


def _steps_worth_taking(slowness: float, size: float) -> float:
    """The other blocks cost as much as many steps, so a short trajectory may as well be longer.

    Beyond that the noises and hyperparameters, which it holds, are what a fit waits for.
    """
    return min(max(_TURN * slowness / size, min(_CHEAP_TIME / size, _CHEAP_STEPS)), _MOST_STEPS)

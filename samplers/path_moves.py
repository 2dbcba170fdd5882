"""Metropolis moves of whole state paths, with the weights and both noises integrated out.

A sweep changes the states one time point after another, given the noises and the loadings. It
is slow along directions in which all of these must change together. Each move here follows one.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Collection
from typing import Any, ClassVar, NamedTuple, TypeAlias, cast

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Values, plain
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import ConjugateNoise, Rescalable
from gpssm.framework.random_walk import NUMERICAL_FAILURES, RandomWalk, acceptance_probability
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers.collapsed import Collapsed, Solved
from gpssm.samplers.dynamics_blocks import check_steps

Transform: TypeAlias = Callable[[Array], tuple[dict[str, Array], float]]
"""From the size of a move to the values that it changes, and its log Jacobian."""


class _PathMove(GibbsBlock):
    __slots__ = ()

    def _applies(self, model: StateSpaceModel) -> bool:
        return model.measurement.offers(Rescalable) and bool(self._states_moved(model))

    def _states_moved(self, model: StateSpaceModel) -> tuple[int, ...]:
        return cast(Rescalable, model.measurement).rescalable_states()

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return ("states",) if self._applies(model) else ()

    def integrates_out(self, model: StateSpaceModel) -> Collection[str]:
        return Collapsed(model).integrated if model.conjugate else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()


def _rescaled(
    measurement: Rescalable, values: Values, factors: dict[int, float]
) -> tuple[dict[str, Array], float]:
    """Paths times their factors and free loadings divided by them, with the log Jacobian."""
    changes, log_jacobian = {"states": values["states"].copy()}, 0.0
    for state, factor in factors.items():
        changes["states"][:, state] *= factor
        loadings, term = measurement.rescaled({**values, **changes}, state, factor)
        changes |= loadings
        log_jacobian += term + len(changes["states"]) * math.log(abs(factor))
    return changes, log_jacobian


@attrs.frozen(kw_only=True)
class SignFlipBlock(_PathMove):
    """Proposes to negate a state's path and its free loadings, which leaves a mirror mode.

    The cheap measurement part of the ratio is tested first (delayed acceptance), so that a chain
    in the right mode rarely pays for the dynamics. A `DynamicsBlock` must follow.

    Attributes:
        warmup_only: Whether to stop when warm-up ends. Otherwise it goes on at one iteration in
            ten, chosen at random.
    """

    warmup_only: bool = attrs.field(default=False, converter=plain)

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        if not state.adapting and rng.random() > 0.1:
            return state, {"flips": 0}
        measurement = cast(Rescalable, model.measurement)
        marginal, flips = measurement.marginal(rng, data, state.values), 0
        here = marginal.log_density(state.values) + model.log_initial(data, state["states"])
        for index in self._states_moved(model):
            changes, _ = _rescaled(measurement, state.values, {index: -1.0})
            flipped = state.updated(changes)
            there = marginal.log_density(flipped.values) + model.log_initial(
                data, flipped["states"]
            )
            if not rng.random() < acceptance_probability(there - here):
                continue
            try:
                flipped, log_ratio = _dynamics_ratio(rng, model, data, state, flipped)
            except NUMERICAL_FAILURES:
                continue
            if rng.random() < acceptance_probability(log_ratio):
                state, here, flips = flipped, there, flips + 1
        return state.updated(marginal.draw_noise(rng, state.values)), {"flips": flips}


def _dynamics_ratio(
    rng: Generator,
    model: StateSpaceModel,
    data: Observations,
    state: ChainState,
    flipped: ChainState,
) -> tuple[ChainState, float]:
    """The proposal in full, and the dynamics' part of its log acceptance ratio."""
    if model.conjugate:
        collapsed = Collapsed.of(model, state)
        before, after = (
            collapsed.current(data, s)[1].log_evidence(s.values) for s in (state, flipped)
        )
        return flipped, after - before
    if state.adapting:
        # f cannot be integrated out, so fit it afresh to both paths. Warm-up need not be exact.
        signs = np.sign((state["states"] * flipped["states"]).sum(axis=0))
        if "dynamic_cov" in model.unknowns:
            flipped = flipped.updated(dynamic_cov=state["dynamic_cov"] * np.outer(signs, signs))
        state, flipped = (
            s.updated(model.dynamics.start(rng, *model.transitions(data, s["states"]), s.values))
            for s in (state, flipped)
        )
    return flipped, model.log_transitions(data, flipped.values) - model.log_transitions(
        data, state.values
    )


class _Drift(NamedTuple):
    """How far the other blocks go along a move's direction in one iteration of warm-up."""

    log_sizes: Any
    """Where the move left each state; None before it first ran."""
    squared_jumps: Any

    def after(self, log_sizes: Array) -> "_Drift":
        if self.log_sizes is None:
            return self
        jumps = np.minimum((log_sizes - self.log_sizes) ** 2, 10 * self.squared_jumps)
        return _Drift(log_sizes, self.squared_jumps + 0.05 * (jumps - self.squared_jumps))


@attrs.frozen(kw_only=True)
class _PathWalk(_PathMove):
    """A random walk on a group of maps of the paths, with one number for each state.

    Attributes:
        steps: Metropolis steps in one iteration. The block reports how many it `tried` and
            `accepted`.
        frugal: Whether to run at fewer iterations where warm-up shows that the move gains little.
    """

    steps: int = attrs.field(default=2, converter=plain, validator=check_steps)
    frugal: bool = attrs.field(default=False, converter=plain)
    _key: ClassVar[str]

    @abstractmethod
    def _transform(
        self, model: StateSpaceModel, data: Observations, values: Values
    ) -> Transform: ...

    @abstractmethod
    def _stretched(self, model: StateSpaceModel, data: Observations, values: Values) -> Array:
        """What the move multiplies by c, as (rows, states moved)."""

    def _applies(self, model: StateSpaceModel) -> bool:
        has_free_start = bool(model.initial_moments[1].any())
        return has_free_start and model.conjugate is not None and super()._applies(model)

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        size = len(self._states_moved(model))
        walk = RandomWalk(state, self._key, size, first_step=0.2, acceptance=0.234 + 0.2 / size)
        if not self.frugal:
            return self._walk(rng, model, data, state, walk)
        key, first = f"{self._key}:drift", _Drift(None, np.full(size, 1 / len(data)))
        drift = _Drift(*state.tuning.get(key, first))
        info: Info = {"tried": 0, "accepted": 0}
        if state.adapting:
            drift = drift.after(self._log_sizes(model, data, state.values))
        if rng.random() < _share_worth_running(walk, drift, state.adapting):
            state, info = self._walk(rng, model, data, state, walk)
        if state.adapting:
            drift = drift._replace(log_sizes=self._log_sizes(model, data, state.values))
            state = state.tuned({key: np.array(drift)})
        return state, info

    def _log_sizes(self, model: StateSpaceModel, data: Observations, values: Values) -> Array:
        stretched = self._stretched(model, data, values)
        return np.asarray(0.5 * np.log(np.vecdot(stretched.T, stretched.T) + 1e-300))

    def _walk(
        self,
        rng: Generator,
        model: StateSpaceModel,
        data: Observations,
        state: ChainState,
        walk: RandomWalk,
    ) -> tuple[ChainState, Info]:
        collapsed, start = Collapsed.of(model, state), state.values
        marginal = cast(Rescalable, model.measurement).marginal(rng, data, start)
        transform = self._transform(model, data, start)

        def log_density(values: Values, solved: Solved) -> float:
            paths = model.log_initial(data, values["states"]) + solved[1].log_evidence(values)
            return paths + marginal.log_density(values)

        def target(point: Array) -> tuple[float, tuple[Values, Solved]]:
            changes, log_jacobian = transform(point)
            values = {**start, **changes}
            solved = collapsed.at(data, values)
            return log_jacobian + log_density(values, solved), (changes, solved)

        point, solved = np.zeros(len(walk.variances)), collapsed.current(data, state)
        current: tuple[float, tuple[Values, Solved]] = log_density(start, solved), ({}, solved)
        _, (changes, solved), rate = walk.run(rng, point, current, target, self.steps)
        state = collapsed.hand_on(data, state.updated(changes), solved)
        state = state.updated(marginal.draw_noise(rng, state.values))
        return walk.stored(state), {"tried": self.steps, "accepted": rate * self.steps}


def _share_worth_running(walk: RandomWalk, drift: _Drift, adapting: bool) -> float:
    """A move costs about as much as the rest of an iteration, so it must step much further to pay.

    A higher bar would strand chains whose noise drifts towards zero only after warm-up.
    The share depends on what warm-up learned and not on the current values, so it keeps the
    posterior invariant.
    """
    if walk.steps_learned_from < 60:
        return 1.0
    pairs = zip(walk.variances, drift.squared_jumps.tolist(), strict=True)
    gain = max(variance / (5 * others + 1e-100) for variance, others in pairs)
    return float(max(min(gain, 1.0) ** 6, 0.25 if adapting else 0.05))


@attrs.frozen(kw_only=True)
class ScaleBlock(_PathWalk):
    """Multiplies each state's path by c and its free loadings by 1 / c.

    Only the anchor pins a state's scale, and other blocks change it slowly.
    A `DynamicsBlock` must follow.
    """

    _key = "scale"

    def _stretched(self, model: StateSpaceModel, data: Observations, values: Values) -> Array:
        return values["states"].take(self._states_moved(model), axis=1)

    def _transform(self, model: StateSpaceModel, data: Observations, values: Values) -> Transform:
        measurement, states = cast(Rescalable, model.measurement), self._states_moved(model)
        return lambda logs: _rescaled(
            measurement, values, dict(zip(states, map(math.exp, logs.tolist()), strict=True))
        )


@attrs.frozen(kw_only=True)
class NoiseSplitBlock(_PathWalk):
    """Multiplies each state's distance from its anchor by c.

    This trades measurement noise for dynamic noise in one step, which other blocks do slowly
    when the measurement noise may be small. A `DynamicsBlock` must follow.
    """

    _key = "noise split"

    def _states_moved(self, model: StateSpaceModel) -> tuple[int, ...]:
        measurement = model.measurement
        names = (
            cast(ConjugateNoise, measurement).noise_names()
            if measurement.offers(ConjugateNoise)
            else ()
        )
        return tuple(range(len(model.layout.states))) if set(names) & set(model.unknowns) else ()

    def _stretched(self, model: StateSpaceModel, data: Observations, values: Values) -> Array:
        anchors = cast(Rescalable, model.measurement).anchor_paths(data, values)
        return np.where(np.isnan(anchors), 0.0, values["states"] - anchors)

    def _transform(self, model: StateSpaceModel, data: Observations, values: Values) -> Transform:
        distances = self._stretched(model, data, values)
        counts = (distances != 0).sum(axis=0)
        return lambda logs: (
            {"states": values["states"] + distances * np.expm1(logs)},
            float(counts @ logs),
        )

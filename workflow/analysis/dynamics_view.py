"""The dynamics over lines and planes of states: where the states lie, and f there."""

from functools import cached_property
from typing import Any

import numpy as np

from gpssm.analysis.equilibria import Equilibria, find_equilibria, held_inputs
from gpssm.analysis.support import data_support, spread_of, state_cloud
from gpssm.analysis.transition import f_at
from gpssm.framework.arrays import Array
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws

_MOST_TRANSITIONS = 4000
_LONGEST_PATH = 150


class DynamicsView:
    """The dynamics of a fit at one value of each covariate.

    A column is a position among the inputs of f: the states, then the states a step earlier.
    """

    def __init__(self, run: Run, covariates: Any = None) -> None:
        self.run, self.covariates = run, covariates
        self.model = self.run.model
        self.size, self.lags = len(self.run.states), self.model.dynamics.lags
        held = held_inputs(run, np.zeros(self.size), covariates)
        self.covariate_inputs = held[self.size * self.lags :]

    @property
    def has_plane(self) -> bool:
        """Whether f reads at least two values of states."""
        return self.size * self.lags > 1

    @cached_property
    def cloud(self) -> Array:
        """(n, states), pooled over draws and times."""
        return state_cloud(self.run)

    @cached_property
    def equilibria(self) -> Equilibria:
        """Those of the whole system, as `fit.equilibria` gives them."""
        return find_equilibria(self.run, covariates=self.covariates)

    @cached_property
    def moves(self) -> tuple[Array, Array]:
        """Sampled values (n, states × lags) of the states, and where their own draw's f leads."""
        starts: list[Array] = []
        ends = []
        for values in pick_draws(self.run.draws, 40):
            inputs = self.model.transitions(self.run.data, values["states"])[0]
            stride = max(1, 40 * len(inputs) // _MOST_TRANSITIONS)
            inputs = inputs[len(starts) % stride :: stride].copy()
            inputs[:, self.size * self.lags :] = self.covariate_inputs
            starts.append(inputs[:, : self.size * self.lags])
            ends.append(self.model.dynamics.transition(inputs, values))
        return np.vstack(starts), np.vstack(ends)

    def axis(self, column: int, count: int) -> Array:
        """An even grid over the states' range, with a margin."""
        low, high = np.quantile(self.cloud[:, column % self.size], [0.002, 0.998])
        margin = 0.12 * (high - low) or 1.0
        return np.linspace(low - margin, high + margin, count)

    def grid(self, plane: tuple[int, int], count: int) -> tuple[Array, Array, Array]:
        """Both axes, and their (count², 2) points with the first axis running fastest."""
        x, y = self.axis(plane[0], count), self.axis(plane[1], count)
        return x, y, np.column_stack([each.ravel() for each in np.meshgrid(x, y)])

    def completed(self, plane: tuple[int, int], points: Array, *, follow: bool) -> Array:
        """Points of a plane as (n, states × lags).

        The other states stand at their medians, or with `follow` at their regression on the
        plane, so that the cut passes through the data. Lags off the plane repeat the later value.
        """
        if self.size == 1:
            return np.column_stack([points[:, 1], *[points[:, 0]] * (self.lags - 1)])
        full = np.tile(np.median(self.cloud, axis=0), (len(points), 1))
        if follow:
            mean = self.cloud.mean(axis=0)
            centred = self.cloud - mean
            slopes = np.linalg.lstsq(centred[:, plane], centred, rcond=None)[0]
            full = mean + (points - mean[list(plane)]) @ slopes
        full[:, plane] = points
        return np.tile(full, self.lags)

    def support(self, plane: tuple[int, int], points: Array) -> Array:
        """How well the data cover these points of a plane, from 0 to 1."""
        if self.size == 1:
            full = self.completed(plane, points, follow=False)
            return data_support(self.run, full, range(self.lags), self.covariates)
        return data_support(self.run, points, plane, self.covariates)

    def transition(self, points: Array, draws: int = 100) -> Array:
        """Draws of f, as (draws, points, states)."""
        return f_at(self.run, self.run.inputs(points, self.covariates), draws)

    def sample(self, plane: tuple[int, int]) -> Array:
        """A few hundred sampled points of a plane."""
        starts = self.moves[0]
        return starts[np.random.default_rng(0).permutation(len(starts))[:400]][:, plane]

    def paths(self, plane: tuple[int, int], count: int) -> list[Array]:
        """Stretches (steps, 2) of sampled states, from different draws and series."""
        data, paths = self.run.data, []
        usable = np.flatnonzero(data.lengths > (self.size == 1))
        stretches = usable[np.linspace(0, len(usable) - 1, count).round().astype(int)]
        for values, stretch in zip(pick_draws(self.run.draws, count), stretches, strict=False):
            start = data.starts[stretch]
            states = values["states"][start:][: min(data.lengths[stretch], _LONGEST_PATH)]
            lagged = np.column_stack([states[1:, 0], states[:-1, 0]]) if self.size == 1 else states
            paths.append(lagged[:, plane])
        return paths


def expected_steps(view: DynamicsView, plane: tuple[int, int], points: Array) -> Array:
    """(points, 2): exact where the plane is the whole state space, and else a local average."""
    if view.size * view.lags == 2:
        starts = view.completed(plane, points, follow=False)
        return _steps(starts, view.transition(starts).mean(axis=0))[:, plane]
    starts, ends = view.moves
    width = 0.25 * spread_of(starts[:, plane])
    distances = (((points[:, None] - starts[:, plane]) / width) ** 2).sum(axis=-1)
    weights = np.exp(-0.5 * (distances - distances.min(axis=1, keepdims=True)))
    return np.asarray(weights @ _steps(starts, ends)[:, plane] / weights.sum(axis=1, keepdims=True))


def _steps(starts: Array, ends: Array) -> Array:
    """The change in the states at every lag: each earlier value takes the next one's place."""
    return np.asarray(np.hstack([ends, starts])[:, : starts.shape[1]] - starts)


def strongest_influence(view: DynamicsView, state: int) -> int:
    """The other state whose range moves this one's f most, on average over the data."""
    sample = view.cloud[:: 1 + len(view.cloud) // 50]
    others = [other for other in range(view.size) if other != state]
    points = np.tile(sample, (len(others), 2, 1, 1))
    for block, other in zip(points, others, strict=True):
        block[..., other] = np.quantile(view.cloud[:, other], [[0.1], [0.9]])
    means = view.transition(points.reshape(-1, view.size), 20).mean(axis=0)
    low, high = means[:, state].reshape(len(others), 2, -1).transpose(1, 0, 2)
    return others[int(np.abs(high - low).mean(axis=1).argmax())]

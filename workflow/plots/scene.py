"""What the plots of the dynamics have in common: where the states lie, and f there."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gpssm.analysis.equilibria import Equilibria, find_equilibria
from gpssm.analysis.support import data_support, state_cloud
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.plots.canvas import chosen, shared_work
from gpssm.plots.labels import numeral, short, short_names
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run

_MOST_TRANSITIONS = 4000


def scene_of(fit: FitLike | Run, covariates: Any = None) -> "Scene":
    """The scene at these covariate values. The plots of one batch share it."""
    run, shared = run_of(fit), shared_work.get()
    if shared is None:
        return Scene(run, covariates)
    key = (id(run), repr(covariates))
    if key not in shared:
        shared[key] = Scene(run, covariates)
    scene: Scene = shared[key]
    return scene


class Scene:
    """The dynamics of a fit at one value of each covariate.

    A column is a position among the inputs of f: the states, then the states a step earlier.
    """

    def __init__(self, run: Run, covariates: Any = None) -> None:
        self.run, self.covariates = run, covariates
        self.model = self.run.model
        self.size, self.lags = len(self.run.states), self.model.dynamics.lags
        self.names = short_names(self.run.states)
        inputs = self.run.inputs(np.zeros((1, self.size)), covariates)
        if len(inputs) > 1:
            raise InputError("A plot holds each covariate at one value. Give one number for each.")
        self._covariate_inputs = inputs[0, self.size * self.lags :]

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
        for chain, draw in self.run.spread(40):
            values = self.run.values(chain, draw)
            inputs = self.model.transitions(self.run.data, values["states"])[0]
            stride = max(1, 40 * len(inputs) // _MOST_TRANSITIONS)
            inputs = inputs[len(starts) % stride :: stride].copy()
            inputs[:, self.size * self.lags :] = self._covariate_inputs
            starts.append(inputs[:, : self.size * self.lags])
            ends.append(self.model.dynamics.transition(inputs, values))
        return np.vstack(starts), np.vstack(ends)

    def plane(self, states: Any = None) -> tuple[int, int]:
        """The columns on the two axes. One state is set against its own earlier value."""
        positions = chosen(states, self.run.states, "state")
        if self.size == 1:
            return 1, 0
        if states is not None and len(positions) != 2:
            raise InputError(f"states is {states!r}. Name the two states to put on the axes.")
        return positions[0], positions[1]

    def name(self, column: int) -> str:
        """An axis label."""
        lag, state = divmod(column, self.size)
        return self.names[state] + (", a step earlier" if lag else "")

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
            return data_support(self.run, full, covariates=self.covariates)
        names = [self.run.states[column] for column in plane]
        return data_support(self.run, points, states=names, covariates=self.covariates)

    def transition(self, points: Array, draws: int = 100) -> Array:
        """Draws of f, as (draws, points, states)."""
        inputs, dynamics = self.run.inputs(points, self.covariates), self.model.dynamics
        picks = self.run.spread(draws)
        return np.stack([dynamics.transition(inputs, self.run.values(*pick)) for pick in picks])

    def sample(self, plane: tuple[int, int]) -> Array:
        """A few hundred sampled points of a plane."""
        starts = self.moves[0]
        return starts[np.random.default_rng(0).permutation(len(starts))[:400]][:, plane]

    def paths(self, plane: tuple[int, int], count: int, longest: int = 150) -> list[Array]:
        """Stretches (steps, 2) of sampled states, from different draws and series."""
        data, paths = self.run.data, []
        usable = np.flatnonzero(data.lengths > (self.size == 1))
        stretches = usable[np.linspace(0, len(usable) - 1, count).round().astype(int)]
        for pick, stretch in zip(self.run.spread(count), stretches, strict=False):
            start = data.starts[stretch]
            states = self.run.values(*pick)["states"][start:][: min(data.lengths[stretch], longest)]
            lagged = np.column_stack([states[1:, 0], states[:-1, 0]]) if self.size == 1 else states
            paths.append(lagged[:, plane])
        return paths

    def note(self, *clauses: str) -> str:
        """One line on what is held fixed: the clauses given, and then the covariates."""
        names, held = self.model.dynamics_covariates, list(filter(None, clauses))
        columns = self.model.layout.covariate_columns(names)
        scaling = self.run.scaling
        values = self._covariate_inputs[: len(names)] * scaling.covariate_sds[columns]
        values += scaling.covariate_means[columns]
        values[np.abs(values) < 1e-12 * scaling.covariate_sds[columns]] = 0.0
        given = self.covariates
        for name, value in list(zip(names, values, strict=True))[:4]:
            is_mean = given is None or (isinstance(given, Mapping) and name not in given)
            held.append(f"{short(name)} = {numeral(value)}" + (" (its mean)" if is_mean else ""))
        return "; ".join(held + ["…"] * (len(names) > 4))

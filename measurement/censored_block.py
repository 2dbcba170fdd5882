"""The Gibbs block that moves the states where an indicator is censored, and y* with them.

Where y* has little error, it and the states hold each other in place, although the data say only
on which side of a bound they lie.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple, cast

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtri_exp

from gpssm.framework._matrices import inverse
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.whitened_errors import WhitenedErrors
from gpssm.measurement.censored import Censored, sides_of
from gpssm.measurement.equations import LATENTS

_OVERRELAXATION = -0.7  # Along a censored stretch, plain draws would only diffuse.


@attrs.frozen
class CensoredStatesBlock(GibbsBlock):
    """Metropolis steps on each state in the censored rows, with the errors of y* held.

    The proposal keeps the state's conditional under a secant of f, cut off where some y* would
    cross its bound. For linear dynamics it is always accepted.
    """

    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return ("states", LATENTS)

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        cells = state.remember("censored cells", (model, data), lambda: _cells(model, data))
        if not cells.sides.any():
            return state, {}
        path = _Path(model, data, cells, state.values)
        period, shares = model.dynamics.lags + 1, []
        for column in range(path.states.shape[1]):
            censored = path.censored_rows(column)
            for offset in range(period):
                if len(rows := censored[censored % period == offset]):
                    shares.append(path.move(rng, column, rows, offset))
        info = {"acceptance": sum(shares) / len(shares)} if shares else {}
        return state.updated({"states": path.states, LATENTS: path.latents}), info


class _Cells(NamedTuple):
    sides: Array
    """(rows, indicators with a y*): −1 at a floor, 1 at a ceiling, and otherwise 0."""
    bounds: Array
    """The same shape: y, which in those cells is the bound."""
    others: Observations
    """The data without those cells."""


def _cells(model: StateSpaceModel, data: Observations) -> _Cells:
    equations, items, *_ = cast(Any, model.measurement)._bound
    sides = np.zeros(data.y.shape)
    for item in items:
        if isinstance(item.family, Censored):
            sides[:, item.column] = sides_of(data.y[:, item.column], *item.family.bounds)
    columns, others = (
        equations.latent_columns,
        attrs.evolve(data, y=np.where(sides, np.nan, data.y)),
    )
    return _Cells(sides[:, columns], data.y[:, columns], others)


class _Path:
    """Copies of the states and y*, which change in place."""

    def __init__(
        self, model: StateSpaceModel, data: Observations, cells: _Cells, values: Values
    ) -> None:
        equations = cast(Any, model.measurement)._bound.equations
        self.states, self.latents = values["states"].copy(), values[LATENTS].copy()
        self._cells, self._loadings = cells, values["loadings"][equations.latent_columns]
        precisions, patterns, shifts = equations.information(cells.others, values)
        self._precisions, self._shifts = precisions[patterns], np.array(shifts)
        (mean, cov), first = model.initial_moments, data.positions < model.dynamics.lags
        self._is_free = ~first | bool(cov[0, 0])
        if cov[0, 0]:
            self._precisions[first] += inverse(cov)
            self._shifts[first] += inverse(cov) @ mean
        self._targets, self._period = model.target_rows(data), model.dynamics.lags + 1
        self._sds = np.sqrt(values["dynamic_cov"].diagonal())
        self._errors_of = WhitenedErrors(model, data, values)
        self._errors = self._errors_of(self.states)

    def censored_rows(self, column: int) -> Indices:
        """Those in which some censored y* depends on this state."""
        touched = np.abs(self._cells.sides) @ np.abs(self._loadings[:, column])
        return np.flatnonzero((touched > 0) & self._is_free)

    def _errors_with(self, column: int, rows: Indices, values: Array) -> Array:
        states = self.states.copy()
        states[rows, column] = values
        return self._errors_of(states)

    def _room(self, column: int, rows: Indices) -> tuple[Array, Array]:
        """The lowest and highest values of the state that keep every y* beyond its bound."""
        loadings = self._loadings[:, column]
        directions = self._cells.sides[rows] * loadings
        gaps = (self._cells.bounds[rows] - self.latents[rows]) / np.where(loadings, loadings, 1.0)
        walls = self.states[rows, column, None] + gaps
        lowest = np.where(directions > 0, walls, -np.inf).max(axis=1)
        return lowest, np.where(directions < 0, walls, np.inf).min(axis=1)

    def move(self, rng: Generator, column: int, rows: Indices, offset: int) -> float:
        """One step in these rows, which share no transition. Returns the share that moved."""
        states, count, width = self.states, len(self.states), self._sds[column]
        owners = self._targets - (self._targets - offset) % self._period

        def summed(products: Array) -> Array:
            return np.asarray(np.bincount(owners, products.sum(axis=1), count)[rows], dtype=float)

        # The secant must not depend on the values that move, so it lies at their neighbours'.
        old, (lowest, highest) = states[rows, column], self._room(column, rows)
        beside = np.pad(states[:, column], 1)
        centres = np.clip((beside[rows] + beside[rows + 2]) / 2, lowest, highest)
        below, above = (self._errors_with(column, rows, centres + h) for h in (-width, width))
        middle, slopes = (above + below) / 2, (above - below) / (2 * width)
        curvatures, gradients = summed(slopes * slopes), summed(slopes * middle)
        known = self._precisions[rows, column]
        pulls = self._shifts[rows, column] - (known * states[rows]).sum(axis=1)
        pulls += known[:, column] * (old - centres) - gradients
        precisions = curvatures + known[:, column]
        means, sds = centres + pulls / precisions, precisions**-0.5
        new = _truncated_step(rng, old, means, sds, lowest, highest)

        errors = self._errors_with(column, rows, new)
        expected = (new - old) * (gradients + curvatures * ((new + old) / 2 - centres))
        surprise = summed(errors * errors - self._errors * self._errors) / 2 - expected
        accepted = (
            (rng.standard_exponential(len(rows)) > surprise) & (lowest < new) & (new < highest)
        )
        moved, has_moved = rows[accepted], np.zeros(count, dtype=bool)
        has_moved[moved] = True
        self._errors = np.where(has_moved[owners, None], errors, self._errors)
        # A y* whose y is missing follows too, since it is distributed around the states.
        follows = (self._cells.sides[moved] != 0) | np.isnan(self._cells.bounds[moved])
        self.latents[moved] += follows * np.outer((new - old)[accepted], self._loadings[:, column])
        states[moved, column] = new[accepted]
        return len(moved) / len(rows)


def _truncated_step(
    rng: Generator, old: Array, means: Array, sds: Array, lowest: Array, highest: Array
) -> Array:
    """A step that is reversible for normals cut off at `highest`, or else at `lowest`."""
    has_ceiling = np.isfinite(highest)
    units = np.where(has_ceiling, sds, -sds)
    log_masses = log_ndtr((np.where(has_ceiling, highest, lowest) - means) / units)
    scores = ndtri_exp(np.minimum(log_ndtr((old - means) / units) - log_masses, -1e-300))
    fresh = math.sqrt(1 - _OVERRELAXATION**2) * rng.standard_normal(len(old))
    return np.asarray(
        means + units * ndtri_exp(log_ndtr(_OVERRELAXATION * scores + fresh) + log_masses)
    )

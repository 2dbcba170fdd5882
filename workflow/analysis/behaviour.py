"""What the dynamics do as a whole: their closest linear map, their cycles, and their wells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpssm.analysis.draws import picked_states
from gpssm.analysis.dynamics_view import DynamicsView
from gpssm.analysis.equilibria import Equilibria, summarised
from gpssm.analysis.forecasting import without_noise
from gpssm.analysis.linearisation import companion_eigenvalues
from gpssm.analysis.roots import Roots
from gpssm.analysis.support import spread_of
from gpssm.framework.arrays import Array, Mask
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws, spread_evenly

_DRAWS, _PATH_DRAWS, _STARTS, _STEPS = 400, 50, 5, 240
_LEFT_AFTER_A_TURN = 0.1
# These two are in standard deviations of the states.
_LEAST_SWING, _FARTHEST = 0.2, 2.0


class LinearMaps(NamedTuple):
    """For each draw, the map closest to f over that draw's transitions, by least squares."""

    slopes: Array
    """(draws, states, inputs)."""
    constants: Array
    """(draws, states)."""


def closest_linear_maps(run: Run) -> LinearMaps:
    """Of 400 draws."""
    model, found = run.model, []
    rows = spread_evenly(len(model.target_rows(run.data)), 1000)
    for values in pick_draws(run.draws, _DRAWS):
        inputs = model.transitions(run.data, values["states"])[0][rows]
        f = model.dynamics.transition(inputs, values)
        centre, scale = inputs.mean(axis=0), spread_of(inputs)
        slopes = np.linalg.lstsq((inputs - centre) / scale, f, rcond=1e-9)[0] / scale[:, None]
        found.append(np.vstack([slopes, f.mean(axis=0) - centre @ slopes]).T)
    return LinearMaps(np.array(found)[..., :-1], np.array(found)[..., -1])


def linear_equilibrium(view: DynamicsView, maps: LinearMaps) -> Equilibria:
    """The one equilibrium of each linear map, where it lies within the states' range."""
    width, draws = view.size * view.lags, len(maps.slopes)
    own, driven = maps.slopes[..., :width], maps.slopes[..., width:] @ view.covariate_inputs
    matrices = np.eye(view.size) - own.reshape(draws, view.size, view.lags, -1).sum(axis=2)
    # A random walk has no equilibrium.
    owners = np.flatnonzero(np.abs(np.linalg.det(matrices)) > 1e-8)
    points = np.linalg.solve(matrices[owners], (maps.constants + driven)[owners, :, None])[..., 0]
    inside = ((points >= view.cloud.min(axis=0)) & (points <= view.cloud.max(axis=0))).all(axis=1)
    roots = Roots(owners[inside], points[inside], companion_eigenvalues(own[owners[inside]]))
    groups = [np.arange(inside.sum())] if inside.mean() >= 0.1 and len(owners) else []
    return summarised(view.run.states, roots, groups, draws)


class Cycles(NamedTuple):
    """Shares of the draws, and the `periods` in steps of the draws that cycle.

    Attributes:
        sustained: Noise-free paths from the data go on swinging, with a regular period.
        irregular: They go on swinging without one.
        damped: They come to rest, but on the way a tenth of a deviation lasts for a whole turn.
    """

    sustained: float
    irregular: float
    damped: float
    periods: Array


def find_cycles(view: DynamicsView, maps: LinearMaps, *, is_linear: bool) -> Cycles:
    """Dynamics that count as linear are judged by their `maps` alone."""
    eigenvalues = companion_eigenvalues(maps.slopes[..., : view.size * view.lags])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        turns = 2 * np.pi / np.abs(np.angle(eigenvalues))
        left = np.where(np.isfinite(turns), np.abs(eigenvalues) ** turns, 0)
    best = np.arange(len(left)), left.argmax(axis=1)
    periods, is_damped = turns[best], left[best] >= _LEFT_AFTER_A_TURN
    if is_linear:
        return Cycles(0.0, 0.0, float(is_damped.mean()), periods[is_damped])
    picks = spread_evenly(len(periods), _PATH_DRAWS)
    draws, model = pick_draws(view.run.draws, len(periods)), view.model
    starts = view.moves[0][np.random.default_rng(0).integers(len(view.moves[0]), size=_STARTS)]
    inputs = np.hstack([starts, np.tile(view.covariate_inputs, (_STARTS, 1))])
    paths = [without_noise(model, draws[pick], inputs, _STEPS)[..., : view.size] for pick in picks]
    own = np.array([_lasting_period(each, view.cloud) for each in paths])
    is_regular, is_damped = own > 0, is_damped[picks] & (own == 0)
    periods = np.concatenate([own[is_regular], periods[picks][is_damped]])
    return Cycles(is_regular.mean(), np.isnan(own).mean(), is_damped.mean(), periods)


def _lasting_period(paths: Array, cloud: Array) -> float:
    """Of paths (steps, starts, states): 0 unless most keep swinging, and NaN if irregularly."""
    scale = spread_of(cloud)
    with np.errstate(invalid="ignore", over="ignore"):
        beyond = np.maximum(paths - cloud.max(axis=0), cloud.min(axis=0) - paths) / scale
        _, middle, last = (third.std(axis=0).max(axis=1) for third in np.split(paths / scale, 3))
        lasts = (
            (beyond < _FARTHEST).all(axis=(0, 2)) & (last > _LEAST_SWING) & (last > 0.9 * middle)
        )
    if lasts.mean() < 0.5:
        return 0.0
    path = paths[len(paths) // 3 :, lasts.argmax()] / scale
    tapered = (path - path.mean(axis=0)) * np.hanning(len(path))[:, None]
    power = np.square(np.abs(np.fft.rfft(tapered, 32 * len(path), axis=0))).sum(axis=1)
    peak = int(power.argmax())
    is_regular = peak >= 2 * 32 and power[peak - 2 * 32 : peak + 2 * 32].sum() > 0.6 * power.sum()
    return 32 * len(path) / peak if is_regular else np.nan


class Visits(NamedTuple):
    """How the fitted states share their time among some equilibria."""

    shares: Array
    """(equilibria,): of the observed time points, those that lie near each."""
    counts: Array
    switches: int
    """How often a series goes from near one to near another."""


def visits(run: Run, locations: Array) -> Visits:
    """A point is near an equilibrium if every other is at least twice as far."""
    seen: Mask = np.asarray(run.data.observed.any(axis=1))
    states, series = picked_states(run, 50).mean(axis=0)[seen], run.panel.series_of_row[seen]
    distances = np.linalg.norm((states[:, None] - locations) / spread_of(states), axis=2)
    nearest, second = np.sort(distances, axis=1)[:, :2].T
    is_near = 2 * nearest <= second
    wells, series = distances.argmin(axis=1)[is_near], series[is_near]
    counts = np.bincount(wells, minlength=len(locations)).astype(float)
    switches = np.count_nonzero((np.diff(wells) != 0) & (np.diff(series) == 0))
    return Visits(counts / len(states), counts, int(switches))


def lies_between_modes(run: Run, location: Array) -> bool:
    """Whether some state is found far more often on either side of a point than near it."""
    states = picked_states(run, 50).mean(axis=0)[run.data.observed.any(axis=1)]
    for gaps in ((states - location) / spread_of(states)).T:
        counts = np.histogram(gaps, np.arange(-2.25, 2.5, 0.5))[0]
        middle, sides = counts[4], min(counts[:4].max(), counts[5:].max())
        if sides > 1.5 * middle + 2 * np.sqrt(middle + 1):
            return True
    return False


def share_with_all(found: Equilibria, rows: Sequence[int]) -> float:
    """The share of the draws in which each of these equilibria exists and is stable."""
    return float(found.is_stable[:, list(rows)].all(axis=1).mean())

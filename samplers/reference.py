"""What warm-up learns about the paths, for the two Hamiltonian moves and the guided one.

They are exact whatever it holds, since it is frozen after warm-up. It only sets their speed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from gpssm.framework._matrices import inverse
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.chain_state import ChainState
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import CollapsedPaths, ExactObservations
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.surfaces import GaussianResponses, Surface, WeightedDynamics
from gpssm.samplers.directions import informed_directions

_CALLS_BETWEEN_LOOKS = 6
_PATHS_KEPT = 6
_MOST_STEPPERS = 16
T = TypeVar("T")


class Moments(NamedTuple):
    """Means over warm-up, with rows last. x is the lagged states, and x̄ the `centres`."""

    centres: Array
    offset_shifts: Array
    """Of f(x) − f(x̄), less its linear part."""
    slope_shifts: Array
    """Of the Jacobian at x less that at x̄."""
    gaps: Array
    """The covariance of what the two shifts leave unexplained."""
    slopes: Array
    slope_covariances: Array
    """Of each column of the Jacobian."""


class Learned(NamedTuple):
    """The part of `ChainState.tuning` that describes the paths."""

    moments: Moments
    directions: Array
    """(equations, rank, functions): U, where UᵀU is about ΦᵀΦ wherever the prior leaves room."""
    informed: int
    """How many of the first directions the data know better than the prior does."""


_MOMENT_KEYS = [f"paths:{name}" for name in Moments._fields]


def need_of_model(model: StateSpaceModel) -> str | None:
    """Why these moves cannot serve this kind of model, whatever its parts; None if they can."""
    if model.measurement.offers(ExactObservations):
        return "States that are observed exactly cannot move with it. Leave it out."
    if model.dynamics.offers(CollapsedPaths):
        return "It needs the weights of a basis, and ExactGP has none. Use a CollapsedStatesBlock."
    return None


def need_of_series(model: StateSpaceModel) -> str | None:
    """Why a move that knows only one f and one noise cannot serve this model; None if it can."""
    if model.differences.shares_dynamics:
        return None
    return "It needs series that share f and the dynamic noise. Leave it out."


def need_of_dynamics(model: StateSpaceModel) -> str | None:
    """Why these moves cannot serve the dynamics; None if they can."""
    if need := need_of_model(model):
        return need
    if model.dynamics.offers(WeightedDynamics):
        return None
    return (
        f"{type(model.dynamics).__name__} has its own transition. A kernel, a basis or a mean "
        "function of your own in GPDynamics would be served."
    )


def noises_of(model: StateSpaceModel) -> tuple[ErrorCovariance, ...]:
    """The dynamic noise, and the measurement noise where its responses are Gaussian."""
    if not model.measurement.offers(GaussianResponses):
        return (model.noise,)
    return model.noise, cast(GaussianResponses, model.measurement).error_covariance()


class WeightsInUse:
    """The columns of the weights that a stepper works on: all but those of absent terms."""

    def __init__(self, reference: "Reference", values: Values) -> None:
        self._reference = reference
        self.columns: Indices | slice = reference.dynamics.weights_in_use(values)
        self.is_all = isinstance(self.columns, slice)
        self._whole = self._part = np.empty(0)

    def read(self, values: Values) -> tuple[Array, Array]:
        """Z and its sds."""
        weights, sds = self._reference.weights(values), self._reference.dynamics.weight_sds(values)
        return (weights, sds) if self.is_all else (weights[:, self.columns], sds[:, self.columns])

    def of(self, directions: Array) -> Array:
        """These columns of (equations, rank, functions)."""
        if directions is not self._whole:
            self._whole, self._part = (
                directions,
                np.ascontiguousarray(directions[..., self.columns]),
            )
        return self._part

    def written(self, own: Array, whole: Array) -> Array:
        """All of Z, with `own` in these columns."""
        if self.is_all:
            return own
        whole = whole.copy()
        whole[:, self.columns] = own
        return whole


class Reference:
    """One chain's workspace for learning it and reading it.

    Attributes:
        leads_in: (rows,): whether a transition leads into each row.
        initial: The mean and the precision of the other rows. No precision fixes them.
        own: What each series adds to f, if anything.
        basis: A number that tells bases apart, since pilot runs hand their tuning on to another.
    """

    def __init__(self, model: StateSpaceModel, data: Observations) -> None:
        self.dynamics = cast(WeightedDynamics, model.dynamics)
        self.shared = self.dynamics.weights_scale_with_noise()
        self.leads_in = data.positions >= model.dynamics.lags
        self._model, self._data, self._rows = model, data, len(data)
        self._states, self._lags = len(model.layout.states), model.dynamics.lags
        self._width = self._states * self._lags
        # Where f is evaluated only to be masked. At 0 it may be undefined, and 0 × NaN is NaN.
        self._idle = np.tile(model.layout.state_spread.centres, self._lags)[:, None]
        mean, cov = model.initial_moments
        self.initial = mean, inverse(cov) if cov[0, 0] else None
        self._surface = self.new_surface()
        self.own = model.differences.own_surface(data, self.leads_in)
        self._first = self._unlearned(guess := model.guess_states(data))
        self._first_paths = self._first.moments.centres[None]
        self._tuning: Values | None = None
        self._learned = self._first
        self._steppers: dict[tuple[Any, bytes], Any] = {}
        surface = self._surface
        surface.pulls[:, : self._rows] = 1.0
        # Points away from the origin, and not the data's: Geweke's test redraws those all the time.
        spread, waves = model.layout.state_spread, np.cos(np.indices(guess.shape).sum(axis=0))
        surface.points[: self._width, : self._rows] = self._lagged(
            spread.centres + waves * spread.scales
        )
        surface.evaluate()
        surface.pull_back()
        self.basis = float(np.abs(surface.gradient).sum()) + surface.weights.size

    @classmethod
    def of(cls, model: StateSpaceModel, data: Observations, state: ChainState) -> "Reference":
        """The one that this chain already has."""
        return state.remember("reference", (model, data), lambda: cls(model, data))

    def stepper(
        self, kind: Callable[[StateSpaceModel, Observations, ChainState], T], state: ChainState
    ) -> T:
        """A move's workspace for the weights that are now in use. The latest few are kept."""
        columns = self.dynamics.weights_in_use(state.values)
        key = kind, b"" if isinstance(columns, slice) else columns.tobytes()
        found: T = self._steppers.pop(key, None) or kind(self._model, self._data, state)
        self._steppers[key] = found
        if len(self._steppers) > _MOST_STEPPERS:
            del self._steppers[next(iter(self._steppers))]
        return found

    def new_surface(self, values: Values | None = None) -> Surface:
        """With the covariates that lead into each row filled in."""
        surface = self.dynamics.surface(self._rows, values)
        covariates = self._model.lagged_covariates(self._data)
        surface.points[self._width :, 1 : self._rows] = covariates[:-1].T
        surface.points[: self._width] = self._idle
        return surface

    def _unlearned(self, guess: Array) -> Learned:
        by_state = np.zeros((self._states, self._rows))
        by_input = np.zeros((self._states, self._width, self._rows))
        gaps = np.zeros((self._states, *by_state.shape))
        spread = np.multiply.outer(np.eye(self._states), by_input[0] + 1)
        moments = Moments(self._lagged(guess), by_state, by_input, gaps, by_input, spread)
        shape = 1 if self.shared else self._states, 0, self._surface.weights.shape[1]
        return Learned(moments, np.zeros(shape), 0)

    def _lagged(self, states: Array) -> Array:
        points = self._idle.repeat(self._rows, axis=1).reshape(self._lags, self._states, -1)
        for lag in range(1, self._lags + 1):
            points[lag - 1, :, lag:] = states[:-lag].T
        return points.reshape(self._width, self._rows)

    def weights(self, values: Values) -> Array:
        """Z. Dynamics that are fixed have none."""
        return values.get("weights", self._surface.weights)

    def _at(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """f and its Jacobian in the states at (states × lags, rows), until the next call."""
        surface, rows, width = self._surface, self._rows, self._width
        surface.points[:width, :rows], surface.weights[...] = points, weights
        surface.evaluate()
        if self.own:
            self.own.add_to(surface)
        return surface.means[:, :rows], surface.slopes[:, :width, :rows]

    def with_own(self, moments: Moments, values: Values) -> Moments:
        """The moments, with each series' tangent to its own part of f added to the shifts."""
        if not self.own:
            return moments
        surface, rows, width = self._surface, self._rows, self._width
        surface.points[:width, :rows] = moments.centres
        surface.means[:, :rows] = moments.offset_shifts
        surface.slopes[:, :width, :rows] = moments.slope_shifts
        self.own.place(values)
        self.own.add_to(surface)
        offsets, slopes = surface.means[:, :rows].copy(), surface.slopes[:, :width, :rows].copy()
        return moments._replace(offset_shifts=offsets, slope_shifts=slopes)

    def series_scales(self, values: Values) -> Array | None:
        """(series, states): what multiplies the noise. None is 1."""
        return self._model.differences.noise_scales(values)

    def noise_scales(self, values: Values) -> Array | None:
        """(rows, states): those of each row's series."""
        scales = self.series_scales(values)
        return None if scales is None else scales.take(self._data.series, axis=0)

    def paths(self, tuning: Values) -> Array:
        """(paths, states × lags, rows): some of the last that warm-up saw."""
        return tuning.get("paths:recent", self._first_paths)

    def _row_weights(self, values: Values) -> Array:
        """How much each row says of f, beside a transition with the common noise."""
        if (scales := self.noise_scales(values)) is None:
            return self.leads_in.astype(float)
        products, inverses = values["dynamic_cov"] * inverse(values["dynamic_cov"]), 1 / scales
        return np.asarray(self.leads_in * np.vecdot(inverses @ products, inverses) / self._states)

    def read(self, tuning: Values) -> Learned:
        """What has been learned so far."""
        if tuning is not self._tuning:
            moments, directions, informed = self._first
            if _MOMENT_KEYS[0] in tuning:
                moments = Moments(*[tuning[key] for key in _MOMENT_KEYS])
            if self._knows_basis(tuning):
                directions, informed = tuning["paths:directions"], int(tuning["paths:informed"])
            self._tuning, self._learned = tuning, Learned(moments, directions, informed)
        return self._learned

    def _knows_basis(self, tuning: Values) -> bool:
        return self.is_basis(float(tuning.get("paths:basis", -1.0)))

    def is_basis(self, mark: float) -> bool:
        """Whether something was learned with this model's `basis`."""
        return abs(mark - self.basis) <= 1e-9 * self.basis

    def learn(self, state: ChainState) -> ChainState:
        """Count one call during warm-up, and now and then look at the chain's values."""
        tuning = state.tuning
        calls = int(tuning.get("paths:calls", 0))
        looks, rest = divmod(calls, _CALLS_BETWEEN_LOOKS)
        changes = {"paths:calls": np.array(calls + 1.0)}
        if not rest or not self._knows_basis(tuning):
            rate, sds = 3 / (looks + 3), self.dynamics.weight_sds(state.values)
            points, weights = self._lagged(state["states"]), self.weights(state.values) * sds
            if self.own:
                self.own.place(state.values)
                changes |= self.own.learned(tuning, min(rate, 0.5))
            moments = self._moments_after(self.read(tuning).moments, points, weights, rate)
            changes |= dict(zip(_MOMENT_KEYS, moments, strict=True))
            noise = state["dynamic_cov"].diagonal()[:, None]
            variances = sds[:1] ** 2 if self.shared else sds**2 / noise
            changes |= self._directions_after(state, points, variances, looks)
        return state.tuned(changes)

    def _moments_after(self, old: Moments, points: Array, weights: Array, rate: float) -> Moments:
        centres = old.centres + rate * (points - old.centres)
        central, central_slopes = (each.copy() for each in self._at(centres, weights))
        means, slopes = self._at(points, weights)
        slope_shifts = old.slope_shifts + rate * (slopes - central_slopes - old.slope_shifts)
        rest = means - central - ((central_slopes + slope_shifts) * (points - centres)).sum(axis=1)
        miss, slope_miss = rest - old.offset_shifts, slopes - old.slopes
        return Moments(
            centres,
            old.offset_shifts + rate * miss,
            slope_shifts,
            (1 - rate) * (old.gaps + rate * miss * miss[:, None]),
            old.slopes + rate * slope_miss,
            (1 - rate) * (old.slope_covariances + rate * slope_miss * slope_miss[:, None]),
        )

    def _directions_after(
        self, state: ChainState, points: Array, variances: Array, looks: int
    ) -> dict[str, Array]:
        is_known = self._knows_basis(tuning := state.tuning)
        if is_known:
            variances = tuning["paths:variances"] + 3 / (looks + 3) * (
                variances - tuning["paths:variances"]
            )
        changes = {"paths:variances": variances}
        spacing = 2 ** max(0, looks.bit_length() - 4)  # So that the work grows as the logarithm.
        if is_known and looks % spacing:
            return changes
        paths = tuning.get("paths:recent", np.empty((0, *points.shape)))
        changes["paths:recent"] = paths = np.concatenate([paths[1 - _PATHS_KEPT :], points[None]])
        if not is_known or not looks % (4 * spacing):
            surface, rows = self._surface, self._row_weights(state.values)
            directions, informed = informed_directions(surface, paths, rows, np.sqrt(variances))
            changes["paths:directions"], changes["paths:informed"] = directions, np.array(informed)
            changes["paths:basis"] = np.array(self.basis)
        return changes

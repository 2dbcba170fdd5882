"""The deviations at all rows at once, and their part in a trajectory."""

import math
from typing import NamedTuple

import numpy as np

from gpssm.dynamics._surface import SeriesSurface
from gpssm.dynamics.varying.deviations import SLOPES, WEIGHTS, Deviations
from gpssm.dynamics.varying.own_lengthscales import OwnLengthscales
from gpssm.framework._by_series import grams
from gpssm.framework.arrays import Array, Mask, Values
from gpssm.framework.observations import Observations
from gpssm.framework.priors import Prior
from gpssm.framework.random_walk import NUMERICAL_FAILURES
from gpssm.framework.surfaces import Surface
from gpssm.framework.variation import Transition

_TYPICAL = "own:hyperparameters"
_NUDGE = 1e-5
_HEDGE = 2.0  # The sizes can pull together, and would then be what limits the step.
_OWN_HEDGE = 3.0  # Of many series, one is always far from its typical paths.
_FIRST_SIZE, _FIRST_LOG_SD = 0.2, 0.3
_STRETCHING = 1.5  # About the squared change in the log units, for 1 more in the log lengthscale.


class Size(NamedTuple):
    """A free amplitude or spread: `values[name][entry]`, at the `place` (state, group)."""

    name: str
    entry: tuple[int, ...]
    prior: Prior
    place: tuple[int, int]


class Units(NamedTuple):
    """What follows from the lengthscales.

    Attributes:
        changes: The lengthscales.
        gains: (states, groups): a free size over its amplitude. Other groups have 1.
        units: (states, coefficients): the sds at sizes of 1.
    """

    changes: dict[str, Array]
    gains: Array
    units: Array


class DeviationSurface:
    """An `OwnSurface`.

    A coefficient is a standard normal, times its unit, times the size of its group. The groups are
    the terms of g and the slopes. A size may pass through 0, where its group changes sign. The
    position holds the standard normals, turned so that a diagonal mass suits them, the sizes, and
    the log lengthscales.
    """

    def __init__(self, deviations: Deviations, data: Observations, leads_in: Mask) -> None:
        self._deviations, self._leads_in = deviations, leads_in
        self._edges = data._series_edges
        states, inputs = deviations.spreads.shape
        functions, terms = deviations.functions, deviations.terms
        linear = [(k, j, functions + j) for k in range(states) for j in range(inputs + 1)]
        sines = [
            (term.columns, *term.sines.compiled_axes, slice(0, states), span.start, None)
            for term, span in terms
            if term.sines
        ]
        count, fixed = functions + inputs, np.zeros((states, inputs + 1))
        self._compiled = SeriesSurface(self._edges, count + 1, fixed, linear, sines)
        self._weights = self._compiled.weights.transpose(1, 0, 2)
        self._with_constant = np.column_stack([np.eye(count), -deviations.features_at_centre])
        lengths = [term.size for term, _ in terms] + [1] * inputs
        self._members = np.eye(len(lengths)).repeat(lengths, axis=1)
        self._entries = [deviations.size_entries(row) for row in range(states)]
        self._free = [
            Size(parameter.name, index, prior, (row, group))
            for row, entries in enumerate(self._entries)
            for group, (parameter, index) in enumerate(entries)
            if (prior := parameter.prior_at(*index)) is not None
        ]
        self._lengthscales = OwnLengthscales(deviations, groups := (states, len(lengths)))
        self._moves = np.stack([np.zeros(groups, dtype=bool), self._lengthscales.is_free])
        for each in self._free:
            self._moves[0][each.place] = True
        self._squares = np.append(deviations.mean_squares, np.ones(inputs))
        self._shapes = (states, data.series_count, count), self._moves.shape
        self.position, self.gradient, self.widths = np.zeros((3, sum(map(math.prod, self._shapes))))
        self._standard, self._hyperparameters = self._parts(self.position)
        self._sizes, self._logs = self._hyperparameters
        self._paths: Array | None = None

    def _parts(self, vector: Array) -> tuple[Array, Array]:
        first, second = np.split(vector, [math.prod(self._shapes[0])])
        return first.reshape(self._shapes[0]), second.reshape(self._shapes[1])

    def transition(self, values: Values) -> Transition:
        return self._deviations.added_to(None, values)

    def place(self, values: Values) -> None:
        deviations, functions = self._deviations, self._deviations.functions
        self._values, self._predicted = values, deviations.effects.predicted(values)
        self._logs[:] = self._first_logs = self._lengthscales.logs(values)
        entries = [[values[each.name][index] for each, index in row] for row in self._entries]
        self._here = self._units_at(self._logs)
        self._sizes[:] = self._here.gains * entries
        slopes = (values[SLOPES] - self._predicted) / values[deviations.spreads.name]
        self._standard[..., functions:] = slopes.transpose(1, 0, 2)
        if functions:
            self._standard[..., :functions] = values[WEIGHTS].transpose(1, 0, 2)
        self._turns = np.tile(np.eye(len(self._squares)), (len(entries), 1, 1))
        self._offsets = self._predicted.transpose(1, 0, 2) @ self._with_constant[functions:]

    def _units_at(self, logs: Array) -> Units:
        deviations = self._deviations
        changes = self._lengthscales.stretched(self._values, logs - self._first_logs)
        values, sds = {**self._values, **changes}, np.ones((len(logs), len(self._squares)))
        for row in range(len(sds) if deviations.functions else 0):
            sds[row, : deviations.functions] = deviations.unit_sds(values, row)
        # The data fix a term's size whatever its lengthscale, and not its amplitude.
        gains = np.sqrt(1e-12 + (sds**2 * self._squares) @ self._members.T)
        gains = np.where(self._moves[0], gains, 1.0)
        return Units(changes, gains, sds / (gains @ self._members))

    def learned(self, tuning: Values, rate: float) -> dict[str, Array]:
        mean, variance = self._typical(tuning, self._sizes)
        miss = self._hyperparameters - mean
        return {_TYPICAL: np.stack([mean + rate * miss, (1 - rate) * (variance + rate * miss**2)])}

    def _typical(self, tuning: Values, sizes: Array) -> Array:
        """The means and the variances of the sizes and of the log lengthscales."""
        if _TYPICAL in tuning:
            return tuning[_TYPICAL]
        variances = [sizes**2, np.full(sizes.shape, _FIRST_LOG_SD**2)]
        return np.array([[sizes, self._lengthscales.usual], variances])

    def weigh(self, tuning: Values, paths: Array, surface: Surface, precisions: Array) -> float:
        if paths is not self._paths:
            self._paths, self._grams = paths, self._mean_grams(paths, surface.points)
        (sizes, logs), variances = self._typical(tuning, np.full(self._sizes.shape, _FIRST_SIZE))
        squares, units = sizes**2 + variances[0], self._units_at(logs).units
        sds = np.sqrt(squares) @ self._members * units
        total = np.tensordot(precisions, self._grams, (0, 0))
        self._turns = np.linalg.eigh(total * sds[:, None] * sds[..., None])[1]
        self._standard[:] = self._standard @ self._turns
        standard, widths = self._parts(self.widths)
        for row, axes in enumerate(sds[..., None] * self._turns):
            seen = np.einsum("nij,ij->nj", self._grams @ axes, axes)
            standard[row] = (1 + _OWN_HEDGE * precisions[:, [row]] * np.maximum(seen, 0)) ** -0.5
        masses = _HEDGE * (total.diagonal(0, 1, 2) * units**2) @ self._members.T
        masses = np.stack([masses, _STRETCHING * squares * masses]) + 1 / (variances + 1e-12)
        widths[:] = self._moves * masses**-0.5
        return float(np.sqrt((self._moves * masses * variances).max()))

    def _mean_grams(self, paths: Array, points: Array) -> Array:
        inputs, total = points[:, : len(self._leads_in)].T.copy(), np.zeros(())
        rows = np.empty((self._shapes[0][2], len(inputs)))
        for path in paths:
            inputs[:, : len(path)] = path.T
            self._deviations.features(inputs, rows)
            total = total + grams(rows * self._leads_in, self._edges)
        return total / len(paths)

    @np.errstate(all="ignore")  # A trajectory may overflow on its way to being rejected.
    def add_to(self, surface: Surface) -> None:
        try:
            if self._moves[1].any():
                self._here = self._units_at(self._logs)
        except NUMERICAL_FAILURES:
            self._sizes[:] = np.nan
        self._sds = self._sizes @ self._members * self._here.units
        matrices = (self._turns.mT * self._sds[:, None]) @ self._with_constant
        np.add(self._standard @ matrices, self._offsets, out=self._weights)
        self._compiled.add_to(surface)

    @np.errstate(all="ignore")
    def pull_back(self, surface: Surface) -> float:
        self._compiled.pull_back(surface)
        pulls = self._compiled.gradient.transpose(1, 0, 2) @ self._with_constant.T
        (standard, (sizes, logs)), here = self._parts(self.gradient), self._here
        np.subtract(pulls @ (self._sds[..., None] * self._turns), self._standard, out=standard)
        products = np.einsum("knj,knj->kj", pulls, self._standard @ self._turns.mT)
        sizes[:] = (products * here.units) @ self._members.T
        try:
            priors = self._log_priors(self._sizes, here)
            rises = self._log_priors(self._sizes * (1 + _NUDGE), here) - priors
            sizes += np.where(self._moves[0], rises / (_NUDGE * self._sizes), 0.0)
            if self._moves[1].any():  # Each group reads only its own, so one nudge serves all.
                there = self._units_at(self._logs + _NUDGE)
                rises = self._sizes * ((products * (there.units - here.units)) @ self._members.T)
                logs[:] = (rises + self._log_priors(self._sizes, there) - priors) / _NUDGE
        except NUMERICAL_FAILURES:
            return -math.inf
        return float(priors.sum() - 0.5 * np.vdot(self._standard, self._standard))

    def _log_priors(self, sizes: Array, units: Units) -> Array:
        """(states, groups): those of the sizes and the log lengthscales."""
        found = self._lengthscales.log_priors(units.changes) - np.log(units.gains)
        for each in self._free:
            value = abs(sizes.item(each.place)) / units.gains.item(each.place)
            found[each.place] += each.prior.log_density(value)
        return found

    def changes(self) -> dict[str, Array]:
        deviations, functions = self._deviations, self._deviations.functions
        changes, gains, _ = self._units_at(self._logs)
        changes |= {each.name: self._values[each.name].copy() for each in self._free}
        for each in self._free:
            changes[each.name][each.entry] = abs(self._sizes[each.place]) / gains[each.place]
        signs = np.sign(self._sizes) @ self._members
        standard = (self._standard @ self._turns.mT).transpose(1, 0, 2) * signs
        spreads = changes.get(deviations.spreads.name, self._values[deviations.spreads.name])
        changes[SLOPES] = self._predicted + spreads * standard[..., functions:]
        return changes | ({WEIGHTS: standard[..., :functions].copy()} if functions else {})

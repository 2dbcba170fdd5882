"""The deviations at all rows at once, and their part in a trajectory."""

import math
from typing import NamedTuple

import numpy as np

from gpssm.dynamics._surface import SeriesSurface
from gpssm.dynamics.varying.deviations import SLOPES, WEIGHTS, Deviations
from gpssm.framework._by_series import grams
from gpssm.framework.arrays import Array, Mask, Values
from gpssm.framework.observations import Observations
from gpssm.framework.priors import Prior
from gpssm.framework.random_walk import NUMERICAL_FAILURES
from gpssm.framework.surfaces import Surface
from gpssm.framework.variation import Transition

_SIZES = "own:sizes"
_NUDGE = 1e-5
_HEDGE = 2.0  # The sizes can pull together, and would then be what limits the step.


class Size(NamedTuple):
    """A free amplitude or spread: `values[name][entry]`, at the `place` (state, group)."""

    name: str
    entry: tuple[int, ...]
    prior: Prior
    place: tuple[int, int]


class DeviationSurface:
    """An `OwnSurface`.

    A coefficient is a standard normal, times its unit, times the size of its group. The groups are
    the terms of g and the slopes. A size may pass through 0, where its group changes sign. The
    position holds the standard normals, turned so that a diagonal mass suits them, and the sizes.
    """

    def __init__(self, deviations: Deviations, data: Observations, leads_in: Mask) -> None:
        self._deviations, self._leads_in = deviations, leads_in
        self._edges = data.series_edges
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
        self._shapes = (states, data.series_count, count), (states, len(lengths))
        self.position, self.gradient, self.widths = np.zeros((3, sum(map(math.prod, self._shapes))))
        self._standard, self._sizes = self._parts(self.position)
        self._paths: Array | None = None

    def _parts(self, vector: Array) -> tuple[Array, Array]:
        first, second = np.split(vector, [math.prod(self._shapes[0])])
        return first.reshape(self._shapes[0]), second.reshape(self._shapes[1])

    def transition(self, values: Values) -> Transition:
        return self._deviations.added_to(None, values)

    def place(self, values: Values) -> None:
        deviations, functions = self._deviations, self._deviations.functions
        self._values, self._predicted = values, deviations.effects.predicted(values)
        units = np.array([deviations.unit_sds(values, row) for row in range(len(self._entries))])
        units = np.hstack([units, np.ones(deviations.spreads.shape)])
        # The data fix a term's size whatever its lengthscale, and not its amplitude.
        squares = np.append(deviations.mean_squares, np.ones(units.shape[1] - functions))
        self._gains = np.sqrt(1e-12 + (units**2 * squares) @ self._members.T)
        self._units = units / (self._gains @ self._members)
        entries = [[values[each.name][index] for each, index in row] for row in self._entries]
        self._sizes[:] = self._gains * entries
        slopes = (values[SLOPES] - self._predicted) / values[deviations.spreads.name]
        self._standard[..., functions:] = slopes.transpose(1, 0, 2)
        if functions:
            self._standard[..., :functions] = values[WEIGHTS].transpose(1, 0, 2)
        self._turns = np.tile(np.eye(units.shape[1]), (len(units), 1, 1))
        self._offsets = self._predicted.transpose(1, 0, 2) @ self._with_constant[functions:]

    def learned(self, tuning: Values, rate: float) -> dict[str, Array]:
        mean, variance = self._typical(tuning, self._sizes)
        miss = self._sizes - mean
        return {_SIZES: np.stack([mean + rate * miss, (1 - rate) * (variance + rate * miss**2)])}

    def _typical(self, tuning: Values, first: Array) -> Array:
        return tuning[_SIZES] if _SIZES in tuning else np.stack([first, first**2])

    def weigh(self, tuning: Values, paths: Array, surface: Surface, precisions: Array) -> None:
        if paths is not self._paths:
            self._paths, self._grams = paths, self._mean_grams(paths, surface.points)
        mean, variance = self._typical(tuning, np.full(self._sizes.shape, 0.2))
        sds = np.sqrt(mean**2 + variance) @ self._members * self._units
        total = np.tensordot(precisions, self._grams, (0, 0))
        self._turns = np.linalg.eigh(total * sds[:, None] * sds[..., None])[1]
        self._standard[:] = self._standard @ self._turns
        standard, sizes = self._parts(self.widths)
        for row, axes in enumerate(sds[..., None] * self._turns):
            seen = np.einsum("nij,ij->nj", self._grams @ axes, axes)
            standard[row] = (1 + precisions[:, [row]] * np.maximum(seen, 0)) ** -0.5
        masses = (total.diagonal(0, 1, 2) * self._units**2) @ self._members.T
        for each in self._free:
            mass = _HEDGE * masses[each.place] + 1 / (variance[each.place] + 1e-12)
            sizes[each.place] = mass**-0.5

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
        self._sds = self._sizes @ self._members * self._units
        matrices = (self._turns.mT * self._sds[:, None]) @ self._with_constant
        np.add(self._standard @ matrices, self._offsets, out=self._weights)
        self._compiled.add_to(surface)

    @np.errstate(all="ignore")
    def pull_back(self, surface: Surface) -> float:
        self._compiled.pull_back(surface)
        pulls = self._compiled.gradient.transpose(1, 0, 2) @ self._with_constant.T
        standard, sizes = self._parts(self.gradient)
        np.subtract(pulls @ (self._sds[..., None] * self._turns), self._standard, out=standard)
        products = np.einsum("knj,knj->kj", pulls, self._standard @ self._turns.mT)
        sizes[:] = (products * self._units) @ self._members.T
        total = -0.5 * float(np.vdot(self._standard, self._standard))
        try:
            for each in self._free:
                size, log_prior = self._sizes.item(each.place), each.prior.log_density
                value = abs(size) / self._gains.item(each.place)
                total += (here := log_prior(value))
                sizes[each.place] += (log_prior(value * (1 + _NUDGE)) - here) / (_NUDGE * size)
        except NUMERICAL_FAILURES:
            return -math.inf
        return total

    def changes(self) -> dict[str, Array]:
        deviations, functions = self._deviations, self._deviations.functions
        changes = {each.name: self._values[each.name].copy() for each in self._free}
        for each in self._free:
            changes[each.name][each.entry] = abs(self._sizes[each.place]) / self._gains[each.place]
        signs = np.sign(self._sizes) @ self._members
        standard = (self._standard @ self._turns.mT).transpose(1, 0, 2) * signs
        spreads = changes.get(deviations.spreads.name, self._values[deviations.spreads.name])
        changes[SLOPES] = self._predicted + spreads * standard[..., functions:]
        return changes | ({WEIGHTS: standard[..., :functions].copy()} if functions else {})

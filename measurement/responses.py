"""A factor model's likelihood for the moves of whole paths. See `gpssm.framework.surfaces`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.observations import Observations
from gpssm.framework.surfaces import SmoothLikelihood
from gpssm.measurement._discrete import ordinal_latents
from gpssm.measurement._ratings import RatingLikelihood
from gpssm.measurement._responses import ResponseLanes
from gpssm.measurement.censored import Censored
from gpssm.measurement.equations import LATENTS, Equations
from gpssm.measurement.families import Count, Ordinal
from gpssm.measurement.items import Item
from gpssm.measurement.rating_rider import RatingRider

_LARGEST_CARRIED_COUNT = 1e4  # Beyond it, a count fixes its y* so well that holding y* is free.
# A bound bends the likelihood only near it, and its full curvature would hold the states still.
_SHARE_OF_A_BOUNDS_CURVATURE = 0.1
_AT_ZERO = np.zeros(1)


class _Intervals(NamedTuple):
    """The values of one item that say only between which thresholds y* − `origins` lies."""

    item: Item
    rows: Indices
    codes: Indices
    origins: Array | float

    @classmethod
    def of(cls, item: Item, data: Observations) -> "_Intervals":
        rows, codes, _ = item.answers(data)
        if type(item.family) is Ordinal:
            return cls(item, rows, codes, 0.0)
        y, sides = codes
        return cls(item, rows[sides != 0], (sides[sides != 0] > 0).astype(np.intp), y[sides != 0])

    def given(self, values: Values) -> tuple[float, Array]:
        """The sd of y* and the thresholds."""
        item = self.item
        return item.sd(values), _AT_ZERO if item.span is None else item.thresholds(values)


class FactorResponses:
    """The y* of a count moves with the states and the errors.

    That of a rating or at a bound is integrated out of the `smooth` likelihood, and otherwise held.
    """

    def __init__(self, equations: Equations, items: Sequence[Item], data: Observations) -> None:
        self._equations, self._data = equations, data
        self._noise = equations.noise.name
        is_count = np.zeros(data.y.shape[1], dtype=bool)
        is_count[[item.column for item in items if type(item.family) is Count]] = True
        self._carried = is_count & (data.y <= _LARGEST_CARRIED_COUNT)
        self._has_counts = bool(self._carried.any())
        counts = np.where(self._carried, data.y + 0.5, 1.0)
        self._stand_ins, self._blurs = np.log(counts), self._carried / counts
        coarse = (item for item in items if type(item.family) in (Ordinal, Censored))
        self._ratings = [each for item in coarse if len((each := _Intervals.of(item, data)).rows)]
        self._shares = self._carried.astype(float)
        for item, rows, *_ in self._ratings:
            is_bound = type(item.family) is Censored
            self._shares[rows, item.column] = _SHARE_OF_A_BOUNDS_CURVATURE if is_bound else 1.0
        self._others = attrs.evolve(data, y=np.where(self._shares > 0, np.nan, data.y))
        linked, size = equations.correlated, equations.coefficients.groups[0].shape[1]
        distinct, which = np.unique(data.patterns[0][:, linked], axis=0, return_inverse=True)
        patterns = distinct, which.ravel()[data.patterns[1]]
        self._lanes = ResponseLanes(data.observed, self._blurs, linked, patterns, size)
        self.inform, self.log_likelihoods = self._lanes.inform, self._lanes.log_likelihoods

    def hold(self, values: Values) -> None:
        centred = stand_ins = self._equations.centred_responses(self._data, values)
        if self._has_counts:
            stand_ins = self._stand_ins + centred - self._equations.responses(self._data, values)
        cov = values[self._noise]
        self._lanes.hold(centred, stand_ins, values["loadings"], cov, values["states"])

    def smooth(
        self, values: Values, tuning: Values, levels: tuple[Array, Array] | None
    ) -> SmoothLikelihood:
        information = self._equations.information(self._others, values)
        if not (self._has_counts or self._ratings):
            return SmoothLikelihood(information)
        self.hold(values)
        loadings, offsets = values["loadings"], self._equations.offsets(self._data, values)
        parts: list[Callable[[Array, Array, bool], float]] = [self._lanes.add_gradient]
        rated = [each.item.column for each in self._ratings if type(each.item.family) is Ordinal]
        rider, prior = None, self._equations.coefficients.groups[0]
        if levels and rated:
            rider = RatingRider(self._data, values, tuning, rated, prior, levels)
            parts.append(rider.log_prior)
        for each in self._ratings:
            item, rows, codes, origins = each
            given = offsets[rows, item.column] - origins, loadings[item.column]
            parts.append(part := RatingLikelihood(rows, codes, *given, *each.given(values)))
            if rider and item.column in rated:
                place = rated.index(item.column)
                part.follow(self._data.series[rows], rider.position[place], rider.gradient[place])
        usual = rider.usual_loadings if rider else loadings
        weights = self._shares / (values[self._noise].diagonal() + self._blurs)
        return SmoothLikelihood(
            information,
            lambda *arrays: sum([part(*arrays) for part in parts]),
            (usual.T[:, None] * usual.T) @ weights.T,
            self._redrawn,
            rider,
        )

    def _redrawn(self, rng: Generator, values: Values) -> dict[str, Array]:
        latents = self.latents(values).get(LATENTS, values[LATENTS]).copy()
        means = (
            self._equations.offsets(self._data, values) + values["states"] @ values["loadings"].T
        )
        for each in self._ratings:
            item, rows, codes, origins = each
            position = self._equations.latent_columns.tolist().index(item.column)
            given = means[rows, item.column] - origins, *each.given(values)
            latents[rows, position] = origins + ordinal_latents(rng, codes, *given)
        return {LATENTS: latents}

    def latents(self, values: Values) -> dict[str, Array]:
        if not self._has_counts:
            return {}
        moved = self._stand_ins + self._lanes.changes(values["states"], values[self._noise])
        columns = self._equations.latent_columns
        return {LATENTS: np.where(self._carried[:, columns], moved[:, columns], values[LATENTS])}

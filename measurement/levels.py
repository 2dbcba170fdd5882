"""Each series' own level on every indicator: y = level + Λx + Γu + ε, on y* if it has one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from gpssm.framework._matrices import cholesky, inverse
from gpssm.framework.arrays import Array, Indices, Mask, Values
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.observations import Observations
from gpssm.framework.parameters import Parameter
from gpssm.framework.priors import Normal, normal_log_densities
from gpssm.framework.stacks import matvec
from gpssm.framework.variation import Effects, SeriesLayout
from gpssm.measurement.binding import intercept_priors, latent_spread
from gpssm.measurement.cfa import CFA
from gpssm.measurement.equations import LEVELS

MEAN, COV = "level_mean", "level_cov"


def default_means(cfa: CFA, *, pinned: bool) -> tuple[Normal | float, ...]:
    """The priors of the mean levels: those of the intercepts, where the user gave any.

    Args:
        pinned: Whether to fix the anchors' means, because f could take up a common shift.
    """
    assert cfa.layout is not None
    (centres, scales), means = latent_spread(cfa, cfa.layout), intercept_priors(cfa)
    for column, mean in enumerate(means):
        if column in cfa._anchors and pinned:
            means[column] = float(centres[column]) if mean is None else mean
        elif mean is None or (column in cfa._anchors and not isinstance(mean, Normal)):
            means[column] = Normal(centres[column], float(f"{4 * scales[column] ** 2:.9g}"))
    return tuple(means)


class Levels:
    """The levels are normal across series, around a mean plus what the predictors give.

    Attributes:
        prior_means, prior_precisions: Those of the free elements of the mean; 0 for the others.
        pins_origin: Whether the anchors' mean is fixed.
    """

    def __init__(
        self,
        cfa: CFA,
        series: SeriesLayout,
        mean: Any,
        cov: Any,
        effect_scale: float,
        scales: Array,
    ) -> None:
        self._cfa, self.series, self.anchors = cfa, series, cfa._anchors
        coords = {"indicator": cfa.indicators}
        self.mean = Parameter(MEAN, mean, coords=coords)
        self.cov = ErrorCovariance(COV, cov, dim="indicator", labels=cfa.indicators)
        self.effects = Effects("level_effects", coords, effect_scale * scales, series)
        self.own = _OwnLevels(self, cfa.indicators)
        self.groups = [self.mean, self.cov, *[self.effects] * bool(series.predictors), self.own]
        self.names = [member.name for group in self.groups for member in group.members]
        self.sds = Parameter("level_sd", None, coords=coords)
        self.pins_origin = not self.mean.free[self.anchors].all()
        self.prior_means, self.prior_precisions = np.zeros((2, len(cfa.indicators)))
        priors: Sequence[Any] = self.mean.priors
        self.prior_means[self.mean.free] = [prior.mean for prior in priors]
        self.prior_precisions[self.mean.free] = [1 / prior.var for prior in priors]

    def derive(self, values: Values) -> dict[str, Array]:
        """The standard deviations, beside the covariance."""
        return {self.sds.name: np.sqrt(values[COV].diagonal())}

    def expected(self, values: Values) -> Array:
        """(series, indicators): the levels' prior means."""
        return np.asarray(values[MEAN] + self.effects.predicted(values))

    def log_prior(self, values: Values) -> float:
        """That of the levels and their mean."""
        return self.mean.log_prior(values) + self.own.log_prior(values)

    def own_log_priors(self, values: Values) -> Array:
        """See `MovableLevels`."""
        return normal_log_densities(values[LEVELS] - self.expected(values), values[COV])

    def raised(self, values: Values, shifts: Array) -> dict[str, Array]:
        """See `MovableLevels`."""
        return {LEVELS: values[LEVELS] + shifts @ values["loadings"].T}

    def shifted(self, values: Values, shifts: Array, common: Array) -> dict[str, Array]:
        """See `MovableLevels`. The free means go where the `common` shift costs the prior least."""
        loadings, free, mean = values["loadings"], self.mean.free, values[MEAN].copy()
        if free.any():
            precision = inverse(values[COV])
            pulls = (precision @ loadings @ common)[free]
            mean[free] += np.linalg.solve(precision[np.ix_(free, free)], pulls)
        return self.raised(values, shifts) | {MEAN: mean}

    def start(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        """The series' means, which the starting states are deviations from."""
        means = data.series_means(self._cfa.rough_responses(data.y))
        levels = np.where(np.isnan(means), np.nanmean(means, axis=0), means)
        found = {LEVELS: levels, MEAN: self.mean.filled(levels.mean(axis=0)[self.mean.free])}
        if len(self.cov.joint):
            variances = levels.var(axis=0) + 0.1 * rng.random() * values[COV].diagonal()
            found |= {COV: np.diag(variances)} | self.cov.draw_mixing(rng, np.diag(variances))
        return found

    def information(self, data: Observations, values: Values) -> tuple[Array, Array]:
        """The likelihood of each series' levels given the states: its precision and its shift."""
        equations, seen = self._cfa._bound.equations, data.observed
        groups = data.remember("rows by series and pattern", lambda: _RowGroups.of(data))
        errors = equations.centred_responses(data, values) - values["states"] @ values["loadings"].T
        totals = np.add.reduceat(
            np.where(seen, errors, 0).take(groups.order, axis=0), groups.firsts
        )
        cov = np.where(groups.masks, values["measurement_cov"], np.eye(seen.shape[1]))
        each = (np.linalg.inv(cov) * groups.masks).take(groups.patterns, axis=0)
        precisions = np.add.reduceat(each * groups.counts[:, None, None], groups.series_firsts)
        shifts = np.add.reduceat(matvec(each, totals), groups.series_firsts)
        return precisions, shifts + matvec(precisions, values[LEVELS])


class _RowGroups(NamedTuple):
    """The rows of one series with one pattern of missing values form a group."""

    order: Indices
    firsts: Indices
    counts: Indices
    patterns: Indices
    series_firsts: Indices
    masks: Mask
    """(patterns, indicators, indicators): where both are observed."""

    @classmethod
    def of(cls, data: Observations) -> "_RowGroups":
        distinct, which = data.patterns
        keys = data.series * len(distinct) + which
        order = np.argsort(keys, kind="stable")
        kept, firsts, counts = np.unique(keys[order], return_index=True, return_counts=True)
        series, patterns = np.divmod(kept, len(distinct))
        series_firsts = np.searchsorted(series, range(data.series_count))
        masks = distinct[:, None] & distinct[..., None]
        return cls(order, firsts, counts, patterns, series_firsts, masks)


class _OwnLevels(Parameter):
    def __init__(self, levels: Levels, indicators: Sequence[str]) -> None:
        coords = {"series": range(levels.series.count), "indicator": indicators}
        super().__init__(LEVELS, None, coords=coords, summarised=False)
        self._levels = levels

    def log_prior(self, values: Values) -> float:
        return float(self._levels.own_log_priors(values).sum())

    def draw_prior(self, rng: Generator, values: Values) -> dict[str, Array]:
        shocks = rng.standard_normal(self.shape) @ cholesky(values[COV]).T
        return {LEVELS: self._levels.expected(values) + shocks}

"""The equations y = Λx + Γu + ν + ε, and their conjugate updates under missing values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import Information
from gpssm.measurement._gaussian import PatternedRows, draw_normal
from gpssm.measurement.coefficients import CoefficientMatrix

LATENTS = "latent_responses"
"""(rows, indicators with a family): y*, which stands in for y where y is observed."""
LEVELS = "series_level"
"""(series, indicators): ν, where each series has its own."""


class Design(NamedTuple):
    """What the equations need of one data set."""

    rows: PatternedRows
    constants: Array
    """(rows, k): the covariates, and a column of ones if there are intercepts."""
    counts: Any
    """The number of errors of each indicator, imputed ones too; one number if all agree."""
    needs_imputing: bool
    gaps: Array
    """(rows, indicators with a family): NaN where missing, and otherwise 0."""


class Equations:
    """A factor model with every prior chosen, and the index arrays that its updates share.

    Args:
        coefficients: Λ, Γ and ν.
        noise: The covariance of ε.
        covariate_columns: Where u stands in `Observations.covariates`.
        latent_columns: The indicators whose y is a latent response.
        levels: Whether each series has its own ν. Its number then follows the covariates.
        blur: What stands in for the covariance where that is 0.
    """

    def __init__(
        self,
        coefficients: CoefficientMatrix,
        noise: ErrorCovariance,
        covariate_columns: Sequence[int],
        latent_columns: Sequence[int],
        *,
        levels: bool = False,
        blur: Array | None = None,
    ) -> None:
        self.levels, self._blur = levels, blur
        self.coefficients, self.noise = coefficients, noise
        self.latent_columns: Indices = np.array(latent_columns, dtype=np.intp)
        self._covariate_columns = list(covariate_columns)
        self._states = coefficients.groups[0].shape[1]
        self._has_intercepts = "intercepts" in coefficients.names
        self.correlated = (noise.members[0].fixed != 0).sum(axis=1) > 1
        layout = self._covariate_columns, self.correlated.tolist(), list(latent_columns)
        self._key = repr(("factor design", self._states, self._has_intercepts, *layout))

    def design(self, data: Observations) -> Design:
        """The part of the work that depends on the data alone."""
        return data.remember(self._key, lambda: self._design(data))

    def _design(self, data: Observations) -> Design:
        constants = data.covariates[:, self._covariate_columns]
        if self._has_intercepts:
            constants = np.column_stack([constants, np.ones(len(data))])
        counted = data.observed.copy()
        counted[:, self.correlated] = counted[:, self.correlated].any(axis=1, keepdims=True)
        counts = counted.sum(axis=0)
        return Design(
            rows=PatternedRows(*data.patterns, constants, self._states),
            constants=constants,
            counts=int(counts[0]) if (counts == counts[0]).all() else counts,
            needs_imputing=bool((counted != data.observed).any()),
            gaps=0 * data.y[:, self.latent_columns],
        )

    def means(self, states: Array, covariates: Array, values: Values) -> Array:
        """Λx + Γu + ν, as (rows, indicators)."""
        means: Array = np.dot(states, values["loadings"].T)
        if self.levels:
            means += values[LEVELS].take(covariates[:, -1].astype(np.intp), axis=0)
            covariates = covariates[:, :-1]
        if self._covariate_columns:
            means += np.dot(covariates, values["indicator_effects"].T)
        if self._has_intercepts:
            means += values["intercepts"]
        return means

    def responses(self, data: Observations, values: Values) -> Array:
        """The left-hand sides, as (rows, indicators), with NaN where missing."""
        if not len(self.latent_columns):
            return data.y
        responses = data.y.copy()
        responses[:, self.latent_columns] = values[LATENTS] + self.design(data).gaps
        return responses

    def cov(self, values: Values) -> Array:
        """That of ε, for densities."""
        return values[self.noise.name] if self._blur is None else self._blur

    def less_levels(self, data: Observations, values: Values) -> Array:
        """The left-hand sides, less each series' own ν if there is one."""
        responses = self.responses(data, values)
        return responses - values[LEVELS].take(data.series, axis=0) if self.levels else responses

    def offsets(self, data: Observations, values: Values) -> Array:
        """Γu + ν, as (rows, indicators)."""
        offsets = (
            self.design(data).constants @ self.coefficients.joined(values)[:, self._states :].T
        )
        return offsets + values[LEVELS].take(data.series, axis=0) if self.levels else offsets

    def centred_responses(self, data: Observations, values: Values) -> Array:
        """The left-hand sides less Γu + ν."""
        responses, constants = self.less_levels(data, values), self.design(data).constants
        if not constants.size:
            return responses
        return responses - constants @ self.coefficients.joined(values)[:, self._states :].T

    def information(self, data: Observations, values: Values) -> Information:
        """What each row's observed values say about its states."""
        precisions, shifts = self.design(data).rows.information(
            self.less_levels(data, values), self.coefficients.joined(values), self.cov(values)
        )
        return Information(precisions, data.patterns[1], shifts)

    def coefficient_conditional(self, data: Observations, values: Values) -> tuple[Array, Array]:
        """The precision A and shift b of the free coefficients' conditional N(A⁻¹b, A⁻¹)."""
        prior = self.coefficients
        precision, shift = self.design(data).rows.normal_equations(
            self.less_levels(data, values),
            values["states"],
            prior.fixed,
            self.cov(values),
            prior.free,
        )
        return precision + prior.precision, shift + prior.shift

    def draw_coefficients(
        self, rng: Generator, data: Observations, values: Values
    ) -> dict[str, Array]:
        """Λ, Γ and ν together, given the observed values alone."""
        precision, shift = self.coefficient_conditional(data, values)
        kept = self.coefficients.groups[0].draw_pattern(rng, precision, shift, values)
        if kept is None:
            return self.coefficients.split(draw_normal(rng, precision, shift))
        draw = np.zeros(len(shift))
        draw[kept] = draw_normal(rng, precision[np.ix_(kept, kept)], shift[kept])
        return self.coefficients.split(draw)

    def completed(self, rng: Generator, data: Observations, values: Values) -> "Completed":
        """Impute each missing value whose error is correlated with an observed one in its row."""
        design, responses = self.design(data), self.less_levels(data, values)
        if design.needs_imputing:
            matrix, cov = self.coefficients.joined(values), values[self.noise.name]
            responses = design.rows.imputed(
                rng, responses, values["states"], matrix, cov, self.correlated
            )
        return Completed(self, design, responses)


class Completed(NamedTuple):
    """Responses for which the error covariance is conjugate: a `MeasurementMarginal`."""

    equations: Equations
    design: Design
    responses: Array

    def scatter(self, values: Values) -> Array:
        """The sum of the errors' outer products."""
        matrix = self.equations.coefficients.joined(values)
        return self.design.rows.scatter(self.responses, values["states"], matrix)

    def log_density(self, values: Values) -> float:
        """log p(responses, coefficients | states), less a constant."""
        total = self.equations.noise.log_marginal(self.scatter(values), self.design.counts, values)
        for group in self.equations.coefficients.groups:
            total += group.log_prior(values)
        return total

    def draw_noise(self, rng: Generator, values: Values) -> dict[str, Array]:
        """The error covariance, given the responses."""
        return self.equations.noise.draw(rng, self.scatter(values), self.design.counts, values)

    def overrelax_noise(self, rng: Generator, values: Values) -> dict[str, Array]:
        """A step to the far side of the conditional that `draw_noise` draws from."""
        return self.equations.noise.overrelax(rng, self.scatter(values), self.design.counts, values)

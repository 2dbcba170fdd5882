"""Confirmatory factor analysis: the built-in measurement model."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework._matrices import cholesky
from gpssm.framework.arrays import Array, Values, as_names
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.covariance_priors import HalfT, InverseWishart
from gpssm.framework.defaults import noise_prior
from gpssm.framework.layout import Layout
from gpssm.framework.measurement import Measurement
from gpssm.framework.observations import Observations
from gpssm.framework.parameters import ParameterGroup
from gpssm.framework.priors import Normal, as_prior
from gpssm.framework.protocols import Information, MeasurementMarginal
from gpssm.measurement._gaussian import log_densities
from gpssm.measurement.anchors import anchor_warnings, guess_states
from gpssm.measurement.coefficients import (
    CoefficientMatrix,
    NormalCoefficients,
    free_moments,
    with_numbers,
)
from gpssm.measurement.equations import Equations
from gpssm.measurement.identification import anchors_of, require_identified
from gpssm.measurement.structure import (
    Structure,
    as_structure,
    indicators_of,
    mask_of,
    structure_of_mask,
)


@attrs.frozen(slots=False)
class CFA(Measurement):
    """y = Λx + Γu + ε, with ε ~ N(0, Σ), for the states x and covariates u of one row."""

    structure: Structure = attrs.field(converter=as_structure)
    loadings: Any = attrs.field(default=None, converter=as_prior, kw_only=True)
    noise: Any = attrs.field(default=None, converter=as_prior, kw_only=True)
    diagonal: bool | None = attrs.field(default=None, kw_only=True)
    covariates: tuple[str, ...] = attrs.field(default=(), converter=as_names, kw_only=True)
    covariate_effects: Any = attrs.field(default=None, converter=as_prior, kw_only=True)
    layout: Layout | None = attrs.field(default=None, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        require_identified(self._mask, self.states)

    @classmethod
    def from_mask(
        cls,
        mask: Any,
        *,
        indicators: Sequence[str] | None = None,
        states: Sequence[str] | None = None,
        **options: Any,
    ) -> Self:
        return cls(structure_of_mask(mask, indicators, states), **options)

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(state for state, _ in self.structure)

    @cached_property
    def indicators(self) -> tuple[str, ...]:
        return indicators_of(self.structure)

    @cached_property
    def _mask(self) -> Array:
        return with_numbers(mask_of(self.structure), self.loadings, "loadings")

    @cached_property
    def _anchors(self) -> list[int]:
        return anchors_of(
            self._mask,
            [[self.indicators.index(n) for n, _ in listed] for _, listed in self.structure],
        )

    def bind(self, layout: Layout) -> Self:
        scales = np.array(layout.indicator_spread.scales)
        variances = (2 * np.divide.outer(scales, layout.state_spread.scales) ** 2)[
            np.isnan(self._mask)
        ]
        inputs = (
            np.take(layout.covariate_spread.scales, layout.covariate_columns(self.covariates))
            if self.covariates
            else np.empty(0)
        )
        diagonal = (
            not isinstance(self.noise, InverseWishart | HalfT)
            if self.diagonal is None
            else self.diagonal
        )
        bound = attrs.evolve(
            self,
            layout=layout,
            diagonal=diagonal,
            loadings=Normal(0, variances) if self.loadings is None else self.loadings,
            noise=noise_prior(scales.tolist()) if self.noise is None else self.noise,
            covariate_effects=Normal(0, np.divide.outer(scales, inputs).ravel() ** 2)
            if self.covariate_effects is None
            else self.covariate_effects,
        )
        _ = bound._equations
        return bound

    @cached_property
    def _equations(self) -> Equations:
        if self.layout is None:
            return self.bind(
                Layout(states=self.states, indicators=self.indicators, covariates=self.covariates)
            )._equations
        groups = [
            NormalCoefficients(
                "loadings",
                {"indicator": self.indicators, "state": self.states},
                self._mask,
                *free_moments(self._mask, self.loadings, "loadings"),
            )
        ]
        if self.covariates:
            mask = with_numbers(
                np.full((len(self.indicators), len(self.covariates)), np.nan),
                self.covariate_effects,
                "covariate_effects",
            )
            groups.append(
                NormalCoefficients(
                    "indicator_effects",
                    {"indicator": self.indicators, "measurement_covariate": self.covariates},
                    mask,
                    *free_moments(mask, self.covariate_effects, "covariate_effects"),
                )
            )
        noise = ErrorCovariance(
            "measurement_cov",
            self.noise,
            dim="indicator",
            labels=self.indicators,
            independent=range(len(self.indicators)) if self.diagonal else (),
        )
        return Equations(
            CoefficientMatrix(groups), noise, self.layout.covariate_columns(self.covariates), ()
        )

    def parameters(self, layout: Layout) -> Sequence[ParameterGroup]:
        return (*self._equations.coefficients.groups, self._equations.noise)

    def log_likelihood(self, y: Array, states: Array, covariates: Array, values: Values) -> Array:
        return log_densities(
            y, self._equations.means(states, covariates, values), values["measurement_cov"]
        )

    def simulate(self, rng: Generator, states: Array, covariates: Array, values: Values) -> Array:
        means = self._equations.means(states, covariates, values)
        return means + rng.standard_normal(means.shape) @ cholesky(values["measurement_cov"]).T

    def starting_states(self, y: Array) -> Array:
        return guess_states(y, self._mask, self._anchors)

    def start(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        return self._equations.draw_coefficients(rng, data, values)

    def warnings(self, draws: Mapping[str, Array]) -> list[str]:
        return anchor_warnings(draws, self._mask, self._anchors, self.states, self.indicators)

    def information(self, data: Observations, values: Values) -> Information:
        return self._equations.information(data, values)

    def noise_names(self) -> tuple[str, ...]:
        return self._equations.noise.names

    def draw_noise(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        return self._equations.completed(rng, data, values).draw_noise(rng, values)

    def loading_names(self) -> tuple[str, ...]:
        return self._equations.coefficients.names

    def draw_loadings(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        return self._equations.draw_coefficients(rng, data, values)

    def marginal(self, rng: Generator, data: Observations, values: Values) -> MeasurementMarginal:
        return self._equations.completed(rng, data, values)

    def rescalable_states(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(np.isnan(self._mask).any(axis=0)).tolist())

    def rescaled(self, values: Values, state: int, factor: float) -> tuple[dict[str, Array], float]:
        loadings, free = values["loadings"].copy(), np.isnan(self._mask[:, state])
        loadings[free, state] /= factor
        return {"loadings": loadings}, -int(free.sum()) * math.log(abs(factor))

    def anchor_paths(self, data: Observations, values: Values) -> Array:
        return np.asarray(data.y[:, self._anchors] / self._mask[self._anchors].diagonal())

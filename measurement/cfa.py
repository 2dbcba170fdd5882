"""Confirmatory factor analysis: the built-in measurement model."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, Self

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework._matrices import cholesky
from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.layout import Layout
from gpssm.framework.observations import Observations
from gpssm.framework.parameters import ParameterGroup
from gpssm.framework.part import still_holds
from gpssm.framework.protocols import (
    ExactObservations,
    GaussianInformation,
    Information,
    MeasurementMarginal,
)
from gpssm.framework.surfaces import Responses
from gpssm.measurement._gaussian import log_densities
from gpssm.measurement.anchors import anchor_warnings, guess_states
from gpssm.measurement.binding import Bound, build, default_options, intercept_mask
from gpssm.measurement.censored_block import CensoredStatesBlock
from gpssm.measurement.coefficients import NormalCoefficients
from gpssm.measurement.equations import LATENTS
from gpssm.measurement.exact import ExactEffectsBlock
from gpssm.measurement.family import observed
from gpssm.measurement.items import DiscreteItemsBlock
from gpssm.measurement.options import FactorOptions
from gpssm.measurement.responses import FactorResponses
from gpssm.measurement.structure import structure_of_mask


@attrs.frozen(slots=False)
class CFA(FactorOptions):
    """y = Λx + Γu + ν + ε with ε ~ N(0, Σ), for the states x and covariates u of one row.

    For an indicator with a family the equation gives a latent y*, with an independent error.
    Vectors over free coefficients run indicator by indicator.

    Attributes:
        structure: `{state: [anchor, other, ...]}`, `{state: {indicator: loading}}` in which None
            is free, or lavaan's syntax. An anchor's loading is 1.
        loadings: A `Normal` for the free elements of Λ, or numbers that fix them.
        noise: `HalfT`, `InverseWishart` or `InverseGamma` for Σ, or variances that fix it. 0 says
            that each state is its one indicator, observed exactly.
        diagonal: Whether errors are independent. By default they are, unless `noise` is a
            `HalfT`, an `InverseWishart` or a matrix.
        covariates: The columns u.
        covariate_effects: A `Normal` for Γ, or numbers. It is reported as `indicator_effects`.
        intercepts: ν of the continuous indicators: False for none; True, a `Normal` or one number
            for all but the anchors; or a number for each.
        families: `Ordinal()`, `Count()` or `Censored(...)` for each indicator that needs one.
    """

    @classmethod
    def from_mask(
        cls,
        mask: Any,
        *,
        indicators: Sequence[str] | None = None,
        states: Sequence[str] | None = None,
        **options: Any,
    ) -> Self:
        """A model from its (indicators, states) loadings, with NaN where they are free.

        The names are those given, those of a DataFrame, or else y1, y2, ... and x1, x2, ...
        """
        return cls(structure_of_mask(mask, indicators, states), **options)

    @property
    def discrete(self) -> Mapping[str, Literal["count", "ordinal"]]:
        kinds = {name: family.kind for name, family in self.families.items()}
        return {name: kind for name, kind in kinds.items() if kind != "censored"}

    @property
    def latents(self) -> tuple[str, ...]:
        is_latent_gaussian = still_holds(type(self), "information", "log_likelihood")
        return (LATENTS,) if self.families and is_latent_gaussian else ()

    @cached_property
    def _bound(self) -> Bound:
        layout = self.layout or Layout(
            states=self.states, indicators=self.indicators, covariates=self.covariates
        )
        return build(self._resolved(layout), layout)

    def _resolved(self, layout: Layout) -> Self:
        model = self.prepared(np.empty((0, len(self.indicators))))
        return attrs.evolve(model, layout=layout, **default_options(model, layout))

    def prepared(self, y: Array) -> Self:
        families = {
            name: self.families[name].prepared(
                name, observed(y[:, column]), is_anchor=column in self._anchors
            )
            for column, name in enumerate(self.indicators)
            if name in self.families
        }
        return attrs.evolve(self, families=families) if families else self

    def bind(self, layout: Layout) -> Self:
        model = self._resolved(layout)
        _ = model._bound  # Wrong priors are refused now.
        return model

    def parameters(self, layout: Layout) -> Sequence[ParameterGroup]:
        return (self if layout == self.layout else self._resolved(layout))._bound.groups

    def offers(self, protocol: type) -> bool:
        # Given exact states, nothing of the measurement can move. It must carry them along.
        is_wanted = protocol in (ExactObservations, GaussianInformation)
        is_right = is_wanted if self._is_exact else protocol is not ExactObservations
        return is_right and super().offers(protocol)

    def blocks(self) -> Sequence[GibbsBlock]:
        if self._is_exact:
            return (ExactEffectsBlock(),)
        if LATENTS not in self.latents:
            return ()
        is_censored = len(self.discrete) < len(self.families)
        return (*([CensoredStatesBlock()] if is_censored else []), DiscreteItemsBlock())

    def log_likelihood(self, y: Array, states: Array, covariates: Array, values: Values) -> Array:
        """log p(y | states) for each row, with every y* integrated out."""
        equations, items = self._bound.equations, self._bound.items
        means = equations.means(states, covariates, values)
        if not items:
            return log_densities(y, means, equations.cov(values))
        continuous = np.array(y, dtype=float)
        continuous[:, equations.latent_columns] = np.nan
        total = log_densities(continuous, means, values["measurement_cov"])
        for item in items:
            seen = np.flatnonzero(~np.isnan(y[:, item.column]))
            answers = y[seen, item.column]
            item.family.require_possible(self.indicators[item.column], answers)
            total[seen] += item.family.log_probabilities(
                answers, means[seen, item.column], item.sd(values), item.thresholds(values)
            )
        return total

    def simulate(self, rng: Generator, states: Array, covariates: Array, values: Values) -> Array:
        return self._simulate(rng, states, covariates, values)[0]

    def simulate_with_latents(
        self, rng: Generator, states: Array, covariates: Array, values: Values
    ) -> tuple[Array, dict[str, Array]]:
        if LATENTS not in self.latents:
            return self.simulate(rng, states, covariates, values), {}
        y, latents = self._simulate(rng, states, covariates, values)
        return y, {LATENTS: latents}

    def _simulate(
        self, rng: Generator, states: Array, covariates: Array, values: Values
    ) -> tuple[Array, Array]:
        y = self._bound.equations.means(states, covariates, values)
        if not self._is_exact:
            y += rng.standard_normal(y.shape) @ cholesky(values["measurement_cov"]).T
        latents = y.take(self._bound.equations.latent_columns, axis=1)
        for item in self._bound.items:
            y[:, item.column] = item.family.observe(rng, y[:, item.column], item.thresholds(values))
        return y, latents

    def starting_states(self, y: Array) -> Array:
        model = self.prepared(y)
        responses = model.rough_responses(y) - np.nan_to_num(intercept_mask(model))
        return guess_states(responses, self._mask, self._anchors)

    def rough_responses(self, y: Array) -> Array:
        """`y`, with a rough y* in place of each observed value that has a family."""
        responses = np.array(y, dtype=float)
        for name, family in self.families.items():
            column = responses[:, self.indicators.index(name)]
            column[~np.isnan(column)] = family.guess(observed(column))[0]
        return responses

    def start(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        """A regression on the starting states, with error variances inflated at random."""
        equations, items, _, scales = self._bound
        noise, cov = equations.noise, equations.noise.members[0]
        responses = self.rough_responses(data.y)
        found = {LATENTS: np.nan_to_num(responses.take(equations.latent_columns, axis=1))}
        thresholds = [item.family.guess(observed(data.y[:, item.column]))[1] for item in items]
        if any(map(len, thresholds)):
            found["thresholds"] = np.concatenate(thresholds)
        found[cov.name] = np.where(cov.free, np.diag(scales**2), cov.fixed)
        found |= equations.draw_coefficients(rng, data, {**values, **found})
        if self._is_exact:
            known = self.observed_states(data, {**values, **found})
            del found[LATENTS]
            return found | {"states": np.where(np.isnan(known), values["states"], known)}
        centred = equations.centred_responses(data, {**values, **found})
        errors = centred - values["states"] @ found["loadings"].T
        variances = np.nansum(errors**2, axis=0) / np.maximum(data.observed.sum(axis=0), 1)
        variances += rng.uniform(0.03, 0.3, len(variances)) * scales**2
        found[cov.name] = np.where(cov.free, np.diag(variances), cov.fixed)
        if LATENTS not in self.latents:
            del found[LATENTS]
        return found | noise.draw_mixing(rng, found[cov.name])

    def draw_latents(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        """Every y*, given the states and the parameters."""
        equations, items, *_ = self._bound
        means = equations.offsets(data, values) + values["states"] @ values["loadings"].T
        latents = means.take(equations.latent_columns, axis=1)
        for position, item in enumerate(items):
            (rows, codes, _), sd = item.answers(data), item.sd(values)
            move = item.family.move(rng, codes, own := means[rows, item.column], sd)
            latents[rows, position] = move.latents(own, sd, item.thresholds(values))
        return {LATENTS: latents}

    def warnings(self, draws: Mapping[str, Array]) -> list[str]:
        return anchor_warnings(draws, self._mask, self._anchors, self.states, self.indicators)

    def information(self, data: Observations, values: Values) -> Information:
        return self._bound.equations.information(data, values)

    def error_covariance(self) -> ErrorCovariance:
        return self._bound.equations.noise

    def responses(self, data: Observations) -> Responses:
        return FactorResponses(self._bound.equations, self._bound.items, data)

    def noise_names(self) -> tuple[str, ...]:
        return self._bound.equations.noise.names

    def draw_noise(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        return self._bound.equations.completed(rng, data, values).draw_noise(rng, values)

    def overrelax_noise(
        self, rng: Generator, data: Observations, values: Values
    ) -> dict[str, Array]:
        return self._bound.equations.completed(rng, data, values).overrelax_noise(rng, values)

    def loading_names(self) -> tuple[str, ...]:
        return self._bound.equations.coefficients.names

    def draw_loadings(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        return self._bound.equations.draw_coefficients(rng, data, values)

    def has_free_effects(self) -> bool:
        return bool(self.covariates) and bool(self._effects.free.all())

    @property
    def _effects(self) -> NormalCoefficients:
        return self._bound.equations.coefficients.groups[1]

    def shifted_effects(self, values: Values, shift: Array) -> dict[str, Array]:
        return {"indicator_effects": values["indicator_effects"] + values["loadings"] @ shift}

    def effects_prior(self, values: Values) -> tuple[Array, Array]:
        prior, count = self._effects, len(self.covariates)
        spread = values["loadings"][:, None, :, None] * np.eye(count)[:, None]
        spread = spread.reshape(len(prior.mean), -1)
        pulls = spread.T @ prior.precision
        return pulls @ (prior.mean - values["indicator_effects"].ravel()), pulls @ spread

    def marginal(self, rng: Generator, data: Observations, values: Values) -> MeasurementMarginal:
        return self._bound.equations.completed(rng, data, values)

    @cached_property
    def _free_rows(self) -> list[list[int]]:
        return [np.flatnonzero(np.isnan(column)).tolist() for column in self._mask.T]

    def rescalable_states(self) -> tuple[int, ...]:
        return tuple(state for state, rows in enumerate(self._free_rows) if rows)

    def rescaled(self, values: Values, state: int, factor: float) -> tuple[dict[str, Array], float]:
        loadings, rows = values["loadings"].copy(), self._free_rows[state]
        for row in rows:
            loadings[row, state] /= factor
        count = sum(bool(loadings[row, state]) for row in rows)  # An EFA's zeros do not move.
        return {"loadings": loadings}, -count * math.log(abs(factor))

    @cached_property
    def _anchor_loadings(self) -> Array:
        """NaN for an anchor that also measures another state, and so gives neither alone."""
        rows = self._mask[self._anchors]
        return np.where((rows != 0).sum(axis=1) == 1, rows.diagonal(), np.nan)

    def anchor_paths(self, data: Observations, values: Values) -> Array:
        responses = self._bound.equations.centred_responses(data, values)
        return responses.take(self._anchors, axis=1) / self._anchor_loadings

    def direct_loadings(self) -> Array | None:
        size, noise = len(self.states), self._bound.equations.noise
        is_direct = np.array_equal(self._mask != 0, np.eye(size)) and len(noise.singles) == size
        return self._mask.diagonal() if is_direct and not self.families else None

    def observed_states(self, data: Observations, values: Values) -> Array:
        return self.anchor_paths(data, values)

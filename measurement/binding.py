"""From a factor model's options to its default priors and its parameter groups."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from gpssm.framework.arrays import Array, as_covariance
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.covariance_priors import HalfT, InverseWishart
from gpssm.framework.defaults import noise_prior
from gpssm.framework.errors import InputError
from gpssm.framework.layout import Layout
from gpssm.framework.parameters import ParameterGroup
from gpssm.framework.priors import InverseGamma, Normal, Prior
from gpssm.measurement.coefficients import (
    CoefficientMatrix,
    NormalCoefficients,
    free_moments,
    with_numbers,
)
from gpssm.measurement.equations import Equations
from gpssm.measurement.exact import BLUR, NoErrors
from gpssm.measurement.family import Family
from gpssm.measurement.items import Item
from gpssm.measurement.options import FactorOptions
from gpssm.measurement.spike_and_slab import SpikeAndSlab
from gpssm.measurement.thresholds import Thresholds


class Bound(NamedTuple):
    """Everything that a factor model works out once."""

    equations: Equations
    items: tuple[Item, ...]
    groups: tuple[ParameterGroup, ...]
    scales: Array
    """The rough sd of each indicator, or of its y*."""


def latent_spread(cfa: FactorOptions, layout: Layout) -> tuple[Array, Array]:
    """The rough mean and sd of each indicator, or of its y* if it has one."""
    spread = np.array([layout.indicator_spread.centres, layout.indicator_spread.scales])
    for name, family in cfa.families.items():
        column = cfa.indicators.index(name)
        spread[:, column] = family.latent_spread(*spread[:, column])
    return spread[0], spread[1]


def default_options(cfa: FactorOptions, layout: Layout) -> dict[str, Any]:
    """A value for each option that is still open, on the scale of the data."""
    centres, scales = latent_spread(cfa, layout)
    states, covariates = layout.state_spread, layout.covariate_spread
    ratios = np.divide.outer(scales, states.scales)
    options: dict[str, Any] = {"diagonal": _is_diagonal(cfa)}
    if cfa.loadings is None:
        options["loadings"] = _normal(0.0, 2 * ratios[np.isnan(cfa._mask)] ** 2)
    if cfa.noise is None:
        options["noise"] = noise_prior(scales.tolist())
    columns = layout.covariate_columns(cfa.covariates)
    effects = np.divide.outer(scales, np.array(covariates.scales)[columns])
    if cfa.covariates and cfa.covariate_effects is None:
        options["covariate_effects"] = _normal(0.0, 2 * effects.ravel() ** 2)
    # An intercept must also offset what regressors that are not centred add.
    offsets = (ratios * (cfa._mask != 0)) ** 2 @ np.square(states.centres)
    variances = 4 * (scales**2 + offsets + effects**2 @ np.square(covariates.centres)[columns])
    if cfa.intercepts is True:
        free = np.isnan(_continuous_intercepts(cfa))
        options["intercepts"] = _normal(
            centres[_continuous(cfa)][free], variances[_continuous(cfa)][free]
        )
    options["families"] = dict(cfa.families)
    for column, name in enumerate(cfa.indicators):
        if name in cfa.families and cfa.families[name].intercept is None:
            prior = _normal(centres[column], variances[column])
            options["families"][name] = attrs.evolve(cfa.families[name], intercept=prior)
    return options


def _normal(means: Any, variances: Any) -> Normal:
    """A prior that reads well: rounded, and with one number where all are alike."""

    def tidy(numbers: Any, otherwise: float) -> Any:
        rounded = [float(f"{number:.9g}") for number in np.ravel(numbers)] or [otherwise]
        return rounded[0] if len(set(rounded)) == 1 else rounded

    return Normal(tidy(means, 0.0), tidy(variances, 2.0))


def _is_diagonal(cfa: FactorOptions) -> bool:
    if cfa._is_exact:
        return True
    if cfa.noise is None or isinstance(cfa.noise, Prior):
        if cfa.diagonal is False and isinstance(cfa.noise, InverseGamma):
            raise InputError(
                "An InverseGamma prior gives independent errors, but diagonal is False. "
                "Use InverseWishart or HalfT for correlated errors."
            )
        is_matrix_prior = isinstance(cfa.noise, InverseWishart | HalfT)
        return not is_matrix_prior if cfa.diagonal is None else cfa.diagonal
    if any(isinstance(item, Prior) for item in np.ravel(np.asarray(cfa.noise, dtype=object))):
        raise InputError(
            "noise takes one prior for all indicators. For a scale each, use "
            "HalfT(scale=[...]) or InverseWishart(scale=[...])."
        )
    fixed = as_covariance(cfa.noise, len(cfa.indicators), "The fixed noise")
    correlated = [cfa.indicators[i] for i in np.flatnonzero(np.count_nonzero(fixed, axis=1) > 1)]
    for name in correlated:
        if cfa.diagonal or name in cfa.families:
            cause = (
                "diagonal is True"
                if cfa.diagonal
                else "it is an ordinal or count indicator, or censored"
            )
            raise InputError(
                f"The fixed noise correlates the error of {name!r} with another, but {cause}. "
                "Set its covariances to 0."
            )
    return not correlated


def _continuous(cfa: FactorOptions) -> list[int]:
    return [column for column, name in enumerate(cfa.indicators) if name not in cfa.families]


def _continuous_intercepts(cfa: FactorOptions) -> Array:
    """The intercepts of the continuous indicators, with NaN where free."""
    columns = _continuous(cfa)
    if cfa.intercepts is False:
        return np.zeros(len(columns))
    mask = np.where(np.isin(columns, cfa._anchors), 0.0, np.nan)
    if cfa.intercepts is True:
        return mask
    if np.shape(cfa.intercepts) == mask.shape:
        mask[:] = np.nan  # Numbers for all hold for the anchors too.
    return with_numbers(mask, cfa.intercepts, "intercepts")


def intercept_mask(cfa: FactorOptions) -> Array:
    """The intercepts of all indicators, with NaN where free."""
    mask = np.full(len(cfa.indicators), np.nan)
    mask[_continuous(cfa)] = _continuous_intercepts(cfa)
    for name, family in cfa.families.items():
        if isinstance(family.intercept, float):
            mask[cfa.indicators.index(name)] = family.intercept
    return mask


def _intercepts(cfa: FactorOptions) -> NormalCoefficients:
    mask, continuous = intercept_mask(cfa), _continuous(cfa)
    mean, cov = np.zeros(len(mask)), np.zeros((len(mask), len(mask)))
    rows = [row for row in continuous if np.isnan(mask[row])]
    mean[rows], cov[np.ix_(rows, rows)] = free_moments(
        mask[continuous], cfa.intercepts, "intercepts"
    )
    for name, family in cfa.families.items():
        if np.isnan(mask[row := cfa.indicators.index(name)]):
            mean[row], cov[row, row] = family.intercept.mean, family.intercept.var
    free = np.isnan(mask)
    coords = {"indicator": cfa.indicators}
    return NormalCoefficients("intercepts", coords, mask, mean[free], cov[np.ix_(free, free)])


def intercept_priors(cfa: FactorOptions) -> list[Any]:
    """For each indicator a `Normal`, a number, or None if it has no intercept."""
    given, priors = _intercepts(cfa), []
    free = iter(zip(given.mean.tolist(), given.cov.diagonal().tolist(), strict=True))
    for column, name in enumerate(cfa.indicators):
        prior = Normal(*next(free)) if given.free[column] else float(given.fixed[column])
        is_open = isinstance(cfa.intercepts, bool | Normal) and not given.free[column]
        priors.append(None if is_open and name not in cfa.families else prior)
    return priors


def _coefficients(cfa: FactorOptions, layout: Layout) -> CoefficientMatrix:
    coords = {"indicator": cfa.indicators, "state": cfa.states}
    moments = free_moments(cfa._mask, cfa.loadings, "loadings")
    groups = [NormalCoefficients("loadings", coords, cfa._mask, *moments)]
    if cfa._chance_of_loading < 1:
        groups = [SpikeAndSlab(groups[0], cfa._chance_of_loading)]
    if cfa.covariates:
        coords = {"indicator": cfa.indicators, "measurement_covariate": cfa.covariates}
        mask = np.full((len(cfa.indicators), len(cfa.covariates)), np.nan)
        mask = with_numbers(mask, cfa.covariate_effects, "covariate_effects")
        moments = free_moments(mask, cfa.covariate_effects, "covariate_effects")
        groups.append(NormalCoefficients("indicator_effects", coords, mask, *moments))
    # Where each series has its own levels, their mean stands for the intercepts.
    if (cfa.families or cfa.intercepts is not False) and not layout.levels:
        groups.append(_intercepts(cfa))
    return CoefficientMatrix(groups)


def _noise(cfa: FactorOptions, families: dict[int, Family]) -> ErrorCovariance:
    if cfa._is_exact:
        return NoErrors("measurement_cov", cfa.indicators)
    known = {i: each.fixed_variance for i, each in families.items() if each.fixed_variance}
    return ErrorCovariance(
        "measurement_cov",
        cfa.noise,
        dim="indicator",
        labels=cfa.indicators,
        independent=range(len(cfa.indicators)) if cfa.diagonal else sorted(families),
        known=known if isinstance(cfa.noise, Prior) else None,
    )


def build(cfa: FactorOptions, layout: Layout) -> Bound:
    """The parameter groups and index arrays of a model in which no option is open."""
    families = {cfa.indicators.index(name): family for name, family in cfa.families.items()}
    noise, matrix = _noise(cfa, families), _coefficients(cfa, layout)
    equations = Equations(
        matrix,
        noise,
        layout.covariate_columns(cfa.covariates),
        sorted(families),
        levels=layout.levels,
        blur=BLUR * np.diag(layout.indicator_spread.scales) ** 2 if cfa._is_exact else None,
    )
    priors = {cfa.indicators[i]: p for i in sorted(families) if (p := families[i].thresholds())}
    thresholds = Thresholds(priors) if priors else None
    spans = thresholds.spans if thresholds else {}
    items = [
        Item(families[i], i, spans.get(cfa.indicators[i]), equations) for i in sorted(families)
    ]
    groups = (*matrix.groups, noise, *([thresholds] if thresholds else []))
    return Bound(equations, tuple(items), groups, latent_spread(cfa, layout)[1])

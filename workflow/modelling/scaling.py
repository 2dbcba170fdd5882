"""The way between the data's units and the model's scale."""

from collections.abc import Collection, Sequence
from typing import Any, Self

import attrs
import numpy as np

from gpssm.data.panel import Panel
from gpssm.data.panel.screening import series_means
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.framework.observations import Observations
from gpssm.measurement.censored import latent_moments, sides_of
from gpssm.modelling.censoring import no_bounds
from gpssm.modelling.predictors import coded, split, splits
from gpssm.modelling.transforms import TRANSFORMS, Transform, require_transformable


def _floats(value: Any) -> Array:
    return np.array(value, dtype=float)


def _texts(value: Any) -> Any:
    return np.array(value, dtype=str)


@attrs.frozen(kw_only=True, eq=False)
class Scaling:
    """model = (g(data) − g(centre) − mean) / sd. A column that is not standardised has 0 and 1.

    g is the indicator's transform, if it has one. The centre is its entry in `Panel.series_means`,
    where 0 means that the series is not centred.
    """

    indicator_means: Array = attrs.field(converter=_floats)
    indicator_sds: Array = attrs.field(converter=_floats)
    covariate_means: Array = attrs.field(converter=_floats)
    covariate_sds: Array = attrs.field(converter=_floats)
    transforms: Any = attrs.field(converter=_texts)
    """(indicators,): the name of each g, or ""."""
    is_split: Any = attrs.field(converter=np.asarray)
    """(covariates,): whether each loses its series' own mean, which becomes a predictor."""
    bounds: Array = attrs.field(converter=_floats)
    """(2, indicators): the floors and ceilings of censored ones in the data's units, or ∓∞."""

    @bounds.default
    def _no_bounds(self) -> Array:
        return no_bounds(len(self.indicator_means))

    @transforms.default
    def _no_transforms(self) -> list[str]:
        return [""] * len(self.indicator_means)

    @is_split.default
    def _none_split(self) -> Any:
        return np.zeros(len(self.covariate_means), dtype=bool)

    @classmethod
    def of(
        cls,
        panel: Panel,
        *,
        standardize: bool = True,
        discrete: Collection[str] = (),
        transforms: Sequence[str] = (),
        levels: bool = False,
        bounds: Array | None = None,
        periodic: Collection[str] = (),
    ) -> Self:
        """Standardise with n − 1, except `discrete` indicators and two-valued covariates.

        With `levels`, each series has its own, and the user's covariates are split. A censored
        indicator is standardised as its y*, and `periodic` covariates stay as they are.
        """
        indicators = [standardize and name not in discrete for name in panel.indicators]
        is_plain = np.array([name not in periodic for name in panel.covariate_names], dtype=bool)
        covariates = [
            standardize and bool(plain) and len(np.unique(column)) > 2
            for column, plain in zip(panel.covariates.T, is_plain, strict=True)
        ]
        transforms = transforms or [""] * len(indicators)
        values = _transformed(panel, transforms)
        means, sds = _moments(values, indicators, panel.indicators)
        if bounds is None:
            bounds = no_bounds(len(means))
        for i in np.flatnonzero(np.logical_and(np.isfinite(bounds).any(axis=0), indicators)):
            low, high = _transformed_bounds(bounds, transforms)[:, i]
            means[i], sds[i] = latent_moments(values[~np.isnan(values[:, i]), i], low, high)
        centres, scales = _moments(panel.covariates, covariates, panel.covariate_names)
        is_split = splits(panel.covariate_names, levels) & is_plain
        return cls(
            indicator_means=means,
            indicator_sds=sds,
            covariate_means=np.where(is_split, panel.covariates.mean(axis=0), centres),
            covariate_sds=scales,
            transforms=transforms,
            is_split=is_split,
            bounds=bounds,
        )

    @property
    def scaled_bounds(self) -> Array:
        """`bounds` on the model's scale."""
        bounds = _transformed_bounds(self.bounds, self.transforms)
        return (bounds - self.indicator_means) / self.indicator_sds

    def observations(self, panel: Panel, fitted: Panel | None = None) -> Observations:
        """The panel as a sampler sees it. New data are read like those `fitted`."""
        whole = Observations(
            (_transformed(panel, self.transforms) - self.indicator_means) / self.indicator_sds,
            covariates=self.covariates_to_model(panel.covariates),
            starts=panel.starts,
            series=panel.series_of_row,
            predictors=coded(panel.predictors, (fitted or panel).predictors),
        )
        means = self.usual_covariates(panel, fitted)
        return split(whole, panel.covariate_names, self.is_split.astype(bool), means)

    def usual_covariates(self, panel: Panel, fitted: Panel | None = None) -> Array:
        """(series, covariates): what splitting takes away, on the model's scale.

        A series that was `fitted` keeps the means that it had there.
        """
        means = series_means(self.covariates_to_model(panel.covariates), panel.series_of_row)
        if fitted is not None:
            twins = twins_of(fitted, panel)
            means[list(twins)] = self.usual_covariates(fitted)[list(twins.values())]
        return np.asarray(means * self.is_split)

    def covariates_to_model(self, covariates: Array) -> Array:
        """(..., covariates) in the data's units, on the model's scale."""
        return (covariates - self.covariate_means) / self.covariate_sds

    def to_data_units(self, y: Array, centres: Array | float = 0.0) -> Array:
        """(..., indicators) on the model's scale, in the data's units of series with `centres`."""
        values = y * self.indicator_sds + self.indicator_means
        values += _levels(np.zeros(len(self.transforms)) + centres, self.transforms)
        with np.errstate(over="ignore"):
            for column, transform in _used(self.transforms):
                values[..., column] = transform.backward(values[..., column])
        for side, column in np.argwhere(np.isfinite(scaled := self.scaled_bounds)):  # Unrounded.
            is_there = np.broadcast_to(y, values.shape)[..., column] == scaled[side, column]
            values[..., column] = np.where(is_there, self.bounds[side, column], values[..., column])
        return values

    def log_slopes(self, panel: Panel) -> Array:
        """(rows, indicators): the log Jacobian from the data's units to the model's scale."""
        values = panel.values + panel.series_means[panel.series_of_row]
        slopes = 0 * values - np.log(self.indicator_sds)
        for column, transform in _used(self.transforms):
            y = values[:, column]
            if self.transforms[column] == "sqrt":
                # The root is infinitely steep at 0. A zero stands for all below half the least
                # value above it, h, and the mean slope there is the slope at h / 8.
                y = np.where(y == 0, np.min(y[y > 0]) / 8 if (y > 0).any() else 1 / 8, y)
            slopes[:, column] += transform.log_slope(y)
        for column, (low, high) in enumerate(self.bounds.T):  # A bound has a probability.
            slopes[sides_of(values[:, column], low, high) != 0, column] = 0.0
        return slopes


def twins_of(fitted: Panel, panel: Panel) -> dict[int, int]:
    """By a new series' number, the fitted series with its label."""
    numbers = {label: number for number, label in enumerate(fitted.series_labels or [None])}
    labels = panel.series_labels or [None]
    return {new: numbers[label] for new, label in enumerate(labels) if label in numbers}


def centred_on(panel: Panel, means: Any) -> Panel:
    """The panel with `means` (series, indicators) subtracted in place of its own."""
    values = panel.values + panel.series_means[panel.series_of_row] - means[panel.series_of_row]
    is_kept = (panel.series_means == means)[panel.series_of_row]
    return attrs.evolve(panel, values=np.where(is_kept, panel.values, values), series_means=means)


def centres_for(panel: Panel, transforms: Sequence[str], bounds: Array) -> Array:
    """`Panel.series_means` such that centred series have a mean of 0 after their transforms.

    An indicator with `bounds` is not centred, as all series must share them.
    """
    centres = panel.series_means.copy()
    if panel.options.center:
        uncentred = _transformed(centred_on(panel, 0 * centres), transforms)
        means = series_means(uncentred, panel.series_of_row)
        for column, transform in _used(transforms):
            centres[:, column] = transform.backward(means[:, column])
    return np.where(np.isfinite(bounds).any(axis=0), 0.0, centres)


def _transformed_bounds(bounds: Array, transforms: Sequence[str]) -> Array:
    found = bounds.copy()
    for column, transform in _used(transforms):
        is_lost = transform.refuses(bounds[:, column])
        inside = transform.forward(np.where(is_lost, 1.0, bounds[:, column]))
        found[:, column] = np.where(is_lost, -np.inf, inside)
    return found


def _used(transforms: Sequence[str]) -> list[tuple[int, Transform]]:
    return [(column, TRANSFORMS[kind]) for column, kind in enumerate(transforms) if kind]


def _levels(centres: Array, transforms: Sequence[str]) -> Array:
    levels = centres.copy()
    for column, transform in _used(transforms):
        is_centred = centres[..., column] != 0
        found = transform.forward(np.where(is_centred, centres[..., column], 1.0))
        levels[..., column] = is_centred * found
    return levels


def _transformed(panel: Panel, transforms: Sequence[str]) -> Array:
    values, centres = panel.values.copy(), panel.series_means[panel.series_of_row]
    levels = _levels(centres, transforms)
    for column, transform in _used(transforms):
        y = values[:, column] + centres[:, column]
        require_transformable(panel.indicators[column], str(transforms[column]), y)
        values[:, column] = transform.forward(y) - levels[:, column]
    return values


def _moments(columns: Array, chosen: list[bool], names: tuple[str, ...]) -> tuple[Array, Array]:
    means, sds = np.zeros(len(names)), np.ones(len(names))
    for i, name in enumerate(names):
        seen = columns[~np.isnan(columns[:, i]), i]
        size = float(np.abs(seen).max(initial=0.0))
        if size and not 1e-140 < size < 1e140:
            raise InputError(
                f"Column {name!r} has values of about {size:.0e}, whose squares cannot be "
                "computed. Correct them, or give the column in other units."
            )
        if chosen[i] and len(seen) > 1:
            means[i], sds[i] = seen.mean(), seen.std(ddof=1) or 1.0
    return means, sds

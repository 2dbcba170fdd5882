"""The way between the data's units and the model's scale."""

from collections.abc import Collection
from typing import Any, Self

import attrs
import numpy as np

from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.framework.observations import Observations


def _floats(value: Any) -> Array:
    return np.array(value, dtype=float)


@attrs.frozen(kw_only=True, eq=False)
class Scaling:
    """model = (data − mean) / sd. A column that is not standardised has 0 and 1.

    What centring within series subtracted is not included: see `Panel.series_means`.
    """

    indicator_means: Array = attrs.field(converter=_floats)
    indicator_sds: Array = attrs.field(converter=_floats)
    covariate_means: Array = attrs.field(converter=_floats)
    covariate_sds: Array = attrs.field(converter=_floats)

    @classmethod
    def of(cls, panel: Panel, *, standardize: bool = True, discrete: Collection[str] = ()) -> Self:
        """Standardise with n − 1, except `discrete` indicators and two-valued covariates."""
        indicators = [standardize and name not in discrete for name in panel.indicators]
        covariates = [standardize and len(np.unique(column)) > 2 for column in panel.covariates.T]
        means, sds = _moments(panel.values, indicators, panel.indicators)
        centres, scales = _moments(panel.covariates, covariates, panel.covariate_names)
        return cls(
            indicator_means=means, indicator_sds=sds, covariate_means=centres, covariate_sds=scales
        )

    def observations(self, panel: Panel) -> Observations:
        """The panel as a sampler sees it."""
        return Observations(
            (panel.values - self.indicator_means) / self.indicator_sds,
            covariates=self.covariates_to_model(panel.covariates),
            starts=panel.starts,
        )

    def covariates_to_model(self, covariates: Array) -> Array:
        """(..., covariates) in the data's units, on the model's scale."""
        return (covariates - self.covariate_means) / self.covariate_sds

    def to_data_units(self, y: Array) -> Array:
        """(..., indicators) on the model's scale, in the data's units."""
        return y * self.indicator_sds + self.indicator_means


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

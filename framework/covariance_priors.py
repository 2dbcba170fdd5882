"""Priors for covariance matrices."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework._matrices import inverse, inverse_wishart, log_det
from gpssm.framework.arrays import Array, as_covariance, frozen_numbers, optional_numbers
from gpssm.framework.errors import InputError
from gpssm.framework.priors import Prior, Support, positive


def _log_wishart_constant(df: float, size: int) -> float:
    log_gamma = sum(math.lgamma((df - i) / 2) for i in range(size))
    return df * size / 2 * math.log(2) + size * (size - 1) / 4 * math.log(math.pi) + log_gamma


def inverse_wishart_log_density(value: Array, df: float, scale: Array) -> float:
    """log IW(value; df, scale); minus infinity unless `value` is positive definite."""
    try:
        kernel = (df + len(scale) + 1) * log_det(value) + np.vdot(scale, inverse(value))
    except np.linalg.LinAlgError:
        return -math.inf
    return float(df * log_det(scale) - kernel) / 2 - _log_wishart_constant(df, len(scale))


@attrs.frozen
class InverseWishart(Prior):
    """IW(df, scale), whose mean in k dimensions is scale / (df − k − 1), as in SciPy.

    Attributes:
        df: Degrees of freedom, above k − 1. The default is k + 5.
        scale: A matrix, its diagonal, or a number that multiplies the identity.
    """

    df: float | None = attrs.field(
        default=None, converter=optional_numbers, validator=attrs.validators.optional(positive)
    )
    scale: Any = attrs.field(default=1.0, converter=frozen_numbers)

    def __attrs_post_init__(self) -> None:
        self.sized(len(np.atleast_1d(self.scale)), "InverseWishart")

    @property
    def support(self) -> Support:
        return "covariance"

    def sized(self, size: int, what: str) -> tuple[float, Array]:
        """The degrees of freedom and scale matrix for `size` variables."""
        df = size + 5.0 if self.df is None else self.df
        if df <= size - 1:
            raise InputError(
                f"The df of {what} is {df:g}, which gives no proper prior for {size} variables. "
                f"Give a df above {size - 1}."
            )
        return df, as_covariance(self.scale, size, f"The scale of {what}")

    def log_density(self, value: Any) -> float:
        value = np.atleast_2d(value)
        return inverse_wishart_log_density(value, *self.sized(len(value), "InverseWishart"))

    def draw(self, rng: Generator) -> Array:
        return inverse_wishart(rng, *self.sized(len(np.atleast_1d(self.scale)), "InverseWishart"))


@attrs.frozen
class HalfT(Prior):
    """Huang and Wand's (2013) covariance prior: each standard deviation is half-t.

    Σ | a ~ IW(df + k − 1, 2 df diag(1 / a)) and aᵢ ~ IG(1/2, 1 / scaleᵢ²). Unlike the
    inverse-Wishart, it keeps mass near zero, so that small noise is not pulled up.

    Attributes:
        df: Degrees of freedom. With 2, each correlation is uniform.
        scale: The scale of the standard deviations: one number, or one for each variable.
    """

    df: float = attrs.field(default=2.0, converter=frozen_numbers, validator=positive)
    scale: Any = attrs.field(default=1.0, converter=frozen_numbers)

    def __attrs_post_init__(self) -> None:
        self.scales(np.size(self.scale), "HalfT")

    @property
    def support(self) -> Support:
        return "covariance"

    def scales(self, size: int, what: str) -> Array:
        """The scale of each of `size` standard deviations."""
        if np.shape(self.scale) not in ((), (size,)) or not np.all(np.asarray(self.scale) > 0):
            raise InputError(
                f"The scale of {what} must be one number or {size}, all above zero, "
                f"but is {self.scale}."
            )
        return np.full(size, self.scale, dtype=float)

    def log_density(self, value: Any) -> float:
        value = np.atleast_2d(value)
        size, df = len(value), self.df + len(value) - 1
        scales = self.scales(size, "HalfT")
        try:
            rates = self.df * inverse(value).diagonal() + scales**-2
        except np.linalg.LinAlgError:
            return -math.inf
        each = df / 2 * math.log(2 * self.df) + math.lgamma((df + 1) / 2) - math.lgamma(0.5)
        mixed = np.sum(each - np.log(scales) - (df + 1) / 2 * np.log(rates))
        return float(mixed - (df + size + 1) / 2 * log_det(value) - _log_wishart_constant(df, size))

    def draw(self, rng: Generator) -> Array:
        scales = self.scales(np.size(self.scale), "HalfT")
        rates = rng.standard_gamma(0.5, len(scales)) * scales**2
        return inverse_wishart(rng, self.df + len(scales) - 1, np.diag(2 * self.df * rates))

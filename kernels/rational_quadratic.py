"""A mixture of squared exponentials with many lengthscales."""

import math
from typing import Any

import attrs
import numpy as np

from gpssm.framework.arrays import Array
from gpssm.framework.kernel import Kernel, hyperparameter
from gpssm.framework.priors import LOG_TWO_PI

_LARGEST_ORDER = 40  # Beyond it the Bessel function overflows near zero.


@attrs.frozen(kw_only=True)
class RationalQuadratic(Kernel):
    """k(r) = amplitude² (1 + r² / 2αρ²)^−α, for functions that bend on several scales at once.

    Attributes:
        alpha: α, a number or a prior. As it grows, k becomes the squared exponential.
    """

    alpha: Any = hyperparameter(2.0)

    def log_spectral_density(
        self, omega: Array, *, amplitude: float, lengthscale: float, alpha: float | None = None
    ) -> Array:
        alpha, half = self.alpha if alpha is None else alpha, omega.shape[1] / 2
        width = lengthscale * math.sqrt(2 * alpha)
        scaled = np.maximum(width * np.sqrt(np.einsum("ij,ij->i", omega, omega)), 1e-6)
        constant = half * LOG_TWO_PI + 2 * half * math.log(width) + 2 * math.log(amplitude)
        constant += (1 - alpha) * math.log(2) - math.lgamma(alpha)
        order = alpha - half
        return np.asarray(constant + order * np.log(scaled) + _log_bessel(abs(order), scaled))

    def covariance(self, distance: Array, dimension: int, **hyperparameters: float) -> Array:
        alpha, scaled = hyperparameters.get("alpha", self.alpha), hyperparameters["lengthscale"]
        squares = np.square(distance / scaled) / (2 * alpha)
        return np.asarray(hyperparameters["amplitude"] ** 2 * np.exp(-alpha * np.log1p(squares)))


def _log_bessel(order: float, z: Array) -> Array:
    """log K of this order. For a large one, by Debye's expansion (DLMF 10.41.4)."""
    from scipy.special import kve

    if order <= _LARGEST_ORDER:
        return np.asarray(np.log(kve(order, np.minimum(z, 1e8))) - z)
    root = np.sqrt(1 + np.square(z / order))
    exponent = root + np.log(z / order / (1 + root))
    correction = np.log1p((5 / root**3 - 3 / root) / (24 * order))
    return np.asarray(0.5 * np.log(np.pi / (2 * order * root)) - order * exponent + correction)

"""The squared exponential and Matérn kernels."""

import math

import attrs
import numpy as np

from gpssm.framework.arrays import Array, frozen_numbers
from gpssm.framework.kernel import Kernel
from gpssm.framework.priors import LOG_TWO_PI, positive
from gpssm.kernels._norms import squared_norms

_POLYNOMIALS = {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}


@attrs.frozen(kw_only=True)
class SquaredExponential(Kernel):
    """k(r) = α² exp(−r² / 2ρ²), for amplitude α and lengthscale ρ. Its functions are smooth."""

    def log_spectral_density(self, omega: Array, *, amplitude: float, lengthscale: float) -> Array:
        peak = 2 * math.log(amplitude) + omega.shape[1] * (LOG_TWO_PI / 2 + math.log(lengthscale))
        return squared_norms(omega, -0.5 * lengthscale**2, peak)

    def covariance(self, distance: Array, dimension: int, **hyperparameters: float) -> Array:
        scaled = distance / hyperparameters["lengthscale"]
        return hyperparameters["amplitude"] ** 2 * np.exp(-0.5 * scaled**2)

    def basis_rule(self) -> tuple[float, float]:
        return 3.2, 1.75

    def is_separable(self) -> bool:
        return True


@attrs.frozen(kw_only=True)
class Matern(Kernel):
    """k(r) = α² 2^(1−ν) / Γ(ν) · z^ν K_ν(z), with z = √(2ν) r / ρ.

    Attributes:
        nu: The smoothness ν, any number above zero. f has ⌈ν⌉ − 1 derivatives.
    """

    nu: float = attrs.field(default=2.5, converter=frozen_numbers, validator=positive)

    def log_spectral_density(self, omega: Array, *, amplitude: float, lengthscale: float) -> Array:
        nu, half = self.nu, omega.shape[1] / 2
        peak = 2 * math.log(amplitude) + half * (LOG_TWO_PI + 2 * math.log(lengthscale))
        peak += math.lgamma(nu + half) - math.lgamma(nu) - half * math.log(nu)
        decay = np.log1p(squared_norms(omega, lengthscale**2 / (2 * nu), 0.0))
        return np.asarray(peak - (nu + half) * decay)

    def covariance(self, distance: Array, dimension: int, **hyperparameters: float) -> Array:
        from scipy.special import kve

        nu = self.nu
        if nu in _POLYNOMIALS:
            z = math.sqrt(2 * nu) / hyperparameters["lengthscale"] * np.asarray(distance)
            return np.asarray(
                hyperparameters["amplitude"] ** 2 * np.polyval(_POLYNOMIALS[nu], z) * np.exp(-z)
            )
        if self._is_integrated:
            return Kernel.covariance(self, distance, dimension, **hyperparameters)
        z = np.maximum(math.sqrt(2 * nu) * distance / hyperparameters["lengthscale"], 1e-12)
        log_shape = (1 - nu) * math.log(2) - math.lgamma(nu) + nu * np.log(z) - z
        correlation = np.where(distance > 0, np.exp(log_shape) * kve(nu, z), 1.0)
        return hyperparameters["amplitude"] ** 2 * correlation

    @property
    def _is_integrated(self) -> bool:
        return self.nu > 20  # The Bessel function then overflows near zero.

    def basis_rule(self) -> tuple[float, float] | None:
        return {2.5: (4.1, 2.65), 1.5: (4.5, 3.42)}.get(self.nu)

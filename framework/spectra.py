"""From an isotropic spectral density back to its covariance function, by quadrature."""

import math
from collections.abc import Callable

import numpy as np

from gpssm.framework.arrays import Array

_LOG_RADII = np.linspace(math.log(1e-5), math.log(1e5), 4001)


def spectral_shells(
    log_density: Callable[[Array], Array], dimension: int, lengthscale: float
) -> tuple[Array, Array]:
    """Radii in frequency space, and the variance of f that the shell at each one carries."""
    radii = np.exp(_LOG_RADII) / lengthscale
    omega = np.zeros((len(radii), dimension))
    omega[:, 0] = radii
    sphere = 2 * math.pi ** (dimension / 2) / math.gamma(dimension / 2)
    step = _LOG_RADII[1] - _LOG_RADII[0]
    shells = np.exp(log_density(omega) + dimension * np.log(radii))
    return radii, shells * step * sphere / (2 * math.pi) ** dimension


def covariance_from_spectrum(
    log_density: Callable[[Array], Array], distance: Array, dimension: int, lengthscale: float
) -> Array:
    """k(r) as a positive mixture of shells, so that it stays positive semi-definite."""
    from scipy import special

    radii, variances = spectral_shells(log_density, dimension, lengthscale)
    kept = variances > 1e-12 * variances.sum()
    phase = np.multiply.outer(distance, radii[kept])
    if dimension == 1:
        waves = np.cos(phase)
    elif dimension == 2:
        waves = special.j0(phase)
    else:
        order, phase = dimension / 2 - 1, np.maximum(phase, 1e-10)
        waves = math.gamma(order + 1) * (2 / phase) ** order * special.jv(order, phase)
    return np.asarray(waves @ variances[kept])

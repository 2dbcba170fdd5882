"""From an isotropic spectral density back to its covariance function, by quadrature."""

import math
from collections.abc import Callable

import numpy as np

from gpssm.framework.arrays import Array

_LOG_RADII = np.linspace(math.log(1e-5), math.log(1e5), 4001)


def spectral_shells(
    log_density: Callable[[Array], Array], dimension: int, lengthscale: float
) -> tuple[Array, Array]:
    """Rising radii in frequency space, and the variance of f that the shell at each one carries.

    A shell in which the density has a narrow peak, or an edge, is split into thinner ones.
    """
    sphere = 2 * math.pi ** (dimension / 2) / math.gamma(dimension / 2)
    logs, step, radii, shells = _LOG_RADII, _LOG_RADII[1] - _LOG_RADII[0], np.empty(0), np.empty(0)
    for splits_left in range(5, -1, -1):
        around = np.exp([logs - step, logs, logs + step]) / lengthscale
        omega = np.outer(around, np.eye(dimension)[0])
        below, here, above = log_density(omega).reshape(3, -1) + dimension * np.log(around)
        masses = np.exp(here) * step
        with np.errstate(all="ignore"):
            # A parabola through the three logs peaks at most an eighth of its bend above them.
            bend = np.abs(2 * here - below - above)
            matters = np.exp(here + bend / 8) * step > 1e-5 * (shells.sum() + masses.sum())
        split = (bend > 0.005) & matters & (splits_left > 0)
        radii, shells = np.append(radii, around[1, ~split]), np.append(shells, masses[~split])
        if not split.any():
            break
        step /= 5
        logs = np.add.outer(logs[split], step * np.arange(-2, 3)).ravel()
    order = radii.argsort()
    return radii[order], shells[order] * sphere / (2 * math.pi) ** dimension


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

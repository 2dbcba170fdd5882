"""From an isotropic covariance function k(r) to its spectral density, by a fast Hankel transform.

S(ω) = (2π)^(d/2) ω^(1 − d/2) ∫ k(r) J(ωr) r^(d/2) dr, with Bessel's J of the order d/2 − 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.framework.spectra import covariance_from_spectrum

# All in units of the lengthscale. The grid is wide, since the transform takes it to be periodic.
_STEP, _COUNT = 0.005, 2**14
_LOG_GRID = _STEP * (np.arange(_COUNT) - (_COUNT - 1) / 2)
_NEAREST, _FARTHEST = 1e-7, 1e5
_WINDOWS = 1e4, 50.0  # The second is for a k that still oscillates where the grid is coarse.
_LOWEST, _HIGHEST = 1e-5, 1e4
_SAFETY = 30  # A value counts where it is this many times its error.
_FAR_LOG_SQUARE = 400.0


class Spectrum(NamedTuple):
    """The spectral density of a kernel with a lengthscale of 1, as a table in log ω²."""

    log_squares: Array
    log_densities: Array
    gaussian: tuple[float, float] | None
    """log S(0) and c, if log S = log S(0) − c ω². No other isotropic kernel is separable."""

    def at(self, squares: Array) -> Array:
        """log S at these squared norms of ω."""
        if self.gaussian:
            return self.gaussian[0] - self.gaussian[1] * squares
        return np.interp(np.log(squares + 1e-300), self.log_squares, self.log_densities)

    def along_first(self, omega: Array) -> Array:
        """log S at frequencies (n, d) that lie on the first axis."""
        return self.at(omega[:, 0] ** 2)


def spectrum_of(covariance: Callable[[Array], Array], dimension: int, label: str) -> Spectrum:
    """That of `covariance`, a function of distances. `label` names it in messages.

    Raises:
        InputError: It is no covariance function in this many inputs.
    """
    radii = np.exp(_LOG_GRID)
    used = slice(*np.searchsorted(radii, [_NEAREST, _FARTHEST]))
    values = _evaluated(covariance, radii[used], label)
    if gaussian := _as_gaussian(radii[used], values, dimension):
        return Spectrum(np.empty(0), np.empty(0), gaussian)
    whole = np.concatenate([np.full(used.start, values[0]), values, np.zeros(_COUNT - used.stop)])
    probes = np.searchsorted(radii, [0.3, 1.0, 2.0])
    for width in _WINDOWS:
        # A Gaussian window keeps k positive definite, and blurs S by one over its width.
        found = _tabulated(whole * np.exp(-0.5 * (radii / width) ** 2), dimension, label)
        rebuilt = covariance_from_spectrum(found.along_first, radii[probes], dimension, 1.0)
        if np.abs(rebuilt - whole[probes]).max() < 0.015 * values[0]:
            return found
    raise InputError(
        f"No spectral density could be derived from {label} that gives it back. It may oscillate "
        "for very many lengthscales. Write log_spectral_density for this kernel."
    )


def _tabulated(whole: Array, dimension: int, label: str) -> Spectrum:
    omega, densities = _transform(whole, _LOG_GRID, dimension)
    kept = slice(*np.searchsorted(omega, [_LOWEST, _HIGHEST]))
    errors = _errors(whole, omega, densities, dimension, kept)
    omega, densities = omega[kept], densities[kept]
    if (is_negative := densities < -_SAFETY * errors).any() or not densities.max() > 0:
        worst = int(np.argmin(np.where(is_negative, densities, np.inf)))
        raise InputError(
            f"{label} is not positive definite in {dimension} input{'s' * (dimension > 1)}, so no "
            f"process has it as its covariance: its spectral density is {densities[worst]:.2g} at "
            f"the frequency {omega[worst]:.3g} / lengthscale, and must never be negative. Check "
            "the formula, the priors of its shape, and the number of inputs that it is valid for."
        )
    return _table(omega, densities, errors, dimension, whole[0])


def _evaluated(covariance: Callable[[Array], Array], radii: Array, label: str) -> Array:
    with np.errstate(all="ignore"):
        values = np.asarray(covariance(radii.copy()), dtype=float)
    if values.shape != radii.shape:
        raise InputError(
            f"{label} returned the shape {values.shape} for {len(radii)} distances. It must return "
            "one number for each."
        )
    if len(wrong := np.flatnonzero(~np.isfinite(values))):
        # Far out, a formula such as rᵛ Kᵥ(r) may end in ∞ × 0 after it has died away.
        if not (wrong[0] and abs(values[wrong[0] - 1]) < 1e-15 * values[0]):
            raise InputError(
                f"{label} gives {values[wrong[0]]} at a distance of {radii[wrong[0]]:.3g} "
                "lengthscales. It must be a finite number at every distance."
            )
        values = np.where(np.arange(len(values)) < wrong[0], values, 0.0)
    if not values[0] > 0 or np.abs(values).max() > (1 + 1e-6) * values[0]:
        largest = int(np.abs(values).argmax())
        raise InputError(
            f"{label} is not positive definite: k(0) is a variance, so it must be above zero and "
            f"no less than any |k(r)|, but k(0) = {values[0]:.3g} and k({radii[largest]:.3g} "
            f"lengthscales) = {values[largest]:.3g}. Check the formula."
        )
    if np.abs(values[radii > _WINDOWS[0]]).max() > 0.25 * values[0]:
        raise InputError(
            f"{label} does not fall to zero with distance, so it has no spectral density. For a "
            "constant, use intercept=True in the dynamics; for a cycle, let it die away."
        )
    return values


def _as_gaussian(radii: Array, values: Array, dimension: int) -> tuple[float, float] | None:
    half = int(np.argmax(values < 0.5 * values[0]))
    if not values[half] > 0:
        return None
    square = radii[half] ** 2 / (2 * math.log(values[0] / values[half]))
    if np.abs(values - values[0] * np.exp(-0.5 * radii**2 / square)).max() > 1e-11 * values[0]:
        return None
    return math.log(values[0]) + dimension / 2 * math.log(2 * math.pi * square), square / 2


def _transform(values: Array, logs: Array, dimension: int) -> tuple[Array, Array]:
    from scipy.fft import fht

    half = dimension / 2
    transformed = fht(values * np.exp(half * logs), logs[1] - logs[0], half - 1)
    omega = np.exp(-logs[::-1])
    return omega, (2 * math.pi / omega) ** half * transformed


def _errors(values: Array, omega: Array, densities: Array, dimension: int, kept: slice) -> Array:
    """The largest gap nearby to a transform from every other distance, and rounding error."""
    from scipy.ndimage import maximum_filter1d

    rough = np.repeat(_transform(values[1::2], _LOG_GRID[1::2], dimension)[1], 2)
    gaps = np.abs(rough - densities) * (np.arange(_COUNT) % 2 == 0)  # Where the two grids meet.
    scale = np.abs(densities * omega ** (dimension / 2))[kept].max()
    floor = 1e-15 * scale / omega[kept] ** (dimension / 2)
    return np.asarray(maximum_filter1d(gaps, 101)[kept] + floor)


def _table(
    omega: Array, densities: Array, errors: Array, dimension: int, variance: float
) -> Spectrum:
    """Beyond the last value that counts, the density falls on as a power of ω."""
    densities = np.where(densities > errors, densities, 1e-3 * errors)
    sphere = 2 * math.pi ** (dimension / 2) / math.gamma(dimension / 2)
    shares = densities * (omega / (2 * math.pi)) ** dimension * sphere / variance
    so_far = np.cumsum(shares) * _STEP  # What takes this past 1 is aliasing.
    counted = np.flatnonzero((densities > _SAFETY * errors) & (so_far < 1.002))
    if len(counted) < 2:  # A jump or an endless oscillation leaves no value well known.
        counted = np.flatnonzero(densities > 1e-3 * densities.max())
    known = slice(counted[0], counted[-1] + 1)
    log_squares, logs = 2 * np.log(omega[known]), np.log(densities[known])
    # The highest values of two stretches give the slope, since the density may have zeros.
    width = max(min(60, len(logs) // 2), 1)
    last, before = logs[-width:].max(), logs[-2 * width :].max()
    room = max(1 - so_far[counted[-1]], 0) + 0.002  # The share of the variance left for the tail.
    slope = min(
        (last - before) / (2 * _STEP * width), -(dimension + shares[counted[-1]] / room) / 2
    )
    end = logs[-1] + slope * (_FAR_LOG_SQUARE - log_squares[-1])
    return Spectrum(np.append(log_squares, _FAR_LOG_SQUARE), np.append(logs, end), None)

"""A kernel term with no basis: its covariances, and random waves that have them on average."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from gpssm.dynamics.terms import KernelTerm
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import Kernel, KernelProduct, covariance_of, has_closed_form

WAVES = 256
_LARGEST_FREQUENCY, _LAST_HARMONIC = 1e4, 300
_KNOTS = 0.02 * np.sinh(np.linspace(0, math.asinh(5000), 240))  # Up to 100 lengthscales.
_MOST_TABLES = 8


class ExactProcess:
    """Points are rows of all inputs, and `given` holds the term's hyperparameters."""

    def __init__(self, term: KernelTerm) -> None:
        self.term, self._tables = term, dict[Any, Callable[[Array], Array]]()

    def gaps(self, points: Array, others: Array) -> Array:
        """(the term's inputs, points, others)."""
        columns = self.term.columns
        return np.asarray(points.T[columns, :, None] - others.T[columns, None])

    def across(self, gaps: Array, given: dict[str, Any]) -> Array:
        """k, as (points, others)."""
        flat = gaps.reshape(len(gaps), -1).T
        return self.term.kernel._across(flat, given, self._profile).reshape(gaps.shape[1:])

    def _profile(self, kernel: Kernel, distance: Array, size: int, given: dict[str, Any]) -> Array:
        """Integrating a spectral density for each pair of points would take minutes."""
        if has_closed_form(kernel) and not getattr(kernel, "_is_integrated", False):
            return covariance_of(kernel, distance, size, given)
        from scipy.interpolate import CubicSpline

        variance, unit = 1.0, given | {"amplitude": 1.0, "lengthscale": 1.0}
        if _only_scales(kernel, size, given, unit):
            variance, distance = given["amplitude"] ** 2, distance / given["lengthscale"]
            given = unit
        knots = _KNOTS * given["lengthscale"]
        if (table := self._tables.get(key := (id(kernel), *given.values()))) is None:
            table = CubicSpline(knots, covariance_of(kernel, knots, size, given))
            self._tables = (self._tables if len(self._tables) < _MOST_TABLES else {}) | {key: table}
        return variance * table(np.minimum(distance, knots[-1]))

    def _factors(self, given: dict[str, Any]) -> Iterable[tuple[Kernel, slice, Any]]:
        """Each with its inputs and hyperparameters. A single kernel is its own only factor."""
        if isinstance(kernel := self.term.kernel, KernelProduct):
            return kernel._each(given)
        return [(kernel, slice(0, len(self.term.columns)), given)]

    def require_isotropic(self, given: dict[str, Any]) -> None:
        """Refuse a spectral density whose covariance is no function of the distance."""
        for kernel, span, own in self._factors(given):
            size, unit = span.stop - span.start, own | {"lengthscale": 1.0}
            directions = np.vstack([np.eye(size), np.full(size, size**-0.5)])
            if not has_closed_form(kernel) and np.ptp(kernel.log_spectrum(directions, unit)) > 1e-6:
                raise InputError(
                    f"The spectral density of {type(kernel).__name__} depends on the direction, "
                    "so ExactGP cannot find its covariance. Use a HilbertBasis, or a product of "
                    "kernels with one input each."
                )

    def waves(
        self, rng: Generator, given: dict[str, Any], outputs: int
    ) -> Callable[[Array], Array]:
        """Independent random functions. Over `rng`, their covariance is exactly k.

        Frequencies follow a Cauchy distribution, and sizes make up for it. Its tail supplies the
        short waves, in which most of the uncertainty lies once the data are seen.
        """
        omega, logs = np.empty((WAVES, len(self.term.columns))), np.zeros(WAVES)
        for kernel, span, own in self._factors(given):
            size, step = span.stop - span.start, 2 * math.pi / (kernel._period or 2 * math.pi)
            widths = np.broadcast_to(step / own["lengthscale"], size)
            shrink = np.maximum(np.abs(rng.standard_normal((WAVES, 1))), 1 / _LARGEST_FREQUENCY)
            drawn = rng.standard_normal((WAVES, size)) / shrink
            half = (size + 1) / 2
            logs += half * np.log(math.pi * (1 + np.square(drawn).sum(axis=1))) - gammaln(half)
            logs += np.log(widths / (2 * math.pi)).sum()
            omega[:, span] = drawn * widths
            if kernel._period:
                harmonics = np.rint(omega[:, span] / step)
                omega[:, span] = step * harmonics.clip(-_LAST_HARMONIC, _LAST_HARMONIC)
        sizes = np.exp(0.5 * (logs + self.term.kernel.log_spectrum(omega, given)))
        weights = rng.standard_normal((WAVES, outputs)) * (math.sqrt(2 / WAVES) * sizes)[:, None]
        phases, kept = rng.uniform(0, 2 * math.pi, WAVES), sizes > 1e-9 * sizes.max()
        omega, phases, weights = omega[kept].T, phases[kept], weights[kept]
        return lambda points: np.cos(points[:, self.term.columns] @ omega + phases) @ weights


def _only_scales(kernel: Kernel, size: int, given: dict[str, Any], unit: dict[str, Any]) -> bool:
    """Whether the amplitude and the lengthscale do no more than their names say."""
    omega, lengthscale = np.outer([0.4, 1.7], np.eye(size)[0]), given["lengthscale"]
    shift = 2 * math.log(given["amplitude"]) + size * math.log(lengthscale)
    own = kernel.log_spectral_density(omega / lengthscale, **given)
    return bool(np.allclose(own, kernel.log_spectral_density(omega, **unit) + shift, 0, 1e-9))

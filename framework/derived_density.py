"""The spectral density of a kernel that gives only its covariance, kept for each of its shapes."""

import math
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpssm.framework.arrays import Array
from gpssm.framework.hankel import Spectrum, spectrum_of

_PROBES = np.array([0.03, 0.4, 1.1, 2.7])
_MOST_KEPT = 32
_BY_KERNEL: dict[int, "DerivedDensity"] = {}


class DerivedDensity:
    """As a rule k = amplitude² k₁(r / lengthscale), and one transform of k₁ serves all values.

    A kernel that does not scale so, as with a period of its own, is transformed for each value.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel, self._name = weakref.ref(kernel), type(kernel).__name__
        self._spectra: dict[tuple[Any, ...], Spectrum] = {}
        self._scales: bool | None = None

    def _covariance(self, distance: Array, dimension: int, **given: float) -> Array:
        kernel: Any = self._kernel()
        return np.asarray(kernel.covariance(distance, dimension, **given), dtype=float)

    @classmethod
    def of(cls, kernel: Any) -> "DerivedDensity":
        """The one for this very kernel, which is frozen and so cannot hold it."""
        if (found := _BY_KERNEL.get(id(kernel))) is None:
            found = _BY_KERNEL[id(kernel)] = cls(kernel)
            weakref.finalize(kernel, _BY_KERNEL.pop, id(kernel))
        return found

    def log_density(
        self, omega: Array, amplitude: float, lengthscale: float, shape: Mapping[str, float]
    ) -> Array:
        """As `Kernel.log_spectral_density`. `shape` holds the other hyperparameters."""
        dimension = omega.shape[1]
        squares, log_factor = np.einsum("ij,ij->i", omega, omega), 0.0
        if self.scales(dimension, shape):
            spectrum, log_factor = self.spectrum(dimension, shape), 2 * math.log(amplitude)
        else:
            spectrum = self.spectrum(dimension, shape, amplitude, lengthscale)
        log_factor += dimension * math.log(lengthscale)
        return np.asarray(spectrum.at(squares * lengthscale**2) + log_factor)

    def scales(self, dimension: int, shape: Mapping[str, float]) -> bool:
        """Whether k = amplitude² k₁(r / lengthscale)."""
        if self._scales is None:
            unit = self._covariance(_PROBES.copy(), dimension, amplitude=1, lengthscale=1, **shape)
            other = self._covariance(
                0.3 * _PROBES, dimension, amplitude=1.9, lengthscale=0.3, **shape
            )
            self._scales = bool(np.allclose(other, 1.9**2 * unit, rtol=1e-7, atol=1e-12))
        return self._scales

    def spectrum(
        self,
        dimension: int,
        shape: Mapping[str, float],
        amplitude: float = 1.0,
        lengthscale: float = 1.0,
    ) -> Spectrum:
        """That of k as a function of r / lengthscale."""
        key = (dimension, amplitude, lengthscale, *shape.items())
        if (found := self._spectra.get(key)) is None:
            given = {"amplitude": amplitude, "lengthscale": lengthscale, **shape}
            settings = ", ".join(f"{name} = {value:.3g}" for name, value in shape.items())
            found = spectrum_of(
                lambda radii: self._covariance(lengthscale * radii, dimension, **given),
                dimension,
                f"{self._name}.covariance" + f", with {settings}," * bool(shape),
            )
            self._spectra = (self._spectra if len(self._spectra) < _MOST_KEPT else {}) | {
                key: found
            }
        return found

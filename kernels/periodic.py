"""A kernel for inputs that repeat, such as the time of day or an angle."""

import math
from typing import Any

import attrs
import numpy as np

from gpssm.framework.arrays import Array, frozen_numbers
from gpssm.framework.kernel import Kernel, Profile
from gpssm.framework.priors import positive


@attrs.frozen(kw_only=True)
class Periodic(Kernel):
    """k(r) = α² exp(−2 sin²(π r / period) / ρ²), and for several inputs the product of these.

    Its basis is a Fourier series, which has no boundary. The lengthscale ρ has no units.

    Attributes:
        period: In the input's own units, such as 24 for hours, or steps for a `Trend`. A covariate
            that this kernel reads is not standardised.
    """

    period: float = attrs.field(converter=frozen_numbers, validator=positive)

    @property
    def _period(self) -> float:
        return self.period

    def log_spectral_density(self, omega: Array, *, amplitude: float, lengthscale: float) -> Array:
        """The spectrum has lines at the harmonics. This is each one's variance times the period."""
        return self.log_spectrum(omega, {"amplitude": amplitude, "lengthscale": lengthscale})

    def log_spectrum(self, omega: Array, hyperparameters: dict[str, Any]) -> Array:
        from scipy.special import ive

        harmonics = np.rint(np.abs(omega) * (self.period / (2 * math.pi))).astype(np.intp)
        precisions = np.broadcast_to(hyperparameters["lengthscale"], omega.shape[1]) ** -2.0
        lines = ive(np.arange(harmonics.max() + 1)[:, None], precisions)
        logs = np.log(np.maximum(self.period * lines, 1e-300))
        own = logs[harmonics, np.arange(omega.shape[1])].sum(axis=1)
        return np.asarray(own + 2 * math.log(hyperparameters["amplitude"]))

    def covariance(self, distance: Array, dimension: int, **hyperparameters: float) -> Array:
        """k along one input."""
        return self._across(np.asarray(distance)[..., None], hyperparameters)

    def _across(self, gaps: Array, given: dict[str, Any], profile: Profile | None = None) -> Array:
        chords = np.sin(np.pi * gaps / self.period) / given["lengthscale"]
        return np.asarray(given["amplitude"] ** 2 * np.exp(-2 * (chords**2).sum(axis=-1)))

    def is_separable(self) -> bool:
        return True

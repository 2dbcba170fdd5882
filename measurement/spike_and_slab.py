"""Loadings that are exactly 0 with some probability, and are otherwise normal."""

import math

import numpy as np
from numpy.random import Generator

from gpssm.framework._matrices import inverse
from gpssm.framework.arrays import Array, Mask, Values
from gpssm.framework.errors import InputError
from gpssm.framework.priors import LOG_TWO_PI
from gpssm.measurement.coefficients import NormalCoefficients


class SpikeAndSlab(NormalCoefficients):
    """Each free element follows the `slab` with this `probability`, independently of the rest."""

    has_density = False

    def __init__(self, slab: NormalCoefficients, probability: float) -> None:
        super().__init__(slab.name, slab.coords, slab.fixed, slab.mean, slab.cov)
        self.probability, self._variances = probability, slab.cov.diagonal()
        if (slab.cov != np.diag(self._variances)).any():
            raise InputError(
                "Each loading of an EFA may be 0 by itself, so their prior cannot correlate them. "
                "Give loadings=Normal(mean, var), without cov."
            )
        at_zero = -0.5 * (np.log(self._variances) + self.mean**2 / self._variances)
        self._log_odds = math.log(probability / (1 - probability)) + at_zero

    def log_prior(self, values: Values) -> float:
        free = values[self.name][self.free]
        squares = (free - self.mean) ** 2 / self._variances
        slab = math.log(self.probability) - 0.5 * (squares + np.log(self._variances) + LOG_TWO_PI)
        return float(np.where(free != 0, slab, math.log1p(-self.probability)).sum())

    def draw_prior(self, rng: Generator, values: Values) -> dict[str, Array]:
        slab = super().draw_prior(rng, values)[self.name]
        return {
            self.name: np.where(self.free & (rng.random(self.shape) > self.probability), 0, slab)
        }

    def start(self, rng: Generator, values: Values) -> dict[str, Array]:
        return super().draw_prior(rng, values)

    def draw_pattern(self, rng: Generator, precision: Array, shift: Array, values: Values) -> Mask:
        """Flip each element in turn, with all coefficients integrated out."""
        is_in = np.ones(len(shift), dtype=bool)
        is_in[: len(self.mean)] = values[self.name][self.free] != 0
        gains = log_gains(precision, shift, is_in)
        for j, bar in enumerate((rng.logistic(size=len(self.mean)) - self._log_odds).tolist()):
            if (gains[j] > bar) != is_in[j]:
                is_in[j] = not is_in[j]
                gains = log_gains(precision, shift, is_in)
        return is_in


def log_gains(precision: Array, shift: Array, is_in: Mask) -> Array:
    """For each element, how much higher ½ bᵀA⁻¹b − ½ log |A| is with it in A and b than without."""
    cov, cross = inverse(precision[np.ix_(is_in, is_in)]), precision[:, is_in]
    mean = cov @ shift[is_in]
    left, pull = precision.diagonal() - np.vecdot(cross @ cov, cross), shift - cross @ mean
    left[is_in], pull[is_in] = 1 / cov.diagonal(), mean / cov.diagonal()
    return np.asarray(0.5 * (pull**2 / left - np.log(left)))

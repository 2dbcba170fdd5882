"""The Fourier functions along an input that repeats: 1, sin θ, cos θ, sin 2θ, cos 2θ, …"""

import math

import numpy as np

from gpssm.framework.arrays import Array


def circle_waves(x: Array, period: float, size: int, *, slopes: bool = False) -> Array:
    """(size, n): the functions, which are orthonormal over one period, or their derivatives."""
    multiples = (np.arange(size)[:, None] + 1) // 2
    phases = np.pi / 2 * ((np.arange(size)[:, None] + 1) % 2 + slopes)
    waves = np.sin(2 * np.pi * multiples * (x / period % 1) + phases) * math.sqrt(2 / period)
    waves[0] /= math.sqrt(2)
    return np.asarray(waves * (2 * np.pi * multiples / period) if slopes else waves)

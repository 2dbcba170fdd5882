"""Systematic resampling, made valid for particle Gibbs."""

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Indices
from gpssm.framework.filtering import Resampler


@attrs.frozen
class ConditionalSystematic(Resampler):
    """Systematic resampling given the reference's ancestor (after Chopin and Singh 2015).

    Lay the weights round a circle, and put N evenly spaced points on it at a random turn. Given
    that point 0 fell on the reference's ancestor, it is uniform on that ancestor's arc.
    """

    _compiled_scheme = "systematic"

    def ancestors(self, rng: Generator, weights: Array, reference_ancestor: int) -> Indices:
        cumulative = np.cumsum(weights)
        first = cumulative[reference_ancestor] - weights[reference_ancestor] * rng.random()
        points = (first + np.arange(1, len(weights)) / len(weights)) % 1
        return np.asarray(np.searchsorted(cumulative[:-1], points, side="right"))

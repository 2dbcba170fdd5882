from collections.abc import Sequence
from typing import Protocol

from numpy.random import Generator

from gpssm.framework.arrays import Array

class _Design(Protocol):
    def project(self, rows: Array) -> Array: ...
    def combine(self, weights: Array) -> Array: ...

class WeightPosterior:
    log_det: float
    scatter: Array
    def draw(self, rng: Generator, noise_factor: Array) -> Array: ...

def factor_among_weights(
    gram: Array, cross: Array, total: Array, log_variances: Array
) -> WeightPosterior: ...
def factor_among_points(
    design: _Design, groups: list[Sequence[Array]], targets: Array, log_variances: Array
) -> WeightPosterior: ...

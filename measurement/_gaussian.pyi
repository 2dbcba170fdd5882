from numpy.random import Generator

from gpssm.framework.arrays import Array, Indices, Mask

class PatternedRows:
    def __init__(
        self, patterns: Mask, pattern_of_row: Indices, constants: Array, states: int
    ) -> None: ...
    def information(
        self, responses: Array, coefficients: Array, covariance: Array
    ) -> tuple[Array, Array]: ...
    def imputed(
        self,
        rng: Generator,
        responses: Array,
        states: Array,
        coefficients: Array,
        covariance: Array,
        correlated: Mask,
    ) -> Array: ...
    def scatter(self, responses: Array, states: Array, coefficients: Array) -> Array: ...
    def normal_equations(
        self, responses: Array, states: Array, fixed: Array, covariance: Array, free: Indices
    ) -> tuple[Array, Array]: ...

def draw_normal(rng: Generator, precision: Array, shift: Array) -> Array: ...
def log_densities(responses: Array, means: Array, covariance: Array) -> Array: ...

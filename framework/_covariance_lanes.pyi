from gpssm.framework.arrays import Array, Mask

class CovarianceLanes:
    size: int
    scales: int
    def __init__(
        self,
        free: Mask,
        fixed: Array,
        powers: Array,
        scale: Array,
        shapes: Array,
        rates: Array,
        lanes: int,
    ) -> None: ...
    def pack(self, cov: Array, point: Array, first: int) -> float: ...
    def place(self, points: Array, first: int, log_densities: Array) -> None: ...
    def matrix(self, lane: int) -> Array: ...

from gpssm.framework.arrays import Array, Indices

class RatingLikelihood:
    def __init__(
        self,
        rows: Indices,
        codes: Indices,
        offsets: Array,
        loadings: Array,
        sd: float,
        thresholds: Array,
    ) -> None: ...
    def follow(self, series: Indices, rises: Array, pulls: Array) -> None: ...
    def __call__(self, states: Array, gradient: Array, exact: bool) -> float: ...

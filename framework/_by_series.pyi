from gpssm.framework.arrays import Array, Indices

def grams(rows: Array, edges: Indices) -> Array: ...

class Elimination:
    log_evidence: float
    solved: Array
    def __init__(
        self, grams: Array, weights: Array, shifts: Array, sds: Array, others: int
    ) -> None: ...
    def back_solve(self, vectors: Array) -> Array: ...

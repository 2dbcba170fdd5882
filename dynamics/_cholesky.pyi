from gpssm.framework.arrays import Array, Indices

class Factor:
    log_det: float
    scatter: Array
    kept: Indices
    def back_solve(self, offsets: Array, *, solve_offsets: bool) -> Array: ...

def factor_among_weights(gram: Array, cross: Array, log_variances: Array) -> Factor: ...
def factor_among_points(
    tables: Array, factors: Indices, targets: Array, log_variances: Array
) -> Factor: ...

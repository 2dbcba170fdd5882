from collections.abc import Sequence

from gpssm.framework.arrays import Array, Indices
from gpssm.framework.priors import Prior

def entries(value: Array, positions: Indices, as_logs: bool = False) -> list[float]: ...
def with_entries(
    fixed: Array, positions: Indices, point: Array, first: int = 0, from_logs: bool = False
) -> tuple[Array, float]: ...
def log_density_of_entries(priors: Sequence[Prior], value: Array, positions: Indices) -> float: ...

from collections.abc import Callable, Sequence

import numpy as np

from gpssm.framework.arrays import Array, Indices
from gpssm.framework.protocols import Information

class Sweep:
    def __init__(
        self,
        *,
        rng: np.random.Generator,
        reference: Array,
        starts: Indices,
        covariates: Array,
        lags: int,
        transition: Callable[[Array], Array],
        dynamic_cov: Array,
        initial_mean: Array,
        initial_cov: Array,
        information: Information | None,
        particles: int,
        schemes: Sequence[str],
        hooks: object,
    ) -> None: ...
    def run(self) -> Array: ...

from collections.abc import Callable, Sequence

import numpy as np

from gpssm.framework.arrays import Array, Indices
from gpssm.framework.filtering import ParticleFilter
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
        log_likelihood: Callable[[int, Array], Array],
        particles: int,
        schemes: Sequence[str],
        filter: ParticleFilter,
        noise_scales: Array | None = None,
    ) -> None: ...
    def run(self) -> Array: ...

from collections.abc import Sequence

from numpy.random import Generator

from gpssm.framework.arrays import Array, Indices, Mask
from gpssm.framework.surfaces import OwnSurface, Rider, SmoothLikelihood, Surface

class Stretch:
    position: Array
    gradient: Array
    widths: Array
    def __init__(
        self,
        edges: Indices,
        firsts: Array | Indices,
        position: Array,
        centres: Array,
        means: Array,
        precisions: Array,
        widths: Array,
    ) -> None: ...

class Trajectory:
    pinning: float
    state_gradient: Array
    weight_gradient: Array
    def __init__(
        self,
        surface: Surface,
        leads_in: Mask,
        lags: int,
        initial: tuple[Array, Array | None],
        free: Array | Mask,
        shared: bool,
        variances: Array,
        own: OwnSurface | None = None,
    ) -> None: ...
    def scale_noise(self, scales: Array) -> None: ...
    def place(
        self,
        states: Array,
        weights: Array,
        sds: Array,
        dynamic_cov: Array,
        likelihood: SmoothLikelihood,
    ) -> None: ...
    def carry(self, riders: Sequence[Rider]) -> None: ...
    def log_density(self) -> float: ...
    def weigh(self, slopes: Array, slope_covariances: Array, directions: Array) -> float: ...
    def run(self, rng: Generator, kicks: Array, drifts: Array) -> float: ...
    def values(self) -> tuple[Array, Array]: ...

from collections.abc import Callable

from numpy.random import Generator

from gpssm.framework.arrays import Array, Mask
from gpssm.framework.protocols import Information
from gpssm.framework.surfaces import OwnSurface, Surface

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
        information: Information,
        extra: Callable[[Array, Array, bool], float] | None,
    ) -> None: ...
    def log_density(self) -> float: ...
    def weigh(
        self, slopes: Array, slope_covariances: Array, directions: Array, curvature: Array | None
    ) -> float: ...
    def run(self, rng: Generator, step: float, steps: int) -> float: ...
    def values(self) -> tuple[Array, Array]: ...

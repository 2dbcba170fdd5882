from collections.abc import Callable, Sequence
from typing import Any

from numpy.random import Generator

from gpssm.framework._covariance_lanes import CovarianceLanes
from gpssm.framework._proposals import FittedProposal
from gpssm.framework.arrays import Array, Indices
from gpssm.framework.surfaces import Responses, Surface

LANES: int

class GuidedMap:
    def __init__(
        self, positions: Indices, covariates: Array, lags: int, initial: tuple[Array, Array | None]
    ) -> None: ...
    def let_differ(self, scales: Array | None, own: Callable[[Array], Array] | None) -> None: ...

class WeightSplit:
    def __init__(self, states: int, functions: int, rank: int, shared: bool) -> None: ...

class NoiseWalk:
    point: Array
    last_jump: Array
    stretches: Array
    lane: int
    def __init__(
        self,
        guided: GuidedMap,
        noises: Sequence[CovarianceLanes],
        responses: Responses,
        surface: Surface,
        split: WeightSplit,
        log_priors: Sequence[Callable[[Any], float]],
    ) -> None: ...
    def begin(
        self,
        states: Array,
        covs: Sequence[Array],
        weights: Array,
        sds: Array,
        amplitudes: list[float],
        directions: Array,
    ) -> None: ...
    def linearise(self, moments: Any, regression: Array) -> None: ...
    def targets(self, points: Array) -> Array: ...
    def run(self, rng: Generator, proposal: FittedProposal, record: Array, steps: int) -> int: ...
    def values(self) -> tuple[Array, Array]: ...

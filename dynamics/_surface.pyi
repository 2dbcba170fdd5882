from collections.abc import Sequence
from typing import Any

from gpssm.framework.arrays import Array, Indices
from gpssm.framework.surfaces import Surface

class SineSurface:
    points: Array
    weights: Array
    pulls: Array
    lane_weights: Array
    means: Array
    slopes: Array
    gradient: Array
    def __init__(
        self,
        rows: int,
        functions: int,
        fixed: Array,
        linear: Sequence[tuple[int, int, int]],
        terms: list[Any],
    ) -> None: ...
    @property
    def capsule(self) -> object: ...
    def at_lanes(self, points: Array) -> Array: ...
    def evaluate(self) -> None: ...
    def pull_back(self) -> None: ...

class SeriesSurface:
    weights: Array
    gradient: Array
    def __init__(
        self,
        edges: Indices,
        functions: int,
        fixed: Array,
        linear: Sequence[tuple[int, int, int]],
        terms: list[Any],
    ) -> None: ...
    def add_to(self, whole: Surface) -> None: ...
    def pull_back(self, whole: Surface) -> None: ...

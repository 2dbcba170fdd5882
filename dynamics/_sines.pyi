from collections.abc import Sequence
from typing import TypeAlias

from gpssm.framework.arrays import Array

_Ints: TypeAlias = Sequence[int]
_Floats: TypeAlias = Sequence[float]

def waves(
    points: Array, sizes: _Ints, centres: _Floats, boundaries: _Floats, cosines: bool
) -> list[Array]: ...

class SineSeries:
    def __init__(
        self, linear: Array, terms: list[tuple[_Ints, _Ints, _Floats, _Floats, _Ints, Array]]
    ) -> None: ...
    @property
    def capsule(self) -> object: ...
    def __call__(self, points: Array) -> Array: ...

class SineFamily:
    def __init__(
        self,
        common: SineSeries | None,
        linear: Array,
        terms: list[tuple[_Ints, _Ints, _Floats, _Floats, Array]],
    ) -> None: ...
    @property
    def capsule(self) -> object: ...
    def __call__(self, points: Array) -> Array: ...

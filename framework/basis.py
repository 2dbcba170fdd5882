"""The contract for a finite set of functions that stands in for a Gaussian process."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from gpssm.framework.arrays import Array, Mask
from gpssm.framework.kernel import Kernel


class Basis(ABC):
    """f(x) = Σⱼ wⱼ φⱼ(x), with independent normal weights.

    A subclass supplies `features` and `log_variances`. The other methods are optional.
    """

    __slots__ = ()
    _is_exact: ClassVar[bool] = False

    @abstractmethod
    def features(self, points: Array) -> Array:
        """φ at points (n, inputs), as (n, functions)."""

    @abstractmethod
    def log_variances(self, kernel: Kernel, hyperparameters: dict[str, Any]) -> Array:
        """The log prior variance of each weight, as (functions,)."""

    def gradients(self, points: Array) -> Array:
        """∂φ / ∂x, as (n, functions, inputs). The default takes central differences."""
        steps = 1e-5 * np.eye(points.shape[1])
        rises = [self.features(points + step) - self.features(points - step) for step in steps]
        return np.stack(rises, axis=-1) / 2e-5

    def inside(self, points: Array) -> Mask:
        """Which points lie in the basis's domain."""
        return np.ones(len(points), dtype=bool)

    def for_inputs(self, names: Sequence[str]) -> Self:
        """A copy that is ready for a kernel with these inputs."""
        return self

    def _serving(self, dynamics: Any) -> Any:
        """The bound dynamics, or those that take their place with this basis."""
        return dynamics

    @property
    def needs_tuning(self) -> bool:
        """Whether `tuned` must run before the basis can be used."""
        return False

    def tuned(self, kernel: Kernel, points: Array, draws: Sequence[dict[str, Any]]) -> Self:
        """A copy whose open settings suit these points and draws of the hyperparameters."""
        return self

    def warnings(
        self, kernel: Kernel, points: Array, draws: Sequence[dict[str, Any]], names: Sequence[str]
    ) -> list[str]:
        """Sentences on how the basis fails these points and draws, each with its mend."""
        return []

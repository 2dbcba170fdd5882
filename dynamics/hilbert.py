"""The Hilbert-space basis of Solin and Särkkä (2020): sines on a box."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

from gpssm.dynamics._sines import waves
from gpssm.dynamics.box_rules import needs_of
from gpssm.dynamics.circle import circle_waves
from gpssm.dynamics.features import Features
from gpssm.framework.arrays import Array, Mask, optional_numbers, require_count
from gpssm.framework.basis import Basis
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import Kernel

MOST_FUNCTIONS = 250_000


def _sizes(value: Any) -> Any:
    if value is None:
        return None
    for size in value if np.ndim(value) else [value]:
        require_count("The size of a HilbertBasis", size, 1)
    return tuple(int(size) for size in value) if np.ndim(value) else int(value)


@attrs.frozen(kw_only=True, slots=False)
class HilbertBasis(Basis):
    """φⱼ(x) = ∏ᵢ sin(jᵢ π (xᵢ − cᵢ + Lᵢ) / 2Lᵢ) / √Lᵢ inside the box, and 0 outside it.

    Each attribute is one number, or one for each input. What is left out is tuned.

    Attributes:
        size: The number of sines along each input.
        boundary: L, the half-width of the box, on the model's scale.
        centre: c. It is 0, unless a tuned box must hold data that lie away from 0.
        periods: For each input its period, or 0. Binding fills it in for a `Periodic` kernel. Along
            such an input the functions are a Fourier series, and there is no boundary.
    """

    size: Any = attrs.field(default=None, converter=_sizes)
    boundary: Any = attrs.field(default=None, converter=optional_numbers)
    centre: Any = attrs.field(default=None, converter=optional_numbers)
    periods: Any = attrs.field(default=None, converter=optional_numbers, repr=False)

    def __attrs_post_init__(self) -> None:
        if self.boundary is not None and not np.all(np.asarray(self.boundary) > 0):
            raise InputError(
                f"The boundary of a HilbertBasis must be above 0, not {self.boundary}."
            )

    def for_inputs(self, names: Sequence[str]) -> Self:
        given = {"size": self.size, "boundary": self.boundary, "centre": self.centre}
        if self.boundary is not None and self.centre is None:
            given["centre"] = 0.0
        for setting, value in given.items():
            if value is not None and np.shape(value) not in ((), (len(names),)):
                raise InputError(
                    f"The {setting} of the HilbertBasis is {value}, but its kernel's inputs are "
                    f"{', '.join(names)}. Give one number, or {len(names)}."
                )
            if value is not None and not np.shape(value):
                given[setting] = (value,) * len(names)
        functions = math.prod(given["size"] or (5,) * len(names))
        if functions > MOST_FUNCTIONS:
            raise InputError(
                f"A basis on {', '.join(names)} would have at least {functions:,} functions, too "
                f"many to hold in memory; the limit is {MOST_FUNCTIONS:,}. Give it a smaller "
                "size, or use Additive(kernel)."
            )
        return attrs.evolve(self, **given)

    @cached_property
    def compiled_axes(self) -> tuple[tuple[Any, ...], ...]:
        """The sizes, centres and boundaries as first_waves.h reads them."""
        pairs = zip(self.centre, self.boundary, self._periods, strict=True)
        axes = [(math.inf, period / 2) if period else (c, edge) for c, edge, period in pairs]
        return self.size, *zip(*axes, strict=True)

    @property
    def _periods(self) -> tuple[float, ...]:
        return self.periods or (0.0,) * len(self.size)

    @cached_property
    def frequencies(self) -> Array:
        """(functions, inputs). The last input varies fastest."""
        steps = np.indices(self.size).reshape(len(self.size), -1).T + 1
        omega = np.ascontiguousarray(steps * math.pi / (2 * np.array(self.boundary)))
        for axis in np.flatnonzero(self._periods):
            omega[:, axis] = steps[:, axis] // 2 * 2 * math.pi / self.periods[axis]
        return omega

    def factored(self, points: Array, *, separable: bool = False) -> Features:
        """The features as one table of sines for each input."""
        box = self.size, self.centre, self.boundary
        tables = waves(points, *box, False)
        if not self.periods:
            return Features(tables, separable=separable, cosines=lambda: waves(points, *box, True))
        for axis in np.flatnonzero(self.periods):
            tables[axis] = circle_waves(points[:, axis], self.periods[axis], self.size[axis])
        return Features(tables, separable=separable)

    def _ready_for(self, points: Array) -> Self:
        if self.needs_tuning:
            raise InputError("This HilbertBasis is not tuned yet. Give its size and boundary.")
        if all(isinstance(each, tuple) for each in (self.size, self.boundary, self.centre)):
            return self
        return self.for_inputs([f"input {i + 1}" for i in range(points.shape[1])])

    def features(self, points: Array) -> Array:
        points = np.asarray(points, dtype=float)
        return self._ready_for(points).factored(points).dense.T

    def gradient_features(self, points: Array) -> list[Features]:
        """For each input, the features' derivatives along it."""
        sines, derivatives = self.factored(points).tables, []
        cosines = waves(points, self.size, self.centre, self.boundary, True)
        for axis, (size, boundary) in enumerate(zip(self.size, self.boundary, strict=True)):
            if period := self._periods[axis]:
                slopes = circle_waves(points[:, axis], period, size, slopes=True)
            else:
                steps = np.arange(1, size + 1)[:, None] * math.pi / 2 / boundary**0.5
                slopes = cosines[axis][1 : size + 1] * steps
            derivatives.append(Features([*sines[:axis], slopes, *sines[axis + 1 :]]))
        return derivatives

    def gradients(self, points: Array) -> Array:
        points = np.asarray(points, dtype=float)
        along = self._ready_for(points).gradient_features(points)
        return np.stack([features.dense.T for features in along], axis=-1)

    def log_variances(self, kernel: Kernel, hyperparameters: dict[str, Any]) -> Array:
        return kernel.log_spectrum(self.frequencies, hyperparameters)

    def inside(self, points: Array) -> Mask:
        within = np.abs(points - (self.centre or 0.0)) < self.boundary
        return np.asarray((within | (np.array(self.periods or 0) > 0)).all(axis=1))

    @property
    def needs_tuning(self) -> bool:
        return self.size is None or self.boundary is None

    def tuned(self, kernel: Kernel, points: Array, draws: Sequence[dict[str, Any]]) -> Self:
        needs = needs_of(kernel, points, draws)
        centre = self.centre or needs.centre()
        boundary = self.boundary or needs.boundary(centre)
        return attrs.evolve(
            self, size=self.size or needs.size(boundary), boundary=boundary, centre=centre
        )

    def warnings(
        self, kernel: Kernel, points: Array, draws: Sequence[dict[str, Any]], names: Sequence[str]
    ) -> list[str]:
        return needs_of(kernel, points, draws).shortfalls(
            names, self.size, self.boundary, self.centre
        )

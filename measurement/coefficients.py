"""Loadings, covariate effects and intercepts: arrays whose free elements are jointly normal."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag

from gpssm.framework._matrices import cholesky, inverse, log_det
from gpssm.framework.arrays import Array, Mask, Values
from gpssm.framework.errors import InputError
from gpssm.framework.parameters import Parameter
from gpssm.framework.priors import LOG_TWO_PI, Normal, Prior


def with_numbers(mask: Array, given: Any, what: str) -> Array:
    """`mask`, with its NaN filled if `given` holds numbers rather than a prior.

    The numbers are one for all, one for each NaN in row-major order, or the whole array.
    """
    if given is None or isinstance(given, Normal):
        return mask
    if any(isinstance(item, Prior) for item in np.ravel(np.asarray(given, dtype=object))):
        raise InputError(f"{what} is {given!r}. Give one Normal prior, or numbers that fix them.")
    numbers, free, filled = np.asarray(given, dtype=float), np.isnan(mask), mask.copy()
    if numbers.shape in ((), (free.sum(),)):
        filled[free] = numbers
    elif numbers.shape != mask.shape:
        raise InputError(
            f"{what} has the shape {numbers.shape}. Give one number, one for each of the "
            f"{free.sum()} free elements, or all in the shape {mask.shape}."
        )
    elif (numbers != mask)[~free].any():
        raise InputError(f"{what} contradicts a value that the structure fixes. Make them agree.")
    else:
        filled = numbers
    return filled


def free_moments(mask: Array, prior: Normal, what: str) -> tuple[Array, Array]:
    """The prior's mean and covariance for the NaN of `mask`; it may also describe all of `mask`."""
    free = np.isnan(mask)
    if not free.any():
        return np.empty(0), np.empty((0, 0))

    def of_free(value: Any) -> Any:
        return np.asarray(value)[free] if np.shape(value) == mask.shape else value

    return Normal(of_free(prior.mean), of_free(prior.var), cov=prior.cov).moments(
        int(free.sum()), f"the prior of {what}"
    )


class NormalCoefficients(Parameter):
    """A parameter whose free elements, the NaN of `mask` in row-major order, are N(mean, cov)."""

    def __init__(
        self, name: str, coords: Mapping[str, Sequence[str]], mask: Array, mean: Array, cov: Array
    ) -> None:
        super().__init__(name, None, coords=coords, fixed=mask)
        self.mean, self.cov, self.precision = mean, cov, inverse(cov)
        self._free = np.flatnonzero(self.free)
        self._constant = -0.5 * (log_det(cov) + len(mean) * LOG_TWO_PI)

    def log_prior(self, values: Values) -> float:
        deviation = values[self.name].take(self._free) - self.mean
        return self._constant - 0.5 * float(self.precision.dot(deviation).dot(deviation))

    def draw_prior(self, rng: Generator, values: Values) -> dict[str, Array]:
        draw = self.mean + cholesky(self.cov) @ rng.standard_normal(len(self.mean))
        return {self.name: self.filled(draw)}

    def draw_pattern(
        self, rng: Generator, precision: Array, shift: Array, values: Values
    ) -> Mask | None:
        """Which coefficients are not 0, given a conditional N(A⁻¹b, A⁻¹) whose first are its own.

        None stands for all.
        """
        return None


class CoefficientMatrix:
    """The groups side by side as one matrix W, with a row for each indicator.

    Attributes:
        fixed: W with 0 in place of each free element.
        free: The flat positions in W of the free elements, group by group.
        precision, shift: Their joint prior's precision, and that times its mean.
    """

    def __init__(self, groups: Sequence[NormalCoefficients]) -> None:
        self.groups = tuple(groups)
        self.names = tuple(group.name for group in groups)
        mask = np.column_stack([group.fixed for group in groups])
        self.fixed = np.nan_to_num(mask)
        edges = np.cumsum([group.fixed.size // len(mask) for group in groups])
        blocks = np.split(np.arange(mask.size).reshape(mask.shape), edges[:-1], axis=1)
        pairs = zip(groups, blocks, strict=True)
        self._positions = {g.name: block.reshape(g.shape) for g, block in pairs}
        self.free = np.concatenate([self._positions[g.name][g.free] for g in groups])
        self.precision = block_diag(*(group.precision for group in groups))
        self.shift = self.precision @ np.concatenate([group.mean for group in groups])

    def joined(self, values: Values) -> Array:
        """W."""
        if len(self.names) == 1:
            return values[self.names[0]]
        return np.column_stack([values[name] for name in self.names])

    def split(self, free_values: Array) -> dict[str, Array]:
        """The value of each group, given all free elements."""
        matrix = self.fixed.copy()
        matrix.put(self.free, free_values)
        return {name: matrix.take(at) for name, at in self._positions.items()}

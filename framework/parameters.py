"""How a part declares its unknowns, their labels and their priors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from gpssm.framework._entries import log_density_of_entries
from gpssm.framework.arrays import Array, Indices, Mask, Values
from gpssm.framework.errors import InputError
from gpssm.framework.priors import Normal, Prior, Support, as_prior


class ParameterGroup(ABC):
    """Parameters that share one joint prior, which may depend on groups declared earlier."""

    @property
    @abstractmethod
    def members(self) -> tuple["Parameter", ...]:
        """The parameters of the group."""

    @abstractmethod
    def log_prior(self, values: Values) -> float:
        """The joint log density of the free elements."""

    @abstractmethod
    def draw_prior(self, rng: Generator, values: Values) -> dict[str, Array]:
        """A value for each member, given the `values` of the earlier groups."""

    def start(self, rng: Generator, values: Values) -> dict[str, Array]:
        """Where a chain starts: spread out, but away from the prior's far tails."""
        return self.draw_prior(rng, values)


class Parameter(ParameterGroup):
    """One named number or array of a model.

    Args:
        name: Its key in `values`, and its name in the posterior.
        prior: A prior for each element alike, numbers that fix it, or an array that mixes
            priors and numbers. None leaves the prior to the group that holds the parameter.
        coords: The labels of each dimension, as in `{"state": layout.states}`.
        fixed: With `prior=None`, the values of the elements that are not free; NaN is free.
        support: With `prior=None`, where the free elements live.
        summarised: Whether `fit.summary()` lists it.
    """

    has_density = True
    """Whether its prior is continuous, so that a random walk can move it."""
    is_auxiliary = False
    """Whether it only encodes something else, and so has no distribution of its own."""

    def __init__(
        self,
        name: str,
        prior: Any,
        *,
        coords: Mapping[str, Sequence[Any]] | None = None,
        fixed: Array | None = None,
        support: Support | None = None,
        summarised: bool = True,
    ) -> None:
        self.name = str(name)
        self.coords = {str(dim): tuple(labels) for dim, labels in (coords or {}).items()}
        self.dims = tuple(self.coords)
        self.shape = tuple(len(labels) for labels in self.coords.values())
        self.summarised = bool(summarised)
        self.priors: tuple[Prior, ...] = ()
        self.free: Mask
        self.fixed: Array
        if prior is None:
            self.fixed = np.full(self.shape, np.nan if fixed is None else fixed)
            self.free = np.asarray(np.isnan(self.fixed))
        else:
            self._read_entries(prior)
        is_real = not self.priors or any(each.support == "real" for each in self.priors)
        self.support: Support = support or ("real" if is_real else "positive")

    def _read_entries(self, prior: Any) -> None:
        given = prior if isinstance(prior, np.ndarray) else as_prior(prior)
        try:
            entries = np.broadcast_to(np.asarray(given, dtype=object), self.shape).ravel()
        except ValueError:
            raise InputError(
                f"{self.name} needs the shape {self.shape}, but was given {prior!r}."
            ) from None
        self.priors = tuple(entry for entry in entries if isinstance(entry, Prior))
        self.free = np.reshape([isinstance(entry, Prior) for entry in entries], self.shape)
        self.fixed = np.full(self.shape, np.nan)
        self.fixed[~self.free] = entries[~self.free.ravel()]
        for each in self.priors:
            if each.support == "covariance" or (isinstance(each, Normal) and not each.is_scalar):
                raise InputError(
                    f"The prior of {self.name} must describe one number, but is {each!r}. "
                    "Use a prior such as LogNormal or InverseGamma."
                )

    def __repr__(self) -> str:
        return f"Parameter({self.name!r}, shape={self.shape}, free={int(self.free.sum())})"

    @property
    def members(self) -> tuple["Parameter", ...]:
        return (self,)

    @cached_property
    def _free_positions(self) -> Indices:
        return np.flatnonzero(self.free)

    def filled(self, free_values: Any) -> Array:
        """The whole value, from its free elements in row-major order."""
        value = self.fixed.copy()
        value[self.free] = free_values
        return value

    def prior_at(self, *index: int) -> Prior | None:
        """The prior of one element; None if it is fixed."""
        before = self.free.ravel()[: np.ravel_multi_index(index, self.shape)]
        return self.priors[np.count_nonzero(before)] if self.free[index] else None

    def log_prior(self, values: Values) -> float:
        return log_density_of_entries(self.priors, values[self.name], self._free_positions)

    def draw_prior(self, rng: Generator, values: Values) -> dict[str, Array]:
        return {self.name: self.filled([self._draw(rng, prior) for prior in self.priors])}

    def start(self, rng: Generator, values: Values) -> dict[str, Array]:
        if not self.priors:
            return self.draw_prior(rng, values)
        return {self.name: self.filled([self._start(rng, prior) for prior in self.priors])}

    def _draw(self, rng: Generator, prior: Prior) -> float:
        """A prior on the whole line is cut off at zero for a positive parameter."""
        for _ in range(1000):
            value = float(prior.draw(rng))
            if value > 0 or self.support != "positive":
                return value
        raise InputError(
            f"{self.name} is positive, but its prior {prior!r} has almost no mass above zero. "
            "Use a prior such as LogNormal."
        )

    def _start(self, rng: Generator, prior: Prior) -> float:
        draws = sorted(self._draw(rng, prior) for _ in range(7))
        # Draws of a prior such as InverseGamma(0.001, 0.001) would overflow any computation.
        if self.support == "positive" and (draws[-1] > 1e8 * draws[0] or draws[3] > 1e30):
            near_one = rng.lognormal(0, 0.5)
            if prior.log_density(near_one) > -math.inf:
                return near_one
        return draws[3]

"""What a factor model asks of an indicator that shows a latent Gaussian y* only indirectly."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, NamedTuple, Self

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.framework.priors import Normal, as_prior
from gpssm.measurement.thresholds import ItemThresholds


class ItemMove(NamedTuple):
    """How an item's parameters can move without being held back by y*.

    Both functions take the means of y*, its error's sd and the thresholds.
    """

    log_likelihood: Callable[[Array, float, Array], float]
    """What the parameters' prior is multiplied by, less a constant."""
    latents: Callable[[Array, float, Array], Array]
    """The y* that go with the parameters' last values."""


def _as_intercept(value: Any) -> Any:
    given = as_prior(value)
    if given is None or isinstance(given, float) or (isinstance(given, Normal) and given.is_scalar):
        return given
    raise InputError(f"An intercept is {value!r}. Give one number, or a Normal prior for one.")


@attrs.frozen(kw_only=True)
class Family(ABC):
    """One indicator with a y*. In each method `y` holds its observed values, without NaN.

    Attributes:
        intercept: That of y*: a number that fixes it, or a `Normal` prior. By default an anchor's
            is fixed so that its state is centred, and any other's is free.
    """

    kind: ClassVar[Literal["count", "ordinal", "censored"]]
    intercept: Any = attrs.field(default=None, converter=_as_intercept)

    @abstractmethod
    def prepared(self, name: str, y: Array, *, is_anchor: bool) -> Self:
        """A copy with what was left open read off the data, which may be empty."""

    @abstractmethod
    def require_possible(self, name: str, y: Array) -> None:
        """Refuse a value that the indicator `name` cannot have."""

    @abstractmethod
    def latent_spread(self, centre: float, scale: float) -> tuple[float, float]:
        """The rough mean and sd of y*, given those of the observed values."""

    @abstractmethod
    def guess(self, y: Array) -> tuple[Array, Array]:
        """Rough values of y*, and of the thresholds."""

    @abstractmethod
    def log_probabilities(self, y: Array, means: Array, sd: float, thresholds: Array) -> Array:
        """log p(y) for each value, with y* ~ N(mean, sd²) integrated out."""

    @abstractmethod
    def observe(self, rng: Generator, latents: Array, thresholds: Array) -> Array:
        """One draw of y for each y*."""

    @abstractmethod
    def move(self, rng: Generator, codes: Any, means: Array, sd: float) -> ItemMove:
        """Prepare a move from the present means and sd, for the `codes` of y."""

    def codes(self, y: Array) -> Any:
        """The values in the form that `move` reads."""
        return y

    def thresholds(self) -> ItemThresholds | None:
        """The prior of the thresholds, if there are any."""
        return None

    @property
    def fixed_variance(self) -> float | None:
        """The error variance of y*, where the data cannot tell it."""
        return None


def as_families(value: Any) -> dict[str, Family]:
    """Read the option `families`."""
    if not isinstance(value, Mapping | None):
        raise InputError(f"families is {value!r}. Give a dict such as {{'mood': Ordinal()}}.")
    for name, family in (value or {}).items():
        if not isinstance(family, Family):
            raise InputError(
                f"The family of {name!r} is {family!r}. Give Ordinal(), Count() or Censored(), "
                "with the brackets, or leave the indicator out of families if it is continuous."
            )
    return {str(name): family for name, family in (value or {}).items()}


def observed(column: Array) -> Array:
    """The values that are not missing."""
    return column[~np.isnan(column)]

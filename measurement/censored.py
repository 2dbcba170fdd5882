"""Indicators that show their y* only between a floor and a ceiling."""

import math
from typing import Any, Self

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr

from gpssm.framework.arrays import Array, frozen_numbers, optional_numbers
from gpssm.framework.errors import InputError
from gpssm.framework.priors import LOG_TWO_PI
from gpssm.measurement._discrete import ordinal_latents
from gpssm.measurement.family import Family, ItemMove

_ROUNDING = 1e-11
_ZERO = np.zeros(1)


def _as_bound(value: Any, none: float) -> float | None:
    if value is None or (isinstance(value, float) and value == none):
        return None
    if not isinstance(bound := frozen_numbers(value), float):
        raise InputError(f"A bound of Censored is {value!r}. Give one number.")
    return bound


def _as_floor(value: Any) -> float | None:
    return _as_bound(value, -math.inf)


def _as_ceiling(value: Any) -> float | None:
    return _as_bound(value, math.inf)


@attrs.frozen(kw_only=True)
class Censored(Family):
    """A slider or a detection limit: y is y*, but no lower than `low` and no higher than `high`.

    Attributes:
        low: The floor, in the data's units. A value there says only that y* is no higher.
        high: The ceiling, likewise. Either may be left out.
        scaled: The two on the model's scale, with None for none. A fit fills it in.
        moments: The mean and sd of y* on that scale. A fit reads them off the data.
    """

    kind = "censored"
    low: Any = attrs.field(default=None, converter=_as_floor)
    high: Any = attrs.field(default=None, converter=_as_ceiling)
    scaled: Any = attrs.field(default=None, repr=False)
    moments: Any = attrs.field(default=None, converter=optional_numbers, repr=False)

    def __attrs_post_init__(self) -> None:
        if self.low is None and self.high is None:
            raise InputError("Censored needs a bound, as in Censored(low=0, high=100). Give one.")
        if None not in (self.low, self.high) and not self.low < self.high:
            raise InputError(
                f"Censored has low={self.low:g} and high={self.high:g}. Put low below high."
            )

    @property
    def bounds(self) -> tuple[float, float]:
        """The floor and the ceiling on the model's scale. One that is left out is infinite."""
        low, high = self.scaled or (self.low, self.high)
        return -math.inf if low is None else low, math.inf if high is None else high

    def on_scale(self, low: float, high: float) -> Self:
        """A copy with these `bounds`."""
        scaled = tuple(float(each) if math.isfinite(each) else None for each in (low, high))
        return attrs.evolve(self, scaled=scaled, moments=None)

    def prepared(self, name: str, y: Array, *, is_anchor: bool) -> Self:
        self.require_possible(name, y)
        return attrs.evolve(
            self,
            intercept=0.0 if is_anchor and self.intercept is None else self.intercept,
            moments=self.moments or (latent_moments(y, *self.bounds) if len(y) else None),
        )

    def require_possible(self, name: str, y: Array) -> None:
        if count := np.count_nonzero(is_beyond(y, *self.bounds)):
            raise InputError(
                f"Column {name!r} has {count} of its values beyond the bounds of Censored(low="
                f"{self.low}, high={self.high}). Set them to the bound, or widen the bounds."
            )

    def latent_spread(self, centre: float, scale: float) -> tuple[float, float]:
        mean, sd = self.moments or (centre, scale)
        return mean, sd

    def guess(self, y: Array) -> tuple[Array, Array]:
        mean, sd = self.moments or (0.0, 1.0)
        sides = sides_of(y, *self.bounds)
        return np.where(sides, mean + sd * _tail_means((y - mean) / sd, sides), y), np.empty(0)

    def log_probabilities(self, y: Array, means: Array, sd: float, thresholds: Array) -> Array:
        return _log_likelihoods(y, sides_of(y, *self.bounds), means, sd)

    def observe(self, rng: Generator, latents: Array, thresholds: Array) -> Array:
        return np.asarray(np.clip(latents, *self.bounds))

    def codes(self, y: Array) -> tuple[Array, Array]:
        return y, sides_of(y, *self.bounds)

    def move(self, rng: Generator, codes: tuple[Array, Array], means: Array, sd: float) -> ItemMove:
        """Integrate y* out, and redraw it afterwards."""
        y, sides = codes
        rows = np.flatnonzero(sides)

        def latents(means: Array, sd: float, thresholds: Array) -> Array:
            drawn, is_above = y.copy(), (sides[rows] > 0).astype(np.intp)
            drawn[rows] += ordinal_latents(rng, is_above, means[rows] - y[rows], sd, _ZERO)
            return drawn

        return ItemMove(
            lambda means, sd, _: float(_log_likelihoods(y, sides, means, sd).sum()), latents
        )


def _slack(bound: float) -> float:
    """What centring and scaling may have rounded away."""
    return _ROUNDING * abs(bound) if math.isfinite(bound) else 0.0


def sides_of(y: Array, low: float, high: float) -> Array:
    """−1 at the floor, 1 at the ceiling, and 0 between them or where y is missing."""
    return np.asarray((y >= high - _slack(high)) * 1.0 - (y <= low + _slack(low)))


def is_beyond(y: Array, low: float, high: float) -> Any:
    """Which values no such indicator can have."""
    return (y < low - _slack(low)) | (y > high + _slack(high))


def _log_likelihoods(y: Array, sides: Array, means: Array, sd: float) -> Array:
    scores, rows = (means - y) / sd, np.flatnonzero(sides)
    logs: Array = -0.5 * (scores * scores + LOG_TWO_PI) - math.log(sd)
    logs[rows] = log_ndtr(sides[rows] * scores[rows])
    return logs


def _tail_means(scores: Array, sides: Array) -> Array:
    """E[Z | Z lies beyond each score, on its side]."""
    return np.asarray(sides * np.exp(-0.5 * (scores**2 + LOG_TWO_PI) - log_ndtr(-sides * scores)))


def latent_moments(y: Array, low: float, high: float) -> tuple[float, float]:
    """The mean and sd of a normal y* that explain `y` best (Tobin 1958), by the EM algorithm.

    It stops after a few hundred steps, which keeps them finite where nearly all is censored.
    """
    values, counts = np.unique(y, return_counts=True)
    sides, shares = sides_of(values, low, high), counts / len(y)
    mean, sd = float(y.mean()), float(y.std()) or 1.0
    for _ in range(300):
        scores, before = (values - mean) / sd, (mean, sd)
        tails = _tail_means(scores, sides)
        first = float(shares @ np.where(sides, tails, scores))
        second = float(shares @ np.where(sides, 1 + scores * tails, scores**2))
        mean, sd = mean + sd * first, sd * math.sqrt(max(second - first**2, 0.0)) or 1.0
        if math.dist(before, (mean, sd)) < 1e-7 * sd:
            break
    return round(mean / sd, 6) * sd, float(f"{sd:.7g}")

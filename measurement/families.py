"""Ordinal and count indicators."""

import math
import re
from collections.abc import Mapping, Set
from itertools import pairwise
from numbers import Real
from typing import Any, Self

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Indices, frozen_numbers, optional_numbers
from gpssm.framework.errors import InputError
from gpssm.measurement._discrete import (
    count_latents,
    count_log_probabilities,
    ordinal_latents,
    ordinal_log_probabilities,
)
from gpssm.measurement.family import Family, ItemMove
from gpssm.measurement.thresholds import ItemThresholds, best_known_pair, normal_quantiles

MOST_CATEGORIES = 101
BINARY_SCALE = math.sqrt(2)
"""The sd of a binary item's y*, if its state has the variance of its error."""
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)\s*")


def _as_categories(value: Any) -> tuple[float, ...] | tuple[str, ...] | None:
    if value is None:
        return None
    if getattr(value, "ordered", False):  # pandas lists a categorical as its rows come.
        value = value.categories
    if isinstance(value, Mapping) and all(isinstance(each, Real) for each in value.values()):
        value = sorted(value, key=value.__getitem__)
    if np.iterable(value) and not isinstance(value, str | Set):
        value = list(value)
        # Numbers in quotes are numbers all the same.
        if all(isinstance(v, str) for v in value) and not all(map(_NUMBER.fullmatch, value)):
            return _as_words(value)
    is_count = isinstance(value, int | np.integer) and value <= MOST_CATEGORIES
    categories = frozen_numbers(range(1, int(value) + 1) if is_count else value)
    if not (
        np.ndim(categories) == 1
        and 2 <= len(categories) <= MOST_CATEGORIES
        and (np.diff(categories) > 0).all()
    ):
        raise InputError(
            f"The categories of Ordinal are {value!r}. List 2 to {MOST_CATEGORIES} numbers in "
            "rising order, or give a whole number k for the categories 1 to k."
        )
    return tuple(categories)


def _as_words(words: list[str]) -> tuple[str, ...]:
    if not 2 <= len({word.strip().casefold() for word in words}) == len(words) <= MOST_CATEGORIES:
        raise InputError(
            f"The categories of Ordinal are {words!r}. List 2 to {MOST_CATEGORIES} different "
            "words, from the lowest to the highest."
        )
    return tuple(map(str, words))


@attrs.frozen(kw_only=True)
class Ordinal(Family):
    """Ordered categories: y is the k-th when y* lies between the thresholds k − 1 and k.

    Two thresholds are fixed, which gives y* its scale. A binary item has only one, so its error
    variance is fixed at 1. Whatever is left out is read off the data.

    Attributes:
        categories: The possible values in rising order, or k for 1 to k. By default those seen,
            with holes in an even sequence filled. Words, from low to high, count from 1.
        first: The lower fixed threshold. By default the normal quantile that matches the data.
        last: The upper fixed threshold.
        after: The two categories that `first` and `last` follow. If either of those is given,
            the default is the outermost thresholds; otherwise the two that the data fix best.
    """

    kind = "ordinal"
    categories: Any = attrs.field(default=None, converter=_as_categories)
    first: Any = attrs.field(default=None, converter=optional_numbers)
    last: Any = attrs.field(default=None, converter=optional_numbers)
    after: Any = attrs.field(default=None, converter=optional_numbers)

    def __attrs_post_init__(self) -> None:
        if np.ndim(self.first) or np.ndim(self.last):
            raise InputError("first and last of Ordinal are thresholds. Give one number for each.")
        if self.after is not None and not (
            np.shape(self.after) == (2,)
            and self.after[0] <= self.after[1]
            and (self.categories is None or set(self.after) <= set(self._values[:-1]))
        ):
            raise InputError(
                f"after of Ordinal is {self.after}. Give two categories below the highest, "
                "in rising order."
            )
        if self.first is None or self.last is None:
            return
        if self.categories is not None and self.fixed_variance:
            if self.first != self.last:
                raise InputError("This Ordinal has only one fixed threshold. Give first alone.")
        elif not self.first < self.last:
            raise InputError(
                f"Ordinal has first={self.first:g} and last={self.last:g}. Put first below last."
            )

    @property
    def _words(self) -> dict[str, float]:
        """The number of each category that is a word."""
        named = enumerate(self.categories or (), 1)
        return {word: float(number) for number, word in named if isinstance(word, str)}

    @property
    def _values(self) -> tuple[float, ...]:
        return tuple(self._words.values() or self.categories)

    @property
    def _fixed_positions(self) -> tuple[int, int]:
        low, high = self.after or (self._values[0], self._values[-2])
        return self._values.index(low), self._values.index(high)

    @property
    def fixed_variance(self) -> float | None:
        low, high = self._fixed_positions
        return 1.0 if low == high else None

    def prepared(self, name: str, y: Array, *, is_anchor: bool) -> Self:
        item = attrs.evolve(self, categories=self.categories or _categories_in(name, y))
        item.require_possible(name, y)
        counts = item._counts(y)
        if len(y) and (item.after, item.first, item.last) == (None, None, None):
            item = attrs.evolve(item, after=[item._values[k] for k in best_known_pair(counts)])
        quantiles = normal_quantiles(counts) * (BINARY_SCALE if item.fixed_variance else 1.0)
        first, last = quantiles[list(item._fixed_positions)].round(6).tolist()
        if item.first is not None:
            first, last = item.first, item.first + (last - first)
        elif item.last is not None:
            first = item.last - (last - first)
        return attrs.evolve(
            item,
            first=first,
            last=last if item.last is None else item.last,
            intercept=0.0 if is_anchor and item.intercept is None else item.intercept,
        )

    def require_possible(self, name: str, y: Array) -> None:
        if len(strangers := y[np.take(self._values, self.codes(y)) != y]):
            listed = ", ".join(f"{category:g}" for category in self._values)
            raise InputError(
                f"Column {name!r} has the value {strangers[0]:g}, but its categories are "
                f"{listed}. Add it to Ordinal(categories=), or to na_values if it means missing."
            )

    def _counts(self, y: Array) -> Indices:
        return np.bincount(self.codes(y), minlength=len(self.categories))

    def codes(self, y: Array) -> Indices:
        return np.searchsorted(self._values[:-1], y)

    def thresholds(self) -> ItemThresholds:
        names = self._words or [f"{category:.12g}" for category in self.categories]
        labels = [f"{below}|{above}" for below, above in pairwise(names)]
        return ItemThresholds(labels, *self._fixed_positions, self.first, self.last)

    def latent_spread(self, centre: float, scale: float) -> tuple[float, float]:
        usual = BINARY_SCALE if self.fixed_variance else 1.0
        return 0.0, max(usual, abs(self.first) / 3, abs(self.last) / 3)

    def guess(self, y: Array) -> tuple[Array, Array]:
        counts, prior = self._counts(y), self.thresholds()
        quantiles = normal_quantiles(counts)
        heights = np.pad(np.exp(-(quantiles**2) / 2), 1) / math.sqrt(2 * math.pi)
        scores = -np.diff(heights) * (counts + 0.25).sum() / (counts + 0.25)  # E[Z | category]
        thresholds = prior.of_gaps(
            np.diff(prior.placed(quantiles, quantiles, BINARY_SCALE)).tolist()
        )
        return prior.placed(scores, quantiles, BINARY_SCALE)[self.codes(y)], np.array(thresholds)

    def log_probabilities(self, y: Array, means: Array, sd: float, thresholds: Array) -> Array:
        return ordinal_log_probabilities(self.codes(y), means, sd, thresholds)

    def observe(self, rng: Generator, latents: Array, thresholds: Array) -> Array:
        return np.asarray(np.take(self._values, np.searchsorted(thresholds, latents)))

    def move(self, rng: Generator, codes: Indices, means: Array, sd: float) -> ItemMove:
        """Integrate y* out, and redraw it afterwards."""
        return ItemMove(
            lambda *item: float(ordinal_log_probabilities(codes, *item).sum()),
            lambda *item: ordinal_latents(rng, codes, *item),
        )


def _categories_in(name: str, y: Array) -> Array:
    seen = np.unique(y)
    if len(seen) < 2:
        raise InputError(
            f"The categories of {name!r} cannot be read off data with fewer than two different "
            "values. Give them, as in Ordinal(categories=[1, 2, 3, 4, 5])."
        )
    if len(seen) > MOST_CATEGORIES:
        raise InputError(
            f"Column {name!r} has {len(seen)} different values, but an ordinal indicator may "
            f"have {MOST_CATEGORIES}. Leave it continuous, or merge categories."
        )
    if (seen == seen.round()).all():
        step = math.gcd(*(int(gap) for gap in np.diff(seen)))
        if (seen[-1] - seen[0]) / step < min(2 * len(seen), MOST_CATEGORIES):
            return np.arange(seen[0], seen[-1] + step / 2, step)
    return seen


@attrs.frozen(kw_only=True)
class Count(Family):
    """Counts: y ~ Poisson(exp y*). The error of y* is the overdispersion."""

    kind = "count"

    def require_possible(self, name: str, y: Array) -> None:
        if len(wrong := y[(y < 0) | (y != y.round())]):
            raise InputError(
                f"Column {name!r} has the value {wrong[0]:.12g}, but a count is a whole number "
                "from 0 up. Mend it, or leave the indicator continuous."
            )

    def prepared(self, name: str, y: Array, *, is_anchor: bool) -> Self:
        self.require_possible(name, y)
        if not is_anchor or self.intercept is not None:
            return self
        return attrs.evolve(self, intercept=round(_mean_log_rate(y), 6))

    def latent_spread(self, centre: float, scale: float) -> tuple[float, float]:
        if centre <= 0:
            return 0.0, 1.0
        variance = math.log1p((scale / centre) ** 2)  # As if the counts were lognormal.
        return math.log(centre) - variance / 2, math.sqrt(variance)

    def guess(self, y: Array) -> tuple[Array, Array]:
        return np.log(y + min(0.5, 0.6 * math.exp(_mean_log_rate(y)))), np.empty(0)

    def log_probabilities(self, y: Array, means: Array, sd: float, thresholds: Array) -> Array:
        return count_log_probabilities(y, means, sd)

    def observe(self, rng: Generator, latents: Array, thresholds: Array) -> Array:
        # The cap keeps squares finite. Beyond 1e15 the Poisson noise is below 1e-7 of the rate.
        counts = np.exp(np.minimum(latents, 230.0))
        moderate = counts < 1e15
        counts[moderate] = rng.poisson(counts[moderate])
        return np.asarray(counts.round())

    def move(self, rng: Generator, codes: Array, means: Array, sd: float) -> ItemMove:
        """Draw y* exactly, and hold its standardised errors, which small counts say little of."""
        drawn = count_latents(rng, codes, means, sd)
        errors, rates = (drawn - means) / sd, np.exp(drawn)

        def latents(means: Array, sd: float, thresholds: Array) -> Array:
            return means + sd * errors

        def log_likelihood(means: Array, sd: float, thresholds: Array) -> float:
            change = latents(means, sd, thresholds) - drawn
            with np.errstate(over="ignore", invalid="ignore"):
                return float(codes.dot(change) - rates.dot(np.expm1(change)))

        return ItemMove(log_likelihood, latents)


def _mean_log_rate(y: Array) -> float:
    """About the mean of y*. Many zeros inflate the mean log count, and then moments do better."""
    if not len(y):
        return 0.0
    mean = max(float(y.mean()), 0.5 / len(y))
    variance = math.log1p(max(float(y.var()) - mean, 0.0) / mean**2)
    return min(float(np.log(y + 0.5).mean()), math.log(mean) - variance / 2)

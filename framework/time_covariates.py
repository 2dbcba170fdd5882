"""Covariates that are made from time. A name holds its whole recipe, so models keep only names."""

import math
import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from gpssm.framework.arrays import Array, NameGroup, as_names, plain, require_count
from gpssm.framework.errors import InputError

TREND = "Trend()"
_WAVE = re.compile(r"Season\((\d+(?:\.\d+)?(?:e\+\d+)?)\)\.(cos|sin)([1-9]\d*)")
_USUAL_HARMONICS, _MOST_HARMONICS = 3, 100


@attrs.frozen
class Trend(NameGroup):
    """A covariate that counts the steps since the data's first time. Its name is `Trend()`."""

    @property
    def names(self) -> tuple[str, ...]:
        return (TREND,)


@attrs.frozen
class Season(NameGroup):
    """Covariates that repeat: cos and sin of 2πk t / period, named `Season(12).cos1` and so on.

    Attributes:
        period: In steps. It need not be whole.
        harmonics: The highest k. By default 3 where the period allows, and 1 among a kernel's
            inputs, where the kernel supplies the shape.
    """

    period: float = attrs.field(converter=plain)
    harmonics: int | None = attrs.field(default=None, converter=plain, kw_only=True)

    def __attrs_post_init__(self) -> None:
        period: Any = self.period
        if not isinstance(period, Real) or not 2 <= float(period) < math.inf:
            raise InputError(
                f"The period of a season is {period!r}. Give a number of steps from 2 up, such as "
                "12 for a year of monthly rows."
            )
        if self.harmonics is not None:
            require_count("harmonics", self.harmonics, 1)
            if self.harmonics > (most := min(int(self.period // 2), _MOST_HARMONICS)):
                raise InputError(
                    f"A season of {self.period:g} steps takes at most {most} harmonics, not "
                    f"{self.harmonics}. Give fewer."
                )

    @property
    def names(self) -> tuple[str, ...]:
        return self._names(min(_USUAL_HARMONICS, int(self.period // 2)))

    @property
    def fewest_names(self) -> tuple[str, ...]:
        return self._names(1)

    def _names(self, default: int) -> tuple[str, ...]:
        return tuple(
            f"Season({self.period:.12g}).{wave}{k}"
            for k in range(1, (self.harmonics or default) + 1)
            for wave in ("cos", "sin")
            if wave == "cos" or 2 * k != self.period  # That sine is 0 at every step.
        )


def time_names(trend: Any, season: Any) -> tuple[str, ...]:
    """The covariates that the options `trend` and `season` of a fit ask for."""
    if not isinstance(plain(trend), bool | Trend | None):
        raise InputError(f"trend is {trend!r}. Give True or False.")
    is_one = isinstance(season, str) or not np.iterable(season)
    periods = [] if season is None or season is False else [season] if is_one else season
    seasons = [each if isinstance(each, Season) else Season(each) for each in periods]
    return as_names([*([Trend()] if trend else []), *seasons])


def is_made_from_time(name: str) -> bool:
    """Whether this covariate belongs to a `Trend` or a `Season`."""
    return name == TREND or _WAVE.fullmatch(name) is not None


def given_by_user(names: Iterable[str]) -> tuple[str, ...]:
    """The covariates that are columns of a table."""
    return tuple(name for name in names if not is_made_from_time(name))


def source_of(name: str) -> Trend | Season | None:
    """What a covariate was made by, whatever its harmonics."""
    if match := _WAVE.fullmatch(name):
        return Season(float(match[1]))
    return Trend() if name == TREND else None


def time_column(name: str, steps: Array) -> Array:
    """One such covariate, at these steps since the first time."""
    if (match := _WAVE.fullmatch(name)) is None:
        return np.array(steps, dtype=float)
    angles = 2 * np.pi * (int(match[3]) * steps / float(match[1]) % 1)
    return np.asarray((np.cos if match[2] == "cos" else np.sin)(angles).round(12) + 0.0)


def with_time_columns(names: Sequence[str], given: Array, steps: Array) -> Array:
    """All covariates (..., names), from those `given_by_user` (..., given) and the steps (...)."""
    columns = np.empty((*steps.shape, len(names)))
    columns[..., [not is_made_from_time(name) for name in names]] = given
    for column, name in enumerate(names):
        if is_made_from_time(name):
            columns[..., column] = time_column(name, steps)
    return columns

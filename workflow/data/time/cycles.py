"""Times that go round: seasons, weekdays, and the hours of a clock that passes midnight."""

from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpssm.data.files.source import listed, quoted
from gpssm.data.files.table import Floats, Integers
from gpssm.data.time.column import Stamps, TimeColumn, steps_in_file
from gpssm.framework.errors import InputError


@attrs.frozen
class Cycle:
    """Words in their order.

    Attributes:
        words: For each place, its spellings, with spaces between.
        usual_starts: The places at which people commonly begin it.
        is_whole: Whether the last place leads straight on to the first.
    """

    words: tuple[str, ...]
    usual_starts: tuple[int, ...] = (0,)
    is_whole: bool = True

    @property
    def length(self) -> int:
        """The number of places."""
        return len(self.words)

    def place(self, word: str) -> int | None:
        """From 0, if the word is one of these."""
        word = word.lower().rstrip(".")
        return next((i for i, words in enumerate(self.words) if word in words.split()), None)


SEASONS = Cycle(
    (
        "spring spr mam frühling frühjahr lente printemps primavera",
        "summer sum jja sommer zomer été verano estate verão",
        "autumn fall aut son herbst herfst automne otoño autunno outono",
        "winter win djf hiver invierno inverno",
    ),
    usual_starts=(0, 3),
)
_DAYS = "monday mon|tuesday tue tues|wednesday wed|thursday thu thur thurs|friday fri|saturday sat"
_CYCLES = (
    SEASONS,
    Cycle((*_DAYS.split("|"), "sunday sun"), usual_starts=(0, 6)),
    Cycle(("morning am", "noon midday", "afternoon pm", "evening", "night"), is_whole=False),
)


def from_words(
    column: TimeColumn, codes: NDArray[Any], texts: NDArray[Any], otherwise: InputError
) -> Stamps:
    """Ordered categories, or the words of a known cycle, as a counter from 0."""
    cycle = next((c for c in _CYCLES if all(c.place(text) is not None for text in texts)), None)
    is_whole = cycle is not None and cycle.is_whole
    if getattr(column.cells.dtype, "ordered", False):
        places = np.where(codes < 0, np.nan, column.cells.cat.codes)
        count = len(column.cells.cat.categories)
        return Stamps("number", places, cycle=count * (is_whole and cycle.length == count))  # type: ignore[union-attr]
    outer = column.options.time[: column.options.time.index(column.name)]
    if cycle is None or not outer:
        if len(texts) > 24 or not all(text[0].isalpha() for text in texts):
            raise otherwise
        raise InputError(f"{otherwise} {_order_mend(column, list(texts))}")
    places = np.array([*map(cycle.place, texts), np.nan], dtype=float)[codes]
    rounds = column.table.codes(outer)[0].astype(float)
    ticks = places_in_cycle(column, cycle, places, np.where(rounds < 0, np.nan, rounds))
    if not is_whole:  # Few diaries ask at every time of day.
        ticks = np.where(np.isnan(ticks), np.nan, np.searchsorted(np.unique(ticks), ticks))
    return Stamps("number", ticks, cycle=cycle.length * is_whole)


def places_in_cycle(column: TimeColumn, cycle: Cycle, places: Floats, rounds: Floats) -> Floats:
    """Each word's place in its year or week. The file's order says where those begin."""
    groups = column.series * len(rounds) + pd.factorize(rounds)[0]
    direction = np.sign(np.nansum(np.sign(steps_in_file(rounds, column.series)[1]))) or 1
    others = range(cycle.length) if cycle.is_whole else ()
    for start in (*cycle.usual_starts, *others):
        counted = (places - start) % cycle.length
        rises = direction * steps_in_file(counted + 0 * rounds, groups)[1]
        if not np.any(rises < 0):
            return np.asarray(counted)
    present = np.unique(places[~np.isnan(places)])
    if len({tuple(np.argsort((present - i) % cycle.length)) for i in cycle.usual_starts}) == 1:
        return places
    words = [cycle.words[int(place)].split()[0] for place in present]
    raise InputError(
        f"The rows do not show which of {listed(words, most=7)} in {quoted(column.name)} comes "
        f"first. Sort the rows by time. {_order_mend(column, [])}"
    )


def _order_mend(column: TimeColumn, words: list[str]) -> str:
    name = repr(column.name)
    return (
        f"Words can be given an order, as in data[{name}] = pd.Categorical(data[{name}], "
        f"{words or '[first, second, ...]'}, ordered=True)."
    )


def past_midnight(clock: Floats, groups: Integers, day: float) -> tuple[Floats, bool]:
    """Times of day that run on through midnight, if the file's order shows that they do.

    The flag says that it leaves this open: the rows wrap around, but only after a long pause.
    """
    rows, rises = steps_in_file(clock, groups)
    if not rows.size or clock[rows].max() > day or not np.any(np.abs(rises) > day / 2):
        return clock, False
    turns = np.nan_to_num(-np.rint(rises / day))
    steps = (rises + turns * day)[~np.isnan(rises)]
    wraps = turns[~np.isnan(rises)] != 0
    if wraps.all() or not (np.all(steps >= 0) or np.all(steps <= 0)):
        return clock, False
    if np.abs(steps[wraps]).max() > 3 * np.abs(steps[~wraps]).max():
        return clock, True
    days = pd.Series(turns).groupby(groups[rows]).cumsum()
    days -= days.groupby(groups[rows]).transform("min")
    unwrapped = clock.copy()
    unwrapped[rows] += day * days.to_numpy()
    return unwrapped, False

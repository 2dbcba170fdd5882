"""Putting times on an even grid: finding its step, and each row's place on it."""

from typing import NoReturn

import attrs
import numpy as np

from gpssm.data.files import limits
from gpssm.data.files.source import listed, quoted
from gpssm.data.files.table import Flags, Floats, InputTable, Integers
from gpssm.data.time.clock import DAY, Clock
from gpssm.framework.errors import InputError


class DuplicateTimeError(InputError):
    """Two rows of a series have one time. The mend depends on why, so the caller adds it."""


@attrs.frozen(eq=False)
class Grid:
    """The grid's rows, over all stretches.

    Attributes:
        places: The grid row of each of the table's rows, taken in time order.
        starts: Each stretch's first grid row.
        ticks: Each grid row's time.
    """

    places: Integers
    starts: Integers
    ticks: Floats
    clock: Clock
    notes: tuple[str, ...] = ()


@attrs.frozen(eq=False, kw_only=True)
class SortedTimes:
    """Rows sorted by series and time.

    Attributes:
        names: The time columns.
        rows: Each row's position in the table.
        series: Each row's series.
        opens: Whether a row is the first of its stretch.
    """

    table: InputTable
    names: tuple[str, ...]
    rows: Integers
    ticks: Floats
    series: Integers
    opens: Flags
    clock: Clock

    def on_grid(self, step: float | None) -> Grid:
        """Lay a grid of this step, or of the step that the times show, over each stretch."""
        self._refuse_duplicates()
        if step is None:
            step, origins = self._find_step(np.cumsum(self.opens) - 1), self.ticks[self.opens]
        else:
            origins = _best_origins(self.ticks, self.opens, step)
        jumps = self._jumps(origins, step)
        self._refuse_collisions(jumps, step)
        self._refuse_huge_grid(jumps, step)
        places = np.cumsum(jumps).astype(np.int64) - 1
        starts = places[self.opens]
        owner = np.repeat(np.arange(len(starts)), np.diff(starts, append=places[-1] + 1))
        ticks = origins[owner] + step * (np.arange(len(owner)) - starts[owner])
        notes = (*self._moved(ticks[places], step), *self._skipped(jumps, step))
        return Grid(places, starts, ticks, attrs.evolve(self.clock, step=step), notes)

    def spare(self, step: float | None, empty: Flags) -> Flags:
        """The `empty` rows that share their time, or their point of the grid, with another."""
        is_new = (np.diff(self.ticks, prepend=np.nan) != 0) | self.opens
        if step is not None:
            is_new = self._jumps(_best_origins(self.ticks, self.opens, step), step) != 0
        point = np.cumsum(is_new) - 1
        return np.asarray(empty & (~is_new | (np.bincount(point, ~empty) > 0)[point]))

    def _jumps(self, origins: Floats, step: float) -> Floats:
        """The grid's steps from the row before; 1 at the start of a stretch."""
        steps = np.floor((self.ticks - origins[np.cumsum(self.opens) - 1]) / step + 0.5)
        return np.where(self.opens, 1, np.diff(steps, prepend=0))

    @property
    def _subject(self) -> str:
        return f"The times in {listed([quoted(name) for name in self.names])}"

    def _shown(self, i: int) -> str:
        cells = (self.table.column(name).iloc[self.rows[i]] for name in self.names)
        return " ".join(f"{c:.15g}" if isinstance(c, float) else str(c) for c in cells)

    def _pair(self, i: int) -> str:
        lines = self.table.rows(np.sort(self.rows[i - 1 : i + 1]))
        return f"{self._shown(i - 1)} and {self._shown(i)} ({lines})"

    def _refuse_duplicates(self) -> None:
        same = np.flatnonzero((np.diff(self.ticks) == 0) & (np.diff(self.series) == 0)) + 1
        if same.size:
            i = int(same[0])
            twins = self.rows[(self.ticks == self.ticks[i]) & (self.series == self.series[i])]
            more = f", and {same.size:,} rows in all repeat a time" if same.size > 1 else ""
            raise DuplicateTimeError(
                f"{self._subject} have a duplicate: {self._shown(i)} is on "
                f"{self.table.rows(twins)}{more}."
            )

    def _find_step(self, stretch: Integers) -> float:
        """The shortest gap, if it is common and all the others are multiples of it."""
        later = np.flatnonzero(~self.opens)
        if not later.size:
            return 1.0 if self.clock.kind not in ("date", "duration") else self._lone_step()
        gaps = self.ticks[later] - self.ticks[later - 1]
        if gaps.min() == gaps.max() and gaps[0].is_integer():
            return float(gaps[0])
        multiples = np.rint(gaps / gaps[gaps < 1.25 * gaps.min()].mean())
        elapsed = self.ticks - self.ticks[self.opens][stretch]
        noise = 4 * float(np.spacing(np.abs(self.ticks).max()))
        average = float(gaps.sum() / multiples.sum())
        trials = [(float(f"{average:.6g}"), noise), (average, max(noise, 1e-7 * average))]
        if self.clock.kind == "number" and np.any(self.ticks % 1):
            trials.append((average, 0.015 * average))  # such as months written as 1990.083
        for step, tolerance in trials:
            if np.abs(elapsed - step * np.rint(elapsed / step)).max() <= tolerance:
                if _is_common(multiples, self.series[later]):
                    return step
                break
        self._refuse_uneven(later, gaps)

    def _lone_step(self) -> float:
        """With one row in each stretch, only the gaps between stretches hint at a step."""
        gaps = np.diff(np.unique(self.ticks))
        return float(gaps.min()) if gaps.size else 1.0

    def _refuse_uneven(self, later: Integers, gaps: Floats) -> NoReturn:
        usual = float(np.sort(gaps)[len(gaps) // 2])
        misfit = np.abs(gaps / usual - np.maximum(1, np.rint(gaps / usual)))
        worst = int(np.argmax(misfit > 0.999 * misfit.max()))
        is_monthly = self.clock.kind == "date" and 26 * DAY < usual < 35 * DAY
        example = "'1M'" if is_monthly else ""
        raise InputError(
            f"{self._subject} fit no even grid: {self._pair(int(later[worst]))} are "
            f"{self.clock.length(gaps[worst])} apart, where the usual gap is "
            f"{self.clock.length(usual)}.{self._backwards()} Correct them, or pass "
            f"step={example} to move each time to the nearest point of a grid."
        )

    def _backwards(self) -> str:
        """Point at a typing error in a table that is otherwise in order."""
        as_given = np.lexsort((self.rows, self.series))
        falls = (np.diff(self.ticks[as_given]) < 0) & (np.diff(self.series) == 0)
        if not 0 < falls.sum() <= max(1, len(falls) // 20):
            return ""
        return f" Time runs backwards on {self.table.rows(self.rows[as_given][1:][falls])}."

    def _refuse_collisions(self, jumps: Floats, step: float) -> None:
        clashes = np.flatnonzero(jumps == 0)
        if clashes.size:
            more = f", as do {clashes.size - 1:,} more pairs" if clashes.size > 1 else ""
            raise InputError(
                f"{self._subject} do not fit a grid of step {self.clock.length(step)}: "
                f"{self._pair(int(clashes[0]))} fall on the same point{more}.{self._backwards()} "
                "Correct or remove one of them, or pass a smaller step=."
            )

    def _refuse_huge_grid(self, jumps: Floats, step: float) -> None:
        i = int(np.argmax(jumps))
        too_many = not jumps.sum() <= limits.MAX_GRID_ROWS
        if too_many or jumps[i] > max(limits.LONG_GAP_STEPS, limits.LONG_GAP_RATIO * len(jumps)):
            limit = f" (the limit is {limits.MAX_GRID_ROWS:,})" if too_many else ""
            raise InputError(
                f"{self._subject} would need a grid of {jumps.sum():,.0f} rows{limit} for "
                f"{len(jumps):,} rows of data: {self._pair(i)} are {jumps[i]:,.0f} steps of "
                f"{self.clock.length(step)} apart. Correct a mistyped time, pass a larger step=, "
                "or split the series at the gap with breaks=."
            )

    def _moved(self, on_grid: Floats, step: float) -> list[str]:
        moves = np.abs(on_grid - self.ticks)
        moved = moves > 1e-6 * step + 4 * np.spacing(np.abs(self.ticks))
        if not moved.any():
            return []
        i = int(np.argmax(moves))
        length = self.clock.length
        return [
            f"{moved.sum():,} of {len(moves):,} times were moved to a grid of step {length(step)}, "
            f"by {length(moves[moved].mean())} on average and {length(moves[i])} at most "
            f"({self._shown(i)} on {self.table.rows([self.rows[i]])}). "
            "Pass a smaller step= to move them less."
        ]

    def _skipped(self, jumps: Floats, step: float) -> list[str]:
        added = int(jumps.sum()) - len(jumps)
        if not added:
            return []
        i = int(np.argmax(jumps))
        count = (
            "1 skipped step became a row" if added == 1 else f"{added:,} skipped steps became rows"
        )
        return [
            f"{count} of missing values, on a grid of step {self.clock.length(step)} with "
            f"{int(jumps.sum()):,} rows. The longest gap lies between {self._pair(i)}. "
            "If that is not meant, correct the times, or pass step= or breaks=."
        ]


def _is_common(multiples: Floats, series: Integers) -> bool:
    """Whether gaps of one step are the rule somewhere, and not the trace of a stray time."""
    single = multiples == 1
    _, frequencies = np.unique(multiples, return_counts=True)
    if 4 * single.sum() >= frequencies.max() and single.mean() >= 0.05:
        return True
    in_series = np.bincount(series, weights=single)
    if np.any((in_series >= 3) & (2 * in_series >= np.bincount(series))):
        return True
    # A stray time makes two short gaps at most; three in a row are a spell of denser sampling.
    return bool(np.any(single[2:] & single[1:-1] & single[:-2]))


def _best_origins(ticks: Floats, opens: Flags, step: float) -> Floats:
    """The grid point of each stretch's first row.

    Three grids are tried: whole multiples of the step, one through the first time, and one
    through the times' mean phase. Fewest collisions win, then least movement, with a
    preference for the earlier ones, whose times are rounder.
    """
    first, stretch = ticks[opens], np.cumsum(opens) - 1
    angles = 2 * np.pi * ((ticks - first[stretch]) / step % 1)
    phase = np.arctan2(np.bincount(stretch, np.sin(angles)), np.bincount(stretch, np.cos(angles)))
    centred = np.rint((first / step + phase / (2 * np.pi)) * 120) * step / 120
    candidates = np.array([np.zeros_like(first), first, centred])
    candidates += step * np.floor((first - candidates) / step + 0.5)
    costs = []
    for origins, handicap in zip(candidates, (1.0, 1.5, 2.0), strict=True):
        exact = (ticks - origins[stretch]) / step
        steps = np.floor(exact + 0.5)
        collisions = ~opens & (np.diff(steps, prepend=0) == 0)
        movement = handicap * (np.abs(exact - steps) + 1e-6)
        costs.append(np.bincount(stretch, movement + 2 * len(ticks) * collisions))
    return np.asarray(candidates[np.argmin(costs, axis=0), np.arange(len(first))])

"""The draws and positions of all chains of one stage, as segments come in."""

import contextlib
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gpssm.framework.arrays import Array
from gpssm.running.chain import Position, Segment, Stage
from gpssm.running.picking import survivors


class ChainCollector:
    """Room for every draw is set aside once, and filled in place.

    Args:
        stage: What the chains do.
        starts: Where each chain stands.
        earlier: (chain, draw, ...): the draws of the fit that is being extended.
    """

    def __init__(
        self, stage: Stage, starts: Sequence[Position], earlier: Mapping[str, Array] | None = None
    ) -> None:
        self.stage = stage
        self._draws = {
            name: np.empty((len(starts), stage.draws, *shape))
            for name, shape in stage.shapes.items()
        }
        self._inherited = earlier["log_lik"].shape[1] if earlier else 0
        for name, array in (earlier or {}).items():
            self._draws[name][:, : self._inherited] = array
        self._trails = [[start] for start in starts]

    @property
    def positions(self) -> list[Position]:
        """Where each chain stands."""
        return [trail[-1] for trail in self._trails]

    def remaining(self, chain: int | None = None) -> int:
        """The iterations that one chain has yet to run, or all together."""
        positions = self.positions if chain is None else self._trails[chain][-1:]
        return sum(self.stage.iterations - position.iteration for position in positions)

    def add(self, segment: Segment) -> None:
        """Take in a segment. Ctrl-C may come at any line, so the position is set last."""
        end = self.stage.kept(segment.position.iteration)
        for name, array in segment.draws.items():
            self._draws[name][segment.chain, end - len(array) : end] = array
        self._trails[segment.chain].append(segment.position)
        common = min(self._counts())
        for trail in self._trails:
            while len(trail) > 1 and self.stage.kept(trail[1].iteration) <= common:
                del trail[0]

    def lengthen(self, stage: Stage, dropped: int) -> None:
        """Pass from a finished stage to a longer one, thinning the draws in place to make room."""
        count = stage.kept(self.stage.iterations)
        kept = survivors(self.stage.draws, dropped, count)
        with _interrupt_put_off():
            for array in self._draws.values():
                for chain in array:
                    chain[:count] = chain[kept]
            self.stage, self._inherited = stage, count
            self._trails = [trail[-1:] for trail in self._trails]

    def _counts(self) -> list[int]:
        return [max(self._inherited, self.stage.kept(each.iteration)) for each in self.positions]

    @property
    def has_draws(self) -> bool:
        """Whether any chain has kept a draw."""
        return any(self._counts())

    def result(self) -> tuple[dict[str, Array], tuple[Position, ...], dict[str, Array]]:
        """The draws that all chains have, where to take each up again, and the blocks' reports.

        After an interruption the chains differ in length. One that was ahead is taken up from an
        earlier position, and runs through the same draws again. One with no draws is left out.
        """
        counts = self._counts()
        started = [chain for chain, count in enumerate(counts) if count]
        common = min(counts[chain] for chain in started)
        rows = slice(None) if all(counts) else started
        trails = [self._trails[chain] for chain in started]
        positions = tuple(
            [each for each in trail if self.stage.kept(each.iteration) <= common][-1]
            for trail in trails
        )
        draws = {name: array[rows, :common] for name, array in self._draws.items()}
        return draws, positions, _mean_reports([trail[-1] for trail in trails])


@contextlib.contextmanager
def _interrupt_put_off() -> Iterator[None]:
    """Ctrl-C takes effect at the end. Only the main thread ever meets it."""
    before = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(before):
        yield
        return
    met = []
    signal.signal(signal.SIGINT, lambda *arguments: met.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if met:
        before(*met[0])


def _mean_reports(positions: Sequence[Position]) -> dict[str, Array]:
    means = {}
    for name in positions[0].totals:
        shapes = {
            np.shape(each.totals[name]) if name in each.totals else None for each in positions
        }
        if len(shapes) == 1:
            is_time = name.endswith(":seconds")
            means[name] = np.array(
                [each.totals[name] / (1 if is_time else each.counts[name]) for each in positions]
            )
    return means

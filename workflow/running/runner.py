"""Sharing out the segments of all chains, in this process or over several."""

import multiprocessing
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from time import perf_counter
from typing import Self

from gpssm.framework.arrays import require_count
from gpssm.framework.chain_state import Memo
from gpssm.framework.errors import SamplingError
from gpssm.running.chain import Segment, advance
from gpssm.running.checkpoint import Checkpoint
from gpssm.running.collector import ChainCollector
from gpssm.running.pool import Pool
from gpssm.running.progress import progress_bar
from gpssm.running.stopping import Round
from gpssm.running.worker import NotPortableError

SHORTEST_SEGMENT = 0.1
LONGEST_SEGMENT = 2.0
_SECONDS_WORTH_A_POOL = 2.5


def as_jobs(jobs: int | None) -> int | None:
    """Read the option `jobs`. As in joblib and scikit-learn, -1 sets no limit."""
    if jobs is None or jobs == -1:
        return None
    require_count("jobs", jobs, 1)
    return int(jobs)


class Runner:
    """Runs stages to their end. Leaving it as a context manager leaves no worker behind.

    Args:
        jobs: The number of processes. With None, workers start once the run proves long enough.
        iterations: About how many all chains will run, in all stages.

    Attributes:
        warnings: Sentences on what went otherwise than asked.
        resumed_seconds: The time that the segments taken from the checkpoint had cost.
        latest: The last chains, other than pilots, that have kept a draw.
        interrupted: Whether Ctrl-C ended the work.
    """

    def __init__(
        self,
        *,
        jobs: int | None,
        chains: int,
        iterations: int,
        progress: bool,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self._is_optional = jobs is None
        self._jobs = min(jobs or chains, chains)
        self._iterations, self._checkpoint = iterations, checkpoint
        self._bar = progress_bar(progress)
        self._pool: Pool | None = None
        self._began = perf_counter()
        self._done, self._busy_seconds = 0, 0.0
        self.warnings: list[str] = []
        self.resumed_seconds = 0.0
        self.latest: ChainCollector | None = None
        self.interrupted = False
        self._note, self._expected_end = "", 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.interrupted = kind is KeyboardInterrupt
        try:
            self._close_pool(at_once=kind is not None)
        finally:
            self._bar.close()

    @property
    def seconds(self) -> float:
        """The time spent so far, with that before a resumption."""
        return perf_counter() - self._began + self.resumed_seconds

    def run_round(self, chains: ChainCollector, following: Round, note: str) -> None:
        """Go on from a finished stage through the next, with `note` beside the bar."""
        now = chains.stage.iterations
        self._note, self._expected_end = f": {note}", following.expected_end
        self._iterations = self._done + len(chains.positions) * (following.expected_end - now)
        chains.lengthen(following.stage, following.dropped)
        self.run(chains, dropped=following.dropped)

    def run_again(self, chains: ChainCollector, note: str) -> None:
        """Run new chains in place of the last, whose draws stand until these have some."""
        self._note, self._expected_end = f": {note}", 0
        self._iterations = self._done + chains.remaining()
        self.run(chains)

    def run(self, chains: ChainCollector, dropped: int = 0) -> None:
        """Bring every chain to the end of its stage, which began by dropping so many draws."""
        if self._checkpoint and chains.stage.round:
            self._checkpoint.begin(chains.stage, dropped, chains.positions[0].iteration)
        if self._checkpoint:
            for segment in self._checkpoint.segments(chains.stage.key):
                chains.add(segment)
                self.resumed_seconds += segment.seconds / self._jobs
        self._note_progress(chains)
        memo: Memo = {}
        while chains.remaining():
            if self._wants_pool():
                self._run_in_pool(chains)
            else:
                chain = max(range(len(chains.positions)), key=chains.remaining)
                start, seconds = chains.positions[chain], self._segment_seconds(chains)
                self._take(chains, advance(chains.stage, chain, start, seconds, memo))

    def _wants_pool(self) -> bool:
        if self._jobs > 1 and self._is_optional:
            if self._seconds_for(self._iterations - self._done) < _SECONDS_WORTH_A_POOL:
                return False
            from joblib import cpu_count

            is_daemon = multiprocessing.current_process().daemon  # which may have no children
            self._jobs, self._is_optional = min(self._jobs, 1 if is_daemon else cpu_count()), False
        return self._jobs > 1

    def _run_in_pool(self, chains: ChainCollector) -> None:
        pool = self._pool = self._pool or Pool(self._jobs, chains.stage)

        def submit(chain: int) -> Future[Segment]:
            seconds = self._segment_seconds(chains)
            return pool.submit(chains.stage, chain, chains.positions[chain], seconds)

        try:
            # Every chain is always running or queued, so no worker waits for this process.
            pending = {submit(i) for i in range(len(chains.positions)) if chains.remaining(i)}
            while pending:
                finished, pending = wait(pending, timeout=0.25, return_when=FIRST_COMPLETED)
                for segment in (future.result() for future in finished):
                    self._take(chains, segment)
                    if chains.remaining(segment.chain):
                        pending.add(submit(segment.chain))
        except NotPortableError as error:
            self._close_pool(at_once=True)
            self._jobs = 1
            self.warnings.append(
                f"The chains ran one after another, as the model or sampler could not be sent to "
                f"other processes ({error}). The draws are the same. Keep open files and locks "
                "out of your own parts, or pass jobs=1."
            )
        except BrokenExecutor as error:
            again = "Run it again to resume" if self._checkpoint else "Try again"
            raise SamplingError(
                "A process that ran a chain was killed, most likely for lack of memory. "
                f"{again}, with fewer jobs."
            ) from error

    def _take(self, chains: ChainCollector, segment: Segment) -> None:
        self._done += segment.position.iteration - chains.positions[segment.chain].iteration
        self._busy_seconds += segment.seconds
        chains.add(segment)
        if self._checkpoint:
            self._checkpoint.append(chains.stage.key, segment)
        self._note_progress(chains)

    def _seconds_for(self, iterations: int) -> float:
        return iterations * self._busy_seconds / max(self._done, 1)

    def _segment_seconds(self, chains: ChainCollector) -> float:
        """Short at first, so that little is ever lost; short at the end, so that all end as one."""
        left = self._seconds_for(chains.remaining()) / len(chains.positions)
        seconds = min((perf_counter() - self._began) / 20, left / 3, LONGEST_SEGMENT)
        return max(seconds, SHORTEST_SEGMENT)

    def _note_progress(self, chains: ChainCollector) -> None:
        stage, done = chains.stage, [position.iteration for position in chains.positions]
        if chains.has_draws and not stage.pilot:
            self.latest = chains
        label = "Warming up" if min(done) < stage.warmup else f"Sampling{self._note}"
        label = f"Tuning the basis, round {stage.pilot}" if stage.pilot else label
        self._bar.show(label, sum(done), max(stage.iterations, self._expected_end) * len(done))

    def _close_pool(self, *, at_once: bool) -> None:
        if self._pool:
            self._pool.close(at_once=at_once)
            self._pool = None

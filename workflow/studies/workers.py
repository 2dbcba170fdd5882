"""Run a study's fits on any joblib backend, and keep each as it finishes."""

import contextlib
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs
import joblib
import numpy as np
from joblib.parallel import get_active_backend
from threadpoolctl import threadpool_limits

from gpssm.framework.errors import FitWarning, InputError, SamplingError
from gpssm.framework.random_walk import NUMERICAL_FAILURES
from gpssm.running.progress import ProgressBar, progress_bar
from gpssm.studies.folder import Record, StudyFolder

FIT_FAILURES = (SamplingError, InputError, *NUMERICAL_FAILURES)


def run_all(
    tasks: Mapping[str, Callable[[], Record]],
    folder: StudyFolder | None,
    *,
    jobs: int | None,
    progress: bool,
) -> list[Record]:
    """The record of each task, in their order, from the folder or else from a worker.

    Each record gains `cpu_seconds` and `error`, which is empty unless the fit failed. Only this
    process writes, so workers need no shared file system.
    """
    records = {key: record for key in tasks if folder and (record := folder.read(key))}
    pending = [_Job(key, task) for key, task in tasks.items() if key not in records]
    with progress_bar(progress) as bar:
        is_logged = progress and type(bar) is ProgressBar  # A batch job's log shows no bar.
        bar.show("Fits", len(records), len(tasks))
        for key, record in _finished(pending, jobs) if pending else ():
            if folder:
                folder.write(key, record)
            records[key] = record
            bar.show("Fits", len(records), len(tasks))
            if is_logged and len(records) % max(len(tasks) // 20, 1) == 0:
                print(f"{len(records)} of {len(tasks)} fits are done.", file=sys.stderr)
    return [records[key] for key in tasks]


def _finished(pending: Sequence["_Job"], jobs: int | None) -> Iterator[tuple[str, Record]]:
    backend, configured = get_active_backend()
    jobs = int(jobs or configured or -1)
    # A backend that cannot hand over each result as it comes works in rounds.
    streams = backend.supports_return_generator
    size = len(pending) if streams else joblib.effective_n_jobs(jobs)
    # Dispatching all at once lets workers that join a cluster late take their share.
    parallel = joblib.Parallel(
        jobs,
        return_as="generator_unordered" if streams else "list",
        batch_size=1,
        pre_dispatch="all",
    )
    for start in range(0, len(pending), size):
        yield from parallel(joblib.delayed(job)() for job in pending[start : start + size])


class _QuietSingleThread:
    """Mutes `FitWarning` and limits BLAS to one thread while any fit runs in this process.

    Threads share both settings. If each put back what it found, the last would restore another's.
    """

    def __init__(self) -> None:
        self._lock, self._fits, self._undo = threading.Lock(), 0, contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._fits:
                self._undo.enter_context(threadpool_limits(1))
                self._undo.enter_context(
                    warnings.catch_warnings(action="ignore", category=FitWarning)
                )
            self._fits += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._fits -= 1
            if not self._fits:
                self._undo.close()


_QUIET = _QuietSingleThread()


@attrs.frozen
class _Job:
    """A call without arguments: Dask would scatter those, and lose them with a worker."""

    key: str
    task: Callable[[], Record]

    def __call__(self) -> tuple[str, Record]:
        start = time.thread_time()
        try:
            with _QUIET:
                record = self.task() | {"error": np.array("")}
        except FIT_FAILURES as error:
            record = {"error": np.array(f"{type(error).__name__}: {error}")}
        return self.key, record | {"cpu_seconds": np.array(time.thread_time() - start)}


def seeds(seed: int, *key: int) -> np.random.SeedSequence:
    """A stream that depends on the study's seed and the key alone, not on who runs it or when."""
    return np.random.SeedSequence(seed, spawn_key=key)

"""Run a study's fits on any joblib backend, and keep each as it finishes."""

import time
import warnings
from collections.abc import Callable, Mapping

import attrs
import joblib
import numpy as np
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from threadpoolctl import threadpool_limits

from gpssm.framework.arrays import require_count
from gpssm.framework.errors import FitWarning, InputError, SamplingError
from gpssm.framework.random_walk import NUMERICAL_FAILURES
from gpssm.studies.store import Record, Store


def require_jobs(jobs: int | None) -> None:
    """Refuse a number of workers that joblib would misread."""
    if jobs not in (None, -1):
        require_count("jobs", jobs, 1)


def run_all(
    tasks: Mapping[str, Callable[[], Record]],
    store: Store | None,
    *,
    jobs: int | None,
    progress: bool,
) -> list[Record]:
    """The record of each task, in their order, from the store or else from a worker.

    Each record gains `cpu_seconds` and `error`, which is empty unless the fit failed. Only this
    process writes, so workers need no shared file system.
    """
    records = {key: record for key in tasks if store and (record := store.read(key))}
    pending = [_Job(key, task) for key, task in tasks.items() if key not in records]
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    is_live = progress and (console.is_terminal or console.is_jupyter)
    with Progress(*columns, console=console, disable=not is_live) as bar:
        fits = bar.add_task("Fits", total=len(tasks), completed=len(records))
        # Dispatching all at once lets workers that join a cluster late take their share.
        parallel = joblib.Parallel(
            n_jobs=jobs or -1, return_as="generator_unordered", batch_size=1, pre_dispatch="all"
        )
        for key, record in parallel(joblib.delayed(job)() for job in pending) if pending else ():
            if store:
                store.write(key, record)
            records[key] = record
            bar.advance(fits)
            if progress and not is_live and len(records) % max(len(tasks) // 20, 1) == 0:
                console.print(f"{len(records)} of {len(tasks)} fits are done.", highlight=False)
    return [records[key] for key in tasks]


@attrs.frozen
class _Job:
    """A call without arguments: Dask would scatter those, and lose them with a worker."""

    key: str
    task: Callable[[], Record]

    def __call__(self) -> tuple[str, Record]:
        start = time.thread_time()
        try:
            with threadpool_limits(1), warnings.catch_warnings():
                warnings.simplefilter("ignore", FitWarning)
                record = self.task() | {"error": np.array("")}
        except (SamplingError, InputError, *NUMERICAL_FAILURES) as error:
            record = {"error": np.array(f"{type(error).__name__}: {error}")}
        return self.key, record | {"cpu_seconds": np.array(time.thread_time() - start)}


def seeds(seed: int, *key: int) -> np.random.SeedSequence:
    """A stream that depends on the study's seed and the key alone, not on who runs it or when."""
    return np.random.SeedSequence(seed, spawn_key=key)

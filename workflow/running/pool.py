"""Worker processes that live for one call.

They are loky's, which unlike Python's own do not run the user's script again. Studies load the
copy inside joblib, so we take that one and not a second. Only this module imports it.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Future

import cloudpickle

from gpssm.running import worker
from gpssm.running.chain import Position, Segment, Stage
from gpssm.running.description import describe, users_names

_LIBRARIES = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")


class Pool:
    """Runs segments in `size` processes, each with one BLAS thread."""

    def __init__(self, size: int, stage: Stage) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self._executor = ProcessPoolExecutor(
            size,
            context=multiprocessing.get_context("fork") if _can_fork(stage) else None,
            initializer=worker.prepare,
            initargs=(os.getpid(),),
            env={f"{library}_THREADS": "1" for library in _LIBRARIES},
        )
        self._stage: Stage | None = None
        self._packed = b""

    def submit(self, stage: Stage, chain: int, start: Position, seconds: float) -> Future[Segment]:
        """Queue one segment."""
        if stage is not self._stage:
            try:
                self._packed, self._stage = cloudpickle.dumps(stage), stage
            except Exception as error:
                raise worker.NotPortableError(f"{type(error).__name__}: {error}") from None
        with _interrupts_held():
            future: Future[Segment] = self._executor.submit(
                worker.run_segment, self._packed, chain, start, seconds
            )
        return future

    def close(self, *, at_once: bool) -> None:
        """Return when no worker is left."""
        self._executor.shutdown(wait=True, kill_workers=at_once)


def _can_fork(stage: Stage) -> bool:
    """A fork saves each worker half a second of imports, and inherits our one BLAS thread.

    It is safe only if no other thread can hold a lock, and no library runs that we do not know.
    Python does not count native threads, such as those of BLAS, but Linux does.
    """
    tasks = "/proc/self/task"
    is_alone = sys.platform == "linux" and os.path.isdir(tasks) and len(os.listdir(tasks)) == 1
    return is_alone and not users_names(describe((stage.model, stage.sampler)))


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers inherit the mask, so Ctrl-C cannot break one that is still starting."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)

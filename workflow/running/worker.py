"""What runs in a worker process."""

import os
import pickle
import signal
import threading
import time
from functools import lru_cache

from gpssm.framework.chain_state import Memo
from gpssm.running.chain import Position, Segment, Stage, advance


class NotPortableError(Exception):
    """The model or the sampler cannot be copied into another process."""


def prepare(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def run_segment(stage: bytes, chain: int, start: Position, seconds: float) -> Segment:
    """`advance`, for a stage that the parent pickled."""
    unpacked, memo = _unpacked(stage)
    return advance(unpacked, chain, start, seconds, memo)


@lru_cache(maxsize=1)  # The model and the data keep what they have precomputed.
def _unpacked(packed: bytes) -> tuple[Stage, Memo]:
    try:
        stage: Stage = pickle.loads(packed)
    except Exception as error:
        raise NotPortableError(f"{type(error).__name__}: {error}") from None
    return stage, {}

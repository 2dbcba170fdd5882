"""Refusing a run whose draws would not fit in memory."""

import contextlib
import os
from pathlib import Path

from gpssm.framework.errors import InputError
from gpssm.running.chain import Stage

MAX_DRAW_BYTES = 64 * 10**9
_SHARE_OF_MEMORY = 0.75
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """The bytes that draws may take: a share of the memory that this process can have."""
    sizes: list[int] = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ImportError):
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            sizes.append(int(Path(path).read_text()))
    return min([MAX_DRAW_BYTES, *(int(_SHARE_OF_MEMORY * size) for size in sizes if size > 0)])


def _sizes(stage: Stage, chains: int, held: int) -> tuple[int, int, int]:
    """The bytes of one draw of all chains, those beside the draws, and those in all."""
    # A chain also holds some positions, each as large as a draw, and its own bookkeeping.
    per_draw, overhead = chains * stage.bytes_per_draw, chains * (4 * stage.bytes_per_draw + 4096)
    return per_draw, overhead, per_draw * (stage.draws + held) + overhead


def has_room(stage: Stage, chains: int, held: int) -> bool:
    """Whether a stage's draws fit beside `held` draws a chain that exist already."""
    return _sizes(stage, chains, held)[2] <= memory_limit()


def require_room(stage: Stage, chains: int, *, held: int = 0) -> None:
    """Refuse a stage that has no room."""
    if has_room(stage, chains, held):
        return
    (per_draw, overhead, needed), limit = _sizes(stage, chains, held), memory_limit()
    most = (limit - overhead) // per_draw - 2 * held
    mend = (
        f"Ask for at most {most:,} draws, and raise thin to run as long."
        if most > 0
        else "Use fewer chains, fewer rows or a smaller basis."
    )
    raise InputError(
        f"Keeping {chains:,} chains of {stage.draws:,} draws, with {len(stage.data):,} rows of "
        f"states in each, needs {needed / 1e9:,.1f} GB of memory, but the limit here is "
        f"{limit / 1e9:,.1f} GB. {mend}"
    )

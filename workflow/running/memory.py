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


def require_room(stage: Stage, chains: int, *, held: int = 0) -> None:
    """Refuse a stage whose draws are too large, beside `held` draws a chain that exist already."""
    # A chain also holds some positions, each as large as a draw, and its own bookkeeping.
    per_draw, overhead = chains * stage.bytes_per_draw, chains * (4 * stage.bytes_per_draw + 4096)
    needed, limit = per_draw * (stage.draws + held) + overhead, memory_limit()
    if needed <= limit:
        return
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

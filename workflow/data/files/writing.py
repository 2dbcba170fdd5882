"""Writing files so that a failure harms no earlier file, and text stays text."""

import contextlib
import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from gpssm.framework.errors import InputError


@contextlib.contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it there once the block has succeeded.

    Raises:
        InputError: The folder is missing or closed, or the disk is full.
    """
    target = Path(os.path.realpath(os.path.expanduser(path)))
    # The suffix is kept, as some writers choose the format by it.
    temporary = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}.tmp{target.suffix}")
    try:
        if not target.parent.is_dir():
            raise InputError(
                f"Cannot write '{path}': its folder does not exist. Create the folder first."
            )
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write '{path}': it is a folder or a device. Name a file.")
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        with contextlib.suppress(OSError):  # there may be no earlier file
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {_cause_and_mend(error)}") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _cause_and_mend(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full. Any earlier file is unharmed; free some space or write elsewhere."
    cause = os.strerror(error.errno).lower() if error.errno else str(error)
    return f"{cause}. Any earlier file is unharmed; write to another place."


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table atomically, as UTF-8.

    Text that a spreadsheet would run as a formula gets an apostrophe before it, in cells,
    index labels and headers alike. Numbers keep their sign and all their digits.
    """
    guarded = frame.map(_guarded).rename(index=_guarded, columns=_guarded)
    with atomic_path(path) as temporary:
        guarded.rename_axis(index=_guarded).to_csv(temporary, lineterminator="\r\n")


def _guarded(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and re.match(r"[\t\r]|\s*[-=+@]", cell)
    return f"'{cell}" if is_formula else cell

"""Writing files so that a failure harms no earlier file, and text stays text."""

import contextlib
import csv
import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from gpssm.framework.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str], *, index: bool = True) -> None:
    """Write a table atomically, as UTF-8.

    Text that a spreadsheet would run as a formula gets an apostrophe before it, in cells,
    index labels and headers alike. Numbers keep their sign and all their digits.
    """
    labels = [_guarded(name) for name in frame.index.names] if index else []
    cells = frame.astype(object).to_numpy()
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        for level in range(frame.columns.nlevels):
            writer.writerow([*labels, *map(_guarded, frame.columns.get_level_values(level))])
        for label, row in zip(frame.index, cells, strict=True):
            keys = label if frame.index.nlevels > 1 else (label,)
            writer.writerow(map(_guarded, (*keys, *row) if index else row))


def _guarded(cell: Any) -> Any:
    if isinstance(cell, str):
        is_formula = cell.startswith(_FORMULA_STARTS) or cell.lstrip().startswith(_FORMULA_STARTS)
        return f"'{cell}" if is_formula else cell
    return "" if pd.isna(cell) is True else cell

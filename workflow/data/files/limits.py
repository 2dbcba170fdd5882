"""The largest inputs that are taken. Each lies well above real use."""

from gpssm.framework.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_TABLE_CELLS = 25_000_000
MAX_GRID_ROWS = 5_000_000

# One gap is taken for a mistyped time when it is longer than this many steps, and also longer
# than this many times the number of rows in the table.
LONG_GAP_STEPS = 500
LONG_GAP_RATIO = 5


def require_size(*, size: float = 0, cells: float = 0) -> None:
    """Refuse a file that unpacks to too many bytes or cells."""
    if size > MAX_FILE_BYTES or cells > MAX_TABLE_CELLS:
        raise InputError(
            f"it is over the limit of {MAX_FILE_BYTES / 2**20:,.0f} MB or {MAX_TABLE_CELLS:,} "
            "cells. Save only the rows and columns in use, or read it yourself and pass a "
            "DataFrame."
        )

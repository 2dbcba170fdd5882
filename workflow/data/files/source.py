"""Where a table's rows came from, so that messages can name the file's lines."""

import base64
import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_KEY = "gpssm_source"


def record_source(
    frame: pd.DataFrame,
    lines: Sequence[int],
    *,
    unit: str = "line",
    notes: Sequence[str] = (),
    empty_lines: Sequence[int] = (),
) -> None:
    """Keep each row's line in `frame.attrs`, with a byte for each cell to know the row again.

    All is one string, as pandas copies, compares and serialises attrs at every operation.
    """
    marks = {str(name): _packed(_marks(column)) for name, column in _unique_columns(frame)}
    frame.attrs[_KEY] = json.dumps(
        {
            "unit": unit,
            "notes": list(notes),
            "empty_lines": list(empty_lines),
            "lines": _packed(np.asarray(lines, dtype="<i4")),
            "marks": marks,
        }
    )


def recorded(frame: pd.DataFrame) -> dict[str, Any]:
    """What `record_source` kept; empty for a frame that came from elsewhere."""
    return dict(json.loads(frame.attrs.get(_KEY, "{}")))


def name_rows(frame: pd.DataFrame, positions: Iterable[int]) -> str:
    """Such as "lines 38 and 39", or "row 3" by its label where the lines are not known."""
    rows = list(positions)
    source = recorded(frame)
    if source and _labels_still_hold(frame, source):
        lines = np.frombuffer(base64.b64decode(source["lines"]), dtype="<i4")
        return counted(source["unit"], sorted(lines[frame.index.to_numpy()[rows]]))
    return counted("row", list(frame.index[rows]))


def counted(noun: str, items: Sequence[object]) -> str:
    """Such as "line 3" or "lines 3 and 4"."""
    return f"{noun}{'s' if len(items) > 1 else ''} {listed(items)}"


def listed(items: Iterable[object], *, most: int = 5, last: str = "and") -> str:
    """Such as "a, b and c", cut short after `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(value: object) -> str:
    """A user's text for a message: in quotes, on one line, and not too long."""
    text = str(value)
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def _labels_still_hold(frame: pd.DataFrame, source: dict[str, Any]) -> bool:
    """Filtering and sorting keep a row's label; resetting the index gives it to another row."""
    labels = frame.index.to_numpy()
    pairs = [
        (np.frombuffer(base64.b64decode(source["marks"][str(name)]), dtype=np.uint8), column)
        for name, column in _unique_columns(frame)
        if str(name) in source["marks"]
    ]
    if not pairs or labels.dtype.kind != "i" or labels.min() < 0:
        return False
    return all(
        labels.max() < len(marks) and np.array_equal(marks[labels], _marks(column))
        for marks, column in pairs
    )


def _unique_columns(frame: pd.DataFrame) -> Iterable[tuple[object, pd.Series]]:
    repeated = frame.columns.duplicated(keep=False)
    return (item for item, skip in zip(frame.items(), repeated, strict=True) if not skip)


def _marks(column: pd.Series) -> NDArray[np.uint8]:
    values = column.to_numpy()
    if values.dtype.kind not in "iufM":
        values = np.array([str(value) for value in values], dtype=object)
    return np.asarray(pd.util.hash_array(values, categorize=False)).astype(np.uint8)


def _packed(array: NDArray[Any]) -> str:
    return base64.b64encode(array.tobytes()).decode()

"""Where a table's rows came from, so that messages can name the file's lines."""

import base64
import json
import re
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from gpssm.framework.errors import InputError

Typed: TypeAlias = tuple[NDArray[Any], NDArray[Any]] | None
"""A column's distinct cells as the file has them, and the number of each row's."""

_LONG = 50_000
_KEY = "gpssm_source"
_MOST_LABELS = 2**16
_FULL_FLOAT = re.compile(r"-?\d\.\d{16}e[+-]\d+")


def record_source(
    frame: pd.DataFrame,
    lines: ArrayLike,
    *,
    unit: str = "line",
    notes: Sequence[str] = (),
    empty_lines: Sequence[int] = (),
    typed: Sequence[Typed] = (),
) -> None:
    """Keep each row's line in `frame.attrs`, with a byte for each cell to know the row again.

    `typed` is kept where reading may have merged or lost labels. All is one string, as pandas
    copies, compares and serialises attrs at every operation.
    """
    unique = {str(name): column for name, column in _unique_columns(frame)}
    spellings = {
        str(name): spelt
        for (name, column), cells in zip(frame.items(), typed, strict=False)
        if str(name) in unique and cells and (spelt := _spellings(column, *cells))
    }
    # Text is slow to mark, and in a long table the numbers are enough to know the rows.
    quick = {n: c for n, c in unique.items() if c.dtype.kind != "O" or n in spellings}
    marked = quick if quick and len(frame) > _LONG else unique
    marks = {name: _packed(_marks(column)) for name, column in marked.items()}
    frame.attrs[_KEY] = json.dumps(
        {
            "unit": unit,
            "notes": list(notes),
            "empty_lines": list(empty_lines),
            "lines": _packed(np.asarray(lines, dtype="<i4")),
            "marks": marks,
            "spellings": spellings,
        }
    )


def record_rows(
    frame: pd.DataFrame, origin: pd.DataFrame, rows: NDArray[Any] | None, notes: Sequence[str]
) -> None:
    """For a frame whose rows were made from these `rows` of another, or from several each."""
    source = recorded(origin)
    if rows is not None and source and _labels_still_hold(origin, source):
        record_source(frame, _lines(origin, source)[rows], unit=source["unit"], notes=notes)
    else:
        record_source(frame, np.arange(len(frame)), unit="reshaped row", notes=notes)


def _lines(frame: pd.DataFrame, source: dict[str, Any]) -> NDArray[Any]:
    lines = np.frombuffer(base64.b64decode(source["lines"]), dtype="<i4")
    return np.asarray(lines[frame.index.to_numpy()])


def recorded(frame: pd.DataFrame) -> dict[str, Any]:
    """What `record_source` kept; empty for a frame that came from elsewhere."""
    return dict(json.loads(frame.attrs.get(_KEY, "{}")))


def name_rows(frame: pd.DataFrame, positions: Iterable[int]) -> str:
    """Such as "lines 38 and 39", or "row 3" by its label where the lines are not known."""
    rows = list(positions)
    source = recorded(frame)
    if source and _labels_still_hold(frame, source):
        return counted(source["unit"], np.unique(_lines(frame, source)[rows]).tolist())
    return counted("row", list(frame.index[rows]))


def as_typed(frame: pd.DataFrame, column: pd.Series) -> pd.Series:
    """A column of labels as its file spelt them, where reading made 1.10 into 1.1, or lost NA."""
    source = recorded(frame)
    spelt = source.get("spellings", {}).get(str(column.name))
    if not spelt:
        return column
    # Labels that are one number cannot show that their rows have changed places, but others can.
    moved = spelt["merged"] and any(_has_moved(each, source) for _, each in _unique_columns(frame))
    if _labels_still_hold(column.to_frame(), source) and not moved:
        codes = np.frombuffer(base64.b64decode(spelt["codes"]), dtype="<u2")
        return pd.Series(np.array(spelt["texts"], dtype=object)[codes[column.index.to_numpy()]])
    if spelt["merged"] and column.dtype.kind in "if":
        raise InputError(
            f"The file has {listed(map(quoted, spelt['merged']))} in column {quoted(column.name)}, "
            "which are one number, and the rows have been renumbered since. Keep the index that "
            "read_table gave, or clear frame.attrs if they are one label."
        )
    return column


def _spellings(
    column: pd.Series, texts: NDArray[Any], codes: NDArray[Any]
) -> dict[str, Any] | None:
    if len(texts) > min(_MOST_LABELS, len(codes) / 2 + 1):
        return None
    rows = np.zeros(len(texts), dtype=np.int64)
    rows[codes] = np.arange(len(codes))
    values = column.iloc[rows].reset_index(drop=True)
    twins = values[values.notna() & values.duplicated(keep=False)]
    merged = [] if twins.empty else list(texts[twins.index[twins == twins.iloc[0]]])
    is_word = np.array([column.dtype.kind == "O" and text.isalpha() for text in texts], dtype=bool)
    if not merged and not np.any(is_word & values.isna()):
        return None
    # A workbook's numbers were written out with 17 digits.
    shown = [repr(float(text)) if _FULL_FLOAT.fullmatch(text) else text for text in texts]
    kept = np.where(is_word | values.notna(), np.array(shown, dtype=object), "").tolist()
    return {"texts": kept, "codes": _packed(codes.astype("<u2")), "merged": merged}


def counted(noun: str, items: Sequence[object]) -> str:
    """Such as "line 3" or "lines 3 and 4"."""
    return f"{noun}{'s' if len(items) > 1 else ''} {listed(items)}"


def listed(items: Iterable[object], *, most: int = 5, last: str = "and") -> str:
    """Such as "a, b and c", cut short after `most`."""
    items = list(items)
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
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
    if not pairs or labels.dtype.kind != "i" or not labels.size or labels.min() < 0:
        return False
    return all(
        labels.max() < len(marks) and np.array_equal(marks[labels], _marks(column))
        for marks, column in pairs
    )


def _has_moved(column: pd.Series, source: dict[str, Any]) -> bool:
    """Whether it has the file's values, but on other rows. A transformed column has others."""
    if str(column.name) not in source["marks"] or _labels_still_hold(column.to_frame(), source):
        return False
    before = np.frombuffer(base64.b64decode(source["marks"][str(column.name)]), dtype=np.uint8)
    now, then = (np.bincount(marks, minlength=256) for marks in (_marks(column), before))
    return bool(np.all(now <= then))


def _unique_columns(frame: pd.DataFrame) -> Iterable[tuple[object, pd.Series]]:
    repeated = frame.columns.duplicated(keep=False)
    return (item for item, skip in zip(frame.items(), repeated, strict=True) if not skip)


def _marks(column: pd.Series) -> NDArray[np.uint8]:
    values = column.to_numpy()
    if values.dtype.kind not in "iufM":
        cells = np.array([str(value) for value in values], dtype=object)
        codes, texts = pd.factorize(cells)
        hashes = np.array([zlib.crc32(text.encode(errors="replace")) for text in texts], np.uint32)
        return np.asarray(hashes.astype(np.uint8)[codes])
    return np.asarray(pd.util.hash_array(values, categorize=False)).astype(np.uint8)


def _packed(array: NDArray[Any]) -> str:
    return base64.b64encode(array.tobytes()).decode()

"""Finding a table's columns by name, and taking numbers and labels from them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpssm.data.files.cells import Missing, parse_number, tidied, trimmed
from gpssm.data.files.source import as_typed, listed, name_rows, quoted
from gpssm.data.files.words import Meaning, refusal_of
from gpssm.framework.errors import InputError

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_MAY_BE_A_LABEL = re.compile(r"na|nan|nat|null", re.I)
_TRUTH = {"true": 1.0, "false": 0.0}


def folded(name: str) -> str:
    """A name or label without its case, its spacing and the width of its letters."""
    return " ".join(unicodedata.normalize("NFKC", trimmed(name)).casefold().split())


@attrs.frozen(eq=False)
class InputTable:
    """A user's frame, which is only ever read.

    Attributes:
        time: Columns that were made to hold the time, as when a wide table was made long.
        series: Likewise for the series.
        meanings: By column, what the model says of its texts.
    """

    frame: pd.DataFrame
    missing: Missing
    time: tuple[str, ...] = ()
    series: tuple[str, ...] = ()
    meanings: Mapping[str, Meaning] = attrs.field(factory=dict)

    @property
    def names(self) -> list[str]:
        """The columns' names, as text."""
        return [str(name) for name in self.frame.columns]

    @property
    def levels(self) -> list[str]:
        """The names that the levels of the index go by. Those without one are as in pandas."""
        names = self.frame.index.names
        unnamed = ["index"] if len(names) == 1 else [f"level_{i}" for i in range(len(names))]
        return [unnamed[i] if name is None else str(name) for i, name in enumerate(names)]

    def has(self, name: str) -> bool:
        """Whether a column or a level of the index has this name."""
        return bool(self.matches(name)) or name in self.levels

    def rows(self, positions: Iterable[Any]) -> str:
        """The rows at these positions, named for a message."""
        return name_rows(self.frame, positions)

    def matches(self, name: str) -> list[int]:
        """The positions of the columns so named. Case counts only where it tells them apart."""
        names = self.names
        found = [i for i, other in enumerate(names) if other == name]
        found = found or [i for i, other in enumerate(names) if folded(other) == folded(name)]
        if not found and (choice := re.fullmatch(r"(.*)#([1-9]\d*)", name)):
            return self.matches(choice[1])[int(choice[2]) - 1 :][:1]
        return found

    def column(self, name: str) -> pd.Series:
        """The one column, or level of the index, that has this name."""
        found = self.matches(name)
        if len(found) == 1:
            return self.frame.iloc[:, found[0]]
        if found:
            choices = [quoted(f"{name}#{i + 1}") for i in range(len(found))]
            raise InputError(
                f"The name {quoted(name)} is duplicated: columns {listed([i + 1 for i in found])} "
                f"have it. Rename them, or choose one as {listed(choices, last='or')}."
            )
        if name in self.levels:
            return pd.Series(self.frame.index.get_level_values(self.levels.index(name)))
        by_folded = {folded(other): other for other in self.names}
        close = difflib.get_close_matches(folded(name), by_folded, n=1)
        guess = f" Did you mean {quoted(by_folded[close[0]])}?" if close else ""
        known = listed([quoted(other) for other in self.names], most=12)
        raise InputError(f"There is no column {quoted(name)}.{guess} The columns are {known}.")

    def texts(self, column: pd.Series) -> tuple[Integers, NDArray[Any]]:
        """The column's distinct cells as trimmed text, and each row's; -1 where it is missing."""
        codes, distinct = _factorized(column)
        texts = np.array([trimmed(str(cell)) for cell in distinct], dtype=object)
        absent = np.array([text.lower() in self.missing.texts for text in texts], dtype=bool)
        return np.append(np.where(absent, -1, np.cumsum(~absent) - 1), -1)[codes], texts[~absent]

    def parsed(self, column: pd.Series) -> tuple[Floats, Flags]:
        """The column's numbers, NaN elsewhere, and which cells hold something else."""
        if column.dtype.kind in "iufb":
            values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
            is_text = np.zeros(len(values), dtype=bool)
        else:
            rows, distinct = _factorized(column)
            cells = [*map(self._number, distinct), np.nan]
            values = np.array(cells, dtype=float)[rows]
            is_text = np.array([cell is None for cell in cells], dtype=bool)[rows]
        codes = np.array(self.missing.numbers)
        if str(column.dtype).lower() == "float32":  # It holds -99.9 only roughly.
            codes = codes[np.abs(codes) <= np.finfo("f4").max].astype("f4")
        values[np.isin(values, codes)] = np.nan
        return values, is_text

    def numbers(self, name: str) -> Floats:
        """A column as finite numbers and NaN. Text that means none is refused with its line."""
        column = self.column(name)
        values, is_text = self.parsed(column)
        if is_text.any():
            codes, texts = self.texts(column[is_text])
            meaning = self.meanings.get(name, Meaning())
            found = np.array([meaning.number(text) for text in texts], dtype=float)
            values[is_text] = np.where(np.isin(found, self.missing.numbers), np.nan, found)[codes]
            if (unread := np.isnan(found)).any():
                rows = np.flatnonzero(is_text)
                raise refusal_of(
                    name,
                    list(texts[unread]),
                    lambda text: self.rows(rows[codes == list(texts).index(text)][:1]),
                    has_numbers=not np.isnan(values).all(),
                    categories=list(meaning.words),
                )
        if np.isinf(values).any():
            raise InputError(
                f"Column {quoted(name)} is infinite on "
                f"{self.rows(np.flatnonzero(np.isinf(values)))}. Correct it (the log of 0 is a "
                "common cause), or pass na_values=['inf', '-inf'] if it means missing."
            )
        return values

    def codes(self, names: Sequence[str]) -> tuple[Integers, list[Any]]:
        """A number for each row's combination of labels, -1 if one is missing; and the labels.

        The numbers follow the sorted labels, so the order of the rows does not matter.
        """
        columns = [self._codes(self.column(name)) for name in names]
        if len(columns) == 1:
            return columns[0]
        stacked = np.column_stack([codes for codes, _ in columns])
        known = np.all(stacked >= 0, axis=1)
        distinct, codes = np.unique(stacked[known], axis=0, return_inverse=True)
        parts = [
            [str(labels[code]) for code, (_, labels) in zip(row, columns, strict=True)]
            for row in distinct
        ]
        joined = [", ".join(part) for part in parts]
        result = np.full(len(known), -1, dtype=np.int64)
        result[known] = codes.ravel()
        return result, joined if len(set(joined)) == len(joined) else [str(p) for p in parts]

    def _codes(self, column: pd.Series) -> tuple[Integers, list[Any]]:
        codes, uniques = _factorized(as_typed(self.frame, column))
        labels = [self._label(value) for value in uniques]
        sizes = np.bincount(codes + 1, minlength=len(labels) + 1)[1:]
        # NA is North America or Namibia where it is about as common as the other words are.
        words = [size for size, label in zip(sizes, labels, strict=True) if isinstance(label, str)]
        for i, value in enumerate(uniques):
            if words and _MAY_BE_A_LABEL.fullmatch(str(value)) and 2 * sizes[i] >= np.median(words):
                labels[i] = str(value)
        distinct = sorted(set(labels) - {None}, key=lambda label: (isinstance(label, str), label))
        rank = {label: i for i, label in enumerate(distinct)}
        ranks = np.array([*(rank.get(label, -1) for label in labels), -1], dtype=np.int64)
        if len({type(label) for label in distinct}) > 1:  # netCDF needs labels of one type
            distinct = [str(label) for label in distinct]
        return ranks[codes], distinct

    def _label(self, value: Any) -> Any:
        # The user's numeric codes are left alone: 99 may mean missing, and also be a subject.
        if isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < 2**63:
            return int(str(value)) if str(value).isdigit() else _plain(float(value))
        text = tidied(str(value))
        return None if text in self.missing else text

    def _number(self, cell: Any) -> float | None:
        if isinstance(cell, str):
            text = trimmed(cell)
            if text in self.missing:
                return np.nan
            return None if "," in text else _TRUTH.get(text.lower(), parse_number(text, "."))
        if isinstance(cell, Real | Decimal | np.bool_):
            return float(cell)
        return np.nan if pd.isna(cell) is True else None


def _factorized(column: pd.Series) -> tuple[Integers, list[Any]]:
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # Its cells are lists, or the like.
        codes, distinct = pd.factorize(column.map(str))
    return codes, list(distinct.to_numpy(dtype=object))


def _plain(number: float) -> int | float:
    return int(number) if number.is_integer() else number

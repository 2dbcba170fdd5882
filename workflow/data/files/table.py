"""Finding a table's columns by name, and taking numbers and labels from them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpssm.data.files.cells import Missing, is_ambiguous, parse_number, tidied, trimmed
from gpssm.data.files.source import listed, name_rows, quoted
from gpssm.framework.errors import InputError

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_TRUTH = {"true": 1.0, "false": 0.0}


def folded(name: str) -> str:
    """A name or label without its case, its spacing and the width of its letters."""
    return " ".join(unicodedata.normalize("NFKC", trimmed(name)).casefold().split())


@attrs.frozen(eq=False)
class InputTable:
    """A user's frame, which is only ever read."""

    frame: pd.DataFrame
    missing: Missing

    @property
    def names(self) -> list[str]:
        """The columns' names, as text."""
        return [str(name) for name in self.frame.columns]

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
        levels = ["index" if level is None else str(level) for level in self.frame.index.names]
        if name in levels:
            return pd.Series(self.frame.index.get_level_values(levels.index(name)))
        by_folded = {folded(other): other for other in self.names}
        close = difflib.get_close_matches(folded(name), by_folded, n=1)
        guess = f" Did you mean {quoted(by_folded[close[0]])}?" if close else ""
        known = listed([quoted(other) for other in self.names], most=12)
        raise InputError(f"There is no column {quoted(name)}.{guess} The columns are {known}.")

    def parsed(self, column: pd.Series) -> tuple[Floats, Flags]:
        """The column's numbers, NaN elsewhere, and which cells hold something else."""
        if column.dtype.kind in "iufb":
            values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
            is_text = np.zeros(len(values), dtype=bool)
        else:
            cells = [self._number(cell) for cell in column.to_numpy(dtype=object)]
            values = np.array(cells, dtype=float)
            is_text = np.array([cell is None for cell in cells], dtype=bool)
        codes = np.array(self.missing.numbers)
        if str(column.dtype).lower() == "float32":  # It holds -99.9 only roughly.
            codes = codes[np.abs(codes) <= np.finfo("f4").max].astype("f4")
        values[np.isin(values, codes)] = np.nan
        return values, is_text

    def numbers(self, name: str) -> Floats:
        """A column as finite numbers and NaN. Anything else is refused with its line."""
        column = self.column(name)
        values, is_text = self.parsed(column)
        if is_text.any():
            all_text = bool(np.isnan(values).all())
            raise InputError(self._text_message(name, column, is_text, all_text))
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
        codes, uniques = pd.factorize(column)
        labels = [self._label(value) for value in uniques]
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

    def _text_message(self, name: str, column: pd.Series, is_text: Flags, all_text: bool) -> str:
        row = int(np.argmax(is_text))
        texts = list(dict.fromkeys(trimmed(str(cell)) for cell in column.to_numpy()[is_text]))
        start = f"Column {quoted(name)} has the text {quoted(texts[0])} on {self.rows([row])}"
        if is_ambiguous(texts[0]) or parse_number(texts[0], ",") is not None:
            return (
                f"{start}, where the decimal mark is not clear from the file. Read it with "
                "decimal=',' (a decimal comma) or decimal='.' (commas group thousands)."
            )
        if all_text:
            return f"{start}, and no numbers. Code it as numbers, or use another column."
        codes = ", ".join(quoted(text) for text in texts[:5])
        return f"{start}. Correct it, or pass na_values=[{codes}] if it means missing."


def _plain(number: float) -> int | float:
    return int(number) if number.is_integer() else number

"""A shortcut for long text files: our rules judge the ends and odd lines, pandas reads the rest.

It gives what the rules would give line by line, or else it declines.
"""

import io
import warnings
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpssm.data.files import limits
from gpssm.data.files.cells import Missing, trimmed
from gpssm.data.files.converting import Column, plain_mark, whole_if_possible
from gpssm.data.files.locating import LocatedTable, find_table
from gpssm.data.files.splitting import split_rows

EDGE = 1000  # lines at each end that are always judged
_NEWLINE, _QUOTE = b'\n"'
# Before 3.1, pandas' default parser could be off in the last digit.
_IS_OLD = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _IS_OLD else {}
_FEW = 0.5  # A column with a smaller share of distinct cells keeps them, for they may be labels.


def find_long_table(
    text: str, separator: str, missing: Missing, header: int | bool | None, decimal: str | None
) -> LocatedTable | None:
    """As `find_table`, for a file whose every row is one line and is as wide as the header."""
    if not separator.isascii() or "\ufffd" in text or ("\\" in text and '\\"' in text):
        return None
    raw = (text.replace("\r\n", "\n") if "\r" in text else text).encode(errors="replace")
    raw += b"\n" * (not raw.endswith(b"\n"))
    limits.require_size(cells=(count := raw.count(b"\n")))
    if count < 4 * EDGE or b"\r" in raw or not (lines := _Lines.of(raw, separator)):
        return None
    limits.require_size(cells=int(lines.widths.sum()))
    bulk = lines.bulk(int(header or 0))
    judged = np.flatnonzero(~bulk) + 1
    sample = lines.joined(~bulk)
    rows = split_rows(sample.decode(), separator)
    rows = [attrs.evolve(row, line=int(judged[row.line - 1])) for row in rows]
    located = find_table(rows, missing, header=header, spaced=separator == " ", unit="line")
    is_data = bulk.copy()
    is_data[located.lines - 1] = True
    if (
        not bulk.any()
        or not located.lines.size
        or np.any(lines.widths[is_data] != len(located.names))
    ):
        return None
    body = lines.joined(is_data)
    if located.header_line:  # It comes again in files that were joined.
        top = b"\n" + raw[slice(*lines.bounds[located.header_line - 1 :][:2])]
        if top.strip() in body:
            return None
    columns = _read(body, located.columns, separator, missing, decimal)
    if columns is None or len(columns[0]) != is_data.sum():
        return None
    return attrs.evolve(located, columns=columns, lines=np.flatnonzero(is_data) + 1)


@attrs.frozen(eq=False)
class _Lines:
    """A file's bytes, where each line starts and the last one ends, and each line's cells."""

    raw: bytes
    separator: str
    bounds: NDArray[Any]
    widths: NDArray[Any]

    @classmethod
    def of(cls, raw: bytes, separator: str) -> "_Lines | None":
        codes = np.frombuffer(raw, np.uint8)
        bounds = np.append(0, np.flatnonzero(codes == _NEWLINE) + 1)
        if separator == " ":
            is_blank = (codes == ord(" ")) | (codes == ord("\t")) | (codes == _NEWLINE)
            marks = np.flatnonzero(is_blank[1:] & ~is_blank[:-1]) + 1  # where words end
        else:
            marks = np.flatnonzero(codes == ord(separator))
        if b'"' in raw:
            quotes = np.flatnonzero(codes == _QUOTE)
            if np.any(np.searchsorted(quotes, bounds) % 2):
                return None
            marks = marks[np.searchsorted(quotes, marks) % 2 == 0]
        return cls(
            raw, separator, bounds, np.diff(np.searchsorted(marks, bounds)) + (separator != " ")
        )

    def bulk(self, header: int) -> NDArray[np.bool_]:
        """The lines deep in the file that have the usual width, and start as data do."""
        codes, starts = np.frombuffer(self.raw, np.uint8), self.bounds[:-1]
        for pad in b'"' + b" " * 24 * (self.separator == " "):
            if (is_pad := codes[starts] == pad).any():
                starts = starts + is_pad
        first, second = codes[starts], codes.take(starts + 1, mode="clip")
        is_odd = np.isin(first, list(f'#:`" \t\n{self.separator}'.encode()))
        is_odd |= (first == ord("-")) & (second == ord("-"))
        bulk = ~is_odd & (self.widths == np.bincount(self.widths).argmax())
        bulk[:header] = False
        places = np.flatnonzero(bulk)
        bulk[places[:EDGE]] = bulk[places[-EDGE:]] = False
        return np.asarray(bulk)

    def joined(self, wanted: NDArray[np.bool_]) -> bytes:
        runs = self.bounds[np.flatnonzero(np.diff(wanted, prepend=False, append=False))]
        view = memoryview(self.raw)
        return b"".join(view[start:end] for start, end in runs.reshape(-1, 2).tolist())


def _read(
    body: bytes, samples: list[Column], separator: str, missing: Missing, decimal: str | None
) -> list[Column] | None:
    """Each column as numbers, as text, or as its distinct cells, by what its sample holds."""
    marks = [plain_mark(sample.texts, missing, decimal) for sample in samples]
    point = "," if "," in marks and separator != "," else "."
    kinds: dict[int, Any] = {}
    for i, (sample, mark) in enumerate(zip(samples, marks, strict=True)):
        is_varied = len(sample.texts) > _FEW * len(sample)
        kinds[i] = {point: float, "": float, "text": str}.get(str(mark)) if is_varied else None
    absent = [*{f(text) for text in missing.texts for f in (str, str.upper, str.title)}, "NaN"]
    for plan in (kinds, {i: str if kinds[i] is str else None for i in kinds}, dict.fromkeys(kinds)):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", pd.errors.DtypeWarning)
                frame = pd.read_csv(
                    io.BytesIO(body),
                    sep=r"\s+" if separator == " " else separator,
                    header=None,
                    # Text is found several times quicker than it is converted to.
                    dtype={i: kind or object for i, kind in plan.items() if kind is not str},
                    keep_default_na=False,
                    na_values={i: absent if kind else [] for i, kind in plan.items()},
                    decimal=point,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    **_EXACT,
                )
        except (ValueError, pd.errors.DtypeWarning):  # A stray text lies among the numbers.
            continue
        columns = [_column(frame[i], samples[i], kind, missing) for i, kind in plan.items()]
        if None not in columns:
            return [column for column in columns if column is not None]
    return None


def _column(cells: pd.Series, sample: Column, kind: Any, missing: Missing) -> Column | None:
    if kind is None:
        padded = Column.of(cells)
        distinct = Column.of([trimmed(text) for text in padded.texts])
        return Column(distinct.texts, distinct.codes[padded.codes])
    if kind is str:
        if cells.dtype.kind != "O" or pd.api.types.infer_dtype(cells) != "string":
            return None
        cells = cells.str.strip()
        short = cells[cells.str.len() <= max(map(len, missing.texts))]
        absent = short.index[short.str.lower().isin(missing.texts)]
        return attrs.evolve(sample, values=cells.mask(cells.index.isin(absent)).array)
    values = cells.to_numpy(copy=True)
    if np.any(np.abs(values) > 2**53):  # They may be identifiers, which floats would merge.
        return None
    values[np.isin(values, missing.numbers)] = np.nan
    return attrs.evolve(sample, values=whole_if_possible(values))

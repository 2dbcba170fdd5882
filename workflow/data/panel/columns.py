"""Which columns become states, where the model does not say."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gpssm.data.files.cells import LONG, is_number, spread_sample
from gpssm.data.files.source import counted, listed, quoted
from gpssm.data.files.table import InputTable
from gpssm.data.files.words import has_flag, holds_a_value
from gpssm.data.options import DataOptions
from gpssm.data.panel.layout import ROW_NAMES, layout_notes
from gpssm.data.panel.panel import Panel
from gpssm.framework.errors import InputError

_MANY = 6  # More states than this are seldom what was meant, if some cannot be used.


def numeric_columns(
    table: InputTable, options: DataOptions, covariates: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Every column of numbers that has no other use, and notes on that choice."""
    keys = options.completed(table)
    others = (*keys.time, *keys.series, *keys.breaks, *covariates)
    for name in others:
        if not table.matches(name):
            table.column(name)  # a misspelling is the first thing to report
    taken = {table.names[i] for name in others for i in table.matches(name)}
    numeric: list[str] = []
    left_out: list[str] = []
    for name, (_, column) in zip(table.names, table.frame.items(), strict=True):
        if name not in taken and not ROW_NAMES.fullmatch(name):
            (numeric if _is_numeric(table, column) else left_out).append(name)
    marked = [name for name in left_out if _is_marked(table, name)]
    left_out = [name for name in left_out if name not in marked]
    if not numeric:  # They are then read, or refused with their cause.
        numeric, marked = marked, []
    shown = counted("column", [quoted(name) for name in left_out])
    if not numeric:
        found = f" (there are none in {shown})" if left_out else ""
        raise InputError(
            f"No column of numbers is left to model{found}. "
            "Check the file's separator and header, and the columns given other uses. For ratings "
            "in words, list them in Ordinal(categories=[...])."
        )
    notes = layout_notes(numeric, len(table.frame), options)
    if len(numeric) > _MANY:
        _refuse_unusable(table, numeric)
    if left_out:
        notes.append(
            f"Left out for holding no numbers: {shown}. Name such a column in time= or series= if "
            "it orders or groups the rows."
        )
    if marked:
        shown = counted("column", [quoted(name) for name in marked])
        notes.append(
            f"Left out for holding text beside the numbers: {shown}. Name such a column in the "
            "model to use it."
        )
    return numeric, notes


def counter_notes(panel: Panel) -> list[str]:
    """A year or a row number that became a state only because nothing named it."""
    steps = np.delete(np.diff(panel.values, axis=0), panel.starts[1:] - 1, axis=0)
    return [
        f"Column {name!r} rises by the same step on every row, but is modelled as a state. If it "
        f"is the time, pass time={name!r}; otherwise leave it out."
        for name, rises in zip(panel.indicators, steps.T, strict=True)
        if len(rises) > 3 and rises[0] > 0 and np.allclose(rises, rises[0], atol=0)
    ]


def _how_to_choose(names: Sequence[str]) -> str:
    """A sentence that lists columns, and shows how to make the first two the states."""
    structure = {name: [name] for name in names[:2]}
    return (
        f"The usable columns are {listed(map(quoted, names), most=30)}. Choose the states among "
        f"them, as in Model(measurement=CFA({structure}))."
    )


def _is_numeric(table: InputTable, column: pd.Series) -> bool:
    if column.dtype.kind in "bmM":
        return False
    if column.dtype.kind in "OU" and column.count() > LONG:
        sample = pd.Series(spread_sample(column.dropna().array))
        if sample.nunique() > 100 and not _is_numeric(table, sample):  # such as time stamps
            return False
    values, is_text = table.parsed(column)
    texts = [str(text) for text in column.to_numpy()[is_text]]
    numbers = int(np.count_nonzero(~np.isnan(values)))
    # Numbers with an unclear decimal mark or a limit are kept, to be refused with their cause.
    unclear = sum(is_number(text) or bool(numbers and holds_a_value(text)) for text in texts)
    # Many cells of one text, such as "skipped", are a code for missing.
    return numbers + unclear > 0 and numbers + 2 * unclear >= len(set(texts))


def _is_marked(table: InputTable, name: str) -> bool:
    """Whether most cells are numbers with a label, a limit or a flag after them."""
    column = table.frame.iloc[:, table.names.index(name)]
    texts = [str(cell).strip() for cell in spread_sample(column.dropna().array)]
    marked = (holds_a_value(t) or (has_flag(t) and not t[0].isalpha()) for t in texts)
    return 2 * sum(marked) > len(texts)


def _refuse_unusable(table: InputTable, names: Sequence[str]) -> None:
    """Mending one column of a wide table would only lead to the next, and to too many states."""
    usable, errors = [], []
    for name in names:
        try:
            values = table.numbers(name)
        except InputError as error:
            errors.append(error)
        else:
            usable += [name] * bool(np.nanmin(values) < np.nanmax(values))
    if errors and usable:
        raise InputError(
            f"No states were chosen, so all {len(names)} columns of numbers would be states, and "
            f"{len(errors)} cannot be. {errors[0]} {_how_to_choose(usable)}"
        )

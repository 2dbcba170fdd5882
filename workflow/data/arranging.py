"""From a user's table to a `Panel`."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpssm.data import screening
from gpssm.data.covariates import complete_covariate
from gpssm.data.files import limits
from gpssm.data.files.cells import Missing, is_number
from gpssm.data.files.reading import read_table
from gpssm.data.files.source import counted, quoted, recorded
from gpssm.data.files.table import Floats, InputTable
from gpssm.data.options import DataOptions, as_names
from gpssm.data.ordering import Order, order_rows
from gpssm.data.panel import Panel
from gpssm.framework.errors import InputError

_ROW_NAMES = re.compile(r"row_names|Unnamed: 0")


def arrange(
    data: Any,
    *,
    indicators: Sequence[str] | None,
    covariates: Sequence[str] = (),
    options: DataOptions = DataOptions(),  # noqa: B008 (it is frozen)
    counts: Sequence[str] = (),
    ordinals: Sequence[str] = (),
    new_data: bool = False,
) -> Panel:
    """Check a table, and lay it out as evenly spaced series. `data` is left as it is.

    Args:
        data: A DataFrame, a Series, a file's path, or an array (its columns are y1, y2, ...).
        indicators: The measured columns. None means every numeric column with no other use.
        covariates: Columns of outside inputs.
        options: The time, the series, and so on.
        counts: Indicators that must be whole numbers from 0. They are never centred.
        ordinals: Indicators that must be whole numbers. They are never centred.
        new_data: The data are for a finished fit, so they may be constant, empty or one row.

    Raises:
        InputError: The data cannot be used. What merely needs attention is in `Panel.notes`.
    """
    table = InputTable(_as_frame(data, options), Missing.including(options.na_values))
    if len(table.frame) < (1 if new_data else 2):
        rows = "only one row" if len(table.frame) else "no rows"
        raise InputError(
            f"The data have {rows}. A series needs at least two rows, one a time point."
        )
    covariates, notes = as_names(covariates), list(recorded(table.frame).get("notes", ()))
    if indicators is None:
        indicators, remarks = _numeric_columns(table, options, covariates)
        notes += remarks
    indicators = as_names(indicators)
    _refuse_double_use(indicators, covariates, options)
    families = dict.fromkeys(as_names(ordinals), "rating") | dict.fromkeys(
        as_names(counts), "count"
    )
    for name in families.keys() - set(indicators):
        table.column(name)
        raise InputError(
            f"Column {quoted(name)} is declared a {families[name]}, but is no indicator. "
            "Add it to a state, or drop the declaration."
        )

    columns = {name: _numbers(table, name, families.get(name)) for name in indicators + covariates}
    observed = ~np.all([np.isnan(columns[name]) for name in indicators], axis=0)
    for name, column in columns.items():
        if not new_data:
            screening.refuse_unusable(name, column)
        notes += screening.missing_code_notes(table, name, column)
    order = order_rows(table, options, observed, keep_empty=new_data)
    notes += order.notes
    _refuse_too_many_cells(order, len(columns))
    on_grid = {
        name: np.append(column, np.nan)[order.table_rows] for name, column in columns.items()
    }
    for name in covariates:
        on_grid[name], remarks = complete_covariate(
            table,
            name,
            on_grid[name],
            table_rows=order.table_rows,
            series=order.series,
            fill=options.fill,
        )
        notes += remarks
    if not new_data:
        _refuse_uninformative(on_grid, order)

    values = np.column_stack([on_grid[name] for name in indicators])
    centrable = np.array([name not in families for name in indicators])
    means = np.zeros((order.series[-1] + 1, len(indicators)))
    if options.center:
        means = np.where(centrable, screening.series_means(values, order.series), 0.0)
        values -= means[order.series]
        if not new_data:
            _refuse_flat_series(indicators, values, means)
    if len(means) > 1 and not new_data:
        notes += screening.unequal_means_notes(
            indicators, values, order.series, centrable=centrable
        )
    return Panel(
        values=values,
        series_means=means,
        covariates=np.column_stack([values[:, :0], *(on_grid[name] for name in covariates)]),
        indicators=indicators,
        covariate_names=covariates,
        starts=order.grid.starts,
        series_of_row=order.series,
        position_of_row=np.arange(len(values)) - np.searchsorted(order.series, order.series),
        series_labels=order.labels,
        ticks=order.grid.ticks,
        clock=order.grid.clock,
        options=options,
        notes=tuple(notes),
    )


def _as_frame(data: Any, options: DataOptions) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, str | os.PathLike):
        # Numeric codes are applied later, to the values alone: 99 may also be a subject.
        return read_table(data, na_values=Missing.including(options.na_values).texts)
    if isinstance(data, pd.Series):
        return data.to_frame("y1" if data.name is None else data.name)
    advice = "Pass a DataFrame, a file's path, or an array with one row for each time point."
    try:
        if isinstance(data, Mapping):
            return pd.DataFrame(data)
        if hasattr(data, "columns"):  # another library's frame
            return pd.DataFrame({name: np.asarray(data[name]) for name in data.columns})
        array = np.asanyarray(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"The data are not a table ({error}). {advice}") from error
    if array.ndim not in (1, 2):
        found = f"have {array.ndim} dimensions" if array.ndim else f"are a {type(data).__name__}"
        raise InputError(f"The data {found}. {advice}")
    frame = pd.DataFrame(array)
    return frame if array.dtype.names else frame.rename(columns=lambda i: f"y{i + 1}")


def _numeric_columns(
    table: InputTable, options: DataOptions, covariates: tuple[str, ...]
) -> tuple[list[str], list[str]]:
    """Every column of numbers that has no other use, and a note of those left out."""
    others = (*options.time, *options.series, *options.breaks, *covariates)
    for name in others:
        if not table.matches(name):
            table.column(name)  # a misspelling is the first thing to report
    taken = {table.names[i] for name in others for i in table.matches(name)}
    numeric, left_out = [], []
    for name, (_, column) in zip(table.names, table.frame.items(), strict=True):
        if name in taken or _ROW_NAMES.fullmatch(name):
            continue
        values, is_text = table.parsed(column)
        texts = column.to_numpy()[is_text]
        # Numbers with an unclear decimal mark are kept, to be refused with their cause.
        unclear = sum(is_number(str(text)) for text in texts)
        numbers = np.count_nonzero(~np.isnan(values)) + unclear
        # Many cells of one text, such as "skipped", are a code for missing.
        is_numeric = numbers > 0 and numbers >= len(set(map(str, texts))) - unclear
        if is_numeric and column.dtype.kind != "b":
            numeric.append(name)
        else:
            left_out.append(quoted(name))
    if not numeric:
        found = f" (there are none in {counted('column', left_out)})" if left_out else ""
        raise InputError(
            f"No column of numbers is left to model{found}. "
            "Check the file's separator and header, and the columns given other uses."
        )
    note = (
        f"Left out for holding no numbers: {counted('column', left_out)}. Name such a column in "
        "time= or series= if it orders or groups the rows."
    )
    return numeric, [note] if left_out else []


def _refuse_double_use(
    indicators: tuple[str, ...], covariates: tuple[str, ...], options: DataOptions
) -> None:
    if not indicators:
        raise InputError("No column is named as an indicator. Name at least one.")
    uses = {"a covariate": covariates, "the time": options.time, "the series": options.series}
    for use, names in uses.items():
        if both := [name for name in indicators if name in names]:
            raise InputError(
                f"Column {quoted(both[0])} is both an indicator and {use}. Give it one use."
            )


def _numbers(table: InputTable, name: str, family: str | None) -> Floats:
    column = table.column(name)
    if family == "rating" and getattr(column.dtype, "ordered", False):
        values, is_text = table.parsed(column)
        if is_text.any():  # ordered labels, such as never < sometimes < often, count from 1
            return np.where(is_text | ~np.isnan(values), column.cat.codes + 1.0, np.nan)
    values = table.numbers(name)
    screening.refuse_impossible(table, name, values, family=family)
    return values


def _refuse_too_many_cells(order: Order, columns: int) -> None:
    lengths = np.bincount(order.series)
    rows = len(lengths) * int(lengths.max())  # results pad every series to the longest
    if rows * columns > limits.MAX_TABLE_CELLS:
        raise InputError(
            f"The grid would have {rows:,} rows of {columns:,} columns, over the limit of "
            f"{limits.MAX_TABLE_CELLS:,} cells. Use fewer series or columns, or a larger step=."
        )


def _refuse_uninformative(on_grid: Mapping[str, Floats], order: Order) -> None:
    if len(order.grid.starts) == len(order.series):
        raise InputError(
            "No series has two rows in succession, so there is no change to learn from. "
            "Check that series= and breaks= do not name a column that differs on every row."
        )
    for name, column in on_grid.items():
        screening.refuse_unusable(name, column)


def _refuse_flat_series(names: Sequence[str], centred: Floats, means: Floats) -> None:
    rounding = 1e-13 * np.abs(means).max(axis=0)
    for name, is_flat in zip(names, np.nanmax(np.abs(centred), axis=0) <= rounding, strict=True):
        if is_flat:
            raise InputError(
                f"Column {quoted(name)} is constant within each series, so centring leaves "
                "nothing of it. Leave it out of the model."
            )

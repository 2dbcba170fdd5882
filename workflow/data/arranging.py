"""From a user's table to a `Panel`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpssm.data.files import limits
from gpssm.data.files.source import quoted, recorded
from gpssm.data.files.table import Floats, InputTable
from gpssm.data.options import DataOptions, as_names
from gpssm.data.panel import Panel, screening
from gpssm.data.panel.codes import missing_code_notes
from gpssm.data.panel.covariates import complete_covariate
from gpssm.data.panel.ordering import Order, order_rows
from gpssm.data.tabulating import as_table
from gpssm.data.time.clock import Clock
from gpssm.framework.errors import InputError


def arrange(
    data: Any,
    *,
    indicators: Sequence[str],
    covariates: Sequence[str] = (),
    options: DataOptions = DataOptions(),  # noqa: B008 (it is frozen)
    counts: Sequence[str] = (),
    ordinals: Sequence[str] = (),
    new_data: bool = False,
    like: Clock | None = None,
) -> Panel:
    """Check a table, and lay it out as evenly spaced series. `data` is left as it is.

    Args:
        data: A table, or anything that `as_table` makes one of.
        indicators: The measured columns.
        covariates: Columns of outside inputs.
        options: The time, the series, and so on.
        counts: Indicators that must be whole numbers from 0. They are never centred.
        ordinals: Indicators that must be whole numbers. They are never centred.
        new_data: The data are for a finished fit, so they may be constant, empty or one row.
        like: That fit's clock, by which their times are read.

    Raises:
        InputError: The data cannot be used. What merely needs attention is in `Panel.notes`.
    """
    indicators, covariates = as_names(indicators), as_names(covariates)
    table = as_table(data, options, names=indicators + covariates, new_data=new_data)
    keys = options.completed(table)
    notes = list(recorded(table.frame).get("notes", ()))
    _refuse_double_use(indicators, covariates, keys)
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
    for name, column in columns.items():
        if not new_data:
            screening.refuse_unusable(name, column)
        notes += missing_code_notes(table, name, column)
    measured = {name: columns[name] for name in indicators}
    order = order_rows(table, keys, measured, keep_empty=new_data, like=like)
    notes += order.notes
    _refuse_too_many_cells(order, len(columns))
    on_grid = {name: np.append(each, np.nan)[order.table_rows] for name, each in columns.items()}
    for name in covariates:
        on_grid[name], remarks = complete_covariate(table, name, on_grid[name], order, options.fill)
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
        left_out=_unused(table, (*columns, *keys.time, *keys.series, *keys.breaks)),
    )


def _unused(table: InputTable, used: Sequence[str]) -> tuple[str, ...]:
    places = {i for name in used for i in table.matches(name)}
    return tuple(name for i, name in enumerate(table.names) if i not in places)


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
    if (
        family == "rating"
        and name not in table.meanings
        and getattr(column.dtype, "ordered", False)
    ):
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

"""What is known of each series as a whole: read from a table, and coded as numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gpssm.data.files.source import listed, quoted
from gpssm.data.files.table import InputTable
from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array, Mask
from gpssm.framework.errors import InputError
from gpssm.framework.observations import Observations
from gpssm.framework.time_covariates import is_made_from_time

_MOST_CATEGORIES = 12


def read_predictors(table: InputTable, panel: Panel, names: Sequence[str]) -> dict[str, list[Any]]:
    """By name, each series' number or category. It may stand on just some of the series' rows."""
    series, labels = np.zeros(len(table.frame), dtype=np.int64), [None]
    if keys := panel.options.completed(table).series:
        series, labels = table.codes(keys)
    numbers = {label: number for number, label in enumerate(panel.series_labels or [None])}
    series = np.array([*(numbers.get(label, -1) for label in labels), -1])[series]
    return {name: _read(table, name, series, list(numbers)) for name in names}


def _read(table: InputTable, name: str, series: Any, labels: list[Any]) -> list[Any]:
    column = table.column(name)
    is_categorical = str(column.dtype) == "category"
    if is_categorical or np.isnan(table.parsed(column)[0]).all():
        codes, categories = table.codes([name])
        cells = np.array([*map(str, categories), None], dtype=object)[codes]
    else:
        numbers = table.numbers(name)
        cells = np.where(np.isnan(numbers), np.array(None), numbers)
    found: dict[int, Any] = {}
    for row, (number, cell) in enumerate(zip(series.tolist(), cells.tolist(), strict=True)):
        if number >= 0 and cell is not None and found.setdefault(number, cell) != cell:
            raise InputError(
                f"Predictor {quoted(name)} changes within series {quoted(labels[number])}, from "
                f"{found[number]!r} to {cell!r} on {table.rows([row])}. A predictor is constant "
                "within a series. Correct it, or make it a covariate of the dynamics."
            )
    if lacking := [quoted(label) for number, label in enumerate(labels) if number not in found]:
        raise InputError(
            f"Predictor {quoted(name)} is missing for series {listed(lacking)}, and the model "
            "needs it for each. Supply a value on one of its rows, or leave out that series or "
            "the predictor."
        )
    return [found[number] for number in range(len(labels))]


def require_informative(predictors: Mapping[str, Sequence[Any]]) -> None:
    """Refuse a predictor from which nothing can be learned."""
    for name, values in predictors.items():
        distinct = set(values)
        if len(distinct) < 2:
            raise InputError(
                f"Predictor {quoted(name)} is {values[0]!r} in every series, so it explains "
                "nothing. Leave it out."
            )
        if isinstance(values[0], str) and len(distinct) > _MOST_CATEGORIES:
            raise InputError(
                f"Predictor {quoted(name)} has {len(distinct)} categories, and the limit is "
                f"{_MOST_CATEGORIES}. Merge some, or give it as numbers."
            )


def coded(
    predictors: Mapping[str, Sequence[Any]], fitted: Mapping[str, Sequence[Any]]
) -> dict[str, Array]:
    """Numbers as they are, and 0 or 1 for each category of the `fitted` series but the first."""
    columns = {}
    for name, known in fitted.items():
        values = predictors[name]
        if not isinstance(known[0], str):
            if texts := [each for each in values if isinstance(each, str)]:
                raise InputError(f"Predictor {quoted(name)} is {texts[0]!r}. Give it a number.")
            columns[name] = np.array(values, dtype=float)
            continue
        categories = sorted(set(known))
        values = [each if isinstance(each, str) else f"{each:.15g}" for each in values]
        if strangers := sorted(set(values) - set(categories)):
            choices = listed(map(quoted, categories), last="or")
            raise InputError(
                f"Predictor {quoted(name)} is {quoted(strangers[0])}, which it is in no fitted "
                f"series. Use {choices}."
            )
        for category in categories[1:]:
            columns[f"{name}={category}"] = np.array([each == category for each in values], float)
    return columns


def splits(covariates: Sequence[str], levels: bool) -> Mask:
    """Which covariates are split: with levels, all but those made from time."""
    return np.array([levels and not is_made_from_time(name) for name in covariates], dtype=bool)


def split(data: Observations, names: Sequence[str], chosen: Mask, means: Array) -> Observations:
    """The data with the `means` (series, covariates) of some covariates made into predictors."""
    if not chosen.any():
        return data
    between = {mean_of(names[i]): means[:, i] for i in np.flatnonzero(chosen).tolist()}
    within = data.covariates - (means * chosen)[data.series]
    return attrs.evolve(data, covariates=within, predictors={**data.predictors, **between})


def mean_of(covariate: str) -> str:
    """The name of the predictor that a covariate's series means become."""
    return f"mean({covariate})"

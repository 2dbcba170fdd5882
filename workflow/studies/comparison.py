"""What `compare_samplers` returns: tidy tables with Monte Carlo errors."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gpssm.framework.errors import InputError
from gpssm.studies.comparison_plots import plot_measure
from gpssm.studies.folder import Record
from gpssm.studies.measures import Measure

Contrast = Literal["sampler", "model"]
_CELL = ["model", "data", "sampler"]
_WHAT = ["measure", "quantity", "row"]
_HEADLINES = [
    *((measure, "worst") for measure in ("ess_per_iteration", "ess_per_second", "r_hat")),
    *(("error", "f"), ("coverage", "f"), ("converged", "all"), ("failed", "all")),
]


class Comparison:
    """The result of `compare_samplers`. Printing it gives the main measures.

    Attributes:
        table: A row for each `model`, `data`, `sampler`, `measure` and `quantity`, with the
            `mean` over the `replicates` and its standard error `mcse`. `row` is the row of the
            data for "update_rate_by_row", and otherwise empty.
        replicates: The same before averaging, with `replicate` and `value`.
        failures: A row for each fit that raised an `error`. The measure "failed" counts them.
    """

    def __init__(
        self, cells: Sequence[tuple[str, str, str, int]], records: Sequence[Record]
    ) -> None:
        frames, failures, keys = [], [], [*_CELL, "replicate"]
        for cell, record in zip(cells, records, strict=True):
            labels, error = dict(zip(keys, cell, strict=True)), record["error"].item()
            own = Measure("failed", "all", float(bool(error)))._asdict()
            if error:
                failures.append(labels | {"error": error})
            columns = {name: [*record.get(name, ()), own[name]] for name in (*_WHAT, "value")}
            frames.append(pd.DataFrame(labels | columns))
        rows = pd.concat(frames, ignore_index=True)
        self.replicates = rows.assign(row=rows["row"].astype("Int64").replace(-1, pd.NA))
        self.table = _averaged(self.replicates, [*_CELL, *_WHAT])
        self.failures = pd.DataFrame(failures, columns=[*keys, "error"])

    def ratios(
        self, baseline: str, measure: str = "ess_per_iteration", *, by: Contrast | None = None
    ) -> pd.DataFrame:
        """Each sampler's or model's measure over the baseline's, paired by replicate.

        Args:
            baseline: The name of a sampler, or of a model.
            measure: One of the table's.
            by: "sampler" or "model", where the baseline's name could be either.

        Returns:
            A row for each `model`, `data`, `sampler` and `quantity`: the geometric mean `ratio`,
            and its standard error `mcse`. Both are NaN where the signs of some pair differ.
        """
        rows = self._chosen(self.replicates, measure)
        by = _contrast(by, "sampler" if baseline in set(self.table["sampler"]) else "model")
        _require_among("baseline", baseline, pd.concat([rows["sampler"], rows["model"]]))
        _require_among(by, baseline, rows[by])
        keys = [*(name for name in _CELL if name != by), "replicate", "quantity", "row"]
        base = rows[rows[by] == baseline][[*keys, "value"]]
        paired = rows.merge(base, on=keys, suffixes=("", "_base"))
        if by == "model" and paired["model"].nunique() == 1 < rows["model"].nunique():
            raise InputError(
                f"No other model has fits to the data of {baseline!r}, so there are no pairs. Give "
                "compare_samplers the same data= for all, such as a simulation."
            )
        paired["crosses"] = paired["value"] * paired["value_base"] < 0
        with np.errstate(divide="ignore", invalid="ignore"):
            paired["value"] = np.log(paired["value"] / paired["value_base"])
        logs = _averaged(paired, [*_CELL, "quantity"]).rename(columns={"mean": "ratio"})
        crosses = paired.groupby([*_CELL, "quantity"], sort=False, dropna=False)["crosses"].any()
        logs.loc[crosses.to_numpy(), ["ratio", "mcse"]] = np.nan
        return logs.assign(ratio=np.exp(logs["ratio"]), mcse=np.exp(logs["ratio"]) * logs["mcse"])

    def plot(
        self,
        measure: str = "ess_per_second",
        quantities: Sequence[str] | None = None,
        *,
        by: Contrast | None = None,
    ) -> Figure:
        """Samplers or models side by side: means, with bars of two standard errors.

        Args:
            measure: One of the table's. "update_rate_by_row" is drawn over time.
            quantities: By default all.
            by: What shares a panel. By default "sampler", but "model" where one sampler fitted
                several models to the same data.
        """
        rows = self._chosen(self.table, measure)
        if quantities is not None:
            quantities = [quantities] if isinstance(quantities, str) else quantities
            for quantity in quantities or [""]:
                _require_among("quantity", quantity, rows["quantity"])
            rows = rows[rows["quantity"].isin(quantities)]
        has_pairs = rows.groupby("data")["model"].nunique().max() > 1
        default: Contrast = "model" if has_pairs and rows["sampler"].nunique() == 1 else "sampler"
        return plot_measure(rows, measure, _contrast(by, default))

    @staticmethod
    def _chosen(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
        _require_among("measure", measure, rows["measure"])
        return rows[rows["measure"] == measure]

    def __repr__(self) -> str:
        columns = {}
        for measure, quantity in _HEADLINES:
            rows = self.table.query("measure == @measure and quantity == @quantity").set_index(
                _CELL
            )
            if len(rows):
                name = measure if quantity == "all" else f"{measure} ({quantity})"
                errors = rows["mcse"].map(lambda e: "" if np.isnan(e) else f" ± {e:.2g}")
                columns[name] = rows["mean"].map("{:.3g}".format) + errors
        text: str = pd.concat(columns, axis=1, sort=False).to_string(na_rep="")
        if len(self.failures):
            text += (
                f"\n{len(self.failures)} fits failed, the first with {self.failures['error'][0]}"
            )
        return text


def _contrast(by: Contrast | None, default: Contrast) -> Contrast:
    if by not in (None, "sampler", "model"):
        raise InputError(f"by is {by!r}. Give 'sampler' or 'model'.")
    return by or default


def _averaged(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = rows.groupby(keys, sort=False, dropna=False)["value"]
    return groups.agg(mean="mean", mcse="sem", replicates="count").reset_index()


def _require_among(what: str, given: str, known: pd.Series) -> None:
    if given not in set(known):
        raise InputError(f"There is no {what} {given!r}. Use one of: {', '.join(known.unique())}.")

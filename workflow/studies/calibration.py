"""What `calibrate` returns: the ranks, their tests, and the verdict."""

import textwrap
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gpssm.framework.arrays import require_level
from gpssm.framework.errors import InputError
from gpssm.studies.calibration_plots import PLOTS, Ranked
from gpssm.studies.fits import R_HAT_LIMIT, r_hat_limit
from gpssm.studies.folder import Record
from gpssm.studies.uniformity import holm, p_value

_COLUMNS = [
    *("parameter", "quantity", "truth", "mean", "sd", "lower", "upper", "rank", "ranked_draws"),
    *("r_hat", "ess_bulk", "ess_tail"),
]
_MOST_TROUBLE = 0.1
_FEWEST_FITS = 10


class Calibration:
    """The result of `calibrate`. Printing it gives the verdict.

    Attributes:
        table: A row for each `replicate` and `quantity`: its `parameter`, the `truth`, the
            posterior `mean`, `sd` and 95% interval (`lower`, `upper`), `z` = (truth − mean) / sd,
            the truth's `rank` in (0, 1) among `ranked_draws` draws, `r_hat`, `ess_bulk` and
            `ess_tail`. Fits that did not converge are included.
        fits: A row for each replicate: its `status` ("converged", "not converged" or "failed"),
            `iterations` in each chain, `cpu_seconds`, and the `error` if it failed.
        tests: A row for each quantity: the `p_value` of uniform ranks, that value `adjusted` for
            all tests, the ranks' `mean_rank` and `rank_sd`, and the 95% intervals' `coverage`.
        passed: Whether no test rejects, and at least nine in ten fits converged.
        verdict: The outcome and its grounds, in a few sentences.
    """

    def __init__(self, records: Sequence[Record], *, ess: int, level: float) -> None:
        require_level(level)
        self._records = [record for record in records if not record["error"].item()]
        self._ess = ess
        numbers = [int(record.get("replicate", i)) for i, record in enumerate(records)]
        self.fits = pd.DataFrame(map(_fit_row, records), index=pd.Index(numbers, name="replicate"))
        frames = [
            pd.DataFrame({"replicate": number} | {name: record[name] for name in _COLUMNS})
            for number, record in zip(numbers, records, strict=True)
            if not record["error"].item()
        ]
        empty = [pd.DataFrame(columns=["replicate", *_COLUMNS], dtype=float)]
        table = pd.concat(frames or empty, ignore_index=True)
        table.insert(8, "z", (table["truth"] - table["mean"]) / table["sd"])
        self.table = table
        self.tests = _tests(table)
        self._rejected = self.tests.index[self.tests["adjusted"] < level]
        self.passed, self.verdict = self._judge(level)

    def _judge(self, level: float) -> tuple[bool, str]:
        rejected = self.tests.loc[self._rejected].sort_values("p_value")
        trouble = (self.fits["status"] != "converged").mean()
        tested = f"{len(self.tests)} quantities, at a joint level of {level:g}"
        if len(rejected):
            named = [f"{name} ({_pattern(row)})" for name, row in rejected.head(5).iterrows()]
            outcome = (
                f"Calibration failed: ranks are not uniform for {len(rejected)} of {tested}. "
                f"The clearest: {'; '.join(named)}."
            )
        elif trouble > _MOST_TROUBLE or len(self._records) < _FEWEST_FITS:
            outcome = (
                f"Calibration is inconclusive: it needs at least {_FEWEST_FITS} fits, and "
                f"{1 - _MOST_TROUBLE:.0%} of all to converge."
            )
        else:
            worst = self.tests["p_value"].idxmin()
            outcome = (
                f"Calibration passed: ranks are consistent with uniform for all {tested}. The "
                f"smallest adjusted p-value is {self.tests['adjusted'][worst]:.2g}, for {worst}."
            )
        return outcome.startswith("Calibration passed"), f"{outcome} {self._account()}"

    def _account(self) -> str:
        status = self.fits["status"]
        slow, failed = (status == "not converged").sum(), self.fits[status == "failed"]
        r_hat = r_hat_limit(self._records)
        limit = "max_draws" if r_hat == R_HAT_LIMIT else "max_iterations"
        sentences = [
            f"Of {len(status)} fits, {(status == 'converged').sum()} converged (ESS of at least "
            f"{self._ess}, R-hat below {r_hat}), {slow} did not, and {len(failed)} failed."
        ]
        if slow:
            sentences.append(f"Those that did not are ranked too; a higher {limit} may mend them.")
        if len(failed):
            sentences.append(f"Replicate {failed.index[0]} raised {failed['error'].iloc[0]}")
        return " ".join(sentences)

    def __repr__(self) -> str:
        return textwrap.fill(self.verdict, 100)

    def plot(
        self, kind: Literal["ecdf", "ranks", "estimates", "averaged", "convergence"] = "ecdf"
    ) -> Figure:
        """One figure of the study.

        Args:
            kind: "ecdf" shows each quantity's ECDF of ranks less the uniform one, with a
                simultaneous 95% band. "ranks" shows ranks and z-scores, "estimates" the
                estimates against the simulated values, "averaged" the data-averaged posterior
                against the prior, and "convergence" R-hat, ESS and the fits that failed.
        """
        if kind not in PLOTS:
            raise InputError(f"kind is {kind!r}. Use one of {', '.join(map(repr, PLOTS))}.")
        if not self._records:
            raise InputError(f"There is nothing to plot. {self._account()}")
        return PLOTS[kind](Ranked(self.table, self.fits, self._records, self._rejected, self._ess))


def _fit_row(record: Record) -> dict[str, object]:
    status = "converged" if record.get("converged") else "not converged"
    return {
        "status": "failed" if record["error"].item() else status,
        "iterations": int(record.get("iterations", 0)),
        "cpu_seconds": float(record["cpu_seconds"]),
        "error": record["error"].item(),
    }


def _tests(table: pd.DataFrame) -> pd.DataFrame:
    covered = table["truth"].between(table["lower"], table["upper"])
    groups = table.assign(covered=covered).groupby("quantity", sort=False)
    p_values = np.array([p_value(group["rank"].to_numpy()) for _, group in groups], dtype=float)
    return pd.DataFrame(
        {
            "parameter": groups["parameter"].first(),
            "p_value": p_values,
            "adjusted": holm(p_values),
            "mean_rank": groups["rank"].mean(),
            "coverage": groups["covered"].mean(),
            "rank_sd": groups["rank"].std(ddof=0),
        }
    )


def _pattern(test: pd.Series) -> str:
    """The plainest reading of non-uniform ranks. Under uniformity, sd(mean) = √5 sd(SD)."""
    shift, stretch = test["mean_rank"] - 0.5, test["rank_sd"] - 12**-0.5
    if abs(shift) > 5**0.5 * abs(stretch) or (stretch < 0 and abs(shift) > 0.15):
        reading = f"draws are too {'low' if shift > 0 else 'high'}"
    else:
        reading = f"the posterior is too {'narrow' if stretch > 0 else 'wide'}"
    return f"{reading}, adjusted p = {test['adjusted']:.1g}"

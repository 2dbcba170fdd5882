"""Ranking forms and lags by held-out error: of one step ahead, or of a whole simulation."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.random import Generator

from gpssm.analysis.comparison import compare
from gpssm.analysis.draws import observed
from gpssm.analysis.forecasting import forecast
from gpssm.analysis.new_data import Follows, join
from gpssm.data.panel import Panel
from gpssm.framework.arrays import Indices
from gpssm.framework.errors import InputError
from gpssm.framework.time_covariates import given_by_user
from gpssm.modelling.model import Model
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run

Key = tuple[str, int]
_DRAWS = 100
_TIMES_AS_FAR = 3  # A slow runaway would not show within the held-out rows.


@attrs.frozen(kw_only=True, eq=False, repr=False)
class ModelSearch:
    """Forms and lags, ranked on the same held-out rows.

    Attributes:
        table: A row for each `form` and `lags`, the best first, with its fit's worst `r_hat`.
            By prediction, the other columns are those of `ModelComparison.table`. By simulation,
            they are the `error`, in SDs of the indicators, and whether the mean stays `bounded`.
        models: The model of each row, not yet fitted.
    """

    table: pd.DataFrame
    models: dict[Key, Model]

    @property
    def best(self) -> Model:
        """The model of the first row, to be fitted to all the data."""
        return self.models[self.table.index[0]]

    def __repr__(self) -> str:
        form, lags = self.table.index[0]
        return (
            f"{self.table.round(3)}\nThe best is {form!r} with lags={lags}. It was chosen on these "
            "rows, so it will do a little worse on new ones."
        )


def by_prediction(
    rng: Generator, fits: Mapping[Key, FitLike], last: Panel, follows: Follows
) -> pd.DataFrame:
    """The one-step scores of `compare_models`."""
    keys = {f"{form} {lags}": (form, lags) for form, lags in fits}
    named = {name: fits[key] for name, key in keys.items()}
    unseen = {name: join(run_of(fit), last, follows) for name, fit in named.items()}
    table = compare(rng, named, unseen, _DRAWS, None).table
    return table.set_axis(_index([keys[name] for name in table.index]))


def by_simulation(
    rng: Generator, fits: Mapping[Key, FitLike], last: Panel, follows: Follows
) -> pd.DataFrame:
    """The error of each mean simulation, which knows the held-out covariates alone."""
    rows, seed = continuing_rows(last, follows), int(rng.integers(2**32))
    found = [_simulated(run_of(fit), last, rows, seed) for fit in fits.values()]
    table = pd.DataFrame(found, index=_index(list(fits)))
    return table.sort_values(["bounded", "error"], ascending=[False, True], kind="stable")


def continuing_rows(last: Panel, follows: Follows) -> dict[int, Indices]:
    """By fitted series, the held-out rows up to its next break, which a forecast cannot pass."""
    stretches = np.searchsorted(last.starts, np.arange(len(last.values)), side="right")
    firsts = {old: np.argmax(last.series_of_row == new) for new, (old, _) in follows.items()}
    rows = {old: np.flatnonzero(stretches == stretches[row]) for old, row in firsts.items()}
    if all(np.isnan(last.values[own]).all() for own in rows.values()):
        raise InputError(
            "No held-out value continues the fitted rows without a break, so there is nothing to "
            "simulate. Change holdout=, or use by='prediction'."
        )
    return rows


def _simulated(run: Run, last: Panel, rows: dict[int, Indices], seed: int) -> dict[str, Any]:
    steps, count = _TIMES_AS_FAR * max(map(len, rows.values())), len(run.panel.lengths)
    columns = [last.covariate_names.index(name) for name in given_by_user(last.covariate_names)]
    covariates = np.tile(last.covariates[0, columns], (count, steps, 1))
    for series, own in rows.items():
        covariates[series] = last.covariates[np.resize(own, steps)][:, columns]
    paths = forecast(run, steps, covariates if columns else None, draws=_DRAWS, seed=seed)
    fitted, held = observed(run.panel), observed(last)
    with np.errstate(over="ignore", invalid="ignore"):
        means = paths.to_numpy().mean(axis=(0, 1)).reshape(count, steps, -1)
        errors = np.vstack([means[series, : len(own)] - held[own] for series, own in rows.items()])
        squares = np.square(errors / np.nanstd(fitted, axis=0))
        is_seen = ~np.isnan(np.vstack([held[own] for own in rows.values()]))
        error = np.sqrt(np.nan_to_num(squares[is_seen], nan=np.inf, posinf=np.inf).mean())
    low, high = np.nanmin(fitted, axis=0), np.nanmax(fitted, axis=0)
    is_bounded = (np.abs(means[list(rows)] - (low + high) / 2) < 1.5 * (high - low)).all()
    return {"error": error, "bounded": bool(is_bounded), "points": int(is_seen.any(axis=1).sum())}


def _index(keys: list[Key]) -> pd.MultiIndex:
    return pd.MultiIndex.from_tuples(keys, names=["form", "lags"])

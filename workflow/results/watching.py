"""The quantities by which convergence is judged, with their R-hat and effective sample sizes."""

from collections.abc import Iterator

import attrs
import numpy as np

from gpssm.framework.arrays import Array, Indices
from gpssm.results.run import Run
from gpssm.running.convergence import convergence, suspects
from gpssm.running.picking import pick_draws, spread_evenly
from gpssm.running.stopping import shortfall

_ROWS = 10
_SERIES = 3
_OWN = ("series_level", "slope_deviations", "series_dynamic_sd")
_SUSPECT_STATES = 4


@attrs.frozen(eq=False)
class Watched:
    """Some quantities of a run.

    Attributes:
        labels: The kind ("parameter", "f" or "the states") and the name of each.
        draws: (chain, draw, quantities).
        figures: `r_hat`, `ess_bulk` and `ess_tail` of each.
        shortfall: For each, about how many times as long the run must be.
    """

    labels: list[tuple[str, str]]
    draws: Array
    figures: dict[str, Array]
    shortfall: Array

    @property
    def converged(self) -> bool:
        """Whether all are within the limits. Under four draws a chain have no figures."""
        return self.draws.shape[1] >= 4 and not (self.shortfall > 1).any()

    @property
    def worst(self) -> dict[str, float]:
        """The largest `r_hat`, and the smallest `ess_bulk` and `ess_tail`."""
        return {
            name: float((np.fmax if name == "r_hat" else np.fmin).reduce(each, initial=np.nan))
            for name, each in self.figures.items()
        }

    def joined(self, other: "Watched", columns: Indices | None = None) -> "Watched":
        """These, and some or all of the others."""
        columns = np.arange(len(other.labels)) if columns is None else columns
        return Watched(
            self.labels + [other.labels[i] for i in columns],
            np.concatenate([self.draws, other.draws[..., columns]], axis=2),
            {
                name: np.append(each, other.figures[name][columns])
                for name, each in self.figures.items()
            },
            np.append(self.shortfall, other.shortfall[columns]),
        )


def watch(run: Run, *, until_failure: bool = False) -> Watched:
    """The parameters, the states and f at a spread of rows, and any measured state that stands out.

    With `until_failure`, f, which costs most, is left out if the rest has not converged.
    """
    names, draws = parameter_draws(run, with_own=True)
    watched = _with_states(run, _judged(run, [("parameter", name) for name in names], draws))
    return watched if until_failure and not watched.converged else _with_f(run, watched)


def _own_rows(run: Run, name: str) -> Iterator[tuple[str, tuple[int, ...]]]:
    """The first element of a few series. Those of all would be too many to judge."""
    variable = run.variables[name]
    if name in _OWN and "series" in variable.coords:
        labels, (_, *others) = run.panel.series_labels or (), variable.coords.values()
        for number in spread_evenly(len(labels), _SERIES).tolist():
            words = ", ".join(map(str, [labels[number], *(each[0] for each in others)]))
            yield f"{name}[{words}]", (number, *[0] * len(others))


def parameter_draws(run: Run, *, with_own: bool = False) -> tuple[list[str], Array]:
    """The labels of the summary's rows, and their draws (chain, draw, rows).

    `with_own` adds what a few series have of their own.
    """
    labels, columns = [], [np.empty((*run.draws["log_lik"].shape, 0))]
    for name, variable in run.variables.items():
        for label, index in (*variable.rows(name), *(_own_rows(run, name) if with_own else ())):
            column = run.draws[name][(..., *index, None)]
            if not np.isnan(column).all():  # such as the lengthscale of a term that has none
                labels.append(label)
                columns.append(column)
    return labels, np.concatenate(columns, axis=2)


def _judged(run: Run, labels: list[tuple[str, str]], draws: Array, among: int = 1) -> Watched:
    figures = convergence(draws)
    return Watched(labels, draws, figures, shortfall(figures, run.ess, among))


def _with_states(run: Run, watched: Watched) -> Watched:
    states, count = run.draws["states"].reshape(*watched.draws.shape[:2], -1), len(run.states)
    rows = np.arange(len(run.data))
    if run.has_model and not run.model.initial_moments[1].any():
        rows = run.model.target_rows(run.data)  # A known start has nothing to converge to.

    def judged(columns: Indices, among: int) -> Watched:
        labels = [("the states", _place(run, *divmod(each, count))) for each in columns.tolist()]
        return _judged(run, labels, states[..., columns], among)

    def columns_of(rows: Indices) -> Indices:
        return (rows[:, None] * count + np.arange(count)).ravel()

    spread = columns_of(rows[spread_evenly(len(rows), _ROWS)])
    # A nearly empty series now and then follows f far beyond the data. To average over that takes
    # several times as long as f and the parameters need.
    measured = columns_of(rows[run.data.observed[rows].mean(axis=1) >= 0.5])
    others = np.setdiff1d(suspects(states, measured, _SUSPECT_STATES), spread)
    screened = judged(others, max(len(measured), 1))
    return watched.joined(judged(spread, 1)).joined(
        screened, np.flatnonzero(screened.shortfall > 1)
    )


def _with_f(run: Run, watched: Watched) -> Watched:
    """f is taken at the mean of the fitted states, so that it varies only as the function does."""
    if not run.has_model:
        return watched
    model, rows = run.model, run.model.target_rows(run.data)
    chosen = spread_evenly(len(rows), _ROWS)
    mean = sum(each["states"] for each in pick_draws(run.draws, 40)) / min(
        40, run.draws["log_lik"].size
    )
    inputs = model.transitions(run.data, np.asarray(mean))[0][chosen]
    draws = np.array(
        [model.dynamics.transition(inputs, each) for each in pick_draws(run.draws, None)]
    )
    labels = [("f", _place(run, row, i)) for row in rows[chosen] for i in range(len(run.states))]
    return watched.joined(_judged(run, labels, draws.reshape(*watched.draws.shape[:2], -1)))


def _place(run: Run, row: int, state: int) -> str:
    panel = run.panel
    where = f"time point {panel.position_of_row[row] + 1}"
    if panel.series_labels and len(panel.series_labels) > 1:
        where += f" of series {panel.series_labels[panel.series_of_row[row]]}"
    return f"{run.states[state]} at {where}"

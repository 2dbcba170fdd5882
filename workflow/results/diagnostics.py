"""The summary of a fit, and the warnings about its draws."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from gpssm.framework.arrays import Array
from gpssm.results.run import Run
from gpssm.running.convergence import convergence, suspects
from gpssm.running.picking import pick_draws
from gpssm.running.tuning import inputs_of

__all__ = ["LARGEST_R_HAT", "SMALLEST_ESS", "check_draws", "convergence", "summary_table"]

LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400
_SUSPECT_STATES = 8


def summary_table(run: Run) -> pd.DataFrame:
    """A row for each free element of the parameters."""
    labels, draws = _listed_draws(run)
    chains, length, _ = draws.shape
    columns = ["mean", "sd", "q5", "q95", "r_hat", "ess_bulk", "ess_tail"]
    table = pd.DataFrame(np.nan, index=pd.Index(labels, name="parameter"), columns=columns)
    if not labels:
        return table
    table = table.assign(**convergence(draws))
    draws = np.ascontiguousarray(draws.transpose(2, 0, 1))
    table["mean"] = draws.mean(axis=(1, 2))
    table["q5"], table["q95"] = np.quantile(draws, [0.05, 0.95], axis=(1, 2))
    if chains * length > 1:
        table["sd"] = draws.std(axis=(1, 2), ddof=1)
    return table


def check_draws(run: Run) -> tuple[dict[str, float], list[str]]:
    """The worst R-hat and effective sample sizes; and what is wrong, with the mends."""
    model = run.model
    values = pick_draws(run.draws, 200)
    names, parameters, figures = _figures(run)
    worst = {
        name: float((np.fmax if name == "r_hat" else np.fmin).reduce(each, initial=np.nan))
        for name, each in figures.items()
    }
    return worst, [
        *_convergence_warnings(names, parameters, figures, run.settings.draws),
        *model.dynamics.warnings(inputs_of(model, run.data, values), values),
        *model.measurement.warnings(_flattened(run.draws)),
    ]


def _flattened(draws: Mapping[str, Array]) -> dict[str, Array]:
    """(chain × draw, ...). After Ctrl-C that is a copy, so large states are then thinned."""
    states = draws["states"]
    stride = 1 if states.flags.c_contiguous else 1 + states.nbytes // 2**26
    count = states.shape[0] * len(range(0, states.shape[1], stride))
    return {name: each[:, ::stride].reshape(count, *each.shape[2:]) for name, each in draws.items()}


def _listed_draws(run: Run) -> tuple[list[str], Array]:
    """The labels of the summary's rows, and their draws (chain, draw, rows)."""
    labels, columns = [], [np.empty((*run.draws["log_lik"].shape, 0))]
    for name, variable in run.variables.items():
        for label, index in variable.rows(name):
            column = run.draws[name][(..., *index, None)]
            if not np.isnan(column).all():  # such as the lengthscale of a term that has none
                labels.append(label)
                columns.append(column)
    return labels, np.concatenate(columns, axis=2)


def _state_label(run: Run, column: int) -> str:
    row, state = divmod(column, len(run.states))
    panel = run.panel
    where = f"time point {panel.position_of_row[row] + 1}"
    if panel.series_labels and len(panel.series_labels) > 1:
        where += f" of series {panel.series_labels[panel.series_of_row[row]]}"
    return f"{run.states[state]} at {where}"


def _figures(run: Run) -> tuple[list[str], int, dict[str, Array]]:
    """Names, how many of them are parameters, and the figures. The rest are the worst states."""
    labels, parameters = _listed_draws(run)
    states = run.draws["states"].reshape(*parameters.shape[:2], -1)
    columns = suspects(states, _SUSPECT_STATES)
    if not run.model.initial_moments[1].any():  # A known start has nothing to converge to.
        columns = columns[run.data.positions[columns // len(run.states)] >= run.model.dynamics.lags]
    figures = convergence(np.concatenate([parameters, states[..., columns]], axis=2))
    return [*labels, *(_state_label(run, i) for i in columns.tolist())], len(labels), figures


def _convergence_warnings(
    names: Sequence[str], parameters: int, figures: Mapping[str, Array], draws: int
) -> list[str]:
    if draws < 4:
        return [
            "With under 4 draws a chain, R-hat and the effective sample size (ESS) cannot be "
            "computed. Keep more draws: the default is 1000."
        ]
    r_hat, ess = figures["r_hat"], np.fmin(figures["ess_bulk"], figures["ess_tail"])
    sentences = []
    if (is_high := r_hat > LARGEST_R_HAT).any():
        worst = _worst(names, parameters, np.where(is_high, r_hat, np.nan), "{:.3f}")
        sentences.append(
            f"R-hat is above {LARGEST_R_HAT} for {worst}, so the chains do not agree yet. Run "
            f"them longer, with fit.extend({draws}) or more draws, warmup and thin. If it stays "
            "high, the posterior may have several modes: simplify the model, or use tighter priors."
        )
    if (is_low := ess < SMALLEST_ESS).any():
        worst = _worst(names, parameters, np.where(is_low, -np.floor(ess), np.nan), "{:.0f}")
        needed = math.ceil(1.25 * SMALLEST_ESS / ess[is_low].min())
        # A very small ESS is itself too uncertain to plan by.
        factor, hedge = (needed, "about") if needed <= 10 else (10, "at least")
        sentences.append(
            f"The effective sample size (ESS) is under {SMALLEST_ESS} for {worst}, so means and "
            f"intervals are imprecise. Run {hedge} {factor} times as long, with "
            f"fit.extend({(factor - 1) * draws}) or more draws."
        )
    return sentences


def _worst(names: Sequence[str], parameters: int, badness: Array, form: str) -> str:
    """Name the three worst parameters and the worst state. NaN is not bad."""
    order = [i for i in np.argsort(-badness).tolist() if not np.isnan(badness[i])]
    bad = [i for i in order if i < parameters]
    items = [f"{names[i]} ({form.format(abs(badness[i]))})" for i in bad[:3]]
    if len(bad) > 3:
        items.append(f"{len(bad) - 3} more parameter{'s' * (len(bad) > 4)}")
    for i in [i for i in order if i >= parameters][:1]:
        items.append(f"the states ({form.format(abs(badness[i]))} for {names[i]})")
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"

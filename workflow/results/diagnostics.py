"""The summary of a fit, and the warnings about its draws."""

from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd

from gpssm.framework.arrays import Array
from gpssm.results.advice import STUCK_R_HAT, advise
from gpssm.results.run import Run
from gpssm.results.watching import Watched, parameter_draws, watch
from gpssm.running.convergence import convergence
from gpssm.running.picking import pick_draws
from gpssm.running.tuning import inputs_of


def summary_table(run: Run) -> pd.DataFrame:
    """A row for each free element of the parameters."""
    labels, draws = parameter_draws(run)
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


def check_draws(run: Run, watched: Watched | None = None) -> tuple[Run, list[str]]:
    """The run with its worst figures and its advice; and the model's own warnings.

    `watched` is what `watch` gives, if that is at hand.
    """
    model, watched = run.model, watched or watch(run)
    values = pick_draws(run.draws, 200)
    others = model.dynamics.warnings(inputs_of(model, run.data, values), values)
    measured = model.measurement.warnings(_flattened(run.draws))
    # A poor anchor leaves chains in different modes, and its mend is then the one to give.
    causes, rest = (measured, []) if watched.worst["r_hat"] > STUCK_R_HAT else ([], measured)
    advice = advise(run, watched, causes)
    return attrs.evolve(run, worst=watched.worst, advice=advice), [*others, *rest]


def judged(run: Run) -> Run:
    """The run with its advice, which older files and checkpoints do not hold."""
    if run.advice is not None:
        return run
    watched = watch(run)
    return attrs.evolve(run, worst=watched.worst, advice=advise(run, watched))


def _flattened(draws: Mapping[str, Array]) -> dict[str, Array]:
    """(chain × draw, ...). After Ctrl-C that is a copy, so large states are then thinned."""
    states = draws["states"]
    stride = 1 if states.flags.c_contiguous else 1 + states.nbytes // 2**26
    count = states.shape[0] * len(range(0, states.shape[1], stride))
    return {name: each[:, ::stride].reshape(count, *each.shape[2:]) for name, each in draws.items()}

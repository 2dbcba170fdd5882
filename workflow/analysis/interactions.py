"""Which pairs of inputs interact, in a fit with `Interactions`."""

import numpy as np
import pandas as pd

from gpssm.analysis.one_series import OneSeries
from gpssm.analysis.transition import fitted_inputs
from gpssm.dynamics.pairs import PairTerm, pair_terms
from gpssm.dynamics.terms import INCLUDED
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws, spread_evenly

_ROWS, _DRAWS = 300, 60


def pairs_of(run: Run) -> list[PairTerm]:
    """The pairs' terms. Where each state has its own kernel, a label may stand for several."""
    if not run.has_model:
        return []
    dynamics = run.model.dynamics
    dynamics = dynamics.population if isinstance(dynamics, OneSeries) else dynamics
    return pair_terms(getattr(dynamics, "kernel_terms", ()))


def pair_probabilities(run: Run) -> pd.DataFrame:
    """By label, a pair's `first` and `second` input, its `prior` and its `probability`."""
    by_label: dict[str, list[PairTerm]] = {}
    for term in pairs_of(run):
        by_label.setdefault(term.label, []).append(term)
    by_term = np.moveaxis(run.draws.get(INCLUDED, np.empty((0, 0))), (0, 1), (-2, -1))
    rows = {
        label: (
            *terms[0].names,
            1 - np.prod([1 - term.probability for term in terms]),
            np.max([by_term[term.switch] for term in terms], axis=0).mean(),
        )
        for label, terms in by_label.items()
    }
    columns = ["first", "second", "prior", "probability"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("pair")
    return table.sort_values("probability", ascending=False, kind="stable")


def most_moved(run: Run, labels: list[str]) -> list[str]:
    """For each of these terms, the state that it moves most, beside that state's noise."""
    inputs, draws = fitted_inputs(run), pick_draws(run.draws, _DRAWS)
    inputs = inputs[spread_evenly(len(inputs), _ROWS)]
    means = np.zeros((len(labels), len(inputs), len(run.states)))
    for values in draws:
        terms = run.model.dynamics.contributions(inputs, values)
        means += (
            np.array([terms[each] for each in labels]) / values["dynamic_cov"].diagonal() ** 0.5
        )
    return [run.states[state] for state in means.var(axis=1).argmax(axis=1)]

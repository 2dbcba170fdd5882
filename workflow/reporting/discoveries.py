"""What a fit was left to choose: which inputs interact, and which items measure which states."""

from typing import cast

from gpssm.analysis.factors import loadings_table
from gpssm.analysis.interactions import most_moved, pair_probabilities
from gpssm.measurement.efa import EFA
from gpssm.measurement.static_factors import suggested_count
from gpssm.reporting.settling import SURE
from gpssm.reporting.wording import chance, counted, listed
from gpssm.results.run import Run

_MOST_NAMED = 4
_EVEN = 0.5


def what_interacts(run: Run) -> list[str]:
    """The finding, and the sentences behind it."""
    table = pair_probabilities(run)
    likely, others = table[table["probability"] > _EVEN], table[table["probability"] <= _EVEN]
    moved = most_moved(run, list(likely.index)) if len(likely) else []
    said = [
        f"The inputs {pair.first} and {pair.second} "
        f"{'interact' if pair.probability > SURE else 'may interact'} (probability "
        f"{chance(pair.probability)}), mainly in their effect on {state}."
        for pair, state in zip(likely.itertuples(), moved, strict=True)
    ]
    headline = said[:_MOST_NAMED]
    if len(said) > _MOST_NAMED:
        headline.append(f"In all, {len(said)} of {len(table)} pairs probably do.")
    elif len(others):
        best = next(others.itertuples())
        headline.append(
            f"No {'other ' * bool(said)}pair of inputs is likely to interact. The likeliest is "
            f"{best.first} with {best.second} (probability {chance(best.probability)})."
        )
    method = (
        "Two inputs interact if the effect of one depends on the other, on the model's scale. The "
        f"model has {counted(len(table), 'pair')}, with a prior probability of at most "
        f"{table['prior'].max():.1%} each. A weak interaction cannot be told from none."
    )
    return [" ".join(headline), *said[_MOST_NAMED:], method]


def what_measures_what(run: Run) -> list[str]:
    """The finding, and the sentences behind it."""
    table = loadings_table(run)
    chances, means = (table[name].unstack(sort=False) for name in ("probability", "mean"))
    anchors, said = cast(EFA, run.model.measurement).anchors, []
    for state, anchor in zip(run.states, anchors, strict=True):
        items = (
            name + " (its anchor)" * (name == anchor) + " (reversed)" * bool(means[state][name] < 0)
            for name in chances.index[chances[state] > _EVEN]
        )
        said.append(f"The state {state} is measured by {listed(items)}.")
    if idle := list(chances.index[chances.max(axis=1) <= _EVEN]):
        said.append(f"No state is likely to show in {listed(idle)}.")
    doubtful = table[table["probability"].between(1 - SURE, SURE)]["probability"]
    details = [
        "An item is listed if its loading is more likely than not to differ from 0. Each anchor "
        "is assumed to measure its own state alone. The pattern was found in these data, so only "
        "new data can confirm it.",
        f"Parallel analysis suggests {counted(suggested_count(run.data.y), 'state')}.",
    ]
    if len(doubtful):
        items = (f"{item} on {state} ({chance(p)})" for (item, state), p in doubtful.items())
        said.append(f"In doubt: {listed(items, most=6)}.")
    return [" ".join(said), *details]

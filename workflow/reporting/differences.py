"""How the series differ, in sentences."""

import numpy as np
import pandas as pd

from gpssm.analysis.heterogeneity import TWO_STABLE
from gpssm.reporting.wording import listed, number, ranged

_PROBABLE = 0.5
_MOST_NAMED = 4
_WORDS = {
    "level": "the level of {}",
    "inertia": "the inertia of {}",
    "slope": "the slope of {}",
    "log_dynamic_sd": "the log noise of {}",
}


def _named(quantity: str) -> str:
    kind, _, labels = quantity.removesuffix("]").partition("[")
    return _WORDS[kind].format(labels.replace(", ", " on ", kind == "slope"))


def _ranged(row: pd.Series, column: str) -> str:
    return ranged(row[f"{column}_q5"], row[column], row[f"{column}_q95"])


def how_series_differ(
    spreads: pd.DataFrame, each: pd.DataFrame, *, is_linear: bool, artefacts: tuple[str, ...]
) -> list[str]:
    """The finding and the sentences behind it, from `Fit.heterogeneity` and `Fit.by_series`."""
    kinds = spreads.index.str.partition("[").get_level_values(0)
    effects = [name for name in spreads if name.startswith("effect[") and name.endswith("]")]
    sds = [
        f"{_ranged(row, 'sd')} for {_named(name)}"
        for kind in ("level", "inertia", "log_dynamic_sd")
        for name, row in spreads[kinds == kind].iloc[:_MOST_NAMED].iterrows()
    ]
    beside = " that the predictors leave" * bool(effects)
    sentences = [f"The standard deviation across series{beside} is {listed(sds)}."] * bool(sds)
    if shares := [
        f"{row['common']:.0%} ({row['common_q5']:.0%} to {row['common_q95']:.0%}) for {name[2:-1]}"
        for name, row in spreads[kinds == "f"].iterrows()
    ]:
        sentences.append(f"The share of the dynamics that all have in common is {listed(shares)}.")
    if not is_linear:
        sentences.append(_with_two_stable(each[TWO_STABLE], artefacts))
    return [
        " ".join(sentences),
        *(_explained(spreads[kinds != "f"], name) for name in effects),
        "These are posterior means with 90% intervals. A standard deviation is never estimated as "
        "0, so one whose interval starts near 0 shows no difference. The other findings describe "
        "the average series. fit.by_series() gives each series' own values.",
    ]


def _with_two_stable(chances: pd.Series, artefacts: tuple[str, ...]) -> str:
    labels = chances.index[chances > _PROBABLE]
    expected = f"the probabilities add up to {number(chances.sum(), 2)}"
    if not len(labels):
        return f"None of the {len(chances):,} series probably has two stable states ({expected})."
    if artefacts:
        return (
            f"It is open whether any series has two stable states: the fit gives them to "
            f"{len(labels):,} of {len(chances):,}, but the {listed(artefacts, last='or')} can "
            "produce them."
        )
    return (
        f"{len(labels):,} of the {len(chances):,} series probably "
        f"{'has' if len(labels) == 1 else 'have'} two or more stable states: "
        f"{listed(labels, most=6)} ({expected})."
    )


def _explained(spreads: pd.DataFrame, column: str) -> str:
    predictor = column.removeprefix("effect[").removesuffix("]")
    is_clear = np.sign(spreads[f"{column}_q5"]) == np.sign(spreads[f"{column}_q95"])
    if not is_clear.any():
        return f"{predictor} has no clear effect on anything that varies."
    changes = (
        f"{_named(name)} by {_ranged(row, column)}" for name, row in spreads[is_clear].iterrows()
    )
    return (
        f"One unit more of {predictor} goes with a change in {listed(changes, most=6)}. "
        f"{is_clear.sum()} of its {len(spreads)} intervals leave out 0; by chance, a tenth would."
    )

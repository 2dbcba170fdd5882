"""First guesses at the states from their anchors, and warnings when an anchor is poor."""

from collections.abc import Mapping, Sequence

import numpy as np

from gpssm.framework.arrays import Array

WEAK_SHARE = 0.3
"""An anchor is weak if its state explains less of its variance, and twice as much of another's."""


def guess_states(responses: Array, mask: Array, anchors: Sequence[int]) -> Array:
    """(rows, states) from responses less their fixed intercepts; NaN where nothing is seen."""
    fixed = np.nan_to_num(mask)
    states = np.empty((len(responses), len(anchors)))
    for state, anchor in enumerate(anchors):
        # An anchor that measures several states is untangled from the other anchors.
        rows = [anchor] if np.count_nonzero(fixed[anchor]) == 1 else sorted(set(anchors))
        columns = [
            _filled(responses, row, np.flatnonzero((mask[:, mask[row] != 0] != 0).any(axis=1)))
            for row in rows
        ]
        states[:, state] = np.column_stack(columns) @ np.linalg.pinv(fixed[rows])[state]
    return states


def _filled(responses: Array, anchor: int, others: Sequence[int] | np.ndarray) -> Array:
    """The anchor, with each gap predicted from the best-correlated indicator that was seen."""
    target = responses[:, anchor]
    predictions = []
    for other in others if np.isnan(target).any() else ():
        source = responses[:, other]
        both = ~np.isnan(target + source)
        if both.sum() > 2 and target[both].std() > 0 and source[both].std() > 0:
            correlation = float(np.corrcoef(target[both], source[both])[0, 1])
            scores = (source - source[both].mean()) / source[both].std()
            predicted = target[both].mean() + correlation * target[both].std() * scores
            predictions.append((abs(correlation), predicted))
    for _, predicted in sorted(predictions, key=lambda pair: -pair[0]):
        target = np.where(np.isnan(target), predicted, target)
    return target


def anchor_warnings(
    draws: Mapping[str, Array],
    mask: Array,
    anchors: Sequence[int],
    states: Sequence[str],
    indicators: Sequence[str],
    mend_form: str = "Make {!r} the anchor by listing it first.",
) -> list[str]:
    """Sentences on weak anchors, and on draws that disagree about a state's sign."""
    loadings, sentences = draws["loadings"], []
    some = slice(None, None, max(1, len(loadings) // 200))
    spread = np.stack([path.var(axis=0) for path in draws["states"][some]]).mean(axis=0)
    explained = np.median(loadings**2, axis=0) * spread
    errors = np.median(np.diagonal(draws["measurement_cov"], axis1=1, axis2=2), axis=0)
    shares = explained / (explained.sum(axis=1) + errors)[:, None]
    for state, anchor in enumerate(anchors):
        free = np.flatnonzero(np.isnan(mask[:, state]))
        if not len(free):
            continue
        best = free[shares[free, state].argmax()]
        weak, strong = shares[anchor, state], shares[best, state]
        mend = mend_form.format(indicators[best])
        if weak < WEAK_SHARE and strong > 2 * weak:
            sentences.append(
                f"The anchor {indicators[anchor]!r} is weak: the state {states[state]!r} explains "
                f"{weak:.0%} of its variance, against {strong:.0%} for {indicators[best]!r}, so "
                f"the state's scale and sign are poorly fixed. {mend}"
            )
        if _has_mirror_modes(loadings[:, best, state]):
            positive = (loadings[:, best, state] > 0).mean()
            sentences.append(
                f"The chains disagree about the sign of the state {states[state]!r}: the loading "
                f"of {indicators[best]!r} is positive in {positive:.0%} of the"
                f" draws, and clearly negative in the rest. {mend}"
            )
    return sentences


def _has_mirror_modes(loading: Array) -> bool:
    """Whether both signs are common, with a valley at zero between them."""
    rarer = min((loading > 0).mean(), (loading < 0).mean())
    near_zero = (np.abs(loading) < np.median(np.abs(loading)) / 4).mean()
    return bool(rarer > 0.02 and near_zero < rarer / 5)

"""From independent replicates to z-scores, and from many z-scores to one verdict."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from gpssm.framework.arrays import Array

FALSE_ALARM_RATE = 1e-3
"""The chance that one call of a check rejects a part that is right."""
_ROUNDING = 1e-9


def mean_scores(replicates: Array, *, further_variance: Array | float = 0.0) -> Array:
    """For each column of (replicates, tests), the normal score of "its mean is zero".

    Args:
        replicates: Independent rows, of about unit scale or less.
        further_variance: That of an estimate which was subtracted from every row.
    """
    count = len(replicates)
    mean = replicates.mean(axis=0)
    centred = replicates - mean
    squares = centred * centred
    error = np.sqrt(squares.sum(axis=0) / (count * (count - 1)) + further_variance + _ROUNDING**2)
    plain = mean / error
    # Far in the tails, skewness makes t too large on one side. Hall's (1992) cubic undoes that.
    skew = (squares * centred).sum(axis=0) / (count * error) ** 3
    corrected = plain + skew * plain**2 / 3 + skew**2 * plain**3 / 27 + skew / 6
    smaller = np.minimum(np.abs(plain), np.abs(corrected))
    tail = special.stdtr(count - 1, -smaller)
    return np.asarray(np.sign(plain) * np.where(tail > 1e-300, -special.ndtri(tail), smaller))


def named_scores(named: Mapping[str, Array], further_variance: float = 0.0) -> dict[str, float]:
    """`mean_scores` of named columns."""
    scores = mean_scores(np.column_stack(list(named.values())), further_variance=further_variance)
    return dict(zip(named, scores.tolist(), strict=True))


def drift_scores(
    before: Array, after: Array, expected: Array | float, variance: Array | float = 0.0
) -> Array:
    """Normal scores of "`after` has the mean `expected`", where `before` is known to have it.

    `before` is a control variate: what barely moves is judged by its change, and what moves
    freely by its level. `variance` is that of `expected`, where it is an estimate.
    """
    centred = before - before.mean(axis=0)
    spread = (centred * centred).sum(axis=0)
    slope = np.clip((centred * after).sum(axis=0) / np.maximum(spread, _ROUNDING), -1, 1)
    residuals = after - expected - slope * (before - expected)
    return mean_scores(residuals, further_variance=(1 - slope) ** 2 * variance)


def judged(
    named: Mapping[str, float], *, fault: str, advice: str, share: float = 1.0
) -> pd.DataFrame:
    """The table of `z` and `limit` by quantity, or an AssertionError that names the worst.

    `share` is the part of the false-alarm rate that these tests may spend between them.
    """
    names, scores = list(named), np.array(list(named.values()))
    tests = int(np.count_nonzero(scores.round(4))) or 1  # What never moves raises no false alarm.
    limit = -float(special.ndtri(share * FALSE_ALARM_RATE / (2 * tests)))
    table = pd.DataFrame({"z": scores, "limit": limit}, index=pd.Index(names, name="quantity"))
    sizes = np.where(np.isnan(scores), np.inf, np.abs(scores))
    failed = [i for i in np.argsort(-sizes, kind="stable") if sizes[i] > limit]
    if not failed:
        return table
    lines = [f"  {names[i]} {_direction(scores[i])}" for i in failed[:6]]
    if len(failed) > 6:
        lines.append(f"  and {len(failed) - 6} more")
    chance = f"Chance allows |z| up to {limit:.1f} in these {tests} tests."
    raise AssertionError("\n".join([f"{fault}:", *lines, f"{chance} {advice}"]))


def _direction(score: float) -> str:
    if np.isnan(score):
        return "is not a number"
    return f"is too {'high' if score > 0 else 'low'} (z = {score:.1f})"

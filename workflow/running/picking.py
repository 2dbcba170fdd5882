"""Choosing a few draws that stand for all."""

from collections.abc import Mapping

import numpy as np

from gpssm.framework.arrays import Array, Indices, require_count


def spread_evenly(total: int, most: int | None) -> Indices:
    """At most `most` of the numbers below `total`, from the first to the last. None is all."""
    if most is None:
        return np.arange(total)
    require_count("draws", most, 1)
    return np.linspace(0, total - 1, min(int(most), total)).round().astype(np.intp)


def survivors(total: int, dropped: int, count: int) -> Indices:
    """Which `count` of `total` draws stay when a run drops its first ones and thins the rest."""
    return dropped + (np.arange(1, count + 1) * (total - dropped) - 1) // max(count, 1)


def pick_draws(draws: Mapping[str, Array], most: int | None) -> list[dict[str, Array]]:
    """At most `most` of (chain, draw, ...), spread over all chains, each as parts take it."""
    chains, length = draws["log_lik"].shape
    return [
        {name: array[pick // length, pick % length, ...] for name, array in draws.items()}
        for pick in spread_evenly(chains * length, most)
    ]

"""Whether the fixed loadings pin the states down, and which indicators anchor them."""

from collections.abc import Sequence

import numpy as np

from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError


def require_identified(mask: Array, states: Sequence[str]) -> None:
    """Refuse loadings Λ (NaN is free) if some ΛT near Λ has the same fixed elements.

    The dynamics absorb any invertible T. Column k of T is pinned exactly when the rows of Λ that
    are fixed in column k have full rank, which is judged at arbitrary values of the free loadings.
    """
    free = np.isnan(mask)
    for column, state in enumerate(states):
        if not np.nan_to_num(mask[:, column]).any():
            raise InputError(
                f"The state {state!r} is not identified: no loading on it is fixed at a value "
                "other than zero, so it has no scale. Fix one indicator's loading at 1."
            )
    scaled = mask / np.nanmax(np.abs(mask), axis=0)
    generic = np.where(free, np.random.default_rng(0).uniform(0.5, 1.5, mask.shape), scaled)
    for column, state in enumerate(states):
        if np.linalg.matrix_rank(generic[:, : column + 1]) <= column:
            raise InputError(
                f"The state {state!r} is not identified: its loadings are a combination of the "
                "other states' loadings. Give it an indicator of its own, or drop it."
            )
    for column, state in enumerate(states):
        if np.linalg.matrix_rank(generic[~free[:, column]]) < len(states):
            raise InputError(
                f"The state {state!r} is not identified: too few of its loadings are fixed to "
                "keep it from rotating into the other states. For each other state, leave one of "
                f"that state's indicators off {state!r}."
            )


def anchors_of(mask: Array, preference: Sequence[Sequence[int]]) -> list[int]:
    """For each state, the first indicator with a fixed loading, and if possible no other state.

    `preference` lists each state's indicators in the user's order.
    """
    is_pure = (mask != 0).sum(axis=1) == 1
    anchors: list[int] = []
    for column, listed in enumerate(preference):
        fixed = [row for row in listed if np.nan_to_num(mask[row, column])]
        anchors.append(min(fixed, key=lambda row: (not is_pure[row], row in anchors)))
    return anchors

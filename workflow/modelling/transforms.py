"""Logs and roots of indicators: which columns take one, and the way back."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpssm.data.files.table import InputTable
from gpssm.framework.arrays import Array, Mask
from gpssm.framework.errors import InputError


class Transform(NamedTuple):
    """A rising function g of the data."""

    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    log_slope: Callable[[Array], Array]
    refuses: Callable[[Array], Mask]


TRANSFORMS = {
    "log": Transform(np.log, np.exp, lambda y: -np.log(y), lambda y: y <= 0),
    "log1p": Transform(np.log1p, np.expm1, lambda y: -np.log1p(y), lambda y: y <= -1),
    # Squaring a negative root would fold it back above zero.
    "sqrt": Transform(
        np.sqrt, lambda z: np.maximum(z, 0) ** 2, lambda y: -0.5 * np.log(4 * y), lambda y: y < 0
    ),
}


def transforms_of(
    given: Any, indicators: Sequence[str], discrete: Collection[str]
) -> tuple[str, ...]:
    """Read the option `transform`: a name for each indicator, or "" where it has none."""
    if given is None:
        return ("",) * len(indicators)
    continuous = [name for name in indicators if name not in discrete]
    chosen = dict(given) if isinstance(given, Mapping) else dict.fromkeys(continuous, given)
    if not continuous and not isinstance(given, Mapping):
        raise InputError("transform= is for continuous indicators, and there is none. Drop it.")
    for name, kind in chosen.items():
        if kind is not None and not (isinstance(kind, str) and kind in TRANSFORMS):
            raise InputError(
                f"transform={kind!r} is unknown. Give 'log', 'log1p' or 'sqrt', or a dict such "
                f"as {{{indicators[0]!r}: 'log'}}."
            )
        if str(name) not in indicators:
            raise InputError(
                f"transform= names {name!r}, which is no indicator. Choose among "
                f"{', '.join(indicators)}. For a covariate, transform its column in the table."
            )
        if kind and name in discrete:
            raise InputError(
                f"transform= names {name!r}, which is a rating or count and keeps its own values. "
                "Drop either its transform or its family."
            )
    by_name = {str(name): kind for name, kind in chosen.items()}
    return tuple(str(by_name.get(name) or "") for name in indicators)


def require_table_transformable(
    table: InputTable, indicators: Sequence[str], kinds: Sequence[str]
) -> None:
    """`require_transformable` for each indicator."""
    for name, kind in zip(indicators, kinds, strict=True):
        if kind:
            require_transformable(name, kind, table.numbers(name), table)


def require_transformable(
    name: str, kind: str, values: Array, table: InputTable | None = None
) -> None:
    """Refuse values that have no log or root. With their `table`, the message gives their lines."""
    if not len(rows := np.flatnonzero(TRANSFORMS[kind].refuses(values))):
        return
    lowest = values[rows].min()
    where = "" if table is None else f" on {table.rows(rows[values[rows] == lowest])}"
    mend = (
        "Use 'log1p' in its place, or the family Count() if these are counts."
        if lowest == 0
        else f"Leave this column as it is, or pass na_values=[{lowest:.15g}] if that means missing."
    )
    raise InputError(
        f"Column {name!r} has {lowest + 0.0:.15g}{where}, which transform={kind!r} cannot take. "
        + mend
    )

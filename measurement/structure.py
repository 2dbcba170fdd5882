"""Which indicators measure which states, read from a dict, lavaan's syntax or a mask."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, TypeAlias

import numpy as np

from gpssm.framework.arrays import Array, as_names
from gpssm.framework.errors import InputError

Structure: TypeAlias = tuple[tuple[str, tuple[tuple[str, float | None], ...]], ...]
"""For each state, its indicators with their fixed loadings; None is a free loading."""

_EXAMPLE = "{'state': ['anchor', 'other']} or 'state =~ anchor + other'"
_OTHER_OPERATORS = re.compile(r"~\*~|~~|<~|:=|==|~|\||<|>|=")
_PLUS = re.compile(r"\+(?!(?<=[\d.][eE]\+)\d+\s*\*)")  # Not the sign of an exponent.


def as_structure(value: Any) -> Structure:
    """Read a dict, lavaan's syntax, or the pairs that this function returns."""
    pairs = _read_lavaan(value) if isinstance(value, str) else _pairs(value)
    if not pairs:
        raise InputError(f"The structure of CFA is {value!r}. Give one such as {_EXAMPLE}.")
    states = as_names(state for state, _ in pairs)
    return tuple(
        (state, _read_indicators(state, listed))
        for state, (_, listed) in zip(states, pairs, strict=True)
    )


def _pairs(value: Any) -> list[Any]:
    """The items of a mapping or of a sequence of pairs; nothing for anything else."""
    if isinstance(value, Mapping):
        return list(value.items())
    is_list = isinstance(value, list | tuple)
    if is_list and all(isinstance(item, list | tuple) and len(item) == 2 for item in value):
        return list(value)
    return []


def _read_indicators(state: str, listed: Any) -> tuple[tuple[str, float | None], ...]:
    if hasattr(listed, "to_dict") and all(isinstance(key, str) for key in listed.to_dict()):
        listed = listed.to_dict()
    pairs = _pairs(listed)
    if not pairs and isinstance(listed, Iterable) and not isinstance(listed, Set):
        names = [listed] if isinstance(listed, str) else list(listed)
        pairs = [(name, None if position else 1.0) for position, name in enumerate(names)]
    if not pairs:
        raise InputError(
            f"The state {state!r} has the indicators {listed!r}. "
            "Give a list of column names, with the anchor first."
        )
    names = [str(name) for name, _ in pairs]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"The state {state!r} lists {name!r} twice. List it once.")
    return tuple((str(name), _read_loading(state, name, loading)) for name, loading in pairs)


def _read_loading(state: str, indicator: Any, loading: Any) -> float | None:
    try:
        number = math.nan if loading is None else float(loading)
    except (TypeError, ValueError):
        number = math.inf
    if math.isinf(number) or isinstance(loading, bool | np.bool_):
        raise InputError(
            f"The loading of {indicator!r} on {state!r} is {loading!r}. Give a finite number to "
            "fix it, or None or NaN (NA in lavaan's syntax) to leave it free."
        )
    return None if math.isnan(number) else number


def _read_lavaan(text: str) -> list[Any]:
    listed: dict[str, list[tuple[str, float | None]]] = {}
    for statement in _statements(text):
        state, found, right = (part.strip() for part in statement.partition("=~"))
        if "=~" in right:
            raise InputError(f"{statement!r} has two '=~'. Give each state its own line.")
        if other := _OTHER_OPERATORS.search(f"{state} {right}"):
            raise InputError(
                f"{statement!r} uses the operator {other.group()!r}, but CFA reads only '=~'. "
                "Use its options noise, intercepts, covariates and families for the rest, or a "
                "dict if a column's name holds this character."
            )
        if not found or not state or "+" in state:
            raise InputError(f"Cannot read {statement!r}. Write it as 'state =~ anchor + other'.")
        terms = listed.setdefault(state, [])
        for term in _PLUS.split(right):
            terms.append(_read_term(statement, term, is_first=not terms))
    for state, terms in listed.items():
        for name, _ in terms:
            if name in listed and name not in dict(listed[name]):
                raise InputError(
                    f"The state {state!r} lists the state {name!r} as an indicator, but "
                    "indicators must be columns. List columns, or give the state another name."
                )
    return list(listed.items())


def _statements(text: str) -> list[str]:
    code = "\n".join(re.split(r"[#!]", line)[0] for line in text.splitlines())
    joined = re.sub(r"\s*(\+|\*|=~)\s*", lambda match: match.group().replace("\n", " "), code)
    return [part.strip() for part in re.split(r"[;\n]", joined) if part.strip()]


def _read_term(statement: str, term: str, *, is_first: bool) -> tuple[str, float | None]:
    modifier, star, name = (part.strip() for part in term.rpartition("*"))
    if not name:
        raise InputError(f"{statement!r} lacks a column's name. Write 'state =~ anchor + other'.")
    if not star:
        return name, 1.0 if is_first else None
    if modifier == "NA":
        return name, None
    try:
        return name, float(re.sub(r"^([-+])\s+", r"\1", modifier.strip("() ")))
    except ValueError:
        raise InputError(
            f"{statement!r} puts {modifier!r} before {name!r}, but labels, constraints and "
            "starting values are not supported. Use a number to fix a loading, or NA to free it."
        ) from None


def structure_of_mask(
    mask: Any, indicators: Sequence[str] | None, states: Sequence[str] | None
) -> Structure:
    """Read an (indicators, states) matrix or DataFrame in which NaN is free."""
    is_frame = hasattr(mask, "columns")
    try:
        matrix = np.asarray(mask.astype(float) if is_frame else mask, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or not matrix.size or np.asarray(mask).dtype == bool:
        raise InputError(
            "The mask must be a matrix of numbers, with a row for each indicator and a column "
            "for each state. Put NaN where a loading is free, and its value where it is fixed."
        )
    if indicators is None:
        indicators = mask.index if is_frame else [f"y{i + 1}" for i in range(len(matrix))]
    if states is None:
        states = mask.columns if is_frame else [f"x{i + 1}" for i in range(matrix.shape[1])]
    rows, columns = as_names(indicators), as_names(states)
    if matrix.shape != (len(rows), len(columns)):
        raise InputError(
            f"The mask has the shape {matrix.shape}, but {len(rows)} indicators and "
            f"{len(columns)} states are named. Name each row and each column."
        )
    # The zeros stay listed, so that the indicators keep the order of the rows.
    listed = (dict(zip(rows, column, strict=True)) for column in matrix.T.tolist())
    return as_structure(dict(zip(columns, listed, strict=True)))


def indicators_of(structure: Structure) -> tuple[str, ...]:
    """The indicators, in the order in which they first appear."""
    return tuple(dict.fromkeys(name for _, listed in structure for name, _ in listed))


def mask_of(structure: Structure) -> Array:
    """The (indicators, states) loadings, with NaN where they are free."""
    indicators = indicators_of(structure)
    mask = np.zeros((len(indicators), len(structure)))
    for column, (_, listed) in enumerate(structure):
        for name, loading in listed:
            mask[indicators.index(name), column] = np.nan if loading is None else loading
    return mask

"""What every method of a part owes its caller: its shape, no side effects, no hidden chance."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError

_MUTABLE = (np.ndarray, dict, Generator)
_WRITES = "{} writes into an array that it is given. Work on a copy, and return new arrays."


def require(condition: Any, message: str) -> None:
    """An assertion that `python -O` does not remove."""
    if not condition:
        raise AssertionError(message)


def require_instance(part: object, kind: type) -> None:
    """Refuse what is not a part of this kind, such as its class."""
    if not isinstance(part, kind):
        name = f"the class {part.__name__}" if isinstance(part, type) else repr(part)
        raise InputError(f"This check needs an instance of a {kind.__name__}, but got {name}.")


def same(first: Any, second: Any) -> bool:
    """Whether two arrays, or mappings or tuples of them, hold the very same numbers."""
    if isinstance(first, Mapping):
        return first.keys() == second.keys() and all(same(first[k], second[k]) for k in first)
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, np.ndarray | np.generic | float | int):
        return bool(np.array_equal(first, second, equal_nan=True))
    return True


def close(first: Any, second: Any, tolerance: float = 1e-7) -> bool:
    """Whether two arrays agree to a share of their largest finite element."""
    size = np.max(np.abs(second), where=np.isfinite(second), initial=0.0)
    return bool(np.allclose(first, second, rtol=0, atol=tolerance * size + 1e-12))


def called(label: str, method: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    """The method's result, once it has left its arguments alone and given the same twice.

    A `Generator` among the arguments is copied for each call, and so does not advance.
    """
    results = []
    for _ in range(2):
        copies = tuple(copy.deepcopy(x) if isinstance(x, _MUTABLE) else x for x in arguments)
        try:
            results.append(method(*copies, **keywords))
        except ValueError as error:
            require("read-only" not in str(error), _WRITES.format(label))
            raise
        require(same(arguments, copies), _WRITES.format(label))
    if any(isinstance(argument, Generator) for argument in arguments):
        mend = "Take all random numbers from the Generator that it is given, and keep no state."
    else:
        mend = "It must draw no random numbers, and keep no state."
    require(same(*results), f"{label} gives different results for the same input. {mend}")
    return results[0]


def shaped(
    label: str, result: Any, shape: tuple[int, ...], meaning: str, *, log: bool = False
) -> Array:
    """The result, once it is a finite array of this shape. A `log` may be minus infinity."""
    found = f"the shape {result.shape}" if isinstance(result, np.ndarray) else type(result).__name__
    require(
        isinstance(result, np.ndarray) and result.shape == shape,
        f"{label} returns {found}. It must return an array of the shape {shape}: {meaning}.",
    )
    allowed = np.isfinite(result) | (log & (result == -np.inf))
    require(allowed.all(), f"{label} returns {result[~allowed][:1]} for ordinary input.")
    return np.asarray(result, dtype=float)


def require_rowwise(label: str, function: Callable[..., Array], *arrays: Array) -> None:
    """Each row of the result must depend on that row of the arrays alone."""
    whole = function(*arrays)
    for rows in (np.arange(len(whole))[::-2], np.array([1])):
        part = function(*(array[rows] for array in arrays))
        require(
            np.shape(part) == whole[rows].shape and close(part, whole[rows]),
            f"{label} gives a row another result when the other rows change. Each row must "
            "be computed from itself alone, and a single row must keep its axis.",
        )


def require_slopes(
    label: str, slopes: Array, function: Callable[[Array], Array], of: str, points: Array
) -> None:
    """`slopes` (n, outputs, inputs) must be the central differences of `function`."""
    for column, direction in enumerate(1e-6 * np.eye(points.shape[1])):
        numeric = (function(points + direction) - function(points - direction)) / 2e-6
        given = slopes[:, :, column]
        rounding = 1e-8 * np.abs(function(points)).max()
        errors = np.abs(given - numeric)
        row, output = np.unravel_index(errors.argmax(), errors.shape)
        require(
            errors.max() <= 1e-3 * np.abs(numeric).max() + rounding,
            f"{label} disagrees with {of}: at {points[row].round(3)}, it gives output {output} "
            f"the slope {given[row, output]:.4g} in input {column}, but differences give "
            f"{numeric[row, output]:.4g}. Mend it, or remove it to have differences used.",
        )

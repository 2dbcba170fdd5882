"""Array types, and the converters that let frozen parts hold arrays and names."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpssm.framework.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = Mapping[str, Array]
"""One value of each parameter, by name. A scalar has the shape `()`."""


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value that it prints as, and anything else as it is."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, np.floating):
        return float(str(value))  # np.float32(0.1) means 0.1, and not 0.10000000149.
    return value.item() if isinstance(value, np.generic) and value.dtype.kind in "biuU" else value


def frozen_numbers(value: Any) -> Any:
    """Turn a number into a float and an array into nested tuples, which compare and hash."""
    try:
        if isinstance(value, str | bool | np.bool_) or value is None:
            raise TypeError
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"Expected a number or an array of numbers, but got {value!r}.") from None
    if not np.isfinite(array).all():
        raise InputError(f"Expected finite numbers, but got {value!r}.")
    return float(array) if array.ndim == 0 else tuple(frozen_numbers(row) for row in array)


def optional_numbers(value: Any) -> Any:
    """`frozen_numbers`, or None."""
    return None if value is None else frozen_numbers(value)


def one_or_tuple(value: Any) -> Any:
    """A list as a tuple, which hashes, and anything else as it is."""
    return tuple(value) if isinstance(value, list) else value


class NameGroup(ABC):
    """What stands for one or more names, wherever a name may."""

    __slots__ = ()

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The names."""

    @property
    def fewest_names(self) -> tuple[str, ...]:
        """Those that tell all that the others do, for a nonlinear function to read."""
        return self.names


def as_names(value: Any, *, fewest: bool = False) -> tuple[str, ...]:
    """Read one name or several as a tuple without repeats."""
    names: tuple[str, ...] = ()
    if value is None:
        return names
    is_one = isinstance(value, str | NameGroup | type) or not np.iterable(value)
    for item in [value] if is_one else value:
        if isinstance(item, type):
            raise InputError(f"{item.__name__} is a class. Give it with its brackets, or a name.")
        if isinstance(item, NameGroup):
            names += item.fewest_names if fewest else item.names
        else:
            names += (str(item),)
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"The name {name!r} is listed twice. List it once.")
    return names


def require_count(what: str, value: Any, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}, but is {value!r}.")


def require_level(level: Any) -> None:
    """Refuse the level of an interval or a test unless it is a probability."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level is {level!r}. Give a probability between 0 and 1.")


def require_share(what: str, share: Any) -> None:
    """Refuse anything but a number from 0 up to 1, which is left out."""
    if not isinstance(share, Real) or not 0 <= float(share) < 1:
        raise InputError(f"{what} is {share!r}. Give a share of at least 0 and below 1.")


def require_probability(part: Any) -> None:
    """Refuse a part whose `probability` leaves no doubt."""
    given = part.probability
    if isinstance(given, bool) or not (isinstance(given, Real) and 0 < float(given) < 1):
        raise InputError(
            f"The probability of {type(part).__name__} is {given!r}. Give a number above 0 and "
            "below 1, or use a part that leaves no doubt."
        )


def as_covariance(value: Any, size: int, what: str) -> Array:
    """Expand a variance, a vector of variances or a matrix into a checked covariance."""
    matrix = np.asarray(value, dtype=float)
    if matrix.shape in ((), (size,)):
        matrix = np.diag(np.broadcast_to(matrix, size))
    if matrix.shape != (size, size):
        raise InputError(
            f"{what} has the shape {matrix.shape}, but the model needs {size} × {size}. "
            f"Give one number, {size} variances or a {size} × {size} matrix."
        )
    spread = np.sqrt(np.abs(matrix.diagonal()))
    if (np.abs(matrix - matrix.T) > 1e-8 * np.outer(spread, spread)).any():
        raise InputError(f"{what} is not symmetric. Give a symmetric, positive definite matrix.")
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            f"{what} is not positive definite. Give variances above zero, and correlations "
            "strictly between -1 and 1."
        ) from None
    return np.asarray((matrix + matrix.T) / 2)

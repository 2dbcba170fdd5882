"""The digests that gpssm 0.1.0 wrote into fits and checkpoints. They must never change."""

import functools
import hashlib
from collections.abc import Mapping
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

_DEEPEST = 6


def digest(*contents: bytes | str) -> str:
    """A hash of these, in this order."""
    total = hashlib.sha256()
    for content in contents:
        raw = content.encode(errors="backslashreplace") if isinstance(content, str) else content
        total.update(hashlib.sha256(raw).digest())
    return total.hexdigest()[:24]


def code_digest(kind: type) -> str:
    """Of the methods and constants that a user wrote in this class and its bases."""
    bases = [b for b in kind.__mro__ if b.__module__.partition(".")[0] not in ("gpssm", "builtins")]
    members = [
        (name, member)
        for base in bases
        for name, member in vars(base).items()
        if isinstance(member, FunctionType | float | tuple)
        and (not name.startswith("__") or name == "__call__")
    ]
    return object_digest(members)


def object_digest(value: Any, depth: int = 0) -> str:
    """Of a function's code and the numbers that it closes over, or of an object's attributes."""

    def of(*items: Any) -> str:
        return digest(*(object_digest(item, depth + 1) for item in items))

    if value is None or isinstance(value, bool | int | float | complex | str | bytes | np.generic):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return digest(repr(value.shape), value.tobytes())
    if depth > _DEEPEST or isinstance(value, type):
        return str(getattr(value, "__name__", type(value).__name__))
    if isinstance(value, CodeType):
        return of(value.co_code, value.co_names, *value.co_consts)
    if isinstance(value, FunctionType):
        return of(value.__code__, value.__defaults__, value.__kwdefaults__, *_closed_over(value))
    if isinstance(value, MethodType):
        return of(value.__func__, value.__self__)
    if isinstance(value, functools.partial):
        return of(value.func, value.args, value.keywords)
    if isinstance(value, tuple | list):
        return of(*value)
    if isinstance(value, set | frozenset):
        return digest(*sorted(map(of, value)))
    if isinstance(value, Mapping):
        return of(*value, *value.values())
    public = {k: v for k, v in getattr(value, "__dict__", {}).items() if not k.startswith("_")}
    return of(getattr(value, "__name__", type(value).__name__), public if callable(value) else None)


def _closed_over(function: FunctionType) -> list[Any]:
    """Settings only: lists and dicts in a closure are mostly counters and caches."""
    values = []
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:
            continue
    return [each for each in values if isinstance(each, int | float | str | tuple | np.ndarray)]

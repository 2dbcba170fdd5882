"""How release 0.1.0 marked a study's settings. It is frozen: users' folders hold its digests."""

import contextlib
import functools
import hashlib
import os
import types
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gpssm.modelling.model import Model
from gpssm.modelling.simulation import Simulation
from gpssm.running.digests import is_users
from gpssm.running.registry import as_saved, saved_name
from gpssm.running.writes import instructions

_SIMULATION_FIELDS = "data", "states", "parameters", "model", "_function"


def fingerprint(value: Any) -> str:
    """Equal for equal settings. A change in a user's function or class changes it too."""
    return hashlib.sha256(repr(_described(value, ())).encode()).hexdigest()[:20]


def _described(value: Any, parents: tuple[int, ...]) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
        return value
    if id(value) in parents:
        return "itself"
    return [_described(part, (*parents, id(value))) for part in _parts(value)]


def _parts(value: Any) -> list[Any]:
    """What a value is made of."""
    match value:
        case np.ndarray() if value.dtype != object:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        case np.ndarray():
            return [value.tolist()]
        case pd.DataFrame() | pd.Series():
            return [hashlib.sha256(value.to_csv().encode()).hexdigest()]
        case Mapping():
            return [part for item in value.items() for part in item]
        case list() | tuple():
            return list(value)
        case set() | frozenset():
            return sorted(value, key=repr)
        case os.PathLike():
            return [os.fspath(value)]
        case types.ModuleType():
            return [value.__name__]
        case types.CodeType():
            return [value.co_code, value.co_names, value.co_consts]
        case types.MethodType():
            return [value.__func__, value.__self__]
        case functools.partial():
            return [value.func, value.args, value.keywords]
        case types.FunctionType() if is_users(value.__module__):
            return _function_parts(value)
        case type():
            return _class_parts(value)
    if name := getattr(value, "__qualname__", None):
        return [name]
    if attrs.has(type(value)):
        fields = {f.name: getattr(value, f.name) for f in attrs.fields(type(value)) if f.init}
        if isinstance(value, Simulation):  # Its later fields follow from these.
            fields = {name: fields[name] for name in _SIMULATION_FIELDS}
        if isinstance(value, Model) and value.varying is None:
            del fields["varying"]
        return [type(value), as_saved(type(value), fields)]
    return [type(value), _state(value)]


def _state(value: Any) -> Any:
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # A frozen SciPy distribution.
        return value.dist.name, value.args, value.kwds
    if not is_users(type(value).__module__):
        return None
    slots = [name for cls in type(value).__mro__ for name in vars(cls).get("__slots__", ())]
    names = sorted({*slots, *getattr(value, "__dict__", ())})
    # Private attributes are mostly caches, which fill as a part is used.
    return {name: getattr(value, name, None) for name in names if not name.startswith("_")}


def _function_parts(function: types.FunctionType) -> list[Any]:
    enclosed = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # A cell may be empty.
            enclosed.append(cell.cell_contents)
    scope = function.__globals__
    loads = (step for step in instructions(function.__code__) if step.opname == "LOAD_GLOBAL")
    read = {name: scope[name] for name in sorted({step.argval for step in loads} & scope.keys())}
    return [function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, read]


def _class_parts(cls: type) -> list[Any]:
    members = [
        (name, getattr(member, "fget", None) or getattr(member, "__func__", member))
        for owner in cls.__mro__
        if is_users(owner.__module__)
        for name, member in sorted(vars(owner).items())
        if name == "__call__" or not name.startswith(("__", "_abc_"))
    ]
    return [saved_name(cls) or cls.__qualname__, members]

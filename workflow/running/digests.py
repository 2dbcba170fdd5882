"""Marks that change when settings or a user's code do, and are the same in every process."""

import contextlib
import dis
import functools
import hashlib
import itertools
import json
import os
import sys
import sysconfig
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

Outline: TypeAlias = "str | dict[str, Outline]"
"""A hash, or the outlines of a value's pieces by name. It is plain JSON."""

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_MUTATORS = {"append", "extend", "add", "update", "setdefault", "pop", "clear", "insert", "remove"}
_MOST_NAMED_ITEMS = 32


def digest(value: Any) -> str:
    """Equal for equal settings. A change in a user's code, or in what it reads, changes it."""
    return _hash(json.dumps(outline(value)))


def outline(value: Any, _above: tuple[int, ...] = ()) -> Outline:
    """As `digest`, but piece by piece, so that `differences` can name a change."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, int | float | complex | str | bytes | range):
        return _hash(repr(value))
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return _hash(f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}")
    if id(value) in _above:
        return "itself"
    pieces = {name: outline(piece, (*_above, id(value))) for name, piece in _pieces(value).items()}
    if isinstance(value, set | frozenset):
        return _hash(json.dumps(sorted(map(json.dumps, pieces.values()))))
    is_whole = isinstance(value, CodeType) or len(pieces) > _MOST_NAMED_ITEMS
    return _hash(json.dumps(pieces)) if is_whole else pieces


def differences(old: Any, new: Any, path: str = "") -> list[str]:
    """Where two outlines differ, as paths such as `.dynamics.kernel.Heavy.POWER`."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [path]
    found = [
        each
        for name in old | new
        for each in differences(old.get(name), new.get(name), path + name)
    ]
    return found or ([] if list(old) == list(new) else [path])


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def _pieces(value: Any) -> dict[str, Any]:
    """What a value is made of, each under the text that leads to it."""
    match value:
        case np.ndarray():
            return {"": value.tolist()}
        case pd.DataFrame() | pd.Series() | pd.Index():
            return {"": pd.DataFrame(value).to_csv()}
        case Mapping():
            return {f"[{_key(key)}]": item for key, item in value.items()}
        case list() | tuple() | set() | frozenset() | deque():
            return {f"[{i}]": item for i, item in enumerate(value)}
        case os.PathLike():
            return {"": os.fspath(value)}
        case CodeType():
            return {"code": value.co_code, "names": value.co_names, "constants": value.co_consts}
        case MethodType():
            return {"": value.__func__, ".self": value.__self__}
        case functools.partial():
            return {"": value.func, ".args": value.args, ".keywords": value.keywords}
        case property():
            return {"": value.fget}
        case functools.cached_property():
            return {"": value.func}
        case FunctionType() if _is_users(value.__globals__.get("__name__")):
            return _function_pieces(value)
        case type() | ModuleType():
            return {"": value.__name__} | (_class_pieces(value) if isinstance(value, type) else {})
    if name := getattr(value, "__qualname__", None):  # A library's function, or its wrapper.
        return {" name": name, "": getattr(value, "__wrapped__", None)}
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # A frozen SciPy distribution.
        return {"": (value.dist.name, value.args, value.kwds)}
    return {"": type(value)} | {f".{name}": item for name, item in _attributes(value).items()}


def _key(key: Any) -> str:
    key = key.item() if isinstance(key, np.generic) else key
    return repr(key) if isinstance(key, str | int | float) else digest(key)


def _is_users(module: str | None) -> bool:
    if (module or "").partition(".")[0] in ("gpssm", *sys.builtin_module_names):
        return False
    source = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return module == "__main__" or not source.startswith(_LIBRARY_FOLDERS)


def _attributes(value: Any) -> dict[str, Any]:
    kind = type(value)
    if attrs.has(kind) and not _is_users(kind.__module__):
        return {
            field.alias: getattr(value, field.name) for field in attrs.fields(kind) if field.init
        }
    slots = [name for name, member in _members(kind, everyone=True) if _is_slot(member)]
    names = sorted({*slots, *getattr(value, "__dict__", ())})
    caches = (
        _written(member for _, member in _members(kind)) if _is_users(kind.__module__) else names
    )
    found = {
        name: getattr(value, name, None)
        for name in names
        if not (name.startswith("_") and name in caches)
        and not isinstance(getattr(kind, name, None), functools.cached_property)
    }
    text = "" if found or _is_users(kind.__module__) else repr(value)  # such as a date or a Decimal
    return found or ({"text": text} if text and "0x" not in text else {})


def _is_slot(member: Any) -> bool:
    return isinstance(member, MemberDescriptorType)


def _members(kind: type, *, everyone: bool = False) -> Iterator[tuple[str, Any]]:
    """What the user wrote in a class and its bases, without what Python and libraries added."""
    for owner in kind.__mro__:
        for name, member in sorted(vars(owner).items()):
            is_added = name.startswith(("__", "_abc_")) and name != "__call__"
            if not is_added and (everyone or _is_users(owner.__module__)):
                yield name, member


def _class_pieces(kind: type) -> dict[str, Any]:
    members = list(_members(kind))
    counters = _written(member for _, member in members)
    pieces: dict[str, Any] = {}
    for name, member in members:
        if name not in counters and not _is_slot(member):
            key = f".{kind.__name__}.{name}"
            while key in pieces:  # A base's method is still reached through super().
                key += "'"
            pieces[key] = getattr(member, "__func__", member)
    return pieces


def _function_pieces(function: FunctionType) -> dict[str, Any]:
    code, scope = function.__code__, function.__globals__
    steps, written = list(_steps(code)), _written([function])
    names = sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"} & scope.keys())
    read = {name: scope[name] for name in names}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # A cell may be empty.
            read[name] = cell.cell_contents
    used = sorted({step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")})
    for name, value in list(read.items()):
        if isinstance(value, ModuleType) and _is_users(value.__name__):
            read[name] = {each: vars(value)[each] for each in used if each in vars(value)}
        elif isinstance(value, dict):
            read[name] = {key: item for key, item in value.items() if (name, key) not in written}
    pieces = {f".{name}": value for name, value in read.items() if name not in written}
    return {"": code, " defaults": (function.__defaults__, function.__kwdefaults__)} | pieces


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _steps(inner)


def _written(functions: Iterable[Any]) -> set[Any]:
    """The names, or (name, key), that this code changes as it runs: counters and caches."""
    found: set[Any] = set()
    for function in functions:
        function = function.fget if isinstance(function, property) else function
        if not isinstance(function, FunctionType) or function.__name__.startswith("set"):
            continue
        steps = list(_steps(function.__code__))
        for i, step in enumerate(steps):
            if step.opname in ("STORE_ATTR", "STORE_DEREF", "STORE_GLOBAL"):
                found.add(step.argval)
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in _MUTATORS:
                found.update(_shared_name(steps[i - 1]))
            elif step.opname == "STORE_SUBSCR":
                found.update(_subscripted(steps[:i], step))
            elif step.argval in ("__setattr__", "setattr"):
                found.update(
                    each.argval for each in steps[i : i + 4] if each.opname == "LOAD_CONST"
                )
    return found


def _shared_name(step: dis.Instruction) -> list[str]:
    return [step.argval] if step.opname in ("LOAD_ATTR", "LOAD_DEREF", "LOAD_GLOBAL") else []


def _subscripted(earlier: list[dis.Instruction], store: dis.Instruction) -> list[Any]:
    """The target of `name[key] = …`, which starts at the same place in the source as the store."""
    for target, key in reversed(list(itertools.pairwise(earlier))):
        if _shared_name(target) and _start(target) == _start(store):
            is_constant = key.opname == "LOAD_CONST" and target.opname != "LOAD_ATTR"
            return [(target.argval, key.argval) if is_constant else target.argval]
    return []


def _start(step: dis.Instruction) -> tuple[Any, ...]:
    return tuple(step.positions or ())[::2]

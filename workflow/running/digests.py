"""Marks that change when settings or a user's code do, and are the same in every process."""

import contextlib
import functools
import hashlib
import json
import os
import sys
import sysconfig
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from gpssm.running.description import attributes_of
from gpssm.running.registry import as_saved, entries_of, saved_name
from gpssm.running.writes import instructions, written_names

Outline: TypeAlias = "str | dict[str, Outline]"
"""A hash, or the outlines of a value's pieces by name. It is plain JSON."""

_LIBRARY_FOLDERS = (sysconfig.get_path("stdlib"), "site-packages", "dist-packages")
_MOST_NAMED_ITEMS = 32
CODE = " code"
"""Ends the path of a function whose own code differs."""


def digest(value: Any) -> str:
    """Equal for equal settings. A change in a user's code, or in what it reads, changes it."""
    return _hash(json.dumps(outline(value)))


def outline(value: Any, _seen: set[int] | None = None) -> Outline:
    """As `digest`, but piece by piece, so that `differences` can name a change."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, int | float | complex | str | bytes | range):
        return _hash(repr(value))
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return _hash(f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}")
    seen = _seen or set()
    if id(value) in seen:
        return _hash(getattr(value, "__name__", "itself"))
    if isinstance(value, set | frozenset):
        return _hash(json.dumps(sorted(json.dumps(outline(each, {*seen})) for each in value)))
    seen.add(id(value))
    pieces = {name: outline(piece, seen) for name, piece in _pieces(value).items()}
    # A helper is followed once only, or the paths through a user's package would multiply.
    if not (isinstance(value, FunctionType) and "<" not in value.__qualname__):
        seen.remove(id(value))
    is_long = isinstance(value, Collection) and len(pieces) > _MOST_NAMED_ITEMS
    is_whole = is_long or isinstance(value, CodeType)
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
        case list() | tuple() | deque():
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
        case FunctionType() if is_users(value.__globals__.get("__name__")):
            return _function_pieces(value)
        case ModuleType():
            return {"": value.__name__}
        case type():
            return _class_pieces(value)
    if name := getattr(value, "__qualname__", None):  # A library's function, or its wrapper.
        return {" name": name, "": getattr(value, "__wrapped__", None)}
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # A frozen SciPy distribution.
        return {"": (value.dist.name, value.args, value.kwds)}
    return {"": type(value)} | {f".{name}": item for name, item in _attributes(value).items()}


def _key(key: Any) -> str:
    key = key.item() if isinstance(key, np.generic) else key
    return repr(key) if isinstance(key, str | int | float) else digest(key)


def is_users(module: str | None) -> bool:
    """Whether the module is neither ours nor a library's. Format 1 of studies rests on this too."""
    if (module or "").partition(".")[0] in ("gpssm", *sys.builtin_module_names):
        return False
    source = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return module == "__main__" or not any(folder in source for folder in _LIBRARY_FOLDERS)


def _attributes(value: Any) -> dict[str, Any]:
    kind = type(value)
    if is_users(kind.__module__):
        caches = {name for name in _written_by(kind) if str(name).startswith("_")}
        held = attributes_of(value)
        own = {name: held[name] for name in sorted(held.keys() - caches)}
        return as_saved(kind, own)
    if attrs.has(kind):
        fields = (field for field in attrs.fields(kind) if field.init)
        return as_saved(kind, {field.alias: getattr(value, field.name) for field in fields})
    public = {name: item for name, item in attributes_of(value).items() if name[0] != "_"}
    return public or ({} if "0x" in repr(value) else {"text": repr(value)})  # such as a date


def _members(kind: type) -> Iterator[tuple[str, str, Any]]:
    """(class, name, member) for what the user wrote, without what Python and libraries added."""
    for owner in kind.__mro__:
        for name, member in sorted(vars(owner).items()) if is_users(owner.__module__) else ():
            is_added = name.startswith(("__", "_abc_")) or isinstance(member, MemberDescriptorType)
            if name == "__call__" or not is_added:
                yield owner.__name__, name, member


def _written_by(kind: type) -> set[Any]:
    methods = (member for _, name, member in _members(kind) if not name.startswith("set"))
    return written_names(getattr(method, "fget", method) for method in methods)


def _class_pieces(kind: type) -> dict[str, Any]:
    counters = _written_by(kind)
    revisions = {
        name: each.revision for name, each in entries_of(kind).items() if each.revision > 1
    }
    members = {
        f".{owner}.{name}": getattr(member, "__func__", member)
        for owner, name, member in _members(kind)
        if name not in counters
    }
    name = saved_name(kind) or kind.__name__
    return {"": name} | {f" revision of {each}": n for each, n in revisions.items()} | members


def _function_pieces(function: FunctionType) -> dict[str, Any]:
    code, scope = function.__code__, function.__globals__
    steps, written = list(instructions(code)), written_names([function])
    names = sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"} & scope.keys())
    read = {name: scope[name] for name in names}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # A cell may be empty.
            read[name] = cell.cell_contents
    used = sorted({step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")})
    for name, value in list(read.items()):
        if isinstance(value, ModuleType) and is_users(value.__name__):
            read[name] = {each: vars(value)[each] for each in used if each in vars(value)}
        elif isinstance(value, dict):
            read[name] = {key: item for key, item in value.items() if (name, key) not in written}
    pieces = {f".{name}": value for name, value in read.items() if name not in written}
    return {CODE: code, " defaults": (function.__defaults__, function.__kwdefaults__)} | pieces

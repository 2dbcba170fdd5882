"""Models and samplers as JSON. `storage.rebuilding` is the way back.

A description is null, a boolean, a number, a text, a list (for a tuple), or one of:

    {"list": [...]}, {"set": [...]}, {"dict": [[key, value], ...]}, {"array": [...], "dtype": ...}
    {"part": name, "fields": {...}}        one of our classes, under the names in the registry
    {"class": name, "fields": {...}}       a user's attrs class or dataclass, likewise
    {"class": name, "attributes": {...}}   a user's plain subclass of a contract
    {"object": name, "digest": ...}        a function, or anything else that only the user has
"""

import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gpssm.running.format_1 import object_digest
from gpssm.running.registry import as_saved, saved_name

_PREFIXES = tuple(
    f"gpssm.{package}."
    for package in ("framework", "kernels", "dynamics", "measurement", "samplers")
)


def describe(
    value: Any, extra: Callable[[Any], dict[str, Any]] | None = None, _above: tuple[int, ...] = ()
) -> Any:
    """A description of `value`. `extra` gives further keys for each instance of a user's class."""

    def inner(item: Any) -> Any:
        return describe(item, extra, (*_above, id(value)))

    kind = type(value)
    if isinstance(value, np.bool_ | np.integer | np.floating | np.str_):
        return value.item()
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {"array": value.ravel().tolist(), "shape": value.shape, "dtype": value.dtype.name}
    if id(value) not in _above:
        if kind is tuple:
            return [inner(item) for item in value]
        if kind is list:
            return {"list": [inner(item) for item in value]}
        if kind in (set, frozenset):
            return {"set": sorted((inner(item) for item in value), key=repr)}
        if isinstance(value, Mapping):
            return {"dict": [[inner(key), inner(item)] for key, item in value.items()]}
        if contents := _contents(value):
            described = {contents[0]: {name: inner(item) for name, item in contents[1].items()}}
            if name := saved_name(kind):
                return {"part": name} | described
            return {"class": kind.__name__} | described | (extra(value) if extra else {})
    return {"object": _name_of(value), "digest": object_digest(value)}


def users_names(description: Any) -> list[str]:
    """The user's own classes and functions in a description."""
    names = (node.get("class", node.get("object")) for node in nodes(description))
    return list(dict.fromkeys(name for name in names if isinstance(name, str)))


def constructor_fields(kind: type) -> dict[str, str] | None:
    """The attribute behind each argument, if attrs or dataclasses wrote the constructor."""
    author = next(base for base in kind.__mro__ if "__init__" in vars(base))
    if "__attrs_attrs__" in vars(author) and "__attrs_init__" not in vars(author):
        return {field.alias: field.name for field in attrs.fields(author) if field.init}
    if "__dataclass_fields__" in vars(author):
        fields = {field.name: field.name for field in dataclasses.fields(author) if field.init}
        arguments = list(inspect.signature(vars(author)["__init__"]).parameters)[1:]
        return fields if set(arguments) == set(fields) else None
    return None


def _contents(value: Any) -> tuple[str, dict[str, Any]] | None:
    kind = type(value)
    if (fields := constructor_fields(kind)) is not None:
        arguments = {alias: getattr(value, name) for alias, name in fields.items()}
        return "fields", as_saved(kind, arguments)
    if not any(base.__module__.startswith(_PREFIXES) for base in kind.__mro__):
        return None
    return "attributes", attributes_of(value)


def attributes_of(value: Any) -> dict[str, Any]:
    """All that an instance holds, except what it has cached."""
    kind = type(value)
    slots = [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]
    return {
        name: getattr(value, name)
        for name in (*slots, *getattr(value, "__dict__", ()))
        if not name.startswith("__")
        and not isinstance(getattr(kind, name, None), cached_property)
        and hasattr(value, name)
    }


def _name_of(value: Any) -> str:
    return str(getattr(value, "__name__", type(value).__name__))


def named_parts(parts: Any) -> list[tuple[str, Any]]:
    """(name, thing) for what a user passed as `parts`, and for all that instances there hold."""
    if isinstance(parts, Mapping):
        return [(str(name), part) for name, part in parts.items()] + named_parts([*parts.values()])
    given = list(parts) if isinstance(parts, list | tuple | set | frozenset) else [parts]
    found: dict[int, Any] = {}
    while given:
        if id(part := given.pop(0)) in found:
            continue
        found[id(part)] = part
        if isinstance(part, Mapping | list | tuple):
            given += part.values() if isinstance(part, Mapping) else part
        elif contents := _contents(part):
            given += contents[1].values()
    return [(_name_of(part), part) for part in found.values()]


def nodes(description: Any) -> Iterator[dict[str, Any]]:
    if isinstance(description, dict):
        yield description
        by_name: Any = description.get("fields", description.get("attributes", description))
        description = list(by_name.values())
    for item in description if isinstance(description, list) else ():
        yield from nodes(item)

"""Models and samplers as JSON, and back. Nothing that a description names is imported or run.

A description is null, a boolean, a number, a text, a list (for a tuple), or one of:

    {"list": [...]}, {"set": [...]}, {"dict": [[key, value], ...]}, {"array": [...], "dtype": ...}
    {"part": name, "fields": {...}}        one of our classes, by its constructor's arguments
    {"class": name, "fields": {...}}       a user's attrs class or dataclass, likewise
    {"class": name, "attributes": {...}}   a user's plain subclass of a contract
    {"object": name, "digest": ...}        a function, or anything else that only the user has
"""

import contextlib
import dataclasses
import inspect
import pkgutil
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import attrs
import numpy as np

from gpssm.running.format_1 import code_digest, object_digest

_PACKAGES = ("framework", "kernels", "dynamics", "measurement", "samplers")
_PREFIXES = tuple(f"gpssm.{package}." for package in _PACKAGES)


class MissingPartsError(Exception):
    """Some of the user's own classes or callables were not supplied. `args` holds their names."""


@cache
def own_classes() -> dict[str, type]:
    """The only classes that a file can ask for: the attrs classes of the packages above."""
    classes = {}
    for prefix in _PREFIXES:
        for found in pkgutil.iter_modules(import_module(prefix[:-1]).__path__, prefix):
            for name, value in vars(import_module(found.name)).items():
                if isinstance(value, type) and attrs.has(value) and value.__module__ == found.name:
                    classes[name] = value
    return classes


def describe(value: Any, *, with_code: bool = False, _above: tuple[int, ...] = ()) -> Any:
    """A description of `value`. `with_code` adds a digest of the methods of users' classes."""

    def inner(item: Any) -> Any:
        return describe(item, with_code=with_code, _above=(*_above, id(value)))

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
            is_ours = kind.__module__.startswith(_PREFIXES) and contents[0] == "fields"
            described = {name: inner(item) for name, item in contents[1].items()}
            code = {"code": code_digest(kind)} if with_code and not is_ours else {}
            return {"part" if is_ours else "class": kind.__name__, contents[0]: described} | code
    return {"object": _name_of(value), "digest": object_digest(value)}


def is_built_in(value: Any) -> bool:
    """Whether `value` holds no class or function of a user's."""
    return not any("class" in node or "object" in node for node in _nodes(describe(value)))


def _constructor_fields(kind: type) -> dict[str, str] | None:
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
    if (fields := _constructor_fields(kind)) is not None:
        return "fields", {alias: getattr(value, name) for alias, name in fields.items()}
    if not any(base.__module__.startswith(_PREFIXES) for base in kind.__mro__):
        return None
    slots = [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]
    return "attributes", {
        name: getattr(value, name)
        for name in (*slots, *getattr(value, "__dict__", ()))
        if not name.startswith("__")
        and not isinstance(getattr(kind, name, None), cached_property)
        and hasattr(value, name)
    }


def _name_of(value: Any) -> str:
    return str(getattr(value, "__name__", type(value).__name__))


def rebuild(description: Any, parts: Iterable[tuple[str, Any]] = ()) -> Any:
    """The value that was described, with the user's own things taken from (name, thing) pairs.

    Raises:
        MissingPartsError: With the names of all that is needed and not in `parts`.
    """
    return _Rebuilder(description, list(parts)).value(description)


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


def _nodes(description: Any) -> Iterator[dict[str, Any]]:
    if isinstance(description, dict):
        yield description
        description = list(description.values())
    for item in description if isinstance(description, list) else ():
        yield from _nodes(item)


class _Rebuilder:
    def __init__(self, whole: Any, parts: list[tuple[str, Any]]) -> None:
        self._whole, self._parts = whole, parts

    def value(self, node: Any) -> Any:
        if isinstance(node, list):
            return tuple(self._all(node))
        if not isinstance(node, dict):
            return node
        if "array" in node:
            if np.dtype(node["dtype"]).kind not in "biuf":
                raise ValueError(f"{node['dtype']} is no type of number")
            return np.array(node["array"], dtype=node["dtype"]).reshape(node["shape"])
        if "list" in node:
            return self._all(node["list"])
        if "set" in node:
            return frozenset(self._all(node["set"]))
        if "dict" in node:
            return dict(self._all(node["dict"]))
        if "part" in node:
            return own_classes()[node["part"]](**self._named(node["fields"]))
        return self._instance(node) if "class" in node else self._object(node)

    def _all(self, nodes: Iterable[Any]) -> list[Any]:
        """Go on past what is missing, so that the user hears of all of it at once."""
        values = []
        missing: list[str] = []
        for node in nodes:
            try:
                values.append(self.value(node))
            except MissingPartsError as error:
                missing += error.args
        if missing:
            raise MissingPartsError(*dict.fromkeys(missing))
        return values

    def _named(self, nodes: Mapping[str, Any]) -> dict[str, Any]:
        return dict(zip(nodes, self._all(nodes.values()), strict=True))

    def _instance(self, node: Mapping[str, Any]) -> Any:
        name, contents = node["class"], node.get("fields", node.get("attributes"))
        given = [part for key, part in self._parts if key == name]
        if not given:
            also: tuple[str, ...] = ()
            try:
                self._named(contents)
            except MissingPartsError as error:
                also = error.args
            raise MissingPartsError(name, *also)
        kind = given[0] if isinstance(given[0], type) else type(given[0])
        if "fields" in node:
            return kind(**self._named(contents))
        instance: Any = object.__new__(kind)
        for attribute, value in self._named(contents).items():
            object.__setattr__(instance, attribute, value)
        return instance

    def _object(self, node: Mapping[str, Any]) -> Any:
        name = node["object"]
        given = list({id(part): part for key, part in self._parts if key == name}.values())
        with contextlib.suppress(StopIteration):
            return next(part for part in given if object_digest(part) == node["digest"])
        # Compiled code differs between versions of Python, so a name that is unique will do.
        digests = {each["digest"] for each in _nodes(self._whole) if each.get("object") == name}
        if len(given) == len(digests) == 1 and not isinstance(given[0], type):
            return given[0]
        raise MissingPartsError(name)

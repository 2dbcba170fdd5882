"""From a description back to the value. Nothing that a description names is imported."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from gpssm.running.description import (
    attributes_of,
    constructor_fields,
    describe,
    nodes,
    users_names,
)
from gpssm.running.format_1 import object_digest
from gpssm.running.registry import REGISTRY


class MissingPartsError(Exception):
    """Some of the user's own classes or callables were not supplied. `args` holds their names."""


def rebuild(description: Any, parts: Iterable[tuple[str, Any]] = ()) -> Any:
    """The value that was described, with the user's own things taken from (name, thing) pairs.

    Raises:
        MissingPartsError: With the names of all that is needed and not in `parts`.
    """
    return _Rebuilder(description, list(parts)).value(description)


def derived_attributes(instance: Any) -> dict[str, Any]:
    """For `describe`: the plain values that a user's constructor worked out from its arguments."""
    fields = constructor_fields(type(instance))
    found = {
        name: describe(value)
        for name, value in attributes_of(instance).items()
        if fields is not None and name not in fields.values()
    }
    return {"derived": {name: each for name, each in found.items() if not users_names(each)}}


def _filled(instance: Any, attributes: Mapping[str, Any]) -> Any:
    for name, value in attributes.items():
        object.__setattr__(instance, name, value)
    return instance


def _as_it_was(kind: type, fields: Callable[[], dict[str, Any]]) -> Any:
    """An instance that holds just these fields. They are converted already, and must not be again.

    `fields` makes them afresh each time, since a constructor may change its arguments in place.
    """
    names = constructor_fields(kind) or {}

    def saved() -> dict[str, Any]:
        return {names[name]: value for name, value in fields().items()}

    wanted = saved()
    instance: Any = object.__new__(kind)
    with contextlib.suppress(Exception):  # A converter or a check may refuse its own result.
        instance = kind(**fields())
        if describe({name: getattr(instance, name) for name in wanted}) == describe(wanted):
            return instance
    _filled(instance, wanted)
    for field in attrs.fields(kind) if attrs.has(kind) else ():
        default: Any = field.default
        if field.name not in wanted and default is not attrs.NOTHING:
            if hasattr(default, "takes_self"):
                default = default.factory(instance) if default.takes_self else default.factory()
            _filled(instance, {field.name: default})
    for hook in ("__attrs_post_init__", "__post_init__"):
        with contextlib.suppress(Exception):  # for what it derives; what it converts is put back
            getattr(instance, hook)()
    return _filled(instance, saved())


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
            return REGISTRY[node["part"]].kind(**self._named(node["fields"]))
        return self._instance(node) if "class" in node else self._object(node)

    def _all(self, items: Iterable[Any]) -> list[Any]:
        return [self.value(node) for node in items]

    def _named(self, items: Mapping[str, Any]) -> dict[str, Any]:
        return dict(zip(items, self._all(items.values()), strict=True))

    def _instance(self, node: Mapping[str, Any]) -> Any:
        name, contents = node["class"], node.get("fields", node.get("attributes"))
        given = [part for key, part in self._parts if key == name]
        if not given:
            raise self._missing(name)
        kind = given[0] if isinstance(given[0], type) else type(given[0])
        if "attributes" in node:
            return _filled(object.__new__(kind), self._named(contents))
        instance = _as_it_was(kind, lambda: self._named(contents))
        return _filled(instance, self._named(node.get("derived", {})))

    def _object(self, node: Mapping[str, Any]) -> Any:
        name = node["object"]
        given = list({id(part): part for key, part in self._parts if key == name}.values())
        with contextlib.suppress(StopIteration):
            return next(part for part in given if object_digest(part) == node["digest"])
        # Compiled code differs between versions of Python, so a name that is unique will do.
        digests = {each["digest"] for each in nodes(self._whole) if each.get("object") == name}
        if len(given) == len(digests) == 1 and not isinstance(given[0], type):
            return given[0]
        raise self._missing(name)

    def _missing(self, name: str) -> MissingPartsError:
        """With all the others, so that the user hears of them at once."""
        absent = [each for each in users_names(self._whole) if each not in dict(self._parts)]
        return MissingPartsError(*dict.fromkeys([name, *absent]))

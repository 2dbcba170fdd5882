"""Finding what a user's code writes to. That is a counter or a cache, and no setting."""

import dis
import itertools
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType
from typing import Any

_MUTATORS = {"append", "extend", "add", "update", "setdefault", "pop", "clear", "insert", "remove"}


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of `code`, and of the functions and comprehensions inside it."""
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from instructions(inner)


def written_names(functions: Iterable[Any]) -> set[Any]:
    """The names, or (name, key), that this code changes as it runs."""
    found: set[Any] = set()
    for function in functions:
        if not isinstance(function, FunctionType):
            continue
        steps = list(instructions(function.__code__))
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

"""Positions and segments as bytes: arrays in an npz archive, the rest as JSON, and no pickle."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpssm.framework.arrays import Values
from gpssm.running.chain import Position


def pack(facts: Mapping[str, Any], groups: Mapping[str, Values]) -> bytes:
    """An archive of `facts`, and of groups of arrays under any names."""
    names = {group: list(arrays) for group, arrays in groups.items()}
    head = np.frombuffer(json.dumps([facts, names]).encode(), dtype=np.uint8)
    arrays = [np.asanyarray(array) for group in groups.values() for array in group.values()]
    for array in arrays:
        if array.dtype.hasobject:
            raise TypeError(f"A chain's state may hold only arrays of numbers, not {array!r}.")
    buffer = io.BytesIO()
    np.savez(buffer, head, *arrays)
    return buffer.getvalue()


def unpack(content: bytes) -> tuple[dict[str, Any], dict[str, dict[str, NDArray[Any]]]]:
    """The inverse of `pack`."""
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        arrays = iter([archive[f"arr_{i}"] for i in range(len(archive.files))])
    facts, names = json.loads(next(arrays).tobytes())
    return facts, {group: {name: next(arrays) for name in names[group]} for group in names}


def pack_position(
    position: Position, draws: Values | None = None, *, earlier: Values | None = None
) -> bytes:
    """A position, with the draws that led up to it. Tuning that is as `earlier` is only named."""
    facts = {name: getattr(position, name) for name in ("iteration", "generator", "counts")}
    groups = {name: getattr(position, name) for name in ("values", "tuning", "totals")}
    if earlier:
        facts["all tuning"], tuning = list(position.tuning), position.tuning.items()
        groups["tuning"] = {k: v for k, v in tuning if k not in earlier or _differ(v, earlier[k])}
    return pack(facts, groups | {"draws": draws or {}})


def _differ(one: Any, other: Any) -> bool:
    one, other = np.asarray(one), np.asarray(other)
    return (one.shape, one.dtype, one.tobytes()) != (other.shape, other.dtype, other.tobytes())


def unpack_position(
    content: bytes, *, earlier: Values | None = None
) -> tuple[Position, dict[str, NDArray[Any]]]:
    """The inverse of `pack_position`."""
    facts, groups = unpack(content)
    draws = groups.pop("draws")
    known = {**(earlier or {}), **groups["tuning"]}
    groups["tuning"] = {name: known[name] for name in facts.pop("all tuning", groups["tuning"])}
    fields: dict[str, Any] = facts | groups
    return Position(**fields), draws

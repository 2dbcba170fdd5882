"""The draws in a checkpoint of any release, as a `Run` with no model and no data."""

from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from gpssm.data.arranging import arrange
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.modelling.scaling import Scaling
from gpssm.results.run import Run, Settings, Unavailable
from gpssm.results.variables import Variable
from gpssm.running.chain import Position, Segment
from gpssm.running.checkpoint import read_checkpoint
from gpssm.running.picking import survivors

_Pieces: TypeAlias = list[dict[str, Array]]


def read_draws(path: Path) -> Run:
    """The draws that all chains with any have. Rows, states and parameters go by position."""
    facts, chains, positions = _replayed(path)
    if not chains:
        raise InputError(
            f"The checkpoint '{path}' holds no draws yet, as warm-up had not ended. Repeat the "
            "call that wrote it to resume."
        )
    length = min(sum(len(each["log_lik"]) for each in chain) for chain in chains)
    draws = {
        name: np.stack([_joined(chain, name)[:length] for chain in chains])
        for name in list(chains[0][0])
    }
    marks, (rows, states) = facts["fingerprints"], draws["states"].shape[2:]
    reason = (
        "A checkpoint holds draws, but no model, data or labels. For the whole fit, repeat the "
        f"call that wrote it, with gpssm {marks['version of gpssm']} if this release refuses."
    )
    panel = arrange({"row": np.arange(rows, dtype=float)}, indicators=["row"], new_data=True)
    scaling = Scaling.of(panel)
    return Run(
        saved_model=Unavailable(reason, None),
        saved_sampler=Unavailable(reason, None),
        data=scaling.observations(panel),
        panel=panel,
        scaling=scaling,
        settings=Settings(
            chains=len(chains),
            draws=length,
            warmup=int(facts.get("warmup", marks["warmup"])),
            thin=facts.get("thin", int(marks["thin"])),
            seed=facts["seed"],
            standardize=marks["standardize"] == "True",
            sampler="unknown",
        ),
        states=tuple(map(str, range(states))),
        variables={
            name: _by_position(name, array.shape[2:])
            for name, array in draws.items()
            if name not in ("states", "log_lik")
        },
        draws=draws,
        stats={},
        positions=positions,
        warnings=(reason,),
        worst=dict.fromkeys(("r_hat", "ess_bulk", "ess_tail"), np.nan),
        interrupted=(len(chains), length) != (int(marks["chains"]), int(marks["draws"])),
    )


def _replayed(path: Path) -> tuple[dict[str, Any], list[_Pieces], tuple[Position, ...]]:
    """The header with the last round's lengths, and the draws and position of chains with any."""
    facts: dict[str, Any] = {}
    chains: dict[int, _Pieces] = {}
    positions: dict[int, Position] = {}
    fresh: dict[str, Any] | None = None
    for item in read_checkpoint(path):
        if isinstance(item, Segment):
            if len(item.draws["log_lik"]):
                if fresh:
                    facts, chains, fresh = facts | fresh, {}, None
                chains.setdefault(item.chain, []).append(item.draws)
                positions[item.chain] = item.position
        elif item.get("kept") == 0:  # The run began anew. Its old draws stand until it has any.
            fresh = item
        else:
            facts |= item
            for pieces in chains.values():
                whole = {name: _joined(pieces, name) for name in list(pieces[0])}
                kept = survivors(len(whole["log_lik"]), item["dropped"], item["kept"])
                pieces[:] = [{name: array[kept] for name, array in whole.items()}]
    order = sorted(chains)
    return facts, [chains[i] for i in order], tuple(positions[i] for i in order)


def _joined(pieces: _Pieces, name: str) -> Array:
    """It is taken out of the pieces, so that the draws are not held twice."""
    return np.concatenate([each.pop(name) for each in pieces])


def _by_position(name: str, shape: tuple[int, ...]) -> Variable:
    coords = {f"{name}_dim_{axis}": tuple(range(size)) for axis, size in enumerate(shape)}
    return Variable(coords, np.full(shape, name != "weights"))

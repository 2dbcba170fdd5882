"""The draws in a checkpoint of any release, as a `Run` with no model and no data."""

from pathlib import Path

import numpy as np

from gpssm.data.arranging import arrange
from gpssm.framework.errors import InputError
from gpssm.modelling.scaling import Scaling
from gpssm.results.run import Run, Settings, Unavailable
from gpssm.results.variables import Variable
from gpssm.running.checkpoint import read_checkpoint


def read_draws(path: Path) -> Run:
    """The draws that all chains with any have. Rows, states and parameters go by position."""
    facts, segments = read_checkpoint(path)
    started = sorted({each.chain for each in segments if len(each.draws["log_lik"])})
    if not started:
        raise InputError(
            f"The checkpoint '{path}' holds no draws yet, as warm-up had not ended. Repeat the "
            "call that wrote it to resume."
        )
    chains = [[each for each in segments if each.chain == chain] for chain in started]
    length = min(sum(len(each.draws["log_lik"]) for each in chain) for chain in chains)
    draws = {
        name: np.stack(
            [np.concatenate([each.draws.pop(name) for each in chain])[:length] for chain in chains]
        )
        for name in list(segments[0].draws)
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
            warmup=int(marks["warmup"]),
            thin=int(marks["thin"]),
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
        positions=tuple(chain[-1].position for chain in chains),
        warnings=(reason,),
        worst=dict.fromkeys(("r_hat", "ess_bulk", "ess_tail"), np.nan),
        interrupted=(len(chains), length) != (int(marks["chains"]), int(marks["draws"])),
    )


def _by_position(name: str, shape: tuple[int, ...]) -> Variable:
    coords = {f"{name}_dim_{axis}": tuple(range(size)) for axis, size in enumerate(shape)}
    return Variable(coords, np.full(shape, name != "weights"))

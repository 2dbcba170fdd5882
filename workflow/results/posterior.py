"""The draws of a run, labelled with the user's names."""

from typing import Any

import numpy as np
import xarray as xr

from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array
from gpssm.results.lazy import copied_on_demand
from gpssm.results.run import Run

_LARGEST_COPY_BYTES = 64 * 2**20


def posterior_dataset(run: Run) -> xr.Dataset:
    """A copy of the draws, with `chain` and `draw` first. Large arrays are copied when read."""
    dims = ("chain", "draw", *run.panel.dims, "state")
    states = xr.Variable(dims, _own_copy(run.draws["states"], run.panel))
    parameters = parameter_dataset(run)
    copies = {name: (each.dims, _own_copy(each.to_numpy())) for name, each in parameters.items()}
    return parameters.assign(copies).assign(states=states)


def parameter_dataset(run: Run) -> xr.Dataset:
    """A view of the posterior without the states, but with their coordinates."""
    chains, draws = run.draws["log_lik"].shape
    coords = {"chain": np.arange(chains), "draw": np.arange(draws), "state": list(run.states)}
    arrays: dict[str, Any] = {}
    for name, variable in run.variables.items():
        coords |= {dim: list(labels) for dim, labels in variable.coords.items()}
        arrays[name] = (("chain", "draw", *variable.coords), run.draws[name])
    arrays["log_lik"] = (("chain", "draw"), run.draws["log_lik"])
    return xr.Dataset(arrays, coords=coords | run.panel.coords())


def stats_dataset(run: Run) -> xr.Dataset:
    """For each chain and block, the seconds it took and the mean of what it reported."""
    blocks = list(dict.fromkeys(key.rpartition(":")[0] for key in run.stats))
    chains = len(run.draws["log_lik"])
    coords: dict[str, Any] = {"chain": np.arange(chains), "block": blocks}
    arrays: dict[str, Any] = {}
    for key, means in run.stats.items():
        block, _, name = key.rpartition(":")
        if means.ndim == 1:
            empty = (("chain", "block"), np.full((chains, len(blocks)), np.nan))
            name = f"{name}_" if name in ("chain", "block") else name
            arrays.setdefault(name, empty)[1][:, blocks.index(block)] = means
    for key, means in run.stats.items():
        block, _, name = key.rpartition(":")
        name = f"{block}_{name}" if name in arrays or name in coords else name
        if means.shape[1:] == (len(run.data),):
            arrays[name] = (("chain", *run.panel.dims), run.panel.padded(means[..., None])[..., 0])
            coords |= run.panel.coords()
        elif means.ndim > 1:
            arrays[name] = (("chain", *(f"{name}_dim_{i}" for i in range(means.ndim - 1))), means)
    return xr.Dataset(arrays, coords=coords).copy(deep=True)


def _own_copy(array: Array, panel: Panel | None = None) -> Any:
    """What the user may change freely. With a panel, its rows are padded to (series, time)."""
    if array.nbytes > _LARGEST_COPY_BYTES:
        return copied_on_demand(array, panel)
    return np.array(panel.padded(array) if panel else array)

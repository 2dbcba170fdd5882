"""The draws of a run, labelled with the user's names."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array
from gpssm.results.run import Run

_LARGEST_COPY_BYTES = 64 * 2**20


def posterior_dataset(run: Run) -> xr.Dataset:
    """A view of the draws, with `chain` and `draw` first. No large array is copied."""
    dims = ("chain", "draw", *run.panel.dims, "state")
    states = xr.Variable(dims, _padded(run.panel, run.draws["states"]))
    return parameter_dataset(run).assign(states=states)


def parameter_dataset(run: Run) -> xr.Dataset:
    """The posterior without the states, but with their coordinates."""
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
    return xr.Dataset(arrays, coords=coords)


def _padded(panel: Panel, states: Array) -> Any:
    if np.ptp(panel.lengths) == 0 or states.nbytes <= _LARGEST_COPY_BYTES:
        return panel.padded(states)
    return indexing.LazilyIndexedArray(_PaddedOnDemand(panel, states))


class _PaddedOnDemand(BackendArray):
    """The states of unequal series. Only the part that is asked for is copied and padded."""

    def __init__(self, panel: Panel, states: Array) -> None:
        self._states = states
        self._rows = panel.padded(np.arange(states.shape[2], dtype=float)[:, None])[..., 0]
        self.shape = (*states.shape[:2], *self._rows.shape, states.shape[3])
        self.dtype = states.dtype

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        chain, draw, series, time, state = key
        rows = np.asarray(self._rows[series, time])
        paths = self._states[chain, draw]
        result = paths.take(np.nan_to_num(rows).astype(np.intp), axis=-2)
        result[..., np.isnan(rows), :] = np.nan
        return np.asarray(result[..., state])

"""Writing and reading groups of a netCDF file, with no copy of the states."""

import contextlib
import io
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import h5netcdf
import numpy as np
import xarray as xr

from gpssm.data.files.writing import atomic_path
from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array

_SLAB_BYTES = 16 * 2**20
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")


class _ForgivingFile(io.FileIO):
    """Hides a failed write from HDF5, which cannot close such a file and may crash at exit."""

    failure: OSError | None = None

    def write(self, content: Any, /) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[self._write_some(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def _write_some(self, content: memoryview) -> int:
        return os.write(self.fileno(), content)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextlib.contextmanager
def new_file(path: str | os.PathLike[str], groups: Mapping[str, xr.Dataset]) -> Iterator[Any]:
    """An `h5netcdf.File` with these groups. It replaces `path` only once all of it is written."""
    with atomic_path(path) as temporary, _ForgivingFile(temporary, "w+") as raw:
        try:
            for number, (name, dataset) in enumerate(groups.items()):
                mode: Literal["a", "w"] = "a" if number else "w"
                _writable(dataset).to_netcdf(raw, mode, group=name, engine="h5netcdf")
                if raw.failure:
                    raise raw.failure
            with h5netcdf.File(raw, "r+") as file:
                yield file
        finally:
            if raw.failure:  # Whatever else went wrong followed from it.
                raise raw.failure


def stored_name(name: str) -> str:
    """A name that HDF5 takes: a slash would make a group."""
    return _UNWRITABLE.sub("\ufffd", name).replace("/", "\u2215")


def _writable(dataset: xr.Dataset) -> xr.Dataset:
    for key, labels in dataset.coords.items():
        if labels.dtype.kind in "OU" and labels.ndim == 1:
            texts = [_UNWRITABLE.sub("\ufffd", str(label)) for label in labels.to_numpy()]
            dataset = dataset.assign_coords({key: (labels.dims, np.array(texts, dtype=object))})
    names = {key: stored_name(str(key)) for key in (*dataset.variables, *dataset.dims)}
    return dataset.rename({old: new for old, new in names.items() if old != new})


def read_group(group: Any) -> xr.Dataset:
    """A group's arrays and attributes, as they are stored."""
    arrays = {name: (each.dimensions, each[...]) for name, each in group.variables.items()}
    return xr.Dataset(arrays, attrs=dict(group.attrs))


def write_states(group: Any, panel: Panel, states: Array) -> None:
    """Add (chain, draw, rows, states) to the posterior, padded, a few draws at a time."""
    dims = ("chain", "draw", *panel.dims, "state")
    variable = group.create_variable("states", dims, float, fillvalue=np.nan)
    if "real_time" in group.variables:
        variable.attrs["coordinates"] = "real_time"
    for slab in _slabs(variable.shape):
        variable[slab] = panel.padded(states[slab])


def read_states(group: Any, panel: Panel) -> Array:
    """The inverse of `write_states`."""
    variable = group.variables["states"]
    states = np.empty((*variable.shape[:2], len(panel.values), variable.shape[-1]))
    for slab in _slabs(variable.shape):
        states[slab] = panel.unpadded(variable[slab])
    return states


def _slabs(shape: tuple[int, ...]) -> Iterator[tuple[int, slice]]:
    size = max(1, _SLAB_BYTES // (8 * int(np.prod(shape[2:]))))
    for chain in range(shape[0]):
        for start in range(0, shape[1], size):
            yield chain, slice(start, min(start + size, shape[1]))

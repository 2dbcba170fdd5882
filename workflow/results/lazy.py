"""Large arrays that xarray copies only when they are read.

xarray's guide for backends uses `xarray.core.indexing` for this, but it is not in the public
API. So only this module imports it.
"""

from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array


def copied_on_demand(array: Array, panel: Panel | None) -> Any:
    """Data for an `xr.Variable`. Once all of it is read, that copy is kept, with any edits."""
    lazy: Any = indexing.LazilyIndexedArray(_Source(array, panel))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))  # type: ignore[no-untyped-call]


class _Source(BackendArray):
    """Copies just the part that is asked for. With a panel, it pads the states' rows as well."""

    def __init__(self, array: Array, panel: Panel | None) -> None:
        self._array, self._rows = array, None
        self.shape, self.dtype = array.shape, array.dtype
        if panel and len(panel.dims) > 1:
            self._rows = panel.padded(np.arange(array.shape[2], dtype=float)[:, None])[..., 0]
            self.shape = (*array.shape[:2], *self._rows.shape, array.shape[3])

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        if self._rows is None:
            return np.array(self._array[key])
        chain, draw, series, time, state = key
        rows = np.asarray(self._rows[series, time])
        result = self._array[chain, draw].take(np.nan_to_num(rows).astype(np.intp), axis=-2)
        result[..., np.isnan(rows), :] = np.nan
        return np.asarray(result[..., state])

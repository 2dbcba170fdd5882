"""The files of NumPy and MATLAB, which hold arrays rather than tables."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpssm.data.files import limits
from gpssm.data.files.converting import whole_if_possible
from gpssm.data.files.request import Request
from gpssm.framework.errors import InputError

_MAT_HEADER, _MAT_COMPRESSED = 128, 15


def read_npy(content: bytes, _: Request) -> pd.DataFrame:
    """One array, with a row for each time point."""
    return with_integers(matrix_frame(_array(content)))


def read_npz(content: bytes, request: Request) -> pd.DataFrame:
    """Named arrays."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.require_size(size=sum(member.file_size for member in archive.infolist()))
        arrays = {n.removesuffix(".npy"): _array(archive.read(n)) for n in archive.namelist()}
    tables = _tables(arrays)
    return with_integers(tables[request.choose(list(tables))])


def read_mat(content: bytes, request: Request) -> pd.DataFrame:
    """MATLAB's variables, up to version 7."""
    from scipy.io import loadmat, whosmat  # It is slow to load.

    _require_small_mat(content)
    limits.require_size(cells=sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(content))))
    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    tables = _tables({name: each for name, each in variables.items() if name[:2] != "__"})
    if not tables:
        raise InputError(
            "it holds no vectors or matrix, and only MATLAB reads its own table objects. "
            "Save the table with writetable, as CSV."
        )
    return with_integers(tables[request.choose(list(tables))])


def matrix_frame(array: NDArray[Any]) -> pd.DataFrame:
    """An array's fields, or its columns as y1, y2, ..."""
    if array.ndim not in (1, 2):
        raise InputError(f"its array has {array.ndim} dimensions. Save a row for each time point.")
    limits.require_size(cells=array.size)
    frame = pd.DataFrame(array.astype(array.dtype.newbyteorder("=")))
    return frame if array.dtype.names else frame.rename(columns=lambda i: f"y{i + 1}")


def with_integers(frame: pd.DataFrame) -> pd.DataFrame:
    """Whole numbers as integers, as from a text file: these formats store years as floats."""
    for i, (_, column) in enumerate(list(frame.items())):
        if column.dtype.kind in "iuf" and column.dtype != "float32":
            values = column.to_numpy(dtype=float, na_value=np.nan)
            if not np.any(np.abs(values) > 2**53):
                frame.isetitem(i, whole_if_possible(values))
    return frame


def _array(content: bytes) -> NDArray[Any]:
    file, formats = io.BytesIO(content), np.lib.format
    is_first = formats.read_magic(file) == (1, 0)
    read_header = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(
            "it holds pickled Python objects, and loading them could run code. Save the data as "
            "numbers, or as CSV."
        )
    limits.require_size(size=math.prod(shape) * dtype.itemsize, cells=math.prod(shape))
    return np.asarray(np.load(io.BytesIO(content), allow_pickle=False))


def _tables(variables: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Vectors of one length make a table, and so does each matrix and each struct of vectors."""
    tables: dict[str, pd.DataFrame] = {}
    vectors: dict[int, dict[str, Any]] = {}
    for name, value in variables.items():
        if isinstance(value, Mapping):
            inner = _tables(value)
            tables |= {name if len(inner) == 1 else f"{name}.{k}": t for k, t in inner.items()}
        elif isinstance(value, np.ndarray) and value.ndim in (1, 2) and len(value) > 1:
            if value.ndim == 2 or value.dtype.names:
                tables[name] = matrix_frame(value)
            else:
                vectors.setdefault(len(value), {})[name] = matrix_frame(value)["y1"]
    return tables | {"+".join(group): pd.DataFrame(group) for group in vectors.values()}


def _require_small_mat(content: bytes) -> None:
    """Each variable is compressed by itself, and SciPy would unpack it whatever its size."""
    order = "<" if content[_MAT_HEADER - 2 : _MAT_HEADER] == b"IM" else ">"
    place, size = _MAT_HEADER, 0
    while place + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, place)
        place += 8 + length
        if kind == _MAT_COMPRESSED:
            packed = content[place - length : place]
            size += len(zlib.decompressobj().decompress(packed, limits.MAX_FILE_BYTES + 1 - size))
            limits.require_size(size=size)

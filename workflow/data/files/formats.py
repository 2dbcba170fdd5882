"""The formats other than delimited text, each known by its first bytes."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath

import attrs
import pandas as pd

from gpssm.data.files import arrays, limits, records, statistics, workbooks
from gpssm.data.files.decoding import decompressed, is_compressed
from gpssm.data.files.request import Request, Sheet
from gpssm.framework.errors import InputError

_ZIP = rb"PK\x03\x04"
_JSON = rb'(?:\xef\xbb\xbf)?(?:\s*+(?:#|//|```)[^\r\n]*+)*+\s*+\[?\s*+\{\s*"[^"\n]*"\s*:'
_MOST_LAYERS = 3  # An archive can hold itself.


@attrs.frozen
class Format:
    """A kind of file.

    Attributes:
        magic: A pattern for its first bytes.
        reader: None for a format that is only named, to be refused.
        member: For a format that is a zip archive, a pattern for the name of one file in it.
    """

    name: str
    magic: bytes
    reader: Callable[[bytes, Request], pd.DataFrame | Sheet] | None = None
    member: str = ""

    def matches(self, content: bytes) -> bool:
        """Whether the bytes are of this format."""
        if not re.match(self.magic, content, re.DOTALL):
            return False
        return not self.member or any(re.fullmatch(self.member, n) for n in _members(content))

    def read(self, content: bytes, request: Request) -> pd.DataFrame | Sheet:
        """The table, or the sheet that holds it."""
        if self.reader is None:
            raise InputError(
                f"its format is not read: {self.name}. Save the table as CSV, or load it yourself "
                "and pass a DataFrame."
            )
        with _as_damage(self.name):
            return self.reader(content, request)


FORMATS = (
    Format("binary Excel workbook (.xlsb)", _ZIP, member=r"xl/workbook\.bin"),
    Format("Excel workbook", _ZIP, workbooks.read_xlsx, r"\[Content_Types]\.xml"),
    Format("OpenDocument workbook", _ZIP, workbooks.read_ods, r"content\.xml"),
    Format("NumPy archive", _ZIP, arrays.read_npz, r"[^/]*\.npy"),
    Format("old (.xls) or password-protected workbook", rb"\xd0\xcf\x11\xe0", workbooks.read_xls),
    Format("SPSS file", rb"\$FL[23]", statistics.read_spss),
    Format("Stata file", rb"<stata_dta>|[h-s][\x01\x02]\x01..", statistics.read_stata),
    Format("R file", rb"RD[XAB][23]\n[XAB]\r?\n|[XB]\n[\x00\x02\x03]\x00\x00", statistics.read_r),
    Format("R file", rb"A\r?\n[23]\r?\n\d{6}\r?\n(?:131840|197888)\s", statistics.read_r),
    Format("Parquet file", rb"PAR1[\x00-\x08\x15]", records.read_parquet),
    Format("NumPy file", rb"\x93NUMPY", arrays.read_npy),
    Format("MATLAB file", rb"MATLAB 5\.0.{116}(?:IM|MI)", arrays.read_mat),
    Format("JSON", _JSON, records.read_json),
    Format("MATLAB 7.3 file (MATLAB's save with '-v7' writes one that is)", rb"MATLAB 7\.3 MAT"),
    Format("netCDF or HDF5 file (xarray opens it)", rb"\x89HDF|CDF[\x01\x02\x05]"),
    Format("Feather file", rb"ARROW1\x00"),
    Format("Python pickle, which could run code", rb"\x80[\x02-\x05]"),
    Format("tar archive", rb".{257}ustar[\x00 ][0 ][0\x00]"),
)


def unpacked(content: bytes, request: Request) -> tuple[bytes, Format | None, Request]:
    """What lies inside any compression and zip archive, its format, and what is still to choose."""
    for _ in range(_MOST_LAYERS + 1):
        if is_compressed(content):
            content = decompressed(content)
            continue
        found = next((each for each in FORMATS if each.matches(content)), None)
        if found or not re.match(_ZIP, content):
            return content, found, request
        names = _members(content)
        # Notes that travel with one table are no reason to ask.
        tables = [n for n in names if not re.search(r"(?i)read_?me|licen[cs]e|\.(pdf|md)$", n)]
        is_choice = len(tables) != 1 or request.sheet in names
        name = (
            request.choose(names if request.sheet in names else tables) if is_choice else tables[0]
        )
        request = attrs.evolve(request, sheet=None) if is_choice else request
        with _as_damage("zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.require_size(size=archive.getinfo(name).file_size)
            with archive.open(name) as member:
                content = member.read(limits.MAX_FILE_BYTES)
    raise InputError("it is packed many times over. Unpack it first.")


def _members(content: bytes) -> list[str]:
    """The files in a zip archive, without those that macOS adds."""
    with _as_damage("workbook or zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
    return [name for name in names if not PurePosixPath(name).name.startswith(".")]


@contextlib.contextmanager
def _as_damage(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and classes, which hold no data
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Each library has its own types, and Rust's is no Exception.
        raise InputError(
            f"it is a damaged {name}, or is locked or cut off ({str(error)[:200]}). "
            "Save it again, best as CSV."
        ) from error

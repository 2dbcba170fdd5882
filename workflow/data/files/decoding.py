"""From a path to bytes, and from bytes to text."""

import bz2
import codecs
import difflib
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gpssm.data.files import limits
from gpssm.framework.errors import InputError

_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    # The digit is the level. A column may be called BZh1, so the first block's mark counts too.
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ|\]\x00\x00": lzma.open,
}
_BYTE_ORDER_MARKS = {  # UTF-32's begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    "cp932",
    "cp949",
    "cp950",
    "gb18030",
    "cp874",
    *(f"cp{n}" for n in range(1250, 1258)),
]


def read_bytes(path: Path) -> bytes:
    """A file's content, no larger than the limit."""
    try:
        with path.open("rb") as file:
            limits.require_size(size=path.stat().st_size)
            content = file.read() if path.is_file() else file.read(limits.MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"there is no such file.{_similar_file(path)} Check the path.") from None
    except IsADirectoryError:
        raise InputError("it is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{error.strerror or error}. Check the path and its rights.") from error
    limits.require_size(size=len(content))
    return content


def is_compressed(content: bytes) -> bool:
    """Whether the bytes are packed with gzip, bzip2, xz or lzma."""
    return any(re.match(magic, content) for magic in _COMPRESSED)


def decompressed(content: bytes) -> bytes:
    """What compressed bytes hold, no larger than the limit."""
    unpack = next(unpack for magic, unpack in _COMPRESSED.items() if re.match(magic, content))
    try:
        content = bytes(unpack(io.BytesIO(content)).read(limits.MAX_FILE_BYTES + 1))
    except (OSError, EOFError, MemoryError, lzma.LZMAError, zlib.error) as error:
        raise InputError("it is damaged or cut off. Fetch or save it again.") from error
    limits.require_size(size=len(content))
    return content


def _similar_file(path: Path) -> str:
    try:
        close = difflib.get_close_matches(path.name, [p.name for p in path.parent.iterdir()], n=1)
    except OSError:
        return ""
    return f" Did you mean {close[0]!r}?" if close else ""


def decode(content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the code page if it had to be guessed."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = encoding or next(marked, None) or _unmarked_utf16(content)
    guess = None
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"encoding={encoding!r} is unknown. Pass a name such as 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"it is not {encoding} throughout, or is cut off. "
                "Save it again as UTF-8, or pass the right encoding=."
            ) from error
        text = content.decode("utf-8", errors="replace")
        # A code page seldom forms valid UTF-8, so with more valid than not, the rest are strays.
        if 2 * text.count("\ufffd") >= len(text) - len(text.encode("ascii", errors="ignore")):
            guess = _guess_code_page(content)
            text = content.decode(guess, errors="replace")
    if any(chr(code) in text for code in range(9)):
        raise InputError(
            "it is not a text table, or is damaged. Save it as CSV, Excel (.xlsx) or Parquet."
        )
    return text.lstrip("\ufeff"), guess


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators in UTF-16 have a zero in every second byte."""
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0) * 4:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) * 4 else None


def _guess_code_page(content: bytes) -> str:
    """Western European, unless whole words lie outside ASCII.

    A detector needs prose. The odd accent in a header sends it astray, so it is asked only
    about other scripts, and shown only their words.
    """
    words = list(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", content[: 2**20])))
    sample = b" ".join(words[:500])
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    import charset_normalizer  # It is slow to load, and seldom needed.

    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding

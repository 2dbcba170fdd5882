"""A file that only grows, from which a killed run resumes.

After `_MAGIC` come records, each with its length and CRC-32 before it. The first is JSON with the
seed and the fingerprints. Each later one is a segment of one chain.
"""

import contextlib
import errno
import json
import os
import struct
import sys
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from time import monotonic, sleep
from typing import Self

from gpssm.framework.errors import InputError
from gpssm.running.chain import Segment
from gpssm.running.records import pack_position, unpack_position

_MAGIC = b"gpssm checkpoint 1\n"
_FRAME = struct.Struct("<QI")  # length, CRC-32
_SEGMENT = struct.Struct("<IId")  # pilot, chain, seconds
_SECONDS_BETWEEN_SYNCS = 5.0


class CheckpointMismatchError(InputError):
    """The file is a checkpoint, but of another run."""

    differences: Sequence[str] = ()


class Checkpoint:
    """An open checkpoint. A file that is refused is left as it was.

    Args:
        path: The file, which is made if it does not exist.
        fingerprints: What must be the same to resume, each under a name that a user knows.
        seed: The seed, if the file has none yet.
        any_seed: Whether the file's own seed may replace `seed`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        fingerprints: Mapping[str, str],
        seed: int,
        *,
        any_seed: bool,
    ) -> None:
        self.path, self.seed = Path(path).expanduser(), seed
        self._offsets: dict[int, list[int]] = {}
        self._synced = monotonic()
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"The checkpoint '{self.path}' is a folder or a device. Name a file.")
        with self._explained():
            self._file = self.path.open("a+b", buffering=0)
        try:
            with self._explained():
                self._lock()
                self._open(fingerprints, any_seed)
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def segments(self, pilot: int) -> Iterator[Segment]:
        """The segments that the file held for one stage, in their order."""
        for offset in self._offsets.pop(pilot, []):
            self._file.seek(offset)
            record = self._read() or b""
            _, chain, seconds = _SEGMENT.unpack_from(record)
            position, draws = unpack_position(record[_SEGMENT.size :])
            yield Segment(chain=chain, position=position, draws=draws, seconds=seconds)

    def append(self, pilot: int, segment: Segment) -> None:
        """Add one segment."""
        head = _SEGMENT.pack(pilot, segment.chain, segment.seconds)
        with self._explained():
            self._write(_framed(head + pack_position(segment.position, segment.draws)))
            if monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:  # against a power cut
                os.fsync(self._file.fileno())
                self._synced = monotonic()

    def _open(self, fingerprints: Mapping[str, str], any_seed: bool) -> None:
        self._file.seek(0)
        if not _MAGIC.startswith(self._file.read(len(_MAGIC))):
            raise InputError(
                f"'{self.path}' exists, and is no checkpoint of this version of gpssm. It was "
                "left as it is. Name another file for checkpoint=."
            )
        header = self._read()
        if header is None:  # a new file, or one that was cut off before it held anything
            self._file.truncate(0)
            facts = {"seed": self.seed, "fingerprints": fingerprints}
            self._write(_MAGIC + _framed(json.dumps(facts).encode()))
            return
        facts = json.loads(header)
        changed = [
            key for key in fingerprints if facts["fingerprints"].get(key) != fingerprints[key]
        ]
        changed += [] if any_seed or facts["seed"] == self.seed else ["seed"]
        if changed:
            error = CheckpointMismatchError(
                f"The checkpoint '{self.path}' is from a run with other data or settings (it "
                f"differs in: {', '.join(changed)}). It was left as it is. Repeat the earlier "
                "call to resume it, or delete it to start afresh."
            )
            error.differences = changed
            raise error
        self.seed = facts["seed"]
        end = self._file.tell()
        while record := self._read():
            self._offsets.setdefault(_SEGMENT.unpack_from(record)[0], []).append(end)
            end = self._file.tell()
        self._file.truncate(end)  # What follows was cut off or damaged, and is drawn again.

    def _read(self) -> bytes | None:
        """The next record; None if it is not whole."""
        frame = self._file.read(_FRAME.size)
        if len(frame) < _FRAME.size:
            return None
        length, crc = _FRAME.unpack(frame)
        if not 0 < length <= os.fstat(self._file.fileno()).st_size - self._file.tell():
            return None
        record = self._file.read(length)
        return record if zlib.crc32(record) == crc else None

    def _write(self, content: bytes) -> None:
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _lock(self) -> None:
        deadline = monotonic() + 1  # The workers of a killed run hold its lock for a moment.
        while not _try_lock(self._file.fileno()):
            if monotonic() > deadline:
                raise InputError(
                    f"Another run is using the checkpoint '{self.path}'. Wait for it to end, or "
                    "write elsewhere."
                )
            sleep(0.05)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                cause = "the disk is full. Free some space"
            elif error.errno == errno.ENOENT:
                cause = "its folder does not exist. Create the folder"
            else:
                cause = f"{(error.strerror or str(error)).lower()}. Mend that"
            raise InputError(
                f"Cannot write the checkpoint '{self.path}': {cause}, and run again: whatever it "
                "holds is unharmed, and the run resumes from there."
            ) from error


def _framed(record: bytes) -> bytes:
    return _FRAME.pack(len(record), zlib.crc32(record)) + record


def _try_lock(descriptor: int) -> bool:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            pass  # Some network drives have no locks.
    return True

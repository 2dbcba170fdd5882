"""A file that only grows, from which a killed run resumes.

After `_MAGIC` come records, each with its length and CRC-32 before it. The first is JSON with the
seed and the fingerprints. Each later one is a segment of one chain, or JSON that opens a round.
A segment may leave out the tuning that its chain's last one holds, which is large in a panel.
Format 1 never does, and has no rounds and other fingerprints.
"""

import contextlib
import copy
import errno
import json
import os
import struct
import sys
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from time import monotonic, sleep
from typing import Any, BinaryIO, Self

from gpssm import __version__
from gpssm.framework.arrays import Values
from gpssm.framework.errors import InputError
from gpssm.running.chain import KEYS_PER_ROUND, Segment, Stage
from gpssm.running.digests import Outline, differences
from gpssm.running.records import pack_position, unpack_position

_MAGIC, _MAGIC_1 = b"gpssm checkpoint 2\n", b"gpssm checkpoint 1\n"
_FRAME = struct.Struct("<QI")  # length, CRC-32
_SEGMENT = struct.Struct("<IId")  # the stage's key, chain, seconds
_ALL_CHAINS = 2**32 - 1  # marks the opening of a round
_SECONDS_BETWEEN_SYNCS = 5.0
_RELEASE = "version of gpssm"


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
        format_1: The fingerprints to use if the file has format 1, as `is_format_1` then says.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        fingerprints: Mapping[str, Outline],
        seed: int,
        *,
        any_seed: bool,
        format_1: Mapping[str, Outline] | None = None,
    ) -> None:
        self.path, self.seed = Path(path).expanduser(), seed
        self._offsets: dict[int, list[int]] = {}
        self._written: dict[int, tuple[int, Values]] = {}  # Each chain's last stage and tuning.
        self._synced = monotonic()
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"The checkpoint '{self.path}' is a folder or a device. Name a file.")
        with self._explained(), contextlib.ExitStack() as on_failure:
            self._file = on_failure.enter_context(self.path.open("a+b", buffering=0))
            self._lock()
            self._open(fingerprints, format_1 or {}, any_seed)
            on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def begin(self, stage: Stage, dropped: int, iteration: int) -> None:
        """Note how a round treats the earlier draws, or check that it does as the file says."""
        plan = {"warmup": stage.warmup, "thin": stage.thin, "dropped": dropped}
        record = _SEGMENT.pack(stage.key, _ALL_CHAINS, 0)
        record += json.dumps(plan | {"kept": stage.kept(iteration)}).encode()
        if stage.key not in self._offsets:
            with self._explained():
                self._write(_framed(record))
            return
        self._file.seek(self._offsets[stage.key].pop(0))
        if _read(self._file) != record:
            raise InputError(
                f"The checkpoint '{self.path}' cannot be resumed here, as this installation judges "
                "its draws differently. Resume it where it began, or read it with gpssm.load."
            )

    def segments(self, key: int) -> Iterator[Segment]:
        """The segments that the file held for one stage, in their order."""
        tunings: dict[int, Values] = {}
        for offset in self._offsets.pop(key, []):
            self._file.seek(offset)
            yield _segment(_read(self._file) or b"", tunings)

    def append(self, key: int, segment: Segment) -> None:
        """Add one segment."""
        head = _SEGMENT.pack(key, segment.chain, segment.seconds)
        stage, tuning = self._written.get(segment.chain, (None, None))
        earlier = tuning if stage == key and not self.is_format_1 else None
        content = pack_position(segment.position, segment.draws, earlier=earlier)
        with self._explained():
            self._write(_framed(head + content))
            # A copy, since a user's block may change an array in place.
            self._written[segment.chain] = key, copy.deepcopy(dict(segment.position.tuning))
            if monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:  # against a power cut
                os.fsync(self._file.fileno())
                self._synced = monotonic()

    def _open(
        self, fingerprints: Mapping[str, Outline], format_1: Mapping[str, Outline], any_seed: bool
    ) -> None:
        self._file.seek(0)
        magic = self._file.read(len(_MAGIC))
        if not (_MAGIC.startswith(magic) or _MAGIC_1.startswith(magic)):
            raise InputError(
                f"'{self.path}' exists, and is no checkpoint of this version of gpssm. It was "
                "left as it is. Name another file for checkpoint=."
            )
        header = _read(self._file)
        self.is_format_1 = magic == _MAGIC_1 and header is not None
        if header is None:  # a new file, or one that was cut off before it held anything
            self._file.truncate(0)
            facts = {"seed": self.seed, "fingerprints": {**fingerprints, _RELEASE: __version__}}
            self._write(_MAGIC + _framed(json.dumps(facts).encode()))
            return
        facts = json.loads(header)
        saved, marks = facts["fingerprints"], format_1 if self.is_format_1 else fingerprints
        changed = [
            _named(key, paths)
            for key in marks
            if (paths := differences(saved.get(key), marks[key]))
        ]
        changed += [] if any_seed or facts["seed"] == self.seed else ["seed"]
        if changed and saved[_RELEASE] != __version__:
            changed.append(
                f"release (gpssm {saved[_RELEASE]} wrote it and can finish it, and gpssm.load "
                "reads its draws)"
            )
        if changed:
            error = CheckpointMismatchError(
                f"The checkpoint '{self.path}' is from a run with other data or settings (it "
                f"differs in: {', '.join(changed)}). It was left as it is. Repeat the earlier "
                "call to resume it, read its draws with gpssm.load, or delete it to start afresh."
            )
            error.differences = changed
            raise error
        self.seed = facts["seed"]
        end = self._file.tell()
        while record := _read(self._file):
            self._offsets.setdefault(_SEGMENT.unpack_from(record)[0], []).append(end)
            end = self._file.tell()
        self._file.truncate(end)  # What follows was cut off or damaged, and is drawn again.

    def _write(self, content: bytes) -> None:
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        for _ in range(20):  # The workers of a killed run hold its lock for a moment.
            try:
                return fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                sleep(0.05)
            except OSError:
                return  # Some network drives have no locks.
        raise InputError(
            f"Another run is using the checkpoint '{self.path}'. Wait for it to end, or write "
            "elsewhere."
        )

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


def checkpoint_format(path: str | os.PathLike[str]) -> int | None:
    """1 or 2; None for what is missing, or is no checkpoint that we can read."""
    path = Path(path).expanduser()
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return {_MAGIC_1: 1, _MAGIC: 2}.get(file.read(len(_MAGIC)))
    return None


def read_checkpoint(path: Path) -> Iterator[dict[str, Any] | Segment]:
    """The header, then each round's opening and segments, but no pilots. Nothing is written."""
    with path.open("rb") as file:
        file.seek(len(_MAGIC))
        yield (facts := json.loads(_read(file) or "{}"))
        tunings: dict[int, Values] = {}
        while facts and (record := _read(file)):
            key, chain, _ = _SEGMENT.unpack_from(record)
            if chain == _ALL_CHAINS:
                yield json.loads(record[_SEGMENT.size :])
            elif key % KEYS_PER_ROUND == 0:
                yield _segment(record, tunings)


def _named(key: str, paths: Sequence[str]) -> str:
    places = ", ".join(dict.fromkeys(path.lstrip(". ") for path in paths[:4] if path))
    return f"{key} ({places})" if places else key


def _segment(record: bytes, tunings: dict[int, Values]) -> Segment:
    """`tunings` has each chain's last, and takes this one's."""
    _, chain, seconds = _SEGMENT.unpack_from(record)
    position, draws = unpack_position(record[_SEGMENT.size :], earlier=tunings.get(chain))
    tunings[chain] = position.tuning
    return Segment(chain=chain, position=position, draws=draws, seconds=seconds)


def _read(file: BinaryIO) -> bytes | None:
    """The next record; None if it is not whole."""
    frame = file.read(_FRAME.size)
    if len(frame) < _FRAME.size:
        return None
    length, crc = _FRAME.unpack(frame)
    if not 0 < length <= os.fstat(file.fileno()).st_size - file.tell():
        return None
    record = file.read(length)
    return record if zlib.crc32(record) == crc else None


def _framed(record: bytes) -> bytes:
    return _FRAME.pack(len(record), zlib.crc32(record)) + record

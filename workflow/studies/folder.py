"""A folder that holds a study's settings, and one file for each finished replicate."""

import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpssm import __version__
from gpssm.data.files.writing import atomic_path
from gpssm.framework.errors import InputError
from gpssm.running.digests import differences, outline
from gpssm.studies.assembled import Assembled
from gpssm.studies.format_1 import fingerprint

Record: TypeAlias = dict[str, NDArray[Any]]
"""What one fit gave: arrays of numbers or text, by name."""

KIND = "the kind of study"
_RELEASE_OF_FORMAT_1 = "0.1.0"


class StudyFolder:
    """`study.json` has a mark for each setting, and `fit-<key>.npz` holds a `Record`.

    A mark holds the `outline` of the setting and the `release` that wrote it. In format 1 it is
    one digest, and stays so.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path is {path!r}. Give the path of a study's folder.")
        self.path = Path(path).expanduser()
        self.marks: dict[str, Any] = {}
        file = self.path / "study.json"
        try:
            if file.exists() or self.finished():
                self.marks = dict(json.loads(file.read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"'{file}' is missing or damaged, so the settings of the results beside it are "
                "unknown. Give a new path."
            ) from None

    def claim(
        self, settings: Mapping[str, Any], samplers: Mapping[str, Assembled]
    ) -> "StudyFolder":
        """Start or resume. Settings may be added, but none may change, nor may a sampler's blocks.

        Raises:
            InputError: Something has changed. The folder is left as it is.
        """
        reading = f"gpssm.studies.load({str(self.path)!r}) reads its finished fits."
        changes = {
            name: places for name in settings if (places := self.changes(name, settings[name]))
        }
        # A revision of one of our parts is no doing of the user's.
        revised = [name for name in changes if all(" revision of " in at for at in changes[name])]
        if changed := [_named(name, changes[name]) for name in changes if name not in revised]:
            raise InputError(
                f"'{self.path}' holds a study with other settings: {', '.join(changed)} changed. "
                f"Give a new path, or restore the settings to resume that study. {reading}"
            )
        for name, sampler in samplers.items():
            is_format_1 = isinstance(self.marks.get(sampler.setting), str)
            if self.changes(name, sampler.blocks) or (
                is_format_1 and not sampler.is_as_in_format_1()
            ):
                revised.append(sampler.setting)
        if revised:
            mark = self.marks[revised[0]]
            release = _RELEASE_OF_FORMAT_1 if isinstance(mark, str) else mark["release"]
            raise InputError(
                f"gpssm {release} began the study in '{self.path}', and {revised[0]} has changed "
                f"since, so the folder is left as it is. {reading} To finish it, repeat the call "
                f"with gpssm=={release}; or give a new path."
            )
        self._add({**settings, **{name: sampler.blocks for name, sampler in samplers.items()}})
        return self

    def changes(self, name: str, value: Any) -> list[str]:
        """The places where a setting differs from the folder's, if the folder has it."""
        if (mark := self.marks.get(name)) is None:
            return []
        if isinstance(mark, str):
            return [] if mark == fingerprint(value) else [""]
        return differences(mark["outline"], outline(value))

    def _add(self, settings: Mapping[str, Any]) -> None:
        new = {
            name: {"release": __version__, "outline": outline(value)}
            for name, value in settings.items()
            if name not in self.marks
        }
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot keep a study in '{self.path}': {error.strerror}. Give a folder that "
                "you can write to."
            ) from None
        # A finished study may lie in a folder that is closed to writing.
        if new and (not self.marks or os.access(self.path, os.W_OK)):
            self.marks |= new
            with atomic_path(self.path / "study.json") as temporary:
                temporary.write_text(json.dumps(self.marks, indent=1), encoding="utf-8")

    def finished(self) -> list[str]:
        """The keys of the finished fits."""
        return sorted(file.stem.removeprefix("fit-") for file in self.path.glob("fit-*.npz"))

    def read(self, key: str) -> Record | None:
        """A finished replicate; None if there is none, or if its file is damaged."""
        try:
            with self._file(key).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def write(self, key: str, record: Record) -> None:
        """Keep a replicate, wholly or not at all."""
        with atomic_path(self._file(key)) as temporary:
            np.savez(temporary, **record)  # type: ignore[arg-type]

    def _file(self, key: str) -> Path:
        return self.path / f"fit-{key}.npz"


def _named(setting: str, places: list[str]) -> str:
    found = [each for place in places if (each := place.strip(". "))]
    return f"{setting} (at {', '.join(found[:3])})" if found else setting

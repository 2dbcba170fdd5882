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
from gpssm.studies.fingerprint import fingerprint

Record: TypeAlias = dict[str, NDArray[Any]]
"""What one fit gave: arrays of numbers or text, by name."""


class Store:
    """Opens or starts the study in `path`. Settings may be added, but none may change."""

    def __init__(self, path: str | os.PathLike[str], settings: Mapping[str, Any]) -> None:
        self._folder = Path(path).expanduser()
        digests = {name: fingerprint(value) for name, value in settings.items()}
        digests["the version of gpssm"] = __version__
        earlier = self._earlier_settings()
        if changed := [
            name for name in digests if earlier.get(name, digests[name]) != digests[name]
        ]:
            raise InputError(
                f"'{path}' holds a study with other settings: {', '.join(changed)} changed. Give "
                "a new path, or restore the settings to resume that study."
            )
        if not digests.keys() <= earlier.keys():
            with atomic_path(self._folder / "study.json") as temporary:
                temporary.write_text(json.dumps(earlier | digests, indent=1), encoding="utf-8")

    def _earlier_settings(self) -> dict[str, str]:
        file = self._folder / "study.json"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            if not file.exists() and not any(self._folder.glob("fit-*.npz")):
                return {}
            return dict(json.loads(file.read_text(encoding="utf-8")))
        except (FileNotFoundError, ValueError, TypeError):
            raise InputError(
                f"'{file}' is missing or damaged, so the settings of the results beside it are "
                "unknown. Give a new path."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot keep a study in '{self._folder}': {error.strerror}. Give a folder that "
                "you can write to."
            ) from None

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
        return self._folder / f"fit-{key}.npz"

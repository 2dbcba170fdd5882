"""A report's tables as CSV files and its figures as PDF files, for a paper."""

import re
from collections.abc import Sequence
from pathlib import Path

from gpssm.data.files.writing import atomic_path, write_csv
from gpssm.framework.errors import InputError
from gpssm.reporting.figures import Picture
from gpssm.reporting.tables import TextTable

_INDEX = "exported.txt"
_OWN_FILE = re.compile(r"tables/[\w-]+\.csv|figures/[\w-]+\.pdf")


def write_exports(folder: Path, tables: Sequence[TextTable], pictures: Sequence[Picture]) -> None:
    """Fill `tables` and `figures` in the folder, and list the files there with their captions.

    Files of an earlier export go, so that a withheld finding does not linger. Others stay.
    """
    try:
        for name in ("tables", "figures"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        index = folder / _INDEX
        earlier = index.read_text("utf-8", "replace").splitlines() if index.is_file() else []
        for line in filter(_OWN_FILE.fullmatch, earlier):
            (folder / line).unlink(missing_ok=True)
    except OSError as error:
        cause = str(error.strerror).lower()
        raise InputError(f"Cannot export to '{folder}' ({cause}): name another folder.") from None
    captions: dict[str, str] = {}

    def path_for(kind: str, suffix: str, title: str, caption: str) -> Path:
        stem = re.sub(r"[^a-z0-9]+", "-", title.lower().split(" with ")[0]).strip("-")
        names = (f"{kind}/{stem}{f'-{n}' * (n > 1)}.{suffix}" for n in range(1, len(captions) + 2))
        name = next(each for each in names if each not in captions)
        captions[name] = " ".join(f"{title.strip()}. {caption}".split())
        return folder / name

    for table in tables:
        write_csv(table.numbers, path_for("tables", "csv", table.title, table.caption))
    for picture in (each for each in pictures if each.pdf):
        with atomic_path(path_for("figures", "pdf", picture.title, picture.caption)) as temporary:
            temporary.write_bytes(picture.pdf)
    with atomic_path(index) as temporary:
        text = "".join(f"{name}\n    {caption}\n\n" for name, caption in captions.items())
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")

"""What the reader of each format is given, and what it may give back."""

import importlib
from collections.abc import Sequence
from types import ModuleType

import attrs

from gpssm.data.files.source import listed, quoted
from gpssm.data.files.splitting import Row
from gpssm.framework.errors import InputError


@attrs.frozen
class Request:
    """The arguments of `read_table` that concern the format."""

    sheet: str | int | None
    encoding: str | None

    def choose(self, names: Sequence[str], noun: str = "table") -> str:
        """The table that `sheet` names or numbers, or else the only one."""
        if not names:
            raise InputError(f"it holds no {noun}. Save the data as a table, best as CSV.")
        choices = listed(map(quoted, names), most=12, last="or")
        if self.sheet is None:
            if len(names) > 1:
                raise InputError(f"it holds {len(names)} {noun}s. Pass sheet={choices}.")
            return names[0]
        by_key = {str(i): name for i, name in enumerate(names, 1)} | {name: name for name in names}
        if str(self.sheet) not in by_key:
            raise InputError(
                f"it has no {noun} {self.sheet!r}. Pass sheet={choices}, or a number from 1."
            )
        return by_key[str(self.sheet)]


@attrs.frozen
class Sheet:
    """A workbook's rows, among which the table is still to be found."""

    rows: list[Row]
    notes: list[str]


def extra(module: str, what: str) -> ModuleType:
    """A library of the extra `io`."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise InputError(
            f"{what} files need the package {package}. Run pip install 'gpssm[io]', or save as CSV."
        ) from None

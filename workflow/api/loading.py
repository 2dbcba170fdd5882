"""From a file to a `Fit`."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from gpssm.api.fitted import Fit
from gpssm.storage import fit_file


def load(path: str | os.PathLike[str], parts: Iterable[Any] | Mapping[str, Any] = ()) -> Fit:
    """Open a file that `Fit.save` wrote. No code in it is run, and nothing it names is imported.

    Args:
        path: The file. A checkpoint will do too: it gives its draws so far, with no model.
        parts: Your own classes and functions that the model or sampler used, matched by name.
            Instances, and whole models or samplers, will do too. Without them the draws and the
            summary still work.

    Raises:
        InputError: The file is missing, damaged, no fit, or from a newer gpssm; or one of
            `parts` is not the one that was fitted.
    """
    return Fit(fit_file.read(path, parts))

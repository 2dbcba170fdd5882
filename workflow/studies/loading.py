"""The finished fits of a study's folder, whichever release wrote them."""

import ast
import itertools
import os

import numpy as np

from gpssm.framework.errors import InputError
from gpssm.studies.calibration import Calibration
from gpssm.studies.comparison import Comparison
from gpssm.studies.folder import StudyFolder
from gpssm.studies.format_1 import fingerprint

_MOST_UNFINISHED = 1000  # replicates that may be missing before the last finished one
_LARGEST_ESS = 100_000


def load(path: str | os.PathLike[str], *, level: float = 0.01) -> Calibration | Comparison:
    """Read the fits that a study has finished. It needs no model, and changes nothing.

    Args:
        path: The folder that `calibrate` or `compare_samplers` kept, in any release.
        level: For a calibration, the chance of a false alarm, over all quantities together.
    """
    folder = StudyFolder(path)
    records = {key: record for key in folder.finished() if (record := folder.read(key))}
    if not records:
        raise InputError(f"'{path}' holds no finished fit. Give the path= of a study.")
    if "ess" in folder.marks:
        # Only the digest of the target is kept.
        ess = next((n for n in range(_LARGEST_ESS) if not folder.changes("ess", n)), _LARGEST_ESS)
        numbered = sorted((int(key), record) for key, record in records.items() if key.isdecimal())
        fits = [record | {"replicate": np.array(number)} for number, record in numbered]
        return Calibration(fits, ess=ess, level=level)
    names = [
        [
            ast.literal_eval(mark.removeprefix(kind))
            for mark in folder.marks
            if mark.startswith(kind)
        ]
        for kind in ("the model ", "the data set ", "the sampler ")
    ]
    found = {}
    for i in range(len(records) + _MOST_UNFINISHED):
        for model, data, sampler in itertools.product(*names):
            if record := records.pop(fingerprint((model, data, sampler, i)), None):
                found[model, data, sampler, i] = record
        if not records:
            break
    if not found:
        raise InputError(
            f"The fits in '{path}' do not belong to its study.json. Restore that file."
        )
    return Comparison(list(found), list(found.values()))

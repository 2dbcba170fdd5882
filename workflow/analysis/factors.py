"""The loadings of a factor model, and the pattern that they suggest."""

from typing import Any

import numpy as np
import pandas as pd

from gpssm.framework.errors import InputError
from gpssm.measurement.cfa import CFA
from gpssm.measurement.efa import EFA
from gpssm.results.run import Run


def is_exploratory(run: Run) -> bool:
    """Whether the fit chose its own pattern of loadings."""
    return run.has_model and isinstance(run.model.measurement, EFA)


def loadings_table(run: Run) -> pd.DataFrame:
    """As `Fit.loadings` describes."""
    if np.ndim(draws := run.draws.get("loadings", 0.0)) != 4:
        raise InputError("This measurement model has no matrix of loadings. See fit.summary().")
    labels = list(run.variables["loadings"].coords.values())
    draws = np.reshape(draws, (-1, len(labels[0]) * len(labels[1])))
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return pd.DataFrame(
        {"probability": (draws != 0).mean(axis=0), "mean": draws.mean(axis=0)}
        | {"q5": low, "q95": high},
        pd.MultiIndex.from_product(labels, names=["indicator", "state"]),
    )


def confirmatory(run: Run, min_probability: Any) -> CFA:
    """As `Fit.confirmatory` describes."""
    if not isinstance(efa := run.model.measurement, EFA):
        raise InputError("This fit has no EFA. Its measurement model is fit.model.measurement.")
    if not (isinstance(min_probability, int | float) and 0 <= min_probability < 1):
        raise InputError(f"min_probability is {min_probability!r}. Give one from 0 to below 1.")
    is_kept = (run.draws["loadings"] != 0).mean(axis=(0, 1)) > min_probability
    structure = {
        state: [anchor, *(n for n in np.compress(kept, efa.indicators).tolist() if n != anchor)]
        for state, anchor, kept in zip(efa.states, efa.anchors, is_kept.T, strict=True)
    }
    used = {name for names in structure.values() for name in names}
    return CFA(
        structure,
        families={name: family for name, family in efa.families.items() if name in used},
        covariates=efa.covariates,
        intercepts=efa.intercepts is not False,
    )

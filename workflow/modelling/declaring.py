"""What a model says about how its columns are to be read, and what was then read for it."""

from typing import Any

import attrs

from gpssm.data.files.table import InputTable
from gpssm.data.files.words import Meaning
from gpssm.data.panel import Panel
from gpssm.data.panel.describing import what_was_read
from gpssm.framework.measurement import Measurement
from gpssm.measurement.families import Ordinal
from gpssm.modelling.censoring import censored_of
from gpssm.modelling.model import Model


def declared(measurement: Measurement) -> dict[str, Any]:
    """The arguments `counts` and `ordinals` of `arrange`."""
    kinds = measurement.discrete
    return {
        "counts": [name for name, kind in kinds.items() if kind == "count"],
        "ordinals": [name for name, kind in kinds.items() if kind == "ordinal"],
    }


def with_meanings(table: InputTable, measurement: Measurement) -> InputTable:
    """The table, knowing the words of each rating and the bounds of each censored column."""
    meanings = {n: Meaning(low=f.low, high=f.high) for n, f in censored_of(measurement).items()}
    for name, family in getattr(measurement, "families", {}).items():
        if isinstance(family, Ordinal) and isinstance((family.categories or [0])[0], str):
            meanings[name] = Meaning(words={word: i for i, word in enumerate(family.categories, 1)})
    return attrs.evolve(table, meanings=meanings)


def summary_of(model: Model, panel: Panel) -> str:
    """A few lines on the data as the model takes them."""
    assert model.measurement is not None
    return what_was_read(panel, model.measurement.states)

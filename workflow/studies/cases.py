"""A data set, with whatever is known of the system behind it."""

import os
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gpssm.data.options import DataOptions
from gpssm.framework.errors import InputError
from gpssm.framework.time_covariates import given_by_user
from gpssm.modelling.simulation import Simulation

_FIT_OPTIONS = ("standardize", *attrs.fields_dict(DataOptions))


@attrs.frozen(eq=False)
class Case:
    """Data for `compare_samplers`, and the truth to score their fits against.

    The truth is in the data's units, where each state has the units of its anchor. With the
    option `center`, it is less each series' mean.

    Attributes:
        data: A table, array or path, as `gpssm.fit` takes it.
        states: The true states, as (rows, states), by series and then by time step.
        points: Where f is scored and its mixing measured, as (points, states). By default 25
            rows of the true states, or else of a guess at them.
        transition: The true f, with covariates at their means: a function of (points, states),
            or its values at `points`.
        parameters: True values by name. Those that a model lacks, or has in another size, are not
            scored for it.
        options: How `gpssm.fit` reads the data, such as `time`, `series` or `standardize`.
    """

    data: Any = attrs.field(repr=False)
    states: Any = attrs.field(default=None, kw_only=True, repr=False)
    points: Any = attrs.field(default=None, kw_only=True, repr=False)
    transition: Any = attrs.field(default=None, kw_only=True, repr=False)
    parameters: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    options: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.data, pd.DataFrame | pd.Series | np.ndarray | str | os.PathLike):
            raise InputError(
                f"A data set is {self.data!r}. Give a table, an array, a path, a simulation, a "
                "Case, or a function that makes one of these from a Generator."
            )
        for name in ("parameters", "options"):
            if not hasattr(given := getattr(self, name), "items"):
                raise InputError(f"The {name} of a Case are {given!r}. Give a dict.")
        if refused := [name for name in self.options if name not in _FIT_OPTIONS]:
            raise InputError(
                f"{refused[0]!r} cannot be among the options of a Case. They may be: "
                f"{', '.join(_FIT_OPTIONS)}."
            )
        if self.points is None and not (self.transition is None or callable(self.transition)):
            raise InputError("transition holds values of f, but not where. Give points= too.")


def as_case(source: Any) -> Case:
    """Read a case, a simulation or plain data. A simulation is fitted on its own scale."""
    if isinstance(source, Case):
        return source
    if not isinstance(source, Simulation):
        return Case(source)
    layout = source.model.layout
    is_panel = source.data.shape[1] > len(layout.indicators) + len(given_by_user(layout.covariates))
    return Case(
        source.data,
        states=source.states,
        transition=source.transition,
        parameters=source.parameters,
        options={"standardize": False} | ({"series": "series"} if is_panel else {}),
    )


def spread_rows(rows: Any, most: int) -> Any:
    """Some rows, evenly spaced in time. A resumed study must find the same ones."""
    return rows[np.unique(np.linspace(0, len(rows) - 1, most).astype(int))]

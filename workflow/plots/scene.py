"""What the plots of the dynamics have in common: where the states lie, and f there."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gpssm.analysis.draws import chosen
from gpssm.analysis.dynamics_view import DynamicsView
from gpssm.analysis.equilibria import Equilibria, in_units
from gpssm.analysis.units import UnitsName, units_of
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.plots.canvas import shared_work
from gpssm.plots.labels import numeral, short
from gpssm.plots.scales import set_scales, unit_names
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run


def scene_of(fit: FitLike | Run, covariates: Any = None, units: UnitsName = "model") -> "Scene":
    """The scene at these covariate values. The plots of one batch share it."""
    run, shared = run_of(fit), shared_work.get()
    if shared is None:
        return Scene(run, covariates, units)
    key = (id(run), repr(covariates), repr(units))
    if key not in shared:
        shared[key] = Scene(run, covariates, units)
    scene: Scene = shared[key]
    return scene


class Scene(DynamicsView):
    """A view of the dynamics, with the words and choices of a figure."""

    def __init__(self, run: Run, covariates: Any, units: UnitsName) -> None:
        super().__init__(run, covariates)
        self.units_name, self.units = units, units_of(run, units)

    def shown(self, column: int, values: Any) -> Array:
        """Values of one column, from the model's scale to the figure's."""
        return self.units.states[column % self.size].to_data(values)

    def placed(self, plane: tuple[int, int], points: Array) -> Array:
        """The same for points (n, 2) of a plane."""
        return np.column_stack([self.shown(*each) for each in zip(plane, points.T, strict=True)])

    def set_scales(self, ax: Axes, x: int | None, y: int | None) -> None:
        """Bend the axes of these columns by their transforms."""
        set_scales(ax, *(None if c is None else self.units.states[c % self.size] for c in (x, y)))

    @property
    def marks(self) -> Equilibria:
        """The equilibria, in the figure's units."""
        return in_units(self.equilibria, self.units)

    @cached_property
    def names(self) -> list[str]:
        """The states' names, short enough for an axis."""
        return unit_names(self.units)

    def plane(self, states: Any = None) -> tuple[int, int]:
        """The columns on the two axes. One state is set against its own earlier value."""
        positions = chosen(states, self.run.states, "state")
        if self.size == 1:
            return 1, 0
        if states is not None and len(positions) != 2:
            raise InputError(f"states is {states!r}. Name the two states to put on the axes.")
        return positions[0], positions[1]

    def name(self, column: int) -> str:
        """An axis label."""
        lag, state = divmod(column, self.size)
        return self.names[state] + (", a step earlier" if lag else "")

    def _whose(self) -> str:
        if not any("series" in each.coords for each in self.run.variables.values()):
            return ""
        labels = self.run.panel.series_labels or ()
        return f"series {short(labels[0])}" if len(labels) == 1 else ""

    def note(self, *clauses: str) -> str:
        """One line on what is held fixed: the clauses given, and then the covariates."""
        names, held = self.model.dynamics_covariates, list(filter(None, [self._whose(), *clauses]))
        columns = self.model.layout.covariate_columns(names)
        scaling = self.run.scaling
        values = self.covariate_inputs[: len(names)] * scaling.covariate_sds[columns]
        values += scaling.covariate_means[columns]
        values[np.abs(values) < 1e-12 * scaling.covariate_sds[columns]] = 0.0
        given = self.covariates
        for name, value in list(zip(names, values, strict=True))[:4]:
            is_mean = given is None or (isinstance(given, Mapping) and name not in given)
            held.append(f"{short(name)} = {numeral(value)}" + (" (its mean)" if is_mean else ""))
        return "; ".join(held + ["…"] * (len(names) > 4))

"""What `units="data"` means: each state in its anchor's units, and steps in those of the time."""

from typing import Any, Literal, NamedTuple, TypeAlias

import attrs
import numpy as np
import xarray as xr

from gpssm.analysis.draws import chosen
from gpssm.data.files.vocabulary import calendar_part
from gpssm.data.panel import Panel
from gpssm.data.time.clock import DAY, SECOND
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.modelling.transforms import TRANSFORMS
from gpssm.results.run import Run

UnitsName: TypeAlias = Literal["model", "data"]
_CALENDAR = {"week": 7 * DAY, "day": DAY, "hour": 3600 * SECOND, "minute": 60 * SECOND}


@attrs.frozen
class Unit:
    """g(value) = shift + scale × state, for the `transform` g. By default the model's scale.

    Attributes:
        anchor: The column whose units these are, or "".
    """

    anchor: str = ""
    shift: float = 0.0
    scale: float = 1.0
    transform: str = ""

    def to_data(self, states: Any) -> Array:
        """From the model's scale. A negative root keeps its sign, so that order is kept."""
        values = self.shift + self.scale * np.asarray(states, dtype=float)
        if self.transform == "sqrt":
            return np.asarray(values * np.abs(values))
        with np.errstate(over="ignore"):
            return TRANSFORMS[self.transform].backward(values) if self.transform else values

    def to_model(self, values: Any) -> Array:
        """The inverse of `to_data`; not finite where there is none."""
        values = np.asarray(values, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.transform == "sqrt":
                values = np.sign(values) * np.sqrt(np.abs(values))
            elif self.transform:
                values = TRANSFORMS[self.transform].forward(values)
        return np.asarray((values - self.shift) / self.scale)

    def slope(self, states: Any) -> Array:
        """The derivative of `to_data`."""
        if not self.transform:
            return np.full(np.shape(states), self.scale)
        values = self.to_data(states)
        values = np.abs(values) if self.transform == "sqrt" else values
        return np.asarray(self.scale * np.exp(-TRANSFORMS[self.transform].log_slope(values)))


class TimeUnit(NamedTuple):
    """A step is `size` of these."""

    size: float = 1.0
    one: str = "step"
    many: str = "steps"


@attrs.frozen
class Units:
    """The units of each state, of each covariate that the dynamics read, and of time."""

    names: tuple[str, ...]
    states: tuple[Unit, ...]
    covariate_scales: tuple[float, ...]
    time: TimeUnit = attrs.field(factory=TimeUnit)
    is_data: bool = False

    def to_data(self, states: Array) -> Array:
        """(..., states), or (..., states × lags), from the model's scale."""
        return self._each("to_data", states) if self.is_data else states

    def slopes(self, states: Array) -> Array:
        """The derivative of `to_data`, column by column."""
        return self._each("slope", states)

    def to_model(self, values: Array) -> Array:
        """The inverse of `to_data`, for what a user gave."""
        if not self.is_data:
            return values
        states = self._each("to_model", values)
        for column in np.argwhere(~np.isfinite(states))[:1, -1]:
            self._refuse(int(column) % len(self.states))
        return states

    def _each(self, method: str, values: Array) -> Array:
        units = self.states * (values.shape[-1] // len(self.states))
        return np.stack([getattr(u, method)(values[..., i]) for i, u in enumerate(units)], axis=-1)

    def _refuse(self, state: int) -> None:
        raise InputError(
            f"{self.names[state]!r} is modelled as its {self.states[state].transform}, which a "
            "value that you gave does not have. Give values above 0."
        )

    def of_state(self, state: int) -> "Units":
        """For a result that has only this state."""
        return attrs.evolve(self, names=(self.names[state],), states=(self.states[state],))

    def inputs(self, run: Run, points: Any, covariates: Any) -> Array:
        """`Run.inputs`, for points in these units."""
        inputs, width = run.inputs(points, covariates), len(self.states) * run.model.dynamics.lags
        return np.hstack([self.to_model(inputs[:, :width]), inputs[:, width:]])

    def points(self, run: Run, points: Any) -> Any:
        """Points as a table on the model's scale. Covariates among them stay."""
        if not self.is_data:
            return points
        width = len(self.states) * run.model.dynamics.lags
        table = dict(
            zip(run.model.input_names[:width], self.inputs(run, points, None).T, strict=False)
        )
        given = run.model.dynamics_covariates if hasattr(points, "keys") else ()
        return table | {name: points[name] for name in given if name in points}

    def named(self, given: Any) -> Any:
        """A user's values for some states by name, or for all in order, on the model's scale."""
        if given is None or not self.is_data:
            return given
        names = list(dict(given)) if hasattr(given, "keys") else list(self.names)
        try:
            values = list(dict(given).values()) if hasattr(given, "keys") else given
            pairs = list(zip(names, np.array(values, dtype=float).ravel(), strict=True))
        except (TypeError, ValueError):
            return given  # Whatever reads it says what is wrong.
        found = {}
        for name, value in pairs:
            state = chosen([name], self.names, "state")[0]
            found[name] = float(self.states[state].to_model(value))
            if np.isfinite(value) and not np.isfinite(found[name]):
                self._refuse(state)
        return found

    def labelled(self, states: xr.DataArray) -> xr.DataArray:
        """An array whose last dimension is `state`, converted."""
        return states.copy(data=self.to_data(states.values)) if self.is_data else states

    def legend(self) -> dict[str, str]:
        """What the numbers of each state, and periods, are counted in."""
        pairs = zip(self.names, self.states, strict=True)
        return {name: unit.anchor or "model's scale" for name, unit in pairs} | {
            "period": self.time.many
        }


def units_of(run: Run, units: UnitsName) -> Units:
    """Read the option `units`."""
    if not isinstance(units, str) or units not in ("model", "data"):
        raise InputError(f"units is {units!r}. Give 'model' or 'data'.")
    covariates = run.model.dynamics_covariates if run.has_model else ()
    if units == "model":
        return Units(run.states, (Unit(),) * len(run.states), (1.0,) * len(covariates))
    sds = [run.scaling.covariate_sds[run.panel.covariate_names.index(name)] for name in covariates]
    states = tuple(_unit(run, state) for state in range(len(run.states)))
    return Units(run.states, states, tuple(sds), time_unit(run.panel), is_data=True)


def _unit(run: Run, state: int) -> Unit:
    """That of an indicator with a fixed loading on this state alone. A rating has no units.

    The measurement's covariates stand at their means, and a centred series at the average level.
    """
    panel, scaling = run.panel, run.scaling
    loadings = run.draws.get("loadings", np.empty(0))
    if not run.has_model or loadings.shape[2:] != (len(panel.indicators), len(run.states)):
        return Unit()
    measurement, first = run.model.measurement, loadings[0, 0]
    is_fixed = ~run.variables["loadings"].listed.reshape(first.shape).any(axis=1)
    is_pure = is_fixed & (first[:, state] > 0) & (np.count_nonzero(first, axis=1) == 1)
    offsets = np.zeros(len(first))
    if "intercepts" in run.draws:
        offsets += run.draws["intercepts"].mean(axis=(0, 1))
    if run.model.layout.levels:  # A run of one series stands at its own level.
        own = run.draws["series_level"]
        offsets += (own[:, :, 0] if own.shape[2] == 1 else run.draws["level_mean"]).mean(
            axis=(0, 1)
        )
    if "indicator_effects" in run.draws:
        columns = run.model.layout.covariate_columns(measurement.covariates)
        usual = run.data.covariates[:, columns].mean(axis=0)
        offsets += run.draws["indicator_effects"].mean(axis=(0, 1)) @ usual
    for row in np.flatnonzero(is_pure).tolist():
        name, loading = panel.indicators[row], float(first[row, state])
        if (kind := measurement.discrete.get(name)) == "count":
            return Unit(name, float(offsets[row]), loading, "log")
        if kind is None:
            sd, transform = float(scaling.indicator_sds[row]), str(scaling.transforms[row])
            shift = scaling.indicator_means[row] + sd * offsets[row]
            if panel.options.center:
                shift += Unit(transform=transform).to_model(panel.series_means[:, row]).mean()
            return Unit(name, float(shift), sd * loading, transform)
    return Unit()


def time_unit(panel: Panel) -> TimeUnit:
    """A calendar's unit where the times show one, and else the time column's own."""
    clock, names = panel.clock, panel.options.time
    if not names or clock.scale != 1:
        return TimeUnit()
    if clock.kind == "month":
        name, size = ("month", clock.step) if clock.step % 12 else ("year", clock.step / 12)
    elif clock.kind == "workday":
        name, size = "working day", clock.step
    elif clock.kind == "slot":
        name, size = "year" if clock.period == "Y" else "month", clock.step / len(clock.slots)
    elif clock.kind != "number":
        fitting = (name for name, size in _CALENDAR.items() if clock.step % size == 0)
        name = next(fitting, "second")
        size = clock.step / _CALENDAR.get(name, SECOND)
    elif part := calendar_part(names[-1]):
        name, size = part, clock.step
    elif clock.step == 1:
        return TimeUnit()
    else:
        return TimeUnit(clock.step, f"unit of {names[-1]}", f"units of {names[-1]}")
    return TimeUnit(size, name, f"{name}s")

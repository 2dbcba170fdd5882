"""One series of a fit as a run of its own, so that every analysis of f can describe it."""

from typing import Any

import attrs
import numpy as np

from gpssm.data.files.source import listed, quoted
from gpssm.data.panel import Panel
from gpssm.dynamics.varying.deviations import Deviations
from gpssm.dynamics.varying.own_dynamics import own_dynamics
from gpssm.framework.arrays import Array, Mask, Values, plain
from gpssm.framework.dynamics import Dynamics, central_differences
from gpssm.framework.errors import InputError
from gpssm.framework.observations import part_of_data
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.variation import Transition
from gpssm.results.run import Run

OWN_TERM = "own deviation"


def number_of(panel: Panel, label: Any) -> int:
    """The position of the series with this label, which may also be given as text."""
    labels = list(panel.series_labels or ())
    if not np.ndim(label := plain(label)) and not isinstance(label, bool):
        for known in (labels, list(map(str, labels))):
            if label in known:
                return known.index(label)
    choices = f"Give one of {listed(map(quoted, labels), most=8, last='or')}."
    raise InputError(
        f"This fit has no series {label!r}. {choices if labels else 'Leave series= out.'}"
    )


def require_varying(run: Run, what: str) -> None:
    """Refuse a fit in which all series share one model."""
    if run.model.varying is None:
        raise InputError(
            f"{what} needs series that differ, but in this fit they share one model. Fit with "
            "varying=True."
        )


def own_names(model: StateSpaceModel) -> list[str]:
    """The parameters and derived parameters whose first axis runs over the series."""
    parameters = model.parameters | model.derived_parameters if model.varying else {}
    return [name for name, each in parameters.items() if each.dims[:1] == ("series",)]


def part_of_panel(panel: Panel, rows: Mask) -> Panel:
    """Some rows, with their series numbered afresh."""
    present, series = np.unique(panel.series_of_row[rows], return_inverse=True)
    positions = np.arange(len(series)) - np.searchsorted(series, series)
    labels = panel.series_labels
    return attrs.evolve(
        panel,
        values=panel.values[rows],
        covariates=panel.covariates[rows],
        ticks=panel.ticks[rows],
        starts=np.flatnonzero((positions == 0) | np.isin(np.flatnonzero(rows), panel.starts)),
        series_of_row=series,
        position_of_row=positions,
        series_means=panel.series_means[present],
        series_labels=None if labels is None else tuple(labels[i] for i in present),
        predictors={name: [each[i] for i in present] for name, each in panel.predictors.items()},
    )


def for_series(run: Run, label: Any) -> Run:
    """The run as the series with this label sees it. None is the population."""
    if label is None:
        return run
    require_varying(run, "series=")
    number, model = number_of(run.panel, label), run.model
    rows = run.data.series == number
    span = slice(*run.data._series_edges[number : number + 2])
    draws = run.draws | {name: run.draws[name][:, :, number, None] for name in own_names(model)}
    draws["states"] = draws["states"][:, :, span]
    if (scales := model.differences.noise_scales(draws)) is not None:
        draws["dynamic_cov"] = draws["dynamic_cov"] * scales * scales.mT
    dynamics, scaling = model.dynamics, run.scaling
    if deviations := own_dynamics(model).deviations:
        dynamics = OneSeries(dynamics, deviations)
    usual = scaling.usual_covariates(run.panel)[number] * scaling.covariate_sds
    view = attrs.evolve(
        run,
        saved_model=attrs.evolve(model, dynamics=dynamics, varying=None),
        data=part_of_data(run.data, rows, np.zeros(np.count_nonzero(rows))),
        panel=part_of_panel(run.panel, rows),
        scaling=attrs.evolve(scaling, covariate_means=scaling.covariate_means + usual),
        draws=draws,
    )
    if len(model.target_rows(view.data)):
        return view
    # With no step of its own, a series is known only where the population is.
    return attrs.evolve(view, data=run.data, draws=draws | {"states": run.draws["states"]})


@attrs.frozen(eq=False)
class OneSeries(Dynamics):
    """f + δ, for values that hold the deviations of a single series."""

    population: Dynamics
    deviations: Deviations

    @property
    def lags(self) -> int:
        return self.population.lags

    def covariates_read(self, states: Any) -> tuple[str, ...]:
        return self.population.covariates_read(states)

    def inside(self, inputs: Array) -> Mask:
        return self.population.inside(inputs)

    def _deviation(self, values: Values) -> Transition:
        family = self.deviations.added_to(None, values)
        return lambda inputs: family(np.column_stack([inputs, np.zeros(len(inputs))]))

    def transition(self, inputs: Array, values: Values) -> Array:
        return self.population.transition(inputs, values) + self._deviation(values)(inputs)

    def jacobian(self, inputs: Array, values: Values) -> Array:
        own = central_differences(self._deviation(values), inputs)
        return self.population.jacobian(inputs, values) + own

    def contributions(self, inputs: Array, values: Values) -> dict[str, Array]:
        own = self._deviation(values)(inputs)
        return self.population.contributions(inputs, values) | {OWN_TERM: own}

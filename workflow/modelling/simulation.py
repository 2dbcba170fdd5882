"""Data from a model, with known states and parameters."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import attrs
import numpy as np
import pandas as pd
from numpy.random import Generator

from gpssm.framework.arrays import Array, as_covariance
from gpssm.framework.errors import InputError
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import ExactDynamics
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.time_covariates import given_by_user, with_time_columns
from gpssm.modelling.model import Model
from gpssm.modelling.points import by_name, finite_array, transition_inputs
from gpssm.modelling.predictors import coded, require_informative, split, splits


@attrs.frozen(kw_only=True, eq=False)
class Simulation:
    """Simulated data and the truth behind them. Fit with `standardize=False` to match its scale.

    Attributes:
        data: The indicators, covariates and predictors, and a column `series` for a panel.
        states: (rows, states).
        parameters: The value of each parameter, derived ones too.
        model: The model, with its default priors filled in.
    """

    data: pd.DataFrame = attrs.field(repr=False)
    states: Array = attrs.field(repr=False)
    parameters: dict[str, Array]
    model: StateSpaceModel = attrs.field(repr=False)
    _function: Callable[[Array], Array] = attrs.field(repr=False)
    _design: Observations = attrs.field(repr=False)
    _means: Array = attrs.field(repr=False)
    """(series, covariates): what splitting took from the covariates."""

    def transition(self, points: Any, covariates: Any = None, *, series: Any = None) -> Array:
        """The true f at `points`, as (points, states). The arguments are as in `Fit.transition`.

        An exact GP is drawn at the points, given all its earlier values.
        """
        model, design = self.model, self._design
        if series is not None and series not in range(design.series_count):
            raise InputError(
                f"There is no series {series!r}. Give a number below {design.series_count}."
            )
        rows = slice(None) if series is None else design.series == series
        columns = model.layout.covariate_columns(model.dynamics_covariates)
        means = self._means[design.series[rows]].mean(axis=0)[columns]
        usual = design.covariates[rows].mean(axis=0)[columns] + means
        inputs = transition_inputs(model, points, covariates, defaults=usual, means=means)
        if series is None or model.differences.shares_dynamics:
            return self._function(inputs)
        own = model.differences.transition(self._function, self.parameters)
        return own(np.column_stack([inputs, np.full(len(inputs), series)]))


def draw_simulation(
    rng: Generator,
    model: Model,
    lengths: list[int],
    parameters: Mapping[str, Any] | None,
    covariates: Any,
    predictors: Any,
    exact: bool,
) -> Simulation:
    """Series of these `lengths`, as `gpssm.simulate` describes."""
    layout = model.bind().layout
    given = _covariates(rng, covariates, given_by_user(layout.covariates), lengths)
    steps = np.concatenate([np.arange(length, dtype=float) for length in lengths])
    rows = Observations(
        np.full((sum(lengths), len(layout.indicators)), np.nan),
        covariates=with_time_columns(layout.covariates, given, steps),
        starts=np.cumsum([0, *lengths[:-1]]),
    )
    known = _predictors(rng, predictors, model, len(lengths))
    is_split = splits(layout.covariates, layout.levels)
    means = rows.series_means(rows.covariates) * is_split
    rows = attrs.evolve(rows, predictors=coded(known, known))
    rows = split(rows, layout.covariates, is_split, means)
    bound = model.bind(design=rows)
    encoding = {name for name, each in bound.parameters.items() if each.is_auxiliary}
    exact = exact or bound.dynamics.needs_tuning or bool(encoding - set(parameters or {}))
    bound = with_any_basis(bound)
    values = bound.draw_prior(rng, _checked(bound, parameters or {}))
    function: Callable[[Array], Array] = _FixedFunction(bound, values)
    if exact and bound.dynamics.offers(ExactDynamics):
        function = cast(ExactDynamics, bound.dynamics).exact_transition(rng, values)
    with np.errstate(over="ignore", invalid="ignore"):
        states = bound.draw_states(rng, rows, values, function)
    if not np.isfinite(states).all():
        raise InputError(
            "The simulated states grew without bound. Give stable dynamics, tighter priors or a "
            "shorter length."
        )
    y = bound.measurement.simulate(rng, states, bound.measurement_covariates(rows), values)
    columns = [*layout.indicators, *given_by_user(layout.covariates)]
    data = pd.DataFrame(np.hstack([y, given]), columns=columns)
    for name, each in known.items():
        data[name] = np.repeat(each, lengths)
    if len(lengths) > 1:
        if "series" in data:
            raise InputError("The name 'series' is needed for the series' numbers. Rename it.")
        data.insert(0, "series", np.repeat(np.arange(len(lengths)), lengths))
    truth = values | bound.derive(values)
    return Simulation(
        data=data,
        states=states,
        parameters=truth,
        model=bound,
        function=function,
        design=rows,
        means=means,
    )


def with_any_basis(model: StateSpaceModel) -> StateSpaceModel:
    """The model with some basis where it left that open, for when only shapes matter."""
    if not model.dynamics.needs_tuning:
        return model
    corners = np.outer([-2.0, 0.0, 2.0], np.ones(len(model.input_names)))
    return attrs.evolve(model, dynamics=model.dynamics.tuned(corners, ()))


@attrs.frozen(eq=False)
class _FixedFunction:
    model: StateSpaceModel
    values: dict[str, Array]

    def __call__(self, inputs: Array) -> Array:
        return self.model.dynamics.transition(inputs, self.values)


def _predictors(rng: Generator, given: Any, model: Model, count: int) -> dict[str, list[Any]]:
    names = model.varying.predictors if model.varying else ()
    if given is None:
        return {name: rng.standard_normal(count).tolist() for name in names}
    if not isinstance(given, Mapping | pd.DataFrame) or not names or not set(names) <= set(given):
        raise InputError(
            f"The model's predictors are {', '.join(map(repr, names)) or 'none'}. Give a mapping "
            "with each of them, or leave predictors= out."
        )
    found = {}
    for name in names:
        is_text = np.ndim(given[name]) == 1 and all(isinstance(each, str) for each in given[name])
        values = (
            np.array(given[name]) if is_text else finite_array(given[name], f"Predictor {name!r}")
        )
        if values.shape != (count,):
            raise InputError(f"Predictor {name!r} needs one value for each of the {count} series.")
        found[name] = values.tolist()
    require_informative(found)
    return found


def _covariates(rng: Generator, given: Any, names: tuple[str, ...], lengths: list[int]) -> Array:
    rows = sum(lengths)
    if given is None:
        return rng.standard_normal((rows, len(names)))
    if not names:
        raise InputError("The model reads no covariates. Leave covariates= out.")
    if isinstance(given := by_name(given, names), Mapping | pd.DataFrame):
        for name in names:
            if name not in given:
                raise InputError(f"The covariates lack {name!r}, which the model reads. Add it.")
        array = finite_array([given[name] for name in names], "The covariates").T
    else:
        array = finite_array(given, "The covariates")
        array = array[:, None] if array.ndim == 1 else array
    if array.shape == (max(lengths), len(names)):
        return np.vstack([array[:length] for length in lengths])
    if array.shape != (rows, len(names)):
        raise InputError(
            f"The covariates have the shape {array.shape}. Give a row for each time point, and a "
            f"column for each of {', '.join(names)}."
        )
    return array


def _checked(model: StateSpaceModel, given: Mapping[str, Any]) -> dict[str, Array]:
    values = {}
    for name, value in given.items():
        if name not in model.parameters:
            continue
        parameter = model.parameters[name]
        # NaN marks an element that does not exist, such as the lengthscale of a linear term.
        absent = ~parameter.free & np.isnan(parameter.fixed)
        is_whole = absent.any() and np.shape(value) == parameter.shape
        array = finite_array(np.where(absent, 1.0, value) if is_whole else value, name)
        if parameter.support == "covariance":
            array = as_covariance(array, parameter.shape[0], name)
        elif array.shape not in ((), parameter.shape):
            raise InputError(f"{name} needs the shape {parameter.shape}, but has {array.shape}.")
        elif parameter.support == "positive" and not (array > 0).all():
            raise InputError(f"{name} must be above zero, but is {value!r}.")
        is_one_for_all = parameter.shape and not array.shape and parameter.free.any()
        values[name] = (
            parameter.filled(array) if is_one_for_all else np.full(parameter.shape, array)
        )
    for name in given.keys() - values.keys():
        # A whole earlier draw may be passed back, with what was derived from it.
        is_part_of_draw = values.keys() == model.parameters.keys()
        if name in model.derived_parameters and not is_part_of_draw:
            raise InputError(
                f"{name} is derived from other parameters, so it cannot be given here. Fix it in "
                "the model, as in LinearDynamics(coefficients=[[0.9]])."
            )
        if name not in model.derived_parameters and name not in ("states", "log_lik"):
            raise InputError(
                f"The model has no parameter {name!r}. It has {', '.join(model.parameters)}."
            )
    return values

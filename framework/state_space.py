"""A whole model, bound to the names and scale of its data."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, cast

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework._matrices import cholesky
from gpssm.framework.arrays import Array, Indices, Values, as_names
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.dynamics import Dynamics
from gpssm.framework.errors import InputError
from gpssm.framework.layout import Layout, Spread
from gpssm.framework.measurement import Measurement
from gpssm.framework.observations import Observations
from gpssm.framework.parameters import Parameter, ParameterGroup
from gpssm.framework.priors import Normal, Prior, as_prior, normal_log_densities
from gpssm.framework.protocols import CompiledTransition, ConjugateDynamics, ExactObservations
from gpssm.framework.random_walk import NUMERICAL_FAILURES
from gpssm.framework.time_covariates import is_made_from_time
from gpssm.framework.variation import Differences, SeriesLayout, Transition, Variation


def covariates_of(dynamics: Dynamics, measurement: Measurement) -> tuple[str, ...]:
    """Every covariate that either part reads, in the order of `Observations.covariates`."""
    read = dynamics.covariates_read(tuple(measurement.states))
    return tuple(dict.fromkeys((*read, *as_names(measurement.covariates))))


def transition_of(dynamics: Dynamics, values: Values) -> Callable[[Array], Array]:
    """f at these values, for many calls: the compiled form is set up only once."""
    if dynamics.offers(CompiledTransition):
        return cast(CompiledTransition, dynamics).compiled(values)
    return lambda inputs: dynamics.transition(inputs, values)


@attrs.frozen(kw_only=True, slots=False)
class StateSpaceModel:
    """The model that blocks receive. Make one with `bind`.

    Attributes:
        initial: The prior of the first `dynamics.lags` states of each stretch, or their value.
        varying: How the series differ, if they do. The two parts describe the population, and
            the methods whose names begin with `own` describe each series.
    """

    dynamics: Dynamics
    measurement: Measurement
    initial: Any = attrs.field(converter=as_prior)
    layout: Layout
    varying: Variation | None = None

    @classmethod
    def bind(
        cls,
        dynamics: Dynamics,
        measurement: Measurement,
        initial: Any = None,
        data: Observations | None = None,
        *,
        varying: Variation | None = None,
        series: SeriesLayout | None = None,
    ) -> "StateSpaceModel":
        """Join the parts. Default priors follow the scale of `data`, or else a unit scale.

        `varying` is bound to the series of `data`, or else to `series`, or else to any two.
        """
        covariates = covariates_of(dynamics, measurement)
        layout = Layout(
            states=measurement.states,
            indicators=measurement.indicators,
            covariates=covariates,
            levels=varying is not None and varying.level,
        )
        if data is not None:
            measurement = measurement.prepared(data.y)
            layout = attrs.evolve(
                layout,
                state_spread=Spread.of(_starting_states(measurement, data, layout)),
                indicator_spread=Spread.of(data.y),
                covariate_spread=Spread.of(data.covariates),
            )
        if initial is None:
            initial = Normal(layout.state_spread.centres, np.square(layout.state_spread.scales))
        dynamics, measurement = dynamics.bind(layout), measurement.bind(layout)
        if varying is not None:
            series = (series or SeriesLayout.of_two()) if data is None else SeriesLayout.of(data)
            varying = varying.bind(layout, series, dynamics, measurement)
        model = cls(
            dynamics=dynamics,
            measurement=measurement,
            initial=initial,
            layout=layout,
            varying=varying,
        )
        _ = model.initial_moments, model.parameters  # Wrong priors are refused before any sampling.
        if measurement.offers(ExactObservations) and not model.initial_moments[1].any():
            raise InputError(
                "initial fixes the first states, but with noise=0 the data give them. Make it a "
                "Normal, or leave it out."
            )
        return model

    @cached_property
    def differences(self) -> Differences:
        """What each series has of its own."""
        if self.varying is None:
            return Differences()
        return self.varying.differences(self.dynamics, self.measurement)

    @cached_property
    def conjugate(self) -> ConjugateDynamics | None:
        """What blocks may integrate out of the dynamics; None if nothing."""
        is_offered = self.dynamics.offers(ConjugateDynamics)
        return self.differences.conjugate(
            cast(ConjugateDynamics, self.dynamics) if is_offered else None
        )

    @cached_property
    def noise(self) -> ErrorCovariance:
        """The covariance of the dynamic noise."""
        return self.dynamics.noise_covariance(self.layout)

    @cached_property
    def dynamics_groups(self) -> tuple[ParameterGroup, ...]:
        """The priors of the dynamics, in an order in which they can be drawn."""
        return (
            self.noise,
            *self.dynamics.parameters(self.layout),
            *self.differences.dynamics_groups,
        )

    @cached_property
    def measurement_groups(self) -> tuple[ParameterGroup, ...]:
        """The priors of the measurement model."""
        return (*self.measurement.parameters(self.layout), *self.differences.measurement_groups)

    @property
    def groups(self) -> tuple[ParameterGroup, ...]:
        """All priors."""
        return self.dynamics_groups + self.measurement_groups

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter by name, the fixed ones too."""
        found: dict[str, Parameter] = {}
        for member in (member for group in self.groups for member in group.members):
            if member.name in (*found, "states", "log_lik"):
                raise InputError(f"Two things in the model are named {member.name!r}. Rename one.")
            found[member.name] = member
        return found

    @cached_property
    def derived_parameters(self) -> dict[str, Parameter]:
        """What `derive` returns, by name."""
        parts = (self.dynamics, self.measurement)
        found = [each for part in parts for each in part.derived_parameters(self.layout)]
        return {each.name: each for each in (*found, *self.differences.derived_parameters)}

    @cached_property
    def unknowns(self) -> tuple[str, ...]:
        """The names that a sampler must update."""
        free = (name for name, parameter in self.parameters.items() if parameter.free.any())
        return ("states", *free, *self.measurement.latents)

    @cached_property
    def input_names(self) -> tuple[str, ...]:
        """The columns that `dynamics.transition` reads."""
        return self.dynamics.input_names(self.layout.states)

    @cached_property
    def dynamics_covariates(self) -> tuple[str, ...]:
        """The covariates that the dynamics read."""
        return self.dynamics.covariates_read(self.layout.states)

    @cached_property
    def initial_moments(self) -> tuple[Array, Array]:
        """The mean and covariance of the first states. The covariance is 0 if they are fixed."""
        size = len(self.layout.states)
        if isinstance(self.initial, Normal):
            return self.initial.moments(size, "the initial prior")
        if isinstance(self.initial, Prior):
            raise InputError(f"initial must be a Normal or numbers, but is {self.initial!r}.")
        return Normal(self.initial).moments(size, "the initial state")[0], np.zeros((size, size))

    def derive(self, values: Values) -> dict[str, Array]:
        """The functions of the parameters that the posterior also holds."""
        own = self.differences.derive(values)
        return self.dynamics.derive(values) | self.measurement.derive(values) | own

    def measurement_covariates(self, data: Observations) -> Array:
        """(rows, covariates) as the measurement model reads them; with levels, then the series."""
        columns = data.covariates[:, self.layout.covariate_columns(self.measurement.covariates)]
        return np.column_stack([columns, data.series]) if self.layout.levels else columns

    def lagged_covariates(self, data: Observations) -> Array:
        """The covariate columns of the inputs that lead from each row to the next."""

        def stack() -> Array:
            columns = data.covariates[:, self.layout.covariate_columns(self.dynamics_covariates)]
            rows = np.arange(len(data))
            earlier = (np.minimum(lag, data.positions) for lag in range(self.dynamics.lags))
            return np.ascontiguousarray(np.hstack([columns[rows - lag] for lag in earlier]))

        key = ("lagged", self.layout.covariates, self.dynamics_covariates, self.dynamics.lags)
        return data.remember(key, stack)

    def target_rows(self, data: Observations) -> Indices:
        """The rows that a transition leads into."""
        lags = self.dynamics.lags
        return data.remember(("targets", lags), lambda: np.flatnonzero(data.positions >= lags))

    def transition_edges(self, data: Observations) -> Indices:
        """(series + 1,): where each series' transitions begin, and where the last one's end."""
        return data.remember(
            ("edges", self.dynamics.lags),
            lambda: data.series[self.target_rows(data)].searchsorted(range(data.series_count + 1)),
        )

    def transitions(self, data: Observations, states: Array) -> tuple[Array, Array]:
        """The inputs (n, inputs) and the next states (n, states) of every transition."""
        return self._transitions(data, states, self.lagged_covariates(data))

    def _transitions(self, data: Observations, states: Array, given: Array) -> tuple[Array, Array]:
        lags = self.dynamics.lags
        rows, *earlier = data.remember(
            ("lagged rows", lags), lambda: [self.target_rows(data) - lag for lag in range(lags + 1)]
        )
        columns = [states.take(each, 0) for each in earlier]
        if given.shape[1]:
            columns.append(given.take(earlier[0], 0))
        return columns[0] if len(columns) == 1 else np.hstack(columns), states.take(rows, 0)

    def own_covariates(self, data: Observations) -> Array:
        """`lagged_covariates`, and then the number of the series unless all share the dynamics."""
        lagged = self.lagged_covariates(data)
        if self.differences.shares_dynamics:
            return lagged
        key = ("own", self.layout.covariates, self.dynamics_covariates, self.dynamics.lags)
        return data.remember(key, lambda: np.column_stack([lagged, data.series]))

    def own_transitions(self, data: Observations, states: Array) -> tuple[Array, Array]:
        """`transitions`, with the inputs that `own_transition` reads."""
        return self._transitions(data, states, self.own_covariates(data))

    def own_transition(self, values: Values) -> Transition:
        """Each series' f at these values, for the states followed by `own_covariates`."""
        return self.differences.transition(transition_of(self.dynamics, values), values)

    def own_noise(self, shocks: Array, series: Indices, values: Values) -> Array:
        """Dynamic noise from standard normal `shocks` (..., n, states), for these series (n,)."""
        noise: Array = shocks @ cholesky(values["dynamic_cov"]).T
        scales = self.differences.noise_scales(values)
        return noise if scales is None else noise * scales.take(series, axis=0)

    def errors(self, data: Observations, values: Values) -> Array:
        """(n, states): the next states less their series' own f."""
        inputs, targets = self.own_transitions(data, values["states"])
        return np.asarray(targets - self.own_transition(values)(inputs))

    def scaled_errors(self, data: Observations, values: Values) -> Array:
        """The same over their series' noise scales, so that all are N(0, `dynamic_cov`)."""
        errors, scales = self.errors(data, values), self.differences.noise_scales(values)
        if scales is None:
            return errors
        return errors / scales.repeat(np.diff(self.transition_edges(data)), axis=0)

    def as_observed(self, data: Observations, values: Values) -> Array:
        """The states in `values`, with any that are observed exactly where the data put them."""
        if not self.measurement.offers(ExactObservations):
            return values["states"]
        known = cast(ExactObservations, self.measurement).observed_states(data, values)
        return np.where(np.isnan(known), values["states"], known)

    def log_prior(self, values: Values) -> float:
        """log p(parameters)."""
        return sum(group.log_prior(values) for group in self.groups)

    def log_initial(self, data: Observations, states: Array) -> float:
        """The log density of the states that no transition leads into."""
        mean, cov = self.initial_moments
        lags = self.dynamics.lags
        rows = data.remember(("first", lags), lambda: np.flatnonzero(data.positions < lags))
        deviations = states.take(rows, axis=0) - mean
        if not cov[0, 0]:
            return -math.inf if deviations.any() else 0.0
        return math.fsum(normal_log_densities(deviations, cov).tolist())

    def log_transitions(self, data: Observations, values: Values) -> float:
        """The log density of all later states."""
        total = self.noise.log_likelihood(self.scaled_errors(data, values), values)
        if (scales := self.differences.noise_scales(values)) is not None:
            total -= float(np.diff(self.transition_edges(data)) @ np.log(scales).sum(axis=1))
        return total

    def log_likelihood(self, data: Observations, values: Values) -> float:
        """log p(y | states, parameters)."""
        states, covariates = values["states"], self.measurement_covariates(data)
        return float(self.measurement.log_likelihood(data.y, states, covariates, values).sum())

    def log_joint(self, data: Observations, values: Values) -> float:
        """log p(y, states, parameters)."""
        paths = self.log_initial(data, values["states"]) + self.log_transitions(data, values)
        return self.log_prior(values) + paths + self.log_likelihood(data, values)

    def draw_prior(self, rng: Generator, given: Values | None = None) -> dict[str, Array]:
        """One value of each parameter from its prior, except those `given`."""
        values: dict[str, Array] = dict(given or {})
        for group in self.groups:
            values = group.draw_prior(rng, values) | values
        return values

    def draw_states(
        self, rng: Generator, data: Observations, values: Values, transition: Any = None
    ) -> Array:
        """States from the dynamics alone, for the rows, stretches and covariates of `data`.

        `transition`, a function of the inputs, stands in for the population's f.
        """
        lags, covariates = self.dynamics.lags, self.own_covariates(data)
        population = transition or transition_of(self.dynamics, values)
        transition = self.differences.transition(population, values)
        shocks = rng.standard_normal((len(data), len(self.layout.states)))
        states = self.own_noise(shocks, data.series, values)
        first = data.positions < lags
        states[first] = initial_states(self, shocks[first])
        for position in range(lags, data.lengths.max()):
            rows = data.starts[data.lengths > position] + position
            history = [states[rows - 1 - lag] for lag in range(lags)]
            states[rows] += transition(np.hstack([*history, covariates[rows - 1]]))
        return states

    def guess_states(self, data: Observations) -> Array:
        """The measurement model's rough guess at the states, with gaps filled."""
        return data.interpolated(_starting_states(self.measurement, data, self.layout))

    def start(
        self, rng: Generator, data: Observations, earlier: Values | None = None
    ) -> dict[str, Array]:
        """Where one chain starts: near the anchors, and apart from other chains.

        `earlier` holds the last values of a pilot chain, whose basis may have been another.
        """
        states = self.guess_states(data)
        states += 0.1 * rng.standard_normal(states.shape) * self.layout.state_spread.scales
        mean, cov = self.initial_moments
        if not cov[0, 0]:
            states[data.positions < self.dynamics.lags] = mean
        values = {"states": states}
        for group in self.groups:
            values |= group.start(rng, values)
        values |= self.differences.start(rng, data, values)
        values |= self.measurement.start(rng, data, values)
        for name, value in (earlier or {}).items():
            if name in values and np.shape(value) == np.shape(values[name]):
                values[name] = value
        inputs, targets = self.transitions(data, values["states"])
        try:
            return values | self.dynamics.start(rng, inputs, targets, values)
        except NUMERICAL_FAILURES as failure:
            if earlier:  # A pilot's values can be too extreme for the next basis.
                return self.start(rng, data)
            raise InputError(
                f"The dynamics cannot be evaluated where a chain would start: {failure} Check "
                "that their priors and fixed values suit the scale of the data."
            ) from failure


def initial_states(model: StateSpaceModel, shocks: Array) -> Array:
    """Draws from the initial distribution, made from standard normal `shocks` (..., states)."""
    mean, cov = model.initial_moments
    return np.asarray(mean + shocks @ (cholesky(cov) if cov[0, 0] else cov).T)


def _starting_states(measurement: Measurement, data: Observations, layout: Layout) -> Array:
    """The measurement's guess, less the trends, seasons and levels that it takes out of them."""
    states = np.array(measurement.starting_states(data.y), dtype=float)
    if states.shape != (len(data), len(measurement.states)):
        raise InputError(
            f"{type(measurement).__name__}.starting_states returned the shape {states.shape}. "
            f"It must return {(len(data), len(measurement.states))}: a column for each state."
        )
    if timed := [name for name in as_names(measurement.covariates) if is_made_from_time(name)]:
        columns = data.covariates[:, layout.covariate_columns(timed)]
        for state in states.T:
            if (seen := ~np.isnan(state)).sum() > len(timed) + 2:
                design = np.column_stack([np.ones(len(data)), columns])[seen]
                state -= columns @ np.linalg.lstsq(design, state[seen], rcond=None)[0][1:]
    return states - data.series_means(states)[data.series] if layout.levels else states

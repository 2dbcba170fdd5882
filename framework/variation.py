"""The contracts for how series differ. The parts themselves describe the population."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Mask, Values, as_names, frozen_numbers
from gpssm.framework.dynamics import Dynamics
from gpssm.framework.layout import Layout, Spread
from gpssm.framework.measurement import Measurement
from gpssm.framework.observations import Observations
from gpssm.framework.parameters import Parameter, ParameterGroup
from gpssm.framework.priors import LOG_TWO_PI
from gpssm.framework.protocols import ConjugateDynamics
from gpssm.framework.surfaces import OwnSurface

Transition: TypeAlias = Callable[[Array], Array]


@attrs.frozen(kw_only=True, slots=False)
class SeriesLayout:
    """The series that a model is bound to.

    Attributes:
        predictors: The names of what is known of each series.
        values: (series, predictors).
        spread: The predictors' means and standard deviations over the fitted series.
    """

    count: int
    predictors: tuple[str, ...] = attrs.field(converter=as_names)
    values: tuple[tuple[float, ...], ...] = attrs.field(converter=frozen_numbers)
    spread: Spread

    @classmethod
    def of(cls, data: Observations) -> Self:
        """Those of the data. A predictor that is the same for all series is left out."""
        columns = {
            name: column
            for name, column in data.predictors.items()
            if np.ptp(column) > 1e-9 * max(1.0, float(np.abs(column).max()))
        }
        values = _stacked(data.series_count, columns, list(columns))
        return cls(
            count=data.series_count, predictors=columns, values=values, spread=Spread.of(values)
        )

    @classmethod
    def of_two(cls) -> Self:
        """For when only the names and priors of a model matter."""
        return cls(count=2, predictors=(), values=((), ()), spread=Spread.unit(0))

    def for_others(self, count: int, predictors: Mapping[str, Array]) -> Self:
        """Other series of the same population."""
        return attrs.evolve(self, count=count, values=_stacked(count, predictors, self.predictors))

    @cached_property
    def centred(self) -> Array:
        """(series, predictors) less their means, so that the population is the average series."""
        values = np.reshape(self.values, (self.count, len(self.predictors)))
        return np.asarray(values - self.spread.centres)


def _stacked(count: int, columns: Mapping[str, Array], names: Sequence[str]) -> Array:
    return np.column_stack([np.empty((count, 0)), *(columns[name] for name in names)])


class Effects(Parameter):
    """What one unit of each predictor adds to something that varies. Predictors are the last axis.

    Each effect is normal around 0. `scales` are the sds of the effects of one sd of a predictor.
    """

    def __init__(
        self, name: str, coords: Mapping[str, Sequence[Any]], scales: Any, series: SeriesLayout
    ) -> None:
        super().__init__(name, None, coords={**coords, "predictor": series.predictors})
        sds = np.divide.outer(scales, np.array(series.spread.scales))
        self.sds: Array = np.broadcast_to(sds, self.shape)
        self._centred = series.centred

    def of(self, values: Values) -> Array:
        """The effects. Without predictors they are empty, and no parameter of the model."""
        return values[self.name] if self.sds.size else self.sds

    def predicted(self, values: Values) -> Array:
        """(series, ...): what the predictors add for each series."""
        return np.moveaxis(self.of(values) @ self._centred.T, -1, 0)

    def log_prior(self, values: Values) -> float:
        return normal_log_density(self.of(values), self.sds)

    def draw_prior(self, rng: Generator, values: Values) -> dict[str, Array]:
        return {self.name: self.sds * rng.standard_normal(self.shape)}

    def start(self, rng: Generator, values: Values) -> dict[str, Array]:
        return {self.name: 0.1 * self.sds * rng.standard_normal(self.shape)}


class OwnValues(Parameter):
    """Numbers of each series that are independent normals, given the population's parameters.

    Args:
        moments: From the values to their means and sds, which broadcast to (series, ...).
    """

    def __init__(
        self,
        name: str,
        coords: Mapping[str, Sequence[Any]],
        series: SeriesLayout,
        moments: Callable[[Values], tuple[Any, Any]],
    ) -> None:
        coords = {"series": range(series.count), **coords}
        super().__init__(name, None, coords=coords, summarised=False)
        self._moments = moments

    def log_prior(self, values: Values) -> float:
        means, sds = self._moments(values)
        return normal_log_density(values[self.name] - means, sds)

    def draw_prior(self, rng: Generator, values: Values) -> dict[str, Array]:
        means, sds = self._moments(values)
        return {self.name: means + sds * rng.standard_normal(self.shape)}

    def start(self, rng: Generator, values: Values) -> dict[str, Array]:
        return {self.name: 0.3 * self.draw_prior(rng, values)[self.name]}


def normal_log_density(deviations: Array, sds: Any) -> float:
    """That of independent normals around 0."""
    return -0.5 * float((np.square(deviations / sds) + 2 * np.log(sds) + LOG_TWO_PI).sum())


class Differences:
    """What each series of a bound model has of its own. In this class they have nothing.

    Attributes:
        dynamics_groups, measurement_groups: Priors, which follow those of the two parts.
        derived_parameters: What `derive` returns.
        shares_dynamics: Whether all series have the same f and dynamic noise. If not, the inputs
            of a series' own f have one more column, the number of the series.
    """

    dynamics_groups: Sequence[ParameterGroup] = ()
    measurement_groups: Sequence[ParameterGroup] = ()
    derived_parameters: Sequence[Parameter] = ()
    shares_dynamics = True

    def derive(self, values: Values) -> dict[str, Array]:
        """Functions of the parameters that the posterior also holds."""
        return {}

    def blocks(self) -> Sequence[Any]:
        """Each `GibbsBlock` that a sampler must add."""
        return ()

    def transition(self, population: Transition, values: Values) -> Transition:
        """Each series' own f, from that of the population."""
        return population

    def own_surface(self, data: Observations, leads_in: Mask) -> OwnSurface | None:
        """What `transition` adds, if anything. `leads_in` marks the rows that it leads into."""
        return None

    def noise_scales(self, values: Values) -> Array | None:
        """(series, states): D, where a series' noise is N(0, D `dynamic_cov` D). None is 1."""
        return None

    def noise_moments(self, values: Values) -> tuple[Array, Array]:
        """The prior means (series, states) and sds (states,) of log D, if there is a D."""
        raise NotImplementedError

    def with_log_scales(self, logs: Array) -> dict[str, Array]:
        """The values that stand for this log D."""
        raise NotImplementedError

    def level_moments(self, values: Values) -> tuple[Array, Array] | None:
        """The prior means (series, indicators) and precision of the levels, if there are any."""
        return None

    def conjugate(self, population: ConjugateDynamics | None) -> ConjugateDynamics | None:
        """What can be integrated out of the dynamics, given what could be if all shared them."""
        return population

    def start(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        """Better starting values than the priors', before the measurement finds its own."""
        return {}


class Variation(ABC):
    """A frozen description of how series differ."""

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def level(self) -> bool:
            """Whether each series has its own level, so that states are deviations from it."""

    @abstractmethod
    def bind(
        self, layout: Layout, series: SeriesLayout, dynamics: Dynamics, measurement: Measurement
    ) -> Self:
        """A copy for these series and bound parts, with default priors filled in."""

    @abstractmethod
    def differences(self, dynamics: Dynamics, measurement: Measurement) -> Differences:
        """The parameters and the arithmetic of a bound copy."""

"""δ: what each series adds to the population's f. It is 0 at the centre of the inputs."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any, cast

import numpy as np

from gpssm.dynamics._sines import SineFamily, SineSeries
from gpssm.dynamics.equations import Equation, HyperparameterTable
from gpssm.dynamics.hilbert import HilbertBasis
from gpssm.dynamics.terms import KernelTerm
from gpssm.dynamics.varying.inputs import Inputs
from gpssm.dynamics.varying.own_hyperparameters import PREFIX, OwnHyperparameters
from gpssm.framework.arrays import Array, Values
from gpssm.framework.kernel import KernelExpression
from gpssm.framework.parameters import Parameter
from gpssm.framework.variation import Effects, OwnValues, SeriesLayout, Transition

SLOPES, WEIGHTS = "slope_deviations", "deviation_weights"
_AMPLITUDE = PREFIX + "amplitude"


class Deviations:
    """δ(x) = Δ (x − c) + g(x) − g(c), for the inputs x and their centre c.

    Each entry of Δ is normal around what the predictors give, with a spread of its own. g is a
    Gaussian process with hyperparameters for each state, whose amplitude is in units of that
    state's standard deviation.

    Args:
        slope_sd: The priors of the spreads, as (states, inputs).
        effect_scale: That of the prior of the predictors' effects.
        kernel: That of g, with its priors filled in; None for no g.
        bases: One for each of its terms.
    """

    def __init__(
        self,
        inputs: Inputs,
        series: SeriesLayout,
        slope_sd: Any,
        effect_scale: float,
        kernel: KernelExpression | None,
        bases: Sequence[HilbertBasis],
    ) -> None:
        self.inputs, self.series = inputs, series
        states = {"state": inputs.layout.states}
        coords: dict[str, Sequence[Any]] = {**states, "source": inputs.names}
        self.spreads = Parameter(
            "slope_sd", np.array(slope_sd, dtype=object), coords=coords, support="positive"
        )
        self.effects = Effects("slope_effects", coords, effect_scale * inputs.slope_units, series)
        self.slopes = OwnValues(SLOPES, coords, series, self._slope_moments)
        resolver = inputs.resolver
        kernels = kernel.terms(resolver.names) if kernel else ()
        self._bases = bases
        self._equations = [
            Equation(
                [row],
                [
                    KernelTerm(label, resolver.columns(k.inputs), resolver.names(k.inputs), k, b)
                    for label, k, b in zip(resolver.labels(kernels), kernels, bases, strict=True)
                ],
            )
            for row in range(len(inputs.layout.states))
        ]
        table = HyperparameterTable(self._equations, inputs.layout.states, is_sum=len(kernels) > 1)
        self.hyperparameters = [_prefixed(each) for each in table.parameters]
        self._table = table
        self.functions = self._equations[0].size
        """The number of g's weights for one series and state."""
        coords = {**states, "deviation_function": range(self.functions)}
        self.weights = OwnValues(WEIGHTS, coords, series, _standard)
        groups = [self.spreads, self.effects, self.slopes, *self.hyperparameters, self.weights]
        self.groups = [group for group in groups if group.free.size]

    @cached_property
    def mean_squares(self) -> Array:
        """Those of g's features, at typical inputs."""
        inputs, rng = self.inputs, np.random.default_rng(0)
        points = inputs.centre + inputs.scales * rng.standard_normal((64, len(inputs.scales)))
        self.features(points, rows := np.empty((self.functions + points.shape[1], len(points))))
        return np.asarray(np.square(rows[: self.functions]).mean(axis=1))

    @cached_property
    def state_hyperparameters(self) -> list[OwnHyperparameters]:
        """One for each state, or none without g."""
        return [
            OwnHyperparameters(equation, self._table.of_state(row), self.mean_squares)
            for row, equation in enumerate(self._equations if self.functions else ())
        ]

    def _slope_moments(self, values: Values) -> tuple[Array, Array]:
        return self.effects.predicted(values), values[self.spreads.name]

    @property
    def terms(self) -> list[tuple[KernelTerm, slice]]:
        """Those of g, each with its place among the weights. They are alike for all states."""
        equation = self._equations[0]
        return list(zip(cast(list[KernelTerm], equation.terms), equation.spans, strict=True))

    def entries_of(self, hyperparameter: Parameter, row: int) -> list[list[tuple[int, ...]]]:
        """For each of one state's terms, where its values stand in a hyperparameter."""
        name, terms = hyperparameter.name.removeprefix(PREFIX), self._equations[row].terms
        return [list(product(*map(np.atleast_1d, term.places[name]))) for term in terms]

    def size_entries(self, row: int) -> list[tuple[Parameter, tuple[int, ...]]]:
        """Where the amplitude of each of one state's terms stands, and then each slope's spread."""
        amplitudes = [each for each in self.hyperparameters if each.name == _AMPLITUDE]
        entries = [(each, index) for each in amplitudes for (index,) in self.entries_of(each, row)]
        return entries + [(self.spreads, (row, place)) for place in range(self.spreads.shape[1])]

    def unit_sds(self, values: Values, row: int) -> Array:
        """`weight_sds` at amplitudes of 1."""
        ones = {_AMPLITUDE: np.ones_like(values[_AMPLITUDE])} if self.functions else {}
        return self.weight_sds({**values, **ones}, row)

    def weight_sds(self, values: Values, row: int) -> Array:
        """The prior sds of g's weights for one state."""
        own = {each.name.removeprefix(PREFIX): values[each.name] for each in self.hyperparameters}
        sds = np.exp(0.5 * self._equations[row].log_variances(own))
        return np.asarray(sds * self.inputs.scales[row])

    def _curve_features(self, inputs: Array) -> list[Array]:
        return [term.features(inputs).dense for term in self._equations[0].terms]

    @cached_property
    def _at_centre(self) -> Array:
        return np.vstack([np.empty((0, 1)), *self._curve_features(self.inputs.centre[None])])

    @property
    def features_at_centre(self) -> Array:
        """What `features` takes from each function and input."""
        return np.append(self._at_centre, self.inputs.centre)

    def features(self, inputs: Array, out: Array) -> None:
        """Fill (functions + inputs, n) with the features of g and then those of Δ."""
        for span, rows in zip(self._equations[0].spans, self._curve_features(inputs), strict=True):
            np.subtract(rows, self._at_centre[span], out=out[span])
        np.subtract(inputs.T, self.inputs.centre[:, None], out=out[self.functions :])

    def added_to(self, population: Transition | None, values: Values) -> Transition:
        """f + δ, or δ alone, for inputs that end in the number of the series."""
        slopes, terms = values[SLOPES], []
        constants = -slopes @ self.inputs.centre
        if self.functions:
            sds = [self.weight_sds(values, row) for row in range(len(self._equations))]
            weights, equation = values[WEIGHTS] * sds, self._equations[0]
            constants -= weights @ self._at_centre[:, 0]
            for term, box, span in zip(equation.terms, self._bases, equation.spans, strict=True):
                terms.append((term.columns, box.size, box.centre, box.boundary, weights[..., span]))
        return with_series(population, np.dstack([slopes, constants]), terms)

    def secants(self, values: Values) -> Array:
        """(series, states, states): δ's slopes over one sd of each state, moved at all lags."""
        count, size, inputs = self.series.count, len(self._equations), self.inputs
        steps = inputs.state_shifts * inputs.scales[:size, None]
        points = np.tile(inputs.centre + np.vstack([steps, -steps]), (count, 1))
        numbers = np.repeat(np.arange(count), 2 * size)
        ends = self.added_to(None, values)(np.column_stack([points, numbers]))
        above, below = ends.reshape(count, 2, size, size).transpose(1, 0, 3, 2)
        return np.asarray((above - below) / (2 * inputs.scales[:size]))


def with_series(population: Transition | None, linear: Array, terms: list[Any]) -> Transition:
    """As `SineFamily`, also for a population's f that is not compiled."""
    if isinstance(population, SineSeries | None):
        return SineFamily(population, linear, terms)
    own = SineFamily(None, linear, terms)
    return lambda inputs: population(np.ascontiguousarray(inputs[:, :-1])) + own(inputs)


def _standard(values: Values) -> tuple[float, float]:
    return 0.0, 1.0


def _prefixed(parameter: Parameter) -> Parameter:
    """Renames in place, which is safe as nothing else holds the table."""
    parameter.name = PREFIX + parameter.name
    return parameter

"""Dynamics that are linear in their weights: what the GP and the VAR have in common."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics._lookups import sds_by_row
from gpssm.dynamics._sines import SineSeries
from gpssm.dynamics.equations import Equation, HyperparameterTable, Weights, common_amplitudes
from gpssm.dynamics.equations_block import EquationsBlock
from gpssm.dynamics.linear_terms import LinearParts
from gpssm.dynamics.regression import Regression
from gpssm.dynamics.shared_equation import SharedPosterior, require_memory
from gpssm.dynamics.surface import surface_of
from gpssm.dynamics.terms import INCLUDED, KernelTerm, LinearTerm
from gpssm.framework._matrices import inverse
from gpssm.framework.arrays import Array, Indices, Values, as_names, plain, require_count
from gpssm.framework.block import GibbsBlock
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.dynamics import Dynamics
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import hyperparameter
from gpssm.framework.layout import Layout
from gpssm.framework.parameters import Parameter, ParameterGroup
from gpssm.framework.part import still_holds
from gpssm.framework.priors import as_prior
from gpssm.framework.protocols import ConjugateDynamics, RegressionPosterior
from gpssm.framework.random_walk import Unconstrained
from gpssm.framework.surfaces import Surface


@attrs.frozen(kw_only=True, slots=False)
class RegressionDynamics(Dynamics):
    """f = a fixed offset + terms with normal weights.

    Either all states share one equation, whose weights' prior scales with the dynamic noise,
    or each has its own. A subclass may override `transition` to add to f.
    """

    noise: Any = attrs.field(default=None, converter=as_prior)
    lags: int = attrs.field(default=1, converter=plain)
    covariates: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    covariate_scale: Any = hyperparameter(None)
    coefficient_scale: Any = hyperparameter(None)
    intercept: bool = attrs.field(default=False, converter=plain)
    layout: Layout | None = attrs.field(default=None, repr=False)

    def __attrs_post_init__(self) -> None:
        require_count("lags", self.lags, 1)
        if isinstance(self.intercept, str):
            raise InputError(f"intercept is {self.intercept!r}. Give True or False.")

    @property
    @abstractmethod
    def is_shared(self) -> bool:
        """Whether all states share one equation."""

    @property
    @abstractmethod
    def learns_coefficients(self) -> bool:
        """Whether f has a linear term in the states whose prior has a `coefficient_scale`."""

    @abstractmethod
    def _make_equations(self) -> Sequence[Equation]: ...

    @property
    def _is_sum(self) -> bool:
        return False

    def _fixed_coefficients(self) -> Array | None:
        """The part of the offset that is linear in the states, as (states, states × lags)."""
        return None

    def _mean_function(self) -> Callable[[Array], Array] | None:
        """The rest of the offset."""
        return None

    @cached_property
    def _linear(self) -> LinearParts:
        if self.layout is None:
            raise InputError(f"This {type(self).__name__} is not part of a bound model yet.")
        names = self.input_names(self.layout.states)
        read = self.covariates_read(self.layout.states)
        return LinearParts(self.layout, names, self.lags, read, self.covariates, self.is_shared)

    def _linear_terms(self, row: int) -> list[LinearTerm]:
        scale = self.coefficient_scale if self.learns_coefficients else None
        return self._linear.terms(row, scale, self.covariate_scale, self.intercept)

    @cached_property
    def _structure(self) -> tuple[Sequence[Equation], HyperparameterTable]:
        equations = self._make_equations()
        states = None if self.is_shared else self._linear.layout.states
        return equations, HyperparameterTable(equations, states, is_sum=self._is_sum)

    @property
    def equations(self) -> Sequence[Equation]:
        """One equation for all states, or one for each."""
        return self._structure[0]

    @cached_property
    def state_hyperparameters(self) -> Sequence[Unconstrained]:
        """Where each state has an equation, the free hyperparameters of each."""
        rows = range(len(self.equations))
        return [Unconstrained(self._structure[1].of_state(row)) for row in rows]

    @cached_property
    def _noise(self) -> ErrorCovariance:
        return self.noise_covariance(self._linear.layout)

    @cached_property
    def _is_overridden(self) -> bool:
        return not still_holds(type(self), "compiled", "transition")

    def bind(self, layout: Layout) -> Self:
        placed = attrs.evolve(self, layout=layout)
        linear, defaults = placed._linear, {"noise": self.noise_covariance(layout).prior}
        if self.covariates and self.covariate_scale is None:
            defaults["covariate_scale"] = linear.default_scale(linear.covariate_columns)
        if self.learns_coefficients and self.coefficient_scale is None:
            defaults["coefficient_scale"] = linear.default_scale(linear.state_columns)
        return attrs.evolve(placed, **defaults)

    def parameters(self, layout: Layout) -> Sequence[ParameterGroup]:
        weights = Weights(self.equations, layout.states, shared=self.is_shared)
        return [*self.hyperparameters(), *([weights] if self.weight_names() else [])]

    def blocks(self) -> Sequence[GibbsBlock]:
        return () if self.is_shared else (EquationsBlock(),)

    def offers(self, protocol: type) -> bool:
        return self.is_shared if protocol is ConjugateDynamics else super().offers(protocol)

    @cached_property
    def _fixed_matrix(self) -> Array:
        matrix = np.zeros((len(self._linear.layout.states), len(self._linear.names) + 1))
        if (fixed := self._fixed_coefficients()) is not None:
            matrix[:, : fixed.shape[1]] = fixed
        return matrix

    def _matrix(self, values: Values) -> Array:
        """All that is linear, as (states, inputs + 1)."""
        matrix = self._fixed_matrix.copy()
        for equation in self.equations:
            for term, weights in equation.weights(values, LinearTerm):
                matrix[equation.rows, term.columns] += weights
        return matrix

    def derived_parameters(self, layout: Layout) -> Sequence[Parameter]:
        return self._linear.reported(self.equations[0].terms)

    def derive(self, values: Values) -> dict[str, Array]:
        terms = [term for term in self.equations[0].terms if isinstance(term, LinearTerm)]
        return self._linear.report(terms, self._matrix(values)) if terms else {}

    def surface(self, rows: int, values: Values | None = None) -> Surface:
        """See `WeightedDynamics`, also for the next four."""
        equations = self.equations
        if values is not None and self.is_shared:
            equations = [equations[0].present(values)[0]]
        return surface_of(equations, self._fixed_matrix, self._mean_function(), rows)

    def weights_in_use(self, values: Values) -> Indices | slice:
        return self.equations[0].present(values)[1] if self.is_shared else slice(None)

    def weight_sds(self, values: Values) -> Array:
        if self.is_shared and INCLUDED not in values:
            return sds_by_row(self.equations[0].log_variances(values), self._weights_shape[0])
        sds = np.zeros(self._weights_shape)
        for equation in self.equations:
            present, columns = equation.present(values)
            sds[equation.rows, columns] = np.exp(0.5 * present.log_variances(values))
        return sds

    @cached_property
    def _weights_shape(self) -> tuple[int, int]:
        return len(self._fixed_matrix), max(each.size for each in self.equations)

    def weights_scale_with_noise(self) -> bool:
        return self.is_shared

    def amplitudes(self) -> tuple[Parameter, ...]:
        return common_amplitudes(self.equations, self.hyperparameters())

    def compiled(self, values: Values) -> Callable[[Array], Array]:
        """f at these values. It is wholly compiled, unless a basis or the mean is the user's."""
        if self.needs_tuning:
            raise InputError(
                "The basis is not tuned yet. Give its size and boundary, or fit first."
            )
        sines: list[Any] = []
        others, mean = [], self._mean_function()
        matrix = self._fixed_matrix.copy()
        for equation in self.equations:
            for term, own in equation.weights(values):
                if not isinstance(term, KernelTerm):
                    matrix[equation.rows, term.columns] += own
                elif (box := term.sines) is None:
                    others.append((term, equation.rows, own))
                else:
                    axes = term.columns, *box.compiled_axes
                    sines.append((*axes, equation.outputs, own, term.sine_means))
        series = SineSeries(matrix, sines)
        if not others and mean is None:
            return series

        def transition(inputs: Array) -> Array:
            total = series(inputs) if mean is None else series(inputs) + mean(inputs)
            for term, rows, weights in others:
                total[:, rows] += term.features(inputs).combine(weights).T
            return total

        return transition

    def transition(self, inputs: Array, values: Values) -> Array:
        return self.compiled(values)(np.asarray(inputs, dtype=float))

    def _offset(self, inputs: Array, values: Values) -> Array | None:
        """What f is when all weights are zero; None where that is 0."""
        if self._is_overridden:
            zeros = {name: np.zeros_like(values[name]) for name in self.weight_names()}
            return self.transition(inputs, {**values, **zeros})
        fixed, mean = self._fixed_coefficients(), self._mean_function()
        if mean is not None:
            return mean(inputs)
        return None if fixed is None else inputs[:, : fixed.shape[1]] @ fixed.T

    def less_offset(self, inputs: Array, targets: Array, values: Values) -> Array:
        """What the weights must explain, as (states, n)."""
        offset = self._offset(inputs, values)
        return np.ascontiguousarray((targets if offset is None else targets - offset).T)

    def jacobian(self, inputs: Array, values: Values) -> Array:
        inputs = np.asarray(inputs, dtype=float)
        if self._is_overridden or self._mean_function() is not None:
            return Dynamics.jacobian(self, inputs, values)
        slopes = np.tile(self._matrix(values)[:, :-1], (len(inputs), 1, 1))
        for equation in self.equations:
            for term, weights in equation.weights(values, KernelTerm):
                slopes[:, equation.rows, term.columns] += term.slopes(inputs, weights)
        return slopes

    def contributions(self, inputs: Array, values: Values) -> dict[str, Array]:
        inputs = np.asarray(inputs, dtype=float)
        offset = self._offset(inputs, values)
        parts = {} if offset is None else {"mean function": offset}
        shape = len(inputs), len(self._linear.layout.states)
        for equation in self.equations:
            parts |= {
                each.label: np.zeros(shape) for each in equation.terms if each.label not in parts
            }
            for term, weights in equation.weights(values):
                parts[term.label][:, equation.rows] += term.features(inputs).combine(weights).T
        return parts

    def hyperparameters(self) -> tuple[Parameter, ...]:
        """The parameters of the weights' prior."""
        return self._structure[1].parameters

    def weight_names(self) -> tuple[str, ...]:
        """The names of the weights; none if f is fixed."""
        return ("weights",) if any(equation.size for equation in self.equations) else ()

    def regression(self, inputs: Array, targets: Array) -> Callable[[Values], RegressionPosterior]:
        """See `ConjugateDynamics`."""
        (equation,) = self.equations
        design = equation.design(inputs)
        # A subclass's offset may depend on parameters of its own.
        fixed = None if self._is_overridden else self.less_offset(inputs, targets, {})
        ready = None if fixed is None else Regression(design, fixed)

        def given(values: Values) -> SharedPosterior:
            regression = ready or Regression(design, self.less_offset(inputs, targets, values))
            weights = regression.given(equation.log_variances(values))
            return SharedPosterior(weights, design.count, self._noise)

        return given

    def with_weights_held(self, values: Values, proposal: Values) -> tuple[dict[str, Array], float]:
        """Z for the proposed hyperparameters with W = Z S^½ unchanged, and log p(W)'s change."""
        (equation,), before = self.equations, values["weights"]
        shrink = equation.log_variances(values) - equation.log_variances({**values, **proposal})
        after = before * np.exp(0.5 * shrink)
        squares = np.vdot(inverse(values["dynamic_cov"]), after @ after.T - before @ before.T)
        return {**proposal, "weights": after}, 0.5 * float(len(before) * shrink.sum() - squares)

    def start(
        self, rng: Generator, inputs: Array, targets: Array, values: Values
    ) -> dict[str, Array]:
        for equation in self.equations:
            require_memory(equation, len(inputs))
        if self._is_overridden:
            self._require_additive(inputs, values)
        if self.is_shared:
            return self.regression(inputs, targets)(values).draw(rng, values)
        remainder, weights = self.less_offset(inputs, targets, values), values["weights"].copy()
        for row, equation in enumerate(self.equations):
            variance = values["dynamic_cov"][row, row]
            regression = Regression(equation.design(inputs), remainder[[row]] / np.sqrt(variance))
            posterior = regression.given(equation.log_variances(values) - np.log(variance))
            weights[row, : equation.size] = posterior.draw(rng, np.eye(1))[0]
        return {"weights": weights}

    def _require_additive(self, inputs: Array, values: Values) -> None:
        expected = np.sum(list(self.contributions(inputs, values).values()), axis=0)
        error = np.abs(self.transition(inputs, values) - expected).max(initial=0)
        if not error <= 1e-8 * np.abs(expected).max(initial=0):
            raise InputError(
                f"{type(self).__name__}.transition changes how f depends on its weights, so their "
                "conjugate update would be wrong. Only add to the inherited transition, or "
                "subclass gpssm.Dynamics."
            )

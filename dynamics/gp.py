"""A Gaussian process for the transition function."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Self

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.equations import Equation
from gpssm.dynamics.exact import ExactDraw
from gpssm.dynamics.hilbert import HilbertBasis
from gpssm.dynamics.inclusion import (
    PrunedRegression,
    inclusion_parameter,
    number_switches,
    optional_terms,
)
from gpssm.dynamics.inclusion_block import InclusionBlock
from gpssm.dynamics.kernel_terms import KernelResolver, without_time
from gpssm.dynamics.regression_dynamics import RegressionDynamics
from gpssm.dynamics.terms import KernelTerm
from gpssm.framework._matrices import cholesky
from gpssm.framework.arrays import Array, Mask, Values, one_or_tuple, plain
from gpssm.framework.basis import Basis
from gpssm.framework.block import GibbsBlock
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import Kernel, KernelExpression, KernelProduct, KernelSum
from gpssm.framework.layout import Layout
from gpssm.framework.parameters import ParameterGroup
from gpssm.framework.protocols import RegressionPosterior

_MEANS = ("zero", "identity", "linear")


def _factors(expression: KernelExpression) -> list[Kernel]:
    """The single kernels of an expression, found without knowing the model's inputs."""
    if isinstance(expression, Kernel):
        return list(expression.factors) if isinstance(expression, KernelProduct) else [expression]
    if isinstance(expression, KernelSum):
        return [factor for part in expression.parts for factor in _factors(part)]
    return _factors(expression.kernel) if hasattr(expression, "kernel") else []


def _ready(basis: Basis, kernel: Kernel, names: Sequence[str]) -> Basis:
    periods = kernel._periods(len(names))
    if isinstance(basis, HilbertBasis) and (basis.periods or any(periods)):
        basis = attrs.evolve(basis, periods=periods if any(periods) else None)
        if all(periods):
            basis = attrs.evolve(basis, boundary=[period / 2 for period in periods])
    elif any(periods) and not basis._is_exact:
        raise InputError(
            f"A Periodic kernel has a Fourier series of its own, so {type(basis).__name__} cannot "
            "serve it. Give this term a HilbertBasis, or leave the basis out."
        )
    return basis.for_inputs(names)


@attrs.frozen(kw_only=True, slots=False)
class GPDynamics(RegressionDynamics):
    """x(t + 1) = mean + g(x(t)) + C u + η, where g is a Gaussian process in a finite basis.

    With one kernel, Cov g(x) = k(x, x′) `dynamic_cov`, as in the paper. With a kernel for each
    state, the states' functions are independent a priori, and the noise is still correlated.

    Attributes:
        kernel: A kernel, a sum, or a dict with one of these for each state. The default is a
            squared exponential, which is additive for more than three inputs.
        basis: A `Basis` for every term, or a list with one for each, state by state in the
            states' order. The default is a `HilbertBasis` that is tuned in pilot runs.
            `ExactGP()` does without one.
        mean: "zero", "identity", "linear" (learned), or a function from the states
            (n, states × lags) to (n, states), on the model's scale.
        noise: The prior of `dynamic_cov`, or variances that fix it.
        lags: How many earlier values of the states and covariates f reads.
        covariates: Columns u with a linear effect on the next state.
        covariate_scale: A prior or a number: the scale of C, like an amplitude.
        coefficient_scale: The same for `mean="linear"`, and otherwise unused.
        intercept: Whether to add a constant.
    """

    kernel: Any = None
    basis: Any = attrs.field(default=None, converter=one_or_tuple)
    mean: Any = attrs.field(default="zero", converter=plain)

    is_linear = False

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not (self.mean is None or callable(self.mean) or str(self.mean) in _MEANS):
            raise InputError(f"mean is {self.mean!r}. Use one of {_MEANS}, or a function.")
        for kernel in self._kernels:
            if not isinstance(kernel, KernelExpression):
                raise InputError(f"{kernel!r} is not a kernel. Give one such as Matern().")
        for basis in self.basis if isinstance(self.basis, tuple) and self.basis else [self.basis]:
            if not isinstance(basis, Basis | None):
                raise InputError(f"{basis!r} is not a basis. Give one such as HilbertBasis().")

    @property
    def _kernels(self) -> list[Any]:
        if self.kernel is None:
            return []
        return [self.kernel] if self.is_shared else list(self.kernel.values())

    @cached_property
    def is_shared(self) -> bool:
        return not isinstance(self.kernel, Mapping)

    @property
    def learns_coefficients(self) -> bool:
        return bool(self.mean == "linear")

    @property
    def _is_sum(self) -> bool:
        return not all(isinstance(kernel, Kernel) for kernel in self._kernels)

    def covariates_read(self, states: Sequence[str]) -> tuple[str, ...]:
        named = (without_time(name) for kernel in self._kernels for name in kernel.named_inputs)
        extra = (name for name in named if name not in states)
        return tuple(dict.fromkeys([*self.covariates, *extra]))

    @property
    def periodic_inputs(self) -> tuple[str, ...] | None:
        """The variables that a periodic kernel reads. None if one reads all states."""
        factors = [factor for each in self._kernels for factor in _factors(each) if factor._period]
        if any(factor.inputs is None for factor in factors):
            return None
        return tuple(without_time(name) for factor in factors for name in factor.named_inputs)

    def bind(self, layout: Layout) -> Self:
        bound = super().bind(layout)
        resolver = KernelResolver(bound._linear)
        bases = self.basis if isinstance(self.basis, tuple) else None
        if self.is_shared:
            is_open = self.basis is None or (not bases and self.basis.needs_tuning)
            given = self.kernel or resolver.default_kernel(basis_is_open=is_open)
            kernel: Any = resolver.with_defaults(given, None)
        elif set(self.kernel) != set(layout.states):
            raise InputError(
                f"There are kernels for {', '.join(map(str, self.kernel))}, but the states are "
                f"{', '.join(layout.states)}. Give one kernel for each state."
            )
        else:
            states = enumerate(layout.states)
            kernel = {name: resolver.with_defaults(self.kernel[name], row) for row, name in states}
        bound = attrs.evolve(bound, kernel=kernel)
        terms = [term for each in bound._kernels for term in each.terms(resolver.names)]
        if bases is not None and len(bases) != len(terms):
            raise InputError(
                f"There are {len(bases)} bases for {len(terms)} terms. Give one, or one for each."
            )
        pairs = zip(terms, bases or itertools.repeat(self.basis), strict=False)
        ready = [_ready(b or HilbertBasis(), k, resolver.names(k.inputs)) for k, b in pairs]
        bound = bound._with_bases(ready)
        for basis in ready:
            bound = basis._serving(bound)
        return bound

    def _with_bases(self, bases: Sequence[Basis]) -> Self:
        return attrs.evolve(self, basis=bases[0] if len(bases) == 1 else tuple(bases))

    def _make_equations(self) -> Sequence[Equation]:
        resolver, equations = KernelResolver(self._linear), []
        bases = iter(self.basis if isinstance(self.basis, tuple) else [self.basis])
        for row, expression in enumerate(self._kernels):
            terms = resolver.terms(expression, bases)
            outputs = range(len(self._linear.layout.states)) if self.is_shared else [row]
            equations.append(Equation(outputs, [*terms, *self._linear_terms(row)]))
        number_switches(equations, shared=self.is_shared)
        return equations

    @cached_property
    def optional_terms(self) -> list[KernelTerm]:
        """Those of all equations that may be absent."""
        return [term for equation in self.equations for term in optional_terms(equation)]

    def parameters(self, layout: Layout) -> Sequence[ParameterGroup]:
        groups = super().parameters(layout)
        if not self.optional_terms:
            return groups
        states = None if self.is_shared else layout.states
        return [inclusion_parameter(self.equations, states), *groups]

    def blocks(self) -> Sequence[GibbsBlock]:
        return [*super().blocks(), *([InclusionBlock()] if self.optional_terms else [])]

    def regression(self, inputs: Array, targets: Array) -> Callable[[Values], RegressionPosterior]:
        if not self.optional_terms:
            return super().regression(inputs, targets)
        remainder = partial(self.less_offset, inputs, targets)
        ready = remainder if self._is_overridden else remainder({})
        return PrunedRegression(self.equations[0], inputs, ready, self._noise)

    @cached_property
    def kernel_terms(self) -> list[KernelTerm]:
        """The Gaussian process terms of all equations."""
        terms = (term for equation in self.equations for term in equation.terms)
        return [term for term in terms if isinstance(term, KernelTerm)]

    def _fixed_coefficients(self) -> Array | None:
        return np.eye(len(self._linear.layout.states)) if self.mean == "identity" else None

    def _mean_function(self) -> Callable[[Array], Array] | None:
        return self._call_mean if callable(self.mean) else None

    def _call_mean(self, inputs: Array) -> Array:
        states = inputs[:, : len(self._linear.state_columns)].copy()
        means = np.asarray(self.mean(states), dtype=float)
        shape = len(inputs), len(self._linear.layout.states)
        if means.shape != shape and (shape[1] != 1 or means.shape != shape[:1]):
            raise InputError(
                f"The mean function returned the shape {means.shape} for states of the shape "
                f"{states.shape}. It must return {shape}: a row for each point."
            )
        return means.reshape(shape)

    def inside(self, inputs: Array) -> Mask:
        within = [term.basis.inside(inputs[:, term.columns]) for term in self.kernel_terms]
        return np.asarray(np.all(within, axis=0))

    @cached_property
    def needs_tuning(self) -> bool:
        return any(term.basis.needs_tuning for term in self.kernel_terms)

    def tuned(self, inputs: Array, draws: Sequence[Values]) -> Self:
        bases = []
        for term in self.kernel_terms:
            points = inputs[:, term.columns] if len(inputs) else np.zeros((1, len(term.columns)))
            found = [term.hyperparameters(values) for values in draws] or self._first_guess(term)
            basis = term.basis
            bases.append(basis.tuned(term.kernel, points, found) if basis.needs_tuning else basis)
        return self._with_bases(bases)

    def _first_guess(self, term: KernelTerm) -> list[dict[str, Any]]:
        """Draws from the priors, with free lengthscales held near a typical one."""
        rng, guesses = np.random.default_rng(0), []
        spread = np.array([self._linear.scales[column] for column in term.columns])
        spread *= np.sqrt(len(spread))
        for _ in range(20):
            values = {
                each.name: each.draw_prior(rng, {})[each.name] for each in self.hyperparameters()
            }
            guesses.append(term.hyperparameters(values))
        if isinstance(term.kernel, KernelProduct) or term.kernel._period:
            spread = np.median([guess["lengthscale"] for guess in guesses], axis=0)
        if np.ptp([guess["lengthscale"] for guess in guesses], axis=0).any():
            for guess in guesses:
                guess["lengthscale"] = np.clip(guess["lengthscale"], 0.4 * spread, 1.5 * spread)
        return guesses

    def warnings(self, inputs: Array, draws: Sequence[Values]) -> list[str]:
        sentences = []
        for term in self.kernel_terms if len(inputs) and draws else ():
            found = [term.hyperparameters(values) for values in draws]
            sentences += term.basis.warnings(
                term.kernel, inputs[:, term.columns], found, term.names
            )
        return list(dict.fromkeys(sentences))

    def notes(self) -> list[str]:
        return [kernel.note for kernel in self._kernels if getattr(kernel, "note", "")]

    def exact_transition(self, rng: Generator, values: Values) -> Callable[[Array], Array]:
        """See `ExactDynamics`. The linear terms are those of `values`."""
        matrix, mean = self._matrix(values), self._mean_function()
        mixing = cholesky(values["dynamic_cov"]) if self.is_shared else np.eye(len(matrix))
        draws = [ExactDraw(rng, equation, values) for equation in self.equations]

        def transition(inputs: Array) -> Array:
            inputs = np.asarray(inputs, dtype=float)
            total = np.hstack([draw(inputs) for draw in draws]) @ mixing.T
            total += inputs @ matrix[:, :-1].T + matrix[:, -1]
            return total if mean is None else total + mean(inputs)

        return transition

"""The Gaussian process with no basis, for short series and as a reference."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Self, cast

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.equations import Weights
from gpssm.dynamics.exact_process import ExactProcess
from gpssm.dynamics.exact_regression import (
    ENCODING,
    POINTS,
    SEED,
    WEIGHTS,
    ExactDesign,
    ExactPosterior,
    draw_seed,
    prior_function,
)
from gpssm.dynamics.gp import GPDynamics
from gpssm.dynamics.terms import KernelTerm
from gpssm.framework.arrays import Array, Values, plain, require_count
from gpssm.framework.basis import Basis
from gpssm.framework.dynamics import central_differences
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import Kernel
from gpssm.framework.layout import Layout
from gpssm.framework.parameters import Parameter, ParameterGroup
from gpssm.framework.surfaces import WeightedDynamics

_ROWS_AT_ONCE = 256  # Their waves and covariances stay in the cache.


@attrs.frozen(kw_only=True)
class ExactGP(Basis):
    """As the `basis` of `GPDynamics`, it uses the kernel itself. There is nothing to tune.

    The sampler integrates f out, at a cost that grows with the cube of the length. A kept f has
    the posterior's exact mean and covariance, and is held in the parameters `function_*`.

    Attributes:
        max_rows: Data with more rows than this, over all series, are refused.
    """

    max_rows: int = attrs.field(default=300, converter=plain)
    _is_exact = True

    def __attrs_post_init__(self) -> None:
        require_count("The max_rows of ExactGP", self.max_rows, 2)

    def features(self, points: Array) -> Array:
        """There are none."""
        return np.empty((len(points), 0))

    def log_variances(self, kernel: Kernel, hyperparameters: dict[str, Any]) -> Array:
        """There are none."""
        return np.empty(0)

    def _serving(self, dynamics: Any) -> Any:
        if type(dynamics) not in (GPDynamics, ExactGPDynamics):
            raise InputError(
                f"ExactGP serves GPDynamics, and not a subclass such as {type(dynamics).__name__}. "
                "Use a HilbertBasis, or give your part of f as the mean of GPDynamics."
            )
        if not dynamics.is_shared:
            raise InputError(
                "ExactGP needs one kernel for all states, so that they share one matrix K. For a "
                "kernel for each state, use a HilbertBasis."
            )
        if any(term.basis != self for term in dynamics.kernel_terms):
            raise InputError("ExactGP serves all terms or none. Give basis=ExactGP() alone.")
        return _as(ExactGPDynamics, dynamics)


def _as(kind: type, dynamics: GPDynamics) -> Any:
    return kind(**attrs.asdict(dynamics, recurse=False))


class _Encoding(Parameter):
    """Part of one draw of f. Under the prior, there are no points to correct it at."""

    has_density, is_auxiliary = False, True

    def __init__(self, name: str, **coords: Sequence[Any]) -> None:
        super().__init__(name, None, coords=coords, summarised=False)

    def log_prior(self, values: Values) -> float:
        return 0.0

    def draw_prior(self, rng: Generator, values: Values) -> dict[str, Array]:
        return {self.name: draw_seed(rng) if self.name == SEED else np.zeros(self.shape)}


@attrs.frozen(kw_only=True, slots=False)
class ExactGPDynamics(GPDynamics):
    """What `GPDynamics` becomes when it is bound with an `ExactGP`."""

    def bind(self, layout: Layout) -> Self:
        return cast(Self, _as(GPDynamics, self).bind(layout))

    def offers(self, protocol: type) -> bool:
        return protocol is not WeightedDynamics and super().offers(protocol)

    @cached_property
    def _processes(self) -> list[ExactProcess]:
        return [ExactProcess(term) for term in self.kernel_terms]

    @property
    def _max_rows(self) -> int:
        return cast(ExactGP, self.kernel_terms[0].basis).max_rows

    def weight_names(self) -> tuple[str, ...]:
        return *super().weight_names(), *ENCODING

    def parameters(self, layout: Layout) -> Sequence[ParameterGroup]:
        groups = [
            g for g in super().parameters(layout) if not isinstance(g, Weights) or g.free.size
        ]
        rows = range(self._max_rows)
        return [
            *groups,
            _Encoding(SEED),
            _Encoding(POINTS, function_point=rows, function_input=self._linear.names),
            _Encoding(WEIGHTS, function_point=rows, state=layout.states),
        ]

    def regression(self, inputs: Array, targets: Array) -> Callable[[Values], ExactPosterior]:
        """See `ConjugateDynamics`."""
        design = ExactDesign(self._processes, self.equations[0], inputs)
        remainders = self.less_offset(inputs, targets, {}).T
        return partial(
            ExactPosterior, design, remainders, partial(self._slopes, inputs), self._noise
        )

    def path_density(self, inputs: Array, targets: Array, values: Values) -> ExactPosterior:
        """See `CollapsedPaths`."""
        return self.regression(inputs, targets)(values)

    def _slopes(self, inputs: Array) -> Array:
        """Those of the offset."""
        if (mean := self._mean_function()) is not None:
            return central_differences(mean, inputs)
        return np.tile(self._fixed_matrix[:, :-1], (len(inputs), 1, 1))

    def start(
        self, rng: Generator, inputs: Array, targets: Array, values: Values
    ) -> dict[str, Array]:
        if (rows := len(values["states"])) > self._max_rows:
            raise InputError(
                f"ExactGP takes at most {self._max_rows:,} rows, and these data have {rows:,}. Its "
                "cost grows with the cube of that. Use a HilbertBasis, which is the default; or, "
                f"if you can wait, ExactGP(max_rows={rows})."
            )
        for process in self._processes:
            process.require_isotropic(process.term.hyperparameters(values))
        return super().start(rng, inputs, targets, values)

    def _functions(self, values: Values) -> dict[KernelTerm, Callable[[Array], Array]]:
        """Each present kernel's term of f."""
        count = np.count_nonzero(values[WEIGHTS].any(axis=1))
        points, weights = values[POINTS][:count], values[WEIGHTS][:count]

        def function(number: int, process: ExactProcess) -> Callable[[Array], Array]:
            prior = prior_function(process, number, values)
            given = process.term.hyperparameters(values)

            def at(rows: Array) -> Array:
                if len(rows) > _ROWS_AT_ONCE:
                    parts = np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE))
                    return np.vstack([at(part) for part in parts])
                if not (count and len(rows)):
                    return prior(rows)
                return prior(rows) + process.across(process.gaps(rows, points), given) @ weights

            return at

        numbered = enumerate(self._processes)
        return {p.term: function(i, p) for i, p in numbered if p.term.is_present(values)}

    def compiled(self, values: Values) -> Callable[[Array], Array]:
        """f at these values."""
        rest, functions = super().compiled(values), self._functions(values).values()
        return lambda inputs: rest(inputs) + sum(each(inputs) for each in functions)

    def jacobian(self, inputs: Array, values: Values) -> Array:
        return central_differences(self.compiled(values), np.asarray(inputs, dtype=float))

    def contributions(self, inputs: Array, values: Values) -> dict[str, Array]:
        inputs = np.asarray(inputs, dtype=float)
        own = {term.label: each(inputs) for term, each in self._functions(values).items()}
        return super().contributions(inputs, values) | own

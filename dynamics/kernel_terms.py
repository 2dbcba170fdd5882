"""From a user's kernels to terms: their inputs, labels and default priors."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from gpssm.dynamics.linear_terms import COEFFICIENTS, COVARIATES, INTERCEPT, LinearParts
from gpssm.dynamics.pairs import PairTerm, pair_terms
from gpssm.dynamics.terms import KernelTerm
from gpssm.framework.basis import Basis
from gpssm.framework.defaults import (
    PAIR_LENGTHSCALE,
    absolute_amplitude_prior,
    amplitude_prior,
    lengthscale_prior,
    optional_amplitude_prior,
    pair_amplitude_prior,
)
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import (
    Kernel,
    KernelExpression,
    KernelProduct,
    KernelSum,
    require_one_function,
)
from gpssm.kernels.additive import Additive
from gpssm.kernels.interactions import Interactions
from gpssm.kernels.maybe import Maybe
from gpssm.kernels.stationary import SquaredExponential

MOST_JOINT_INPUTS = 3
_TIME = re.compile(r"\[t(-\d+)?\]$")


def without_time(name: str) -> str:
    """`x` for `x[t-1]`."""
    return _TIME.sub("", name)


class KernelResolver:
    """Reads kernels against the inputs of one model."""

    def __init__(self, inputs: LinearParts) -> None:
        self._inputs = inputs

    def columns(self, chosen: Sequence[str] | None) -> list[int]:
        """The input columns that a kernel's `inputs` stand for."""
        if chosen is None:
            return list(self._inputs.state_columns)
        columns: list[int] = []
        for name in chosen:
            pairs = enumerate(zip(self._inputs.names, self._inputs.variables, strict=True))
            found = [column for column, pair in pairs if name in (*pair, f"{pair[0]}[t]")]
            if not found:
                raise InputError(
                    f"A kernel reads {name!r}, but the inputs are {', '.join(self._inputs.names)}. "
                    "Choose among them, or raise lags."
                )
            columns += [column for column in found if column not in columns]
        if not columns:
            raise InputError("A kernel has no inputs. Name some, or leave inputs out.")
        return columns

    def names(self, chosen: Sequence[str] | None) -> tuple[str, ...]:
        """The names of `columns`."""
        return tuple(self._inputs.names[column] for column in self.columns(chosen))

    def labels(self, kernels: Sequence[Kernel]) -> list[str]:
        """A distinct name for each term, made of its inputs."""
        taken = [COEFFICIENTS, COVARIATES, INTERCEPT]
        for kernel in kernels:
            plain = "*".join(self.names(kernel.inputs))
            options = [plain, *(f"{plain} #{n}" for n in range(2, len(taken) + 2))]
            taken.append(next(option for option in options if option not in taken))
        return taken[3:]

    def default_kernel(self, *, basis_is_open: bool) -> KernelExpression:
        """A squared exponential, or one for each input where a joint basis would be too large."""
        columns = self._inputs.state_columns
        if len(columns) > MOST_JOINT_INPUTS and basis_is_open:
            return KernelSum(
                (Additive(),),
                note=f"With {len(columns)} inputs a joint basis would be too large, so the model "
                "is additive: each input has its own effect, and they do not interact. To ask "
                "which do, use GPDynamics(kernel=Interactions()).",
            )
        scales = [self._inputs.scales[column] for column in columns]
        return SquaredExponential(per_input=max(scales) > 3 * min(scales))

    def with_defaults(self, expression: KernelExpression, row: int | None) -> KernelExpression:
        """The kernel with all priors filled in. `row` is its state, if it feeds only one."""
        parts = tuple(self._parts(expression, row, is_optional=False))
        if isinstance(expression, Kernel | Interactions):
            return parts[0]
        return KernelSum(parts, note=getattr(expression, "note", ""))

    def _parts(
        self, expression: KernelExpression, row: int | None, *, is_optional: bool
    ) -> Iterator[KernelExpression]:
        if isinstance(expression, KernelSum):
            for part in expression.parts:
                yield from self._parts(part, row, is_optional=is_optional)
        elif isinstance(expression, Maybe):
            for part in self._parts(expression.kernel, row, is_optional=True):
                yield Maybe(part, float(expression.probability))
        elif isinstance(expression, Interactions):
            yield self._with_pairs(expression, row, is_optional=is_optional)
        else:
            for term in expression.terms(self.names):
                yield self._filled(term, row, is_optional=is_optional)

    def _with_pairs(
        self, given: Interactions, row: int | None, *, is_optional: bool
    ) -> Interactions:
        singles = Additive(given.kernel).terms(self.names)
        own = [self._filled(term, row, is_optional=is_optional) for term in singles]
        lengthscales = [term.lengthscale for term in own]
        is_one = all(each == lengthscales[0] for each in lengthscales)
        kernel = attrs.evolve(
            given.kernel,
            amplitude=own[0].amplitude,
            lengthscale=lengthscales[0] if is_one else lengthscales,
        )
        pairs, scale = given._pair_kernel, None if row is None else self._inputs.scales[row]
        require_one_function(pairs, 2)
        pairs = attrs.evolve(
            pairs,
            amplitude=pairs.amplitude or pair_amplitude_prior(scale),
            lengthscale=pairs.lengthscale or PAIR_LENGTHSCALE,
        )
        return attrs.evolve(given, kernel=kernel, pairs=pairs)

    def terms(self, expression: KernelExpression, bases: Iterator[Basis]) -> list[KernelTerm]:
        """Those of a kernel whose priors are filled in, each with the next of the `bases`."""
        kernels, roles = expression.terms(self.names), expression._roles(self.names)
        moments = np.array([self._inputs.centres, self._inputs.scales])
        terms: list[KernelTerm] = []
        for label, kernel, role in zip(self.labels(kernels), kernels, roles, strict=True):
            columns, names = self.columns(kernel.inputs), self.names(kernel.inputs)
            given = label, columns, names, kernel, next(bases), role.probability
            terms.append(
                PairTerm(*given, moments[:, columns]) if role.is_pair else KernelTerm(*given)
            )
        if any(a.priors != b.priors for a, b in itertools.pairwise(pair_terms(terms))):
            raise InputError(
                "The pairs of two Interactions would share hyperparameters, but their priors "
                "differ. Give both the same pairs=, or use one Interactions."
            )
        return terms

    def _filled(self, kernel: Kernel, row: int | None, *, is_optional: bool) -> Kernel:
        inputs, amplitude = self._inputs, kernel.amplitude
        if amplitude is None and is_optional:
            amplitude = optional_amplitude_prior(None if row is None else inputs.scales[row])
        elif amplitude is None:
            is_shared = row is None
            own_scale = inputs.scales[row or 0]
            amplitude = amplitude_prior() if is_shared else absolute_amplitude_prior(own_scale)
        if isinstance(kernel, KernelProduct):
            return attrs.evolve(self._spelt_out(kernel), amplitude=amplitude)
        return attrs.evolve(kernel, amplitude=amplitude, lengthscale=self._lengthscale(kernel))

    def _lengthscale(self, kernel: Kernel) -> Any:
        inputs, columns = self._inputs, self.columns(kernel.inputs)
        require_one_function(kernel, len(columns))
        if kernel.lengthscale is not None:
            return kernel.lengthscale
        if kernel._period:  # Its inputs lie on circles of radius 1.
            return lengthscale_prior(1.0, len(columns))
        if kernel.per_input:
            return [lengthscale_prior(inputs.scales[c], len(columns)) for c in columns]
        return lengthscale_prior(inputs.typical_scale(columns), len(columns))

    def _spelt_out(self, product: KernelProduct) -> KernelProduct:
        factors = tuple(
            attrs.evolve(each, inputs=self.names(each.inputs), lengthscale=self._lengthscale(each))
            for each in product.factors
        )
        names = [name for each in factors for name in each.named_inputs]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(
                f"Two factors of a product read {twice[0]!r}, but they must read different inputs. "
                "Name each factor's own with inputs=; by default a kernel reads all states."
            )
        return attrs.evolve(product, factors=factors, inputs=names)

"""The inputs of the series' deviations, and the defaults that follow from their scales."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from gpssm.dynamics.hilbert import HilbertBasis
from gpssm.dynamics.kernel_terms import KernelResolver
from gpssm.dynamics.linear_terms import LinearParts
from gpssm.framework.dynamics import Dynamics
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import Kernel, KernelExpression, KernelSum
from gpssm.framework.layout import Layout
from gpssm.framework.priors import HalfNormal, LogNormal, Prior
from gpssm.kernels.stationary import SquaredExponential

_MOST_JOINT_INPUTS = 2
_BOUNDARY = 4.0  # in standard deviations
_SINES = {1: 12, 2: 6, 3: 4}  # along each input, by the number of inputs


class Inputs:
    """Those of the population's f.

    Attributes:
        centre, scales: The mean and sd of each.
        slope_units: (states, inputs): the size of a large slope.
        state_shifts: (states, inputs): what adding 1 to a state's whole path adds to each.
    """

    def __init__(self, layout: Layout, dynamics: Dynamics) -> None:
        self.layout, self.names, lags = layout, dynamics.input_names(layout.states), dynamics.lags
        read, size = dynamics.covariates_read(layout.states), len(layout.states)
        parts = LinearParts(layout, self.names, lags, read, (), shared=False)
        self.resolver, self.scales = KernelResolver(parts), np.array(parts.scales)
        covariates = [layout.covariate_spread.centres[i] for i in layout.covariate_columns(read)]
        self.centre = np.array([*layout.state_spread.centres * lags, *covariates * lags])
        self.state_shifts = np.zeros((size, len(self.names)))
        self.state_shifts[:, : size * lags] = np.tile(np.eye(size), lags)
        # Slopes on states must stay under about 1 for a series to be stable. Others need not.
        self._is_state = self.state_shifts.any(axis=0)
        ratios = np.divide.outer(self.scales[:size], self.scales)
        self.slope_units = ratios * np.where(self._is_state, 0.5, 1.0)

    def default_spreads(self) -> tuple[tuple[Prior, ...], ...]:
        """The priors of the slopes' spreads, as (states, inputs)."""
        scales = self.slope_units * np.where(self._is_state, 0.6, 1.0)
        return tuple(tuple(HalfNormal(float(f"{each:.6g}")) for each in row) for row in scales)

    def default_kernel(self, read: Sequence[Sequence[str]]) -> KernelExpression:
        """A term for each set of inputs in `read`; in large sets one for each input."""
        groups: list[tuple[str, ...]] = []
        for names in read:
            is_small = len(names) <= _MOST_JOINT_INPUTS
            groups += [tuple(names)] if is_small else [(name,) for name in names]
        terms = [SquaredExponential(inputs=names) for names in dict.fromkeys(groups)]
        return terms[0] if len(terms) == 1 else KernelSum(tuple(terms))

    def with_defaults(self, expression: KernelExpression) -> KernelExpression:
        """The kernel with all priors filled in."""
        terms = tuple(map(self._filled, expression.terms(self.resolver.names)))
        return terms[0] if len(terms) == 1 else KernelSum(terms)

    def _filled(self, kernel: Kernel) -> Kernel:
        scales = self.scales[self.resolver.columns(kernel.inputs)]
        lengthscale, logs = kernel.lengthscale, np.log(1.2 * scales * math.sqrt(len(scales)))
        if lengthscale is None and (kernel.per_input or scales.max() > 3 * scales.min()):
            lengthscale = [LogNormal(each, 0.4) for each in logs]
        elif lengthscale is None:
            lengthscale = LogNormal(logs.mean(), 0.4)
        amplitude = HalfNormal(0.4) if kernel.amplitude is None else kernel.amplitude
        return attrs.evolve(kernel, amplitude=amplitude, lengthscale=lengthscale)

    def bases(
        self, kernel: KernelExpression, given: HilbertBasis | Sequence[HilbertBasis] | None
    ) -> tuple[HilbertBasis, ...]:
        """A small basis for each term. Every series has its own weights, so it is not tuned."""
        terms = kernel.terms(self.resolver.names)
        listed = given if isinstance(given, Sequence) else [given or HilbertBasis()] * len(terms)
        if len(listed) != len(terms):
            raise InputError(
                f"Varying has {len(listed)} bases for {len(terms)} terms. Give one, or one each."
            )
        bases = []
        for term, basis in zip(terms, listed, strict=True):
            columns = self.resolver.columns(term.inputs)
            ready = HilbertBasis(
                size=basis.size or _SINES.get(len(columns), 3),
                boundary=basis.boundary or _BOUNDARY * self.scales[columns],
                centre=self.centre[columns] if basis.centre is None else basis.centre,
            )
            bases.append(ready.for_inputs(self.resolver.names(term.inputs)))
        return tuple(bases)

"""The linear terms of a transition: their columns, default priors and reported coefficients."""

import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpssm.dynamics.terms import LinearTerm, Term
from gpssm.framework.arrays import Array
from gpssm.framework.defaults import absolute_amplitude_prior, amplitude_prior
from gpssm.framework.layout import Layout
from gpssm.framework.parameters import Parameter
from gpssm.framework.priors import Prior

COEFFICIENTS, COVARIATES, INTERCEPT = "linear", "covariates", "intercept"
_REPORTED_AS = {
    COEFFICIENTS: ("coefficients", "regressor"),
    COVARIATES: ("covariate_effects", "covariate"),
    INTERCEPT: ("intercept", None),
}


class LinearParts:
    """Where the states and covariates stand among the inputs, and the linear terms on them.

    Args:
        names: All inputs.
        read: The covariates among them.
        linear: Those that have a linear effect.
        shared: Whether prior variances are relative to the dynamic noise.
    """

    def __init__(
        self,
        layout: Layout,
        names: Sequence[str],
        lags: int,
        read: Sequence[str],
        linear: Sequence[str],
        shared: bool,
    ) -> None:
        self.layout, self.names, self._shared = layout, tuple(names), shared
        self.variables = (*layout.states * lags, *tuple(read) * lags)
        """The state or covariate behind each input."""
        states, given = layout.state_spread, layout.covariate_spread
        columns = layout.covariate_columns(read) * lags
        self.centres = (*states.centres * lags, *(given.centres[i] for i in columns))
        self.scales = (*states.scales * lags, *(given.scales[i] for i in columns))
        """The mean and the standard deviation of each input."""
        self.state_columns = range(len(layout.states) * lags)
        later = range(len(self.state_columns), len(names))
        self.covariate_columns = [column for column in later if self.variables[column] in linear]

    def typical_scale(self, columns: Sequence[int]) -> float:
        """The geometric mean of some inputs' standard deviations."""
        return statistics.geometric_mean(self.scales[column] for column in columns)

    def default_scale(self, columns: Sequence[int]) -> Prior:
        """The default prior of the scale of these columns' coefficients."""
        if self._shared:
            return amplitude_prior(1 / self.typical_scale(columns))
        ratio = self.typical_scale(self.state_columns) / self.typical_scale(columns)
        return absolute_amplitude_prior(0.5 * ratio)

    def terms(
        self, row: int, coefficient_scale: Any, covariate_scale: Any, intercept: bool
    ) -> list[LinearTerm]:
        """The linear terms of one equation. There is none on the states without a scale."""
        wanted = [
            (COEFFICIENTS, self.state_columns, "coefficient_scale", coefficient_scale),
            (COVARIATES, self.covariate_columns, "covariate_scale", covariate_scale),
        ]
        if intercept:
            spread = self.layout.state_spread
            sizes = np.hypot(spread.centres, spread.scales)
            relative = amplitude_prior(float(np.max(sizes / spread.scales)))
            prior = relative if self._shared else absolute_amplitude_prior(sizes[row])
            wanted.append((INTERCEPT, [len(self.names)], "intercept_scale", prior))
        return [
            LinearTerm(label, columns, scale_name=name, scale=scale)
            for label, columns, name, scale in wanted
            if columns and scale is not None
        ]

    def reported(self, terms: Sequence[Term]) -> list[Parameter]:
        """The derived parameter that shows each linear term's coefficients."""
        parameters = []
        for term in terms:
            if isinstance(term, LinearTerm):
                name, dim = _REPORTED_AS[term.label]
                coords = {dim: [self.names[column] for column in term.columns]} if dim else {}
                parameters.append(
                    Parameter(name, None, coords={"state": self.layout.states} | coords)
                )
        return parameters

    def report(self, terms: Sequence[LinearTerm], matrix: Array) -> dict[str, Array]:
        """The values of `reported`, from all coefficients as (states, inputs + 1)."""
        shown = ((*_REPORTED_AS[term.label], matrix[:, term.columns]) for term in terms)
        return {name: block if dim else block[:, 0] for name, dim, block in shown}

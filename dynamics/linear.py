"""A vector autoregression: the baseline, and the case with an exact answer."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gpssm.dynamics.equations import Equation
from gpssm.dynamics.linear_terms import COEFFICIENTS
from gpssm.dynamics.regression_dynamics import RegressionDynamics
from gpssm.dynamics.terms import LinearTerm
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.framework.priors import Normal, Prior, as_prior


@attrs.frozen(kw_only=True, slots=False)
class LinearDynamics(RegressionDynamics):
    """x(t + 1) = A₁ x(t) + … + Aₚ x(t − p + 1) + C u + η.

    Attributes:
        coefficients: By default each column of A is N(0, `coefficient_scale`² `dynamic_cov`).
            A `Normal` gives each entry an independent prior instead. A matrix [A₁ … Aₚ], a list
            of p matrices, or a number (times the identity) fixes A.
        noise: The prior of `dynamic_cov`, or variances that fix it.
        lags: p. Covariates are read at the same p times.
        covariates: Columns u with a linear effect on the next state.
        covariate_scale: A prior or a number: the scale of C, as for `coefficient_scale`.
        coefficient_scale: A prior or a number.
        intercept: Whether to add a constant.
    """

    coefficients: Any = attrs.field(default=None, converter=as_prior)

    is_linear = True

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        given = self.coefficients
        is_mixed = isinstance(given, tuple) and any(isinstance(each, Prior) for each in given)
        is_normal = isinstance(given, Normal) and given.cov is None
        if is_mixed or (isinstance(given, Prior) and not is_normal):
            raise InputError(
                f"coefficients is {given!r}. Give Normal(mean, var), a matrix, or leave it out."
            )

    @property
    def is_shared(self) -> bool:
        return not isinstance(self.coefficients, Normal)

    @property
    def learns_coefficients(self) -> bool:
        return self.coefficients is None

    def _as_matrix(self, value: Any) -> Array:
        shape = len(self._linear.layout.states), len(self._linear.state_columns)
        matrix = np.asarray(value, dtype=float)
        if matrix.ndim == 0:
            return float(matrix) * (np.eye(*shape) if self.is_shared else np.ones(shape))
        if matrix.shape == (self.lags, shape[0], shape[0]):
            return np.hstack(list(matrix))
        if np.atleast_2d(matrix).shape != shape:
            raise InputError(
                f"The coefficients have the shape {matrix.shape}, but {shape[0]} states with "
                f"{self.lags} lags need {shape}. Give a row for each state."
            )
        return matrix.reshape(shape)

    @cached_property
    def _centre(self) -> Array | None:
        given = self.coefficients if self.is_shared else self.coefficients.mean
        return None if given is None else self._as_matrix(given)

    def _fixed_coefficients(self) -> Array | None:
        return self._centre

    def _make_equations(self) -> Sequence[Equation]:
        rows = range(len(self._linear.layout.states))
        _ = self._centre  # A wrong shape is refused when the model is bound.
        if self.is_shared:
            return [Equation(rows, self._linear_terms(0))]
        columns, variances = self._linear.state_columns, self._as_matrix(self.coefficients.var)
        own = [LinearTerm(COEFFICIENTS, columns, variances=variances[row]) for row in rows]
        return [Equation([row], [own[row], *self._linear_terms(row)]) for row in rows]

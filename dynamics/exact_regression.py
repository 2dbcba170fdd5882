"""Regression with the exact GP: given the noise Q, the remainders are MN(0, K, Q).

K is I, plus the kernels' covariances, plus Φ S Φᵀ of the linear terms. A draw of the function is
one from the prior, corrected through K (Wilson et al. 2020).
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.linalg import cho_solve, lapack

from gpssm.dynamics.equations import Equation
from gpssm.dynamics.exact_process import ExactProcess
from gpssm.dynamics.shared_equation import NoisePosterior
from gpssm.dynamics.terms import LinearTerm
from gpssm.framework._matrices import cholesky
from gpssm.framework.arrays import Array, Values
from gpssm.framework.covariance import ErrorCovariance

SEED, POINTS, WEIGHTS = ENCODING = "function_seed", "function_points", "function_weights"
_STEP = 1e-6


def draw_seed(rng: Generator) -> Array:
    """A whole number that a float holds exactly."""
    return np.array(float(rng.integers(2**52)))


def prior_function(process: ExactProcess, number: int, values: Values) -> Callable[[Array], Array]:
    """The draw from the prior that `values` encode, for the term with this number."""
    rng, mixing = (
        np.random.default_rng([int(values[SEED]), number]),
        cholesky(values["dynamic_cov"]),
    )
    waves = process.waves(rng, process.term.hyperparameters(values), len(mixing))
    return lambda points: waves(points) @ mixing.T


class ExactDesign:
    """What depends on the inputs (n, inputs) alone."""

    def __init__(
        self, processes: Sequence[ExactProcess], equation: Equation, inputs: Array
    ) -> None:
        self.processes, self.inputs = processes, inputs
        self.gaps = [process.gaps(inputs, inputs) for process in processes]
        self.linear = [term for term in equation.terms if isinstance(term, LinearTerm)]
        self.columns = [column for term in self.linear for column in term.columns]
        self.features = np.column_stack([inputs, np.ones(len(inputs))])[:, self.columns]


class ExactPosterior(NoisePosterior):
    """A `RegressionPosterior` and a `PathDensity`.

    Args:
        remainders: (n, states): the targets less the offset.
        offset_slopes: Gives the offset's Jacobian at the inputs.
    """

    def __init__(
        self,
        design: ExactDesign,
        remainders: Array,
        offset_slopes: Callable[[], Array],
        noise: ErrorCovariance,
        values: Values,
    ) -> None:
        self._design, self._remainders, self._offset_slopes = design, remainders, offset_slopes
        self._present = [
            (number, process, process.term.hyperparameters(values))
            for number, process in enumerate(design.processes)
            if process.term.is_present(values)
        ]
        logs = np.concatenate(
            [np.empty(0), *(term.log_variances(values) for term in design.linear)]
        )
        self._sds, self._values = np.exp(0.5 * logs), values
        self._scaled = design.features * self._sds
        matrix = self._scaled @ self._scaled.T
        for number, process, given in self._present:
            matrix += process.across(design.gaps[number], given)
        matrix.flat[:: len(matrix) + 1] += 1
        self._factor, failure = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        log_det = 2 * float(np.log(self._factor.diagonal()).sum()) if not failure else np.nan
        if not np.isfinite(log_det):
            raise np.linalg.LinAlgError("The kernel's covariances are not positive definite.")
        self._solved = self._solve(remainders)
        super().__init__(remainders.T @ self._solved, log_det, len(remainders), noise)

    def _solve(self, columns: Array) -> Array:
        return np.asarray(cho_solve((self._factor, True), columns, check_finite=False))

    def draw(self, rng: Generator, values: Values) -> dict[str, Array]:
        """The noise with f integrated out, and then f."""
        drawn = self.draw_noise(rng, values) | {SEED: draw_seed(rng)}
        inputs, mixing = self._design.inputs, cholesky(drawn["dynamic_cov"])
        linear = rng.standard_normal((len(self._sds), len(mixing))) @ mixing.T
        misfit = self._remainders - self._scaled @ linear
        misfit -= rng.standard_normal(misfit.shape) @ mixing.T
        for number, process, _ in self._present:
            misfit -= prior_function(process, number, {**self._values, **drawn})(inputs)
        correction = self._solve(misfit)
        if len(linear):
            drawn["weights"] = np.ascontiguousarray((linear + self._scaled.T @ correction).T)
        for name, rows in ((POINTS, inputs), (WEIGHTS, correction)):
            drawn[name] = np.zeros_like(values[name])
            drawn[name][: len(rows)] = rows
        return drawn

    @cached_property
    def row_precision(self) -> Array:
        """K⁻¹."""
        lower = lapack.dpotri(self._factor, lower=True)[0]
        whole: Array = lower + lower.T
        whole.flat[:: len(whole) + 1] /= 2
        return whole

    @cached_property
    def _kernel_slopes(self) -> list[tuple[int, Array]]:
        """For each input that a term reads, ∂k(xᵢ, xⱼ) / ∂xᵢ by central differences."""
        found = []
        for number, process, given in self._present:
            for axis, column in enumerate(process.term.columns):
                gaps = self._design.gaps[number].copy()
                gaps[axis] += (step := _STEP * np.min(given["lengthscale"]))
                ahead = process.across(gaps, given)  # As k is even, its transpose lies behind.
                found.append((column, (ahead - ahead.T) / (2 * step)))
        return found

    def _on_inputs(self, by_feature: Array) -> Array:
        """From (..., linear features) to (..., inputs). The constant has no input."""
        width = self._design.inputs.shape[1]
        return by_feature * self._sds @ np.eye(width + 1)[self._design.columns, :width]

    def gradients(self, noise_precision: Array) -> tuple[Array, Array]:
        """Of `log_evidence_given`, in the inputs and in the targets."""
        pulls = self._solved @ noise_precision
        on_matrix = pulls @ self._solved.T - len(noise_precision) * self.row_precision
        on_inputs = self._on_inputs(on_matrix @ self._scaled)
        for column, slopes in self._kernel_slopes:
            on_inputs[:, column] += np.vecdot(on_matrix, slopes)
        return on_inputs + np.einsum("ns,nsi->ni", pulls, self._offset_slopes()), -pulls

    def mean_slopes(self) -> Array:
        """The Jacobian of f's posterior mean at the inputs, as (n, states, inputs)."""
        found = self._offset_slopes() + self._on_inputs(self._solved.T @ self._scaled)
        for column, slopes in self._kernel_slopes:
            found[:, :, column] += slopes @ self._solved
        return found

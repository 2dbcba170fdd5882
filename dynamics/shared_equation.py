"""The matrix-normal inverse-Wishart model of one equation that feeds all states."""

from numpy.random import Generator

from gpssm.dynamics.equations import Equation
from gpssm.dynamics.regression import WeightPosterior
from gpssm.framework._matrices import cholesky, trace_of_product
from gpssm.framework.arrays import Array, Values
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.errors import InputError

_MOST_BYTES = 4 * 2**30


class NoisePosterior:
    """The dynamic noise, where `count` targets X₊ are MN(0, K, noise).

    Args:
        scatter: X₊ᵀK⁻¹X₊.
        log_det: log |K|.
    """

    def __init__(self, scatter: Array, log_det: float, count: int, noise: ErrorCovariance) -> None:
        self._scatter, self._log_det, self._count, self._noise = scatter, log_det, count, noise

    def log_evidence(self, values: Values) -> float:
        """−d/2 log |K|, plus the log marginal of errors with that scatter."""
        errors = self._noise.log_marginal(self._scatter, self._count, values)
        return errors - 0.5 * self._noise.size * self._log_det

    def log_evidence_given(self, noise_precision: Array) -> float:
        """The same with the noise held."""
        squares = trace_of_product(noise_precision, self._scatter)
        return -0.5 * (squares + self._noise.size * self._log_det)

    def draw_noise(self, rng: Generator, values: Values) -> dict[str, Array]:
        """With f integrated out."""
        return self._noise.draw(rng, self._scatter, self._count, values)


class SharedPosterior(NoisePosterior):
    """The weights and the dynamic noise, given the states and the hyperparameters."""

    def __init__(self, weights: WeightPosterior, count: int, noise: ErrorCovariance) -> None:
        super().__init__(weights.scatter, weights.log_det, count, noise)
        self._weights = weights

    def draw(self, rng: Generator, values: Values) -> dict[str, Array]:
        """The noise, and then the weights."""
        drawn = self.draw_noise(rng, values)
        if (weights := self._weights.draw(rng, cholesky(drawn["dynamic_cov"]))).size:
            drawn["weights"] = weights
        return drawn


def require_memory(equation: Equation, count: int) -> None:
    """Refuse a regression on `count` transitions whose matrices would not fit."""
    smaller = min(count, equation.size)
    dense = count * equation.size if count < equation.size else 0
    needed = 8 * (5 * smaller**2 + 2 * dense)
    if needed > _MOST_BYTES:
        raise InputError(
            f"A basis of {equation.size:,} functions on {count:,} transitions needs about "
            f"{needed / 2**30:.0f} GB of memory in each chain, and the limit is 4 GB. Give it a "
            "smaller size, or use Additive(kernel)."
        )

"""The matrix-normal inverse-Wishart model of one equation that feeds all states."""

from numpy.random import Generator

from gpssm.dynamics.equations import Equation
from gpssm.dynamics.regression import WeightPosterior
from gpssm.framework._matrices import cholesky
from gpssm.framework.arrays import Array, Values
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.errors import InputError

_MOST_BYTES = 4 * 2**30


class SharedPosterior:
    """The weights and the dynamic noise, given the states and the hyperparameters."""

    def __init__(self, weights: WeightPosterior, noise: ErrorCovariance) -> None:
        self._weights, self._noise = weights, noise

    def log_evidence(self, values: Values) -> float:
        """−d/2 log |K|, plus the log marginal of errors whose scatter is X₊ᵀK⁻¹X₊."""
        weights, noise = self._weights, self._noise
        errors = noise.log_marginal(weights.scatter, weights.design.count, values)
        return errors - 0.5 * noise.size * weights.log_det

    def log_evidence_given(self, noise_precision: Array) -> float:
        """The same with the noise held."""
        squares = float(noise_precision.ravel().dot(self._weights.scatter.ravel()))
        return -0.5 * (squares + self._noise.size * self._weights.log_det)

    def draw(self, rng: Generator, values: Values) -> dict[str, Array]:
        """The noise with the weights integrated out, and then the weights."""
        weights = self._weights
        drawn = self._noise.draw(rng, weights.scatter, weights.design.count, values)
        if weights.design.size:
            drawn["weights"] = weights.draw(rng, cholesky(drawn["dynamic_cov"]))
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

"""How the population's weights follow their hyperparameters, as in Murray and Adams (2010)."""

import numpy as np
from numpy.random import Generator
from scipy.linalg import solve_triangular

from gpssm.dynamics.regression_dynamics import RegressionDynamics
from gpssm.dynamics.varying.own_dynamics import as_regression
from gpssm.framework._matrices import cholesky
from gpssm.framework.arrays import Array, Values
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import Unconstrained, require_support
from gpssm.framework.stacks import roots_of
from gpssm.framework.state_space import StateSpaceModel

_MOST_FUNCTIONS = 300


class Surrogate:
    """Made-up observations of f, about as telling as the real ones, drawn given the present f.

    The weights keep their standardised place in the posterior that these give. So what the data
    know of f stays, and the rest scales with its prior.

    Args:
        information: (states, states): that on f at a typical transition.
    """

    def __init__(
        self,
        rng: Generator,
        model: StateSpaceModel,
        data: Observations,
        state: ChainState,
        information: Array,
    ) -> None:
        dynamics, values = as_regression(model.dynamics), state.values
        assert dynamics is not None
        (self._equation,), self.vector = dynamics.equations, _vector(dynamics)
        self._gram, root = state.remember("surrogate", (model, data), lambda: _gram(model, data))
        # Along these axes the states' weights are independent, in the prior and the surrogate.
        noise = cholesky(values["dynamic_cov"])
        self._strengths, axes = np.linalg.eigh(noise.T @ information @ noise)
        self._strengths, self._mixing = np.maximum(self._strengths, 0), noise @ axes
        standard = np.linalg.solve(self._mixing, values["weights"])
        weights = standard * np.exp(0.5 * self._equation.log_variances(values))
        shocks = rng.standard_normal(weights.shape) @ root.T
        self._shifts = self._strengths[:, None] * weights @ self._gram
        self._shifts += np.sqrt(self._strengths)[:, None] * shocks
        self._places = [
            factor.T @ each - solved
            for (factor, solved), each in zip(self._posteriors(values), standard, strict=True)
        ]

    @staticmethod
    def serves(dynamics: RegressionDynamics) -> bool:
        """Whether the states share an equation that is not too large, with something to move."""
        is_small = dynamics.equations[0].size <= _MOST_FUNCTIONS
        return dynamics.is_shared and is_small and _vector(dynamics).size > 0

    def _posteriors(self, values: Values) -> list[tuple[Array, Array]]:
        """For each axis the root L of the precision, and L⁻¹ times the shift."""
        sds, found = np.exp(0.5 * self._equation.log_variances(values)), []
        gram = self._gram * sds * sds[:, None]
        for strength, shift in zip(self._strengths, self._shifts, strict=True):
            factor = roots_of(np.eye(len(sds)) + strength * gram)
            found.append((factor, _solve(factor, sds * shift, "N")))
        return found

    def unpack(self, values: Values, point: Array) -> tuple[dict[str, Array], float]:
        """The hyperparameters and weights of a point; its log density given the surrogate alone."""
        changes, log_density = self.vector.unpack(point)
        log_density += sum(each.log_prior(changes) for each in self.vector.parameters)
        require_support(log_density)
        standard, posteriors = [], self._posteriors({**values, **changes})
        for (factor, solved), place in zip(posteriors, self._places, strict=True):
            log_density += 0.5 * float(solved @ solved) - float(np.log(factor.diagonal()).sum())
            standard.append(_solve(factor, solved + place, "T"))
        return changes | {"weights": self._mixing @ standard}, log_density


def _vector(dynamics: RegressionDynamics) -> Unconstrained:
    return Unconstrained(dynamics.hyperparameters())


def _solve(factor: Array, side: Array, trans: str) -> Array:
    return np.asarray(solve_triangular(factor, side, trans=trans, lower=True, check_finite=False))


def _gram(model: StateSpaceModel, data: Observations) -> tuple[Array, Array]:
    """ΦᵀΦ at the rough states that the data give, and a root of it."""
    dynamics, inputs = (
        as_regression(model.dynamics),
        model.transitions(data, model.guess_states(data))[0],
    )
    assert dynamics is not None
    sizes, axes = np.linalg.eigh(dynamics.equations[0].design(inputs).gram)
    root = axes * np.sqrt(np.maximum(sizes, 0))
    return root @ root.T, root

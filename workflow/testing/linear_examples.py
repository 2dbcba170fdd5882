"""Linear Gaussian examples, whose smoothing distribution is known exactly."""

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.linear import LinearDynamics
from gpssm.framework.arrays import Array, Values
from gpssm.framework.observations import Observations
from gpssm.framework.priors import Normal
from gpssm.framework.state_space import StateSpaceModel
from gpssm.measurement.cfa import CFA


@attrs.frozen(kw_only=True, eq=False)
class LinearExample:
    """x(1) ~ N(0, I), x' = A x + N(0, Q), y = Λ x + N(0, R), with everything but x known."""

    name: str
    coefficients: Array
    dynamic_cov: Array
    loadings: Array
    measurement_cov: Array
    y: Array

    def model(self) -> StateSpaceModel:
        """The example, built from the package's own parts."""
        return StateSpaceModel.bind(
            LinearDynamics(coefficients=self.coefficients, noise=self.dynamic_cov),
            CFA.from_mask(self.loadings, noise=self.measurement_cov),
            Normal(0.0, 1.0),
        )

    def smoothed(self) -> tuple[Array, Array]:
        """The mean and covariance of the flattened path, by conditioning one joint normal."""
        rows, size = len(self.y), len(self.coefficients)
        spread = np.linalg.inv(np.eye(rows * size) - np.kron(np.eye(rows, k=-1), self.coefficients))
        shocks = np.kron(np.eye(rows), self.dynamic_cov)
        shocks[:size, :size] = np.eye(size)
        prior = spread @ shocks @ spread.T
        seen = ~np.isnan(self.y.ravel())
        design = np.kron(np.eye(rows), self.loadings)[seen]
        errors = np.kron(np.eye(rows), self.measurement_cov)[np.ix_(seen, seen)]
        gain = np.linalg.solve(design @ prior @ design.T + errors, design @ prior).T
        return gain @ self.y.ravel()[seen], prior - gain @ design @ prior

    def stacked(self, rng: Generator, paths: int) -> tuple[Observations, Values]:
        """Many copies of the series, each with its own exact draw of the path."""
        mean, cov = self.smoothed()
        states = mean + rng.standard_normal((paths, len(mean))) @ np.linalg.cholesky(cov).T
        data = Observations(np.tile(self.y, (paths, 1)), starts=len(self.y) * np.arange(paths))
        return data, self.model().draw_prior(rng) | {"states": states.reshape(len(data), -1)}


ONE_STATE = LinearExample(
    name="one state",
    coefficients=np.array([[0.95]]),
    dynamic_cov=np.array([[0.1]]),
    loadings=np.array([[1.0]]),
    measurement_cov=np.array([[0.5]]),
    y=np.array([[0.0], [2.0], [-1.0], [2.5]]),
)
TWO_STATES = LinearExample(
    name="two states and gaps",
    coefficients=np.array([[0.8, 0.4], [-0.3, 0.6]]),
    dynamic_cov=np.array([[0.5, 0.2], [0.2, 0.4]]),
    loadings=np.array([[1.0, 0.0], [0.0, 1.0], [0.7, -0.5]]),
    measurement_cov=np.array([[0.8, 0.2, 0.0], [0.2, 1.0, -0.3], [0.0, -0.3, 0.9]]),
    y=np.array([[0.5, -1.0, 1.0], [np.nan, 1.2, -0.6], [np.nan] * 3, [1.8, 0.3, np.nan]]),
)

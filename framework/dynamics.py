"""The contract for how states move."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Mask, Values, as_names
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.defaults import noise_prior
from gpssm.framework.layout import Layout
from gpssm.framework.part import ModelPart


def central_differences(function: Callable[[Array], Array], inputs: Array) -> Array:
    """The Jacobian of a function of rows, as (n, outputs, inputs)."""
    slopes = []
    for column, direction in enumerate(np.eye(inputs.shape[1])):
        steps = 1e-5 * (1 + np.abs(inputs[:, column, None]))
        above, below = function(inputs + steps * direction), function(inputs - steps * direction)
        slopes.append((above - below) / (2 * steps))
    return np.stack(slopes, axis=-1)


class Dynamics(ModelPart):
    """x(t + 1) = f(inputs at t) + η, with η ~ N(0, `dynamic_cov`).

    A subclass supplies `transition`, and declares its unknowns in `parameters`. It may have the
    attributes `noise` (the prior of `dynamic_cov`), `lags` and `covariates`.

    A row of inputs holds the states at t, t − 1, …, t − lags + 1, and then the covariates at
    the same times.
    """

    __slots__ = ()
    _defining_method = "transition"

    if TYPE_CHECKING:

        @property
        def noise(self) -> Any: ...
        @property
        def lags(self) -> int: ...
        @property
        def covariates(self) -> tuple[str, ...]: ...

    else:
        noise = None
        lags = 1
        covariates = ()

    @abstractmethod
    def transition(self, inputs: Array, values: Values) -> Array:
        """f at each row of `inputs` (n, inputs), as (n, states)."""

    def jacobian(self, inputs: Array, values: Values) -> Array:
        """∂f / ∂inputs, as (n, states, inputs). The default takes central differences."""
        return central_differences(lambda points: self.transition(points, values), inputs)

    def contributions(self, inputs: Array, values: Values) -> dict[str, Array]:
        """The named terms that add up to f, each (n, states)."""
        return {"f": self.transition(inputs, values)}

    def covariates_read(self, states: Sequence[str]) -> tuple[str, ...]:
        """The covariates among the inputs, in their order."""
        return as_names(self.covariates)

    def input_names(self, states: Sequence[str]) -> tuple[str, ...]:
        """A name for each input: `x` with one lag, and `x[t]`, `x[t-1]`, … with more."""
        times = ["[t]", *(f"[t-{lag}]" for lag in range(1, self.lags))] if self.lags > 1 else [""]
        groups = (states, self.covariates_read(states))
        return tuple(name + time for names in groups for time in times for name in names)

    def noise_covariance(self, layout: Layout) -> ErrorCovariance:
        """The parameter `dynamic_cov`, with its prior."""
        prior = noise_prior(layout.state_spread.scales) if self.noise is None else self.noise
        return ErrorCovariance("dynamic_cov", prior, dim="state", labels=layout.states)

    def start(
        self, rng: Generator, inputs: Array, targets: Array, values: Values
    ) -> dict[str, Array]:
        """Better starting values than the priors', given the starting transitions."""
        return {}

    def inside(self, inputs: Array) -> Mask:
        """Which rows lie in the region where f is represented."""
        return np.ones(len(inputs), dtype=bool)

    @property
    def needs_tuning(self) -> bool:
        """Whether `tuned` must run before this part can be sampled."""
        return False

    def tuned(self, inputs: Array, draws: Sequence[Values]) -> Self:
        """A copy with its open settings chosen to suit these inputs and draws.

        Args:
            inputs: (n, inputs), pooled over draws of the states.
            draws: Values of the parameters. With none, the choice is a first guess.
        """
        return self

    def warnings(self, inputs: Array, draws: Sequence[Values]) -> list[str]:
        """Sentences on how the settings fail these inputs and draws, each with its mend."""
        return []

    def notes(self) -> list[str]:
        """Sentences on choices that the part made for the user."""
        return []

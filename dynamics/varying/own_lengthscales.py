"""The lengthscales of the GP deviations, as one number for each state and term."""

import math

import numpy as np

from gpssm.dynamics.varying.deviations import Deviations
from gpssm.dynamics.varying.own_hyperparameters import PREFIX
from gpssm.framework.arrays import Array, Values
from gpssm.framework.random_walk import require_support

_NAME = PREFIX + "lengthscale"


class OwnLengthscales:
    """That number is the mean log of the term's free lengthscales. Their ratios are held.

    Arrays are (states, groups), as the sizes of a `DeviationSurface` are.

    Attributes:
        is_free: Where there is such a number. Elsewhere it is 0.
        usual: Numbers from the middle of the priors.
    """

    def __init__(self, deviations: Deviations, shape: tuple[int, int]) -> None:
        self._entries = [
            (index, prior, (row, group))
            for each in deviations.hyperparameters
            if each.name == _NAME
            for row in range(shape[0])
            for group, indices in enumerate(deviations.entries_of(each, row))
            for index in indices
            if (prior := each.prior_at(*index)) is not None
        ]
        self._counts = np.zeros(shape)
        for _, _, place in self._entries:
            self._counts[place] += 1
        self.is_free, rng = self._counts > 0, np.random.default_rng(0)
        starts = (each.start(rng, {}) for each in deviations.hyperparameters if each.name == _NAME)
        self.usual = self.logs(next(starts, {}))

    def logs(self, values: Values) -> Array:
        """The numbers at these values."""
        logs = np.zeros(self._counts.shape)
        for index, _, place in self._entries:
            logs[place] += math.log(values[_NAME][index]) / self._counts[place]
        return logs

    def stretched(self, values: Values, growth: Array) -> dict[str, Array]:
        """The change to `values` that adds `growth` to the numbers."""
        if not self._entries:
            return {}
        lengthscales = values[_NAME].copy()
        for index, _, place in self._entries:
            lengthscales[index] = value = lengthscales[index] * math.exp(growth[place])
            require_support(0.0 if 0 < value < math.inf else -math.inf)
        return {_NAME: lengthscales}

    def log_priors(self, values: Values) -> Array:
        """Those of the numbers, with the Jacobian."""
        found = np.zeros(self._counts.shape)
        for index, prior, place in self._entries:
            value = values[_NAME].item(index)
            found[place] += prior.log_density(value) + math.log(value)
        return found

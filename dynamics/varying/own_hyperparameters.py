"""The hyperparameters of one state's GP deviations, as a vector that a random walk can move."""

from collections.abc import Sequence

import numpy as np

from gpssm.dynamics.equations import Equation
from gpssm.framework.arrays import Array, Values
from gpssm.framework.parameters import Parameter
from gpssm.framework.random_walk import Unconstrained, require_support

PREFIX = "deviation_"


class OwnHyperparameters:
    """In place of an amplitude stands the size of its term near the data. The others are logs.

    The data fix that size whatever the lengthscale. It may be near 0, where its log would be far
    wider than elsewhere, so that no one step would serve.

    Args:
        equation: The state's.
        parameters: Its row of each hyperparameter, without the prefix.
        mean_squares: Of each function, at typical inputs.
    """

    def __init__(
        self, equation: Equation, parameters: Sequence[Parameter], mean_squares: Array
    ) -> None:
        self._equation, self._mean_squares, self._row = equation, mean_squares, equation.outputs[0]
        self._vector = vector = Unconstrained(parameters)
        self.size = vector.size
        self._names = [each.name for each in parameters]
        marks = {e.name: np.full(e.shape, 1.0 + (e.name == "amplitude")) for e in parameters}
        self._is_size = vector.pack(marks) > 0

    def _plain(self, values: Values) -> dict[str, Array]:
        return {name: values[PREFIX + name].copy() for name in self._names}

    def _gains(self, plain: Values) -> Array:
        """The sizes at amplitudes of 1."""
        equation, ones = self._equation, np.ones_like(plain["amplitude"])
        shares = np.exp(equation.log_variances({**plain, "amplitude": ones})) * self._mean_squares
        squares = 1e-12 * ones
        for term, span in zip(equation.terms, equation.spans, strict=True):
            squares[term.places["amplitude"]] += shares[span].sum()
        return np.asarray(np.sqrt(squares[self._row]))

    def pack(self, values: Values) -> Array:
        """The vector that stands for these values."""
        plain = self._plain(values)
        own = {name: value[self._row] for name, value in plain.items()}
        point = self._vector.pack(own | {"amplitude": own["amplitude"] * self._gains(plain)})
        return np.where(self._is_size, np.exp(point), point)

    def unpack(self, values: Values, point: Array) -> tuple[dict[str, Array], float]:
        """The changes to `values`, and the log prior density of the vector."""
        require_support(0.0 if (point[self._is_size] > 0).all() else -np.inf)
        logs, plain = point.copy(), self._plain(values)
        logs[self._is_size] = np.log(point[self._is_size])
        own, log_density = self._vector.unpack(logs)
        for each in self._vector.parameters:
            plain[each.name][self._row] = own[each.name]
        log_density -= float(logs[self._is_size].sum())
        for each in self._vector.parameters:
            if each.name == "amplitude":
                gains = np.where(each.free, self._gains(plain), 1.0)
                plain[each.name][self._row] = own[each.name] = own[each.name] / gains
                log_density -= float(np.log(gains).sum())
            log_density += each.log_prior(own)
        require_support(log_density)
        return {PREFIX + name: plain[name] for name in own}, log_density

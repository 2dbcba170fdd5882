"""Each series' noise in a trajectory, with its path following."""

import numpy as np

from gpssm.framework.arrays import Array, Values
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers._hamiltonian import Stretch

_CALLS, _USUAL, _INFORMATION = "stretch:calls", "stretch:usual", "stretch:information"
_HEDGE = 2.0  # The path moves too, and the two would together be what limits the step.
_FIRST_INFORMATION = 4.0  # For each row.


class Stretching:
    """c is a series' scale of the noise over its usual one.

    The masses may read nothing that moves, so they are all set for the usual scales.
    """

    def __init__(self, model: StateSpaceModel, data: Observations) -> None:
        self._differences, self._data = model.differences, data
        self._firsts = np.bincount(data.series, data.positions < model.dynamics.lags)
        ones = np.ones((data.series_count, len(model.layout.states)))
        self._first_usual = np.stack([0 * ones, ones * model.layout.state_spread.centres])
        self._first_information = _FIRST_INFORMATION * np.bincount(data.series)[:, None] * ones

    def place(self, values: Values, tuning: Values, scales: Array) -> tuple[Stretch, Array]:
        """Stand at the chain's `scales`. Also returns the usual ones."""
        self._usual, centres = tuning.get(_USUAL, self._first_usual)
        means, sds = self._differences.noise_moments(values)
        self._means, self._precisions = means - self._usual, sds**-2
        masses = self._precisions + _HEDGE * tuning.get(_INFORMATION, self._first_information)
        self._stretch = Stretch(
            self._data._series_edges,
            self._firsts,
            np.log(scales) - self._usual,
            centres,
            self._means,
            self._precisions,
            masses**-0.5,
        )
        return self._stretch, np.exp(self._usual)

    def changes(self) -> dict[str, Array]:
        """The values at the position."""
        return self._differences.with_log_scales(self._stretch.position + self._usual)

    def learned(self, tuning: Values, states: Array, scales: Array) -> dict[str, Array]:
        """The change to `tuning` that takes these into the usual log scales and the centres."""
        calls, old = tuning.get(_CALLS, np.zeros(())), tuning.get(_USUAL, self._first_usual)
        new = np.stack([np.log(scales), self._data.series_means(states)])
        return {_CALLS: np.array(calls + 1), _USUAL: old + 3 / (calls + 3) * (new - old)}

    def weighed(self, tuning: Values) -> dict[str, Array]:
        """The same for the masses, at the end of an accepted trajectory.

        The mean square of a log density's slope is its mean curvature.
        """
        stretch, old = self._stretch, tuning.get(_INFORMATION, self._first_information)
        slopes = stretch.gradient + self._precisions * (stretch.position - self._means)
        return {_INFORMATION: old + 0.03 * (slopes**2 - old)}

"""The ratings' loadings, and each series' levels on them, in a trajectory."""

import numpy as np

from gpssm.framework.arrays import Array, Values
from gpssm.framework.observations import Observations
from gpssm.measurement.coefficients import NormalCoefficients
from gpssm.measurement.equations import LEVELS

_USUAL = "ratings:usual"
_HEDGE = 2.0  # The states move too, and the two would together be what limits the step.


class RatingRider:
    """A `ValueRider`. Each item's row of the position holds the rises of its levels and loadings.

    Given y*, the level of a series that nearly always gives the lowest rating can barely move. The
    loadings move once warm-up has seen them, since the states' masses cannot read their values.

    Args:
        columns: The items' places among the indicators.
        levels: The means and the precision of the prior of all levels.

    Attributes:
        usual_loadings: All loadings, with warm-up's means for those that move.
    """

    def __init__(
        self,
        data: Observations,
        values: Values,
        tuning: Values,
        columns: list[int],
        loadings: NormalCoefficients,
        levels: tuple[Array, Array],
    ) -> None:
        (means, precision), count, start = levels, data.series_count, values["loadings"]
        self._values, self._columns, self._count = values, columns, count
        self._precision = precision[np.ix_(columns, columns)]
        self._first_gradient = precision[columns] @ (means - values[LEVELS]).T
        shape = len(columns), count + start.shape[1]
        self.position, self.gradient, self.widths = np.zeros((3, *shape))
        answers = np.add.reduceat(data.observed[:, columns], data._series_edges[:-1], dtype=float)
        seen = _HEDGE * answers / values["measurement_cov"].diagonal()[columns]
        self.widths[:, :count] = (seen + self._precision.diagonal()).T ** -0.5

        rows, states = np.nonzero(loadings.free)
        moves = np.isin(rows, columns) & (_USUAL in tuning and loadings.has_density)
        items = np.array([columns.index(row) for row in rows[moves]], dtype=np.intp)
        self._places = items, count + states[moves]
        self._loadings_precision = loadings.precision[np.ix_(moves, moves)]
        self._loadings_gradient = loadings.precision[moves] @ (loadings.mean - start[loadings.free])
        self.usual_loadings = start.copy()
        if moves.any():
            usual, squares = tuning[_USUAL][:, rows[moves], states[moves]]
            self.usual_loadings[rows[moves], states[moves]] = usual
            masses = seen.sum(axis=0)[items] * squares + self._loadings_precision.diagonal()
            self.widths[self._places] = masses**-0.5

    def log_prior(self, *unused: object) -> float:
        """Less a constant. It sets the gradient, to which the items then add theirs."""
        rises, gains = self.position[:, : self._count], self.position[self._places]
        on_levels = self._first_gradient - self._precision @ rises
        on_loadings = self._loadings_gradient - self._loadings_precision @ gains
        self.gradient[:, : self._count], self.gradient[:, self._count :] = on_levels, 0.0
        self.gradient[self._places] = on_loadings
        total = np.vdot(self._first_gradient + on_levels, rises)
        return 0.5 * float(total + (self._loadings_gradient + on_loadings) @ gains)

    def changes(self) -> dict[str, Array]:
        """The values at the position."""
        levels, loadings = self._values[LEVELS].copy(), self._values["loadings"].copy()
        levels[:, self._columns] += self.position[:, : self._count].T
        loadings[self._columns] += self.position[:, self._count :]
        return {LEVELS: levels, "loadings": loadings}

    def learned(self, tuning: Values, rate: float) -> dict[str, Array]:
        """The usual loadings, and the mean squares of the states that they multiply."""
        squares = np.square(self._values["states"]).mean(axis=0)
        new = np.stack(np.broadcast_arrays(self._values["loadings"], squares))
        old = tuning.get(_USUAL, new)
        return {_USUAL: old + rate * (new - old)}

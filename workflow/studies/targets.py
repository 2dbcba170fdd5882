"""The quantities that a calibration ranks, with their true values and their draws."""

import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array
from gpssm.modelling.simulation import Simulation
from gpssm.results.run import Run
from gpssm.studies.cases import spread_rows
from gpssm.studies.fits import element, transition_draws, unknown_rows

_STATE_ROWS = 5
_DATA_QUANTILES = (0.1, 0.5, 0.9)


class Targets:
    """Every summarised parameter, some states, f at some points, and `log_lik`.

    Besides the fixed `points`, f is taken at three rows of the states' posterior mean. Ranks stay
    uniform at points that depend only on the data, and there the data say most.

    Attributes:
        parameters: The name of the parameter that each quantity belongs to.
        labels: The name of each quantity.
        truth: Its true value.
    """

    def __init__(self, simulation: Simulation, run: Run, points: Array) -> None:
        self._simulation = simulation
        self._elements = [
            (name, label, index)
            for name, variable in run.variables.items()
            if np.shape(simulation.parameters.get(name, [])) == variable.listed.shape
            for label, index in variable.rows(name)
        ]
        self._elements += [
            ("states", f"states[{row}, {state}]", (row, i))
            for row in spread_rows(unknown_rows(run), _STATE_ROWS).tolist()
            for i, state in enumerate(run.states)
        ]
        guess = run.draws["states"].mean(axis=(0, 1))
        rows = np.argsort(guess[:, 0])[(np.array(_DATA_QUANTILES) * len(guess)).astype(int)]
        places = np.vstack([points, np.tile(guess[rows], run.model.dynamics.lags)])
        self._inputs = run.inputs(places)
        self._transition = np.empty((run.settings.chains, 0, len(places), len(run.states)))

        names = [", ".join(f"{number:.3g}" for number in point) for point in points]
        names = [f"{n}, point {i + 1}" if names.count(n) > 1 else n for i, n in enumerate(names)]
        names += [f"{share:.0%} of the path" for share in _DATA_QUANTILES]
        functions = [f"f({name})[{state}]" for name in names for state in run.states]
        values = simulation.parameters | {"states": simulation.states}
        self.parameters = [name for name, _, _ in self._elements]
        self.parameters += [*["f"] * len(functions), "log_lik"]
        self.labels = [*(label for _, label, _ in self._elements), *functions, "log_lik"]
        self.truth = np.array(
            [
                *(values[name][index] for name, _, index in self._elements),
                *simulation.transition(places).ravel(),
                simulation.model.log_likelihood(run.data, values),
            ]
        )

    def draws(self, run: Run) -> Array:
        """(chain, draw, quantities). `run` is the first one, or an extension of the last."""
        more = transition_draws(run, self._inputs, first=self._transition.shape[1])
        self._transition = np.concatenate([self._transition, more], axis=1)
        log_lik = run.draws["log_lik"]
        columns = [element(run.draws[name], index) for name, _, index in self._elements]
        return np.dstack([*columns, self._transition.reshape(*log_lik.shape, -1), log_lik])

    def prior_draws(self, rng: Generator, count: int) -> Array:
        """(count, quantities), with NaN for all but the parameters."""
        model = self._simulation.model
        result = np.full((count, len(self.labels)), np.nan)
        for row in result:
            values = model.draw_prior(rng)
            values |= model.derive(values)
            for i, (name, _, index) in enumerate(self._elements):
                if name in values:
                    row[i] = values[name][index]
        return result

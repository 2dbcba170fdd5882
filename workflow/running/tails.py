"""Leaving out the rows after each stretch's last observed one, such as a diary's empty days.

Nothing is learned from their states, which cost time and hold the parameters back. So a chain runs
without them, and they are simulated for each draw that it keeps.
"""

from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Mask, Values
from gpssm.framework.observations import Observations, part_of_data
from gpssm.framework.state_space import StateSpaceModel, initial_states
from gpssm.samplers.hamiltonian import HamiltonianBlock
from gpssm.samplers.sampler import GibbsSampler

_LEAST_SHARE = 0.05


@attrs.frozen(eq=False)
class Trimmed:
    """The `data` that a chain runs on, which are the `kept` rows of the `whole`."""

    data: Observations
    whole: Observations
    kept: Mask

    @classmethod
    def of(cls, model: StateSpaceModel, sampler: GibbsSampler, whole: Observations) -> "Trimmed":
        """A user's block or filter may count rows, and the samplers of 0.1.0 keep their draws."""
        is_new = model.varying or any(type(each) is HamiltonianBlock for each in sampler.blocks)
        parts = (
            each for block in sampler.blocks for each in (block, getattr(block, "filter", block))
        )
        if is_new and all(type(each).__module__.startswith("gpssm.") for each in parts):
            seen = np.where(whole.observed.any(axis=1), whole.positions, -1)
            kept = whole.positions <= np.maximum.reduceat(seen, whole.starts).repeat(whole.lengths)
            kept[whole._series_edges[:-1]] = True
            has_steps = (whole.positions[kept] >= model.dynamics.lags).any()
            if has_steps and kept.mean() < 1 - _LEAST_SHARE:
                return cls(part_of_data(whole, kept, whole.series[kept]), whole, kept)
        return cls(whole, whole, np.ones(len(whole), dtype=bool))

    def all_states(self, rng: Generator, model: StateSpaceModel, values: Values) -> Array:
        """The states of the whole, with those that were left out drawn from the dynamics."""
        if self.data is self.whole:
            return values["states"]
        whole, lags, absent = self.whole, model.dynamics.lags, np.flatnonzero(~self.kept)
        shocks = rng.standard_normal((len(absent), len(model.layout.states)))
        is_first, states = whole.positions[absent] < lags, np.empty((len(whole), shocks.shape[1]))
        states[self.kept] = values["states"]
        states[absent] = model.own_noise(shocks, whole.series[absent], values)
        states[absent[is_first]] = initial_states(model, shocks[is_first])
        transition, covariates = model.own_transition(values), model.own_covariates(whole)
        # Rows at the same distance from the last known one are drawn together.
        absent, known = absent[~is_first], self.kept | (whole.positions < lags)
        distances = (
            absent - np.maximum.accumulate(np.where(known, np.arange(len(whole)), 0))[absent]
        )
        for distance in range(1, distances.max(initial=0) + 1):
            rows = absent[distances == distance]
            history = [states[rows - 1 - lag] for lag in range(lags)]
            states[rows] += transition(np.hstack([*history, covariates[rows - 1]]))
        return states

    def all_rows(self, infos: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        """What blocks report, with the rows that `moved` given for the whole."""
        for info in infos.values() if self.data is not self.whole else ():
            if "moved" in info:
                moved = np.ones(len(self.whole), dtype=bool)
                moved[self.kept], info["moved"] = info["moved"], moved
        return infos

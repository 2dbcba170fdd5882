"""The Gibbs block for changes that each series' deviations can make up for."""

from collections.abc import Callable, Collection

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.varying.deviations import SLOPES, WEIGHTS
from gpssm.dynamics.varying.deviations_block import Equations
from gpssm.dynamics.varying.level_jump import LevelJump
from gpssm.dynamics.varying.own_dynamics import (
    MovableLevels,
    as_regression,
    energies,
    has_bent_deviations,
    own_dynamics,
)
from gpssm.framework import work
from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.priors import normal_log_densities
from gpssm.framework.random_walk import RandomWalk, Unconstrained, require_support
from gpssm.framework.stacks import matvec, roots_of, solved
from gpssm.framework.state_space import StateSpaceModel

_PINNED = 300  # From here it runs at every iteration, and levels also jump.


@attrs.frozen
class RefitBlock(GibbsBlock):
    """Moves the population's hyperparameters, and then each level, and refits the GP deviations.

    Where the dynamic noise is small, a series' deviations pin both, though others would serve as
    well. It is costly, so it runs only as often as that is so.
    """

    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return (SLOPES, WEIGHTS) if has_bent_deviations(model) else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        need = _signal_to_noise(model, data, state.values) / _PINNED
        if not work.runs_by_lot(rng, state, need):
            return state, {}
        dynamics, levels, info = as_regression(model.dynamics), own_dynamics(model).levels, {}
        if dynamics and (vector := Unconstrained(dynamics.hyperparameters())).size:
            state, info["acceptance"] = _with_hyperparameters(rng, model, data, state, vector)
        if levels and model.initial_moments[1].any():
            sizes = 0.05 ** rng.random((data.series_count, 1)) * model.layout.state_spread.scales
            shifts = sizes * rng.standard_normal(sizes.shape)
            state, info["shifted"] = _with_levels(rng, model, data, state, levels, shifts)
            if need >= 1:
                jump = LevelJump(rng, model, data, state.values)
                state, info["jumped"] = _with_levels(
                    rng, model, data, state, levels, jump.shifts, jump.log_ratios
                )
        return state, info


def _signal_to_noise(model: StateSpaceModel, data: Observations, values: Values) -> float:
    """Of the GP deviations in one series' rows. It reads nothing that the block moves."""
    deviations, variances = own_dynamics(model).deviations, values["dynamic_cov"].diagonal()
    assert deviations is not None
    if (scales := model.differences.noise_scales(values)) is not None:
        variances = variances * np.exp(2 * np.log(scales).mean(axis=0))
    sds = np.array([deviations.weight_sds(values, row) for row in range(len(variances))])
    ratios = sds**2 @ deviations.mean_squares / variances
    return float(ratios.max()) * len(data) / data.series_count


class Refit:
    """The deviations keep their standardised place in their regression, one state at a time."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        self._model, self._data, self._values = model, data, values
        equations, self._places = Equations(model, data, values, own_only=True), []
        self._heights = -energies(model, data, values)
        for row in range(len(model.layout.states)):
            (precisions, shifts), standard = equations.alone(row), equations.standard(row)
            roots = roots_of(precisions)
            self._places.append(matvec(roots.mT, standard) - solved(roots, shifts))
            self._heights += _log_densities(roots, standard)

    def after(self, changes: Values) -> tuple[dict[str, Array], Array]:
        """These changes with the deviations; and each series' gain, with the Jacobian.

        The gain is that in the log density of its transitions and deviations.
        """
        model, data, gains = self._model, self._data, -self._heights
        equations = Equations(model, data, {**self._values, **changes}, own_only=True)
        for row, places in enumerate(self._places):
            precisions, shifts = equations.alone(row)
            roots = roots_of(precisions)
            equations.write(row, standard := solved(roots.mT, solved(roots, shifts) + places))
            gains += _log_densities(roots, standard)
        changes = {**changes, **{name: equations.values[name] for name in (SLOPES, WEIGHTS)}}
        return changes, gains - energies(model, data, equations.values)


def _log_densities(roots: Array, standard: Array) -> Array:
    return np.asarray(-(np.log(roots.diagonal(0, 1, 2)) + 0.5 * standard**2).sum(axis=1))


def _with_hyperparameters(
    rng: Generator,
    model: StateSpaceModel,
    data: Observations,
    state: ChainState,
    vector: Unconstrained,
) -> tuple[ChainState, float]:
    """The standardised weights are held, so f changes."""
    refit = Refit(model, data, state.values)

    def log_prior(point: Array) -> tuple[float, Values]:
        changes, log_density = vector.unpack(point)
        log_density += sum(each.log_prior(changes) for each in vector.parameters)
        require_support(log_density)
        return log_density, changes

    def target(point: Array) -> tuple[float, Values]:
        log_density, changes = log_prior(point)
        changes, gains = refit.after(changes)
        return log_density + float(gains.sum()), changes

    point, walk = vector.pack(state.values), RandomWalk(state, "refit", vector.size)
    current: tuple[float, Values] = log_prior(point)[0], {}
    _, changes, rate = walk.run(rng, point, current, target, min(vector.size, 4))
    return walk.stored(state.updated(changes)), rate


def _with_levels(
    rng: Generator,
    model: StateSpaceModel,
    data: Observations,
    state: ChainState,
    levels: MovableLevels,
    shifts: Array,
    log_ratios: Callable[[Values], Array | float] = lambda after: 0.0,
) -> tuple[ChainState, float]:
    """Each series' states fall by its `shifts`, and its levels rise to match.

    `log_ratios` gives each proposal's chance of the way back, over that of the way there.
    """
    values, count = state.values, data.series_count
    states = values["states"] - shifts.take(data.series, axis=0)
    changes, gains = Refit(model, data, values).after(
        levels.raised(values, shifts) | {"states": states}
    )

    def log_priors(values: Values) -> Array:
        (mean, cov), first = model.initial_moments, data.positions < model.dynamics.lags
        starts = normal_log_densities(values["states"][first] - mean, cov)
        return np.bincount(data.series[first], starts, count) + levels.own_log_priors(values)

    after = {**values, **changes}
    gains += log_priors(after) - log_priors(values) + log_ratios(after)
    taken = gains + rng.standard_exponential(count) > 0
    for name, value in changes.items():
        stays = ~(taken[data.series] if name == "states" else taken)
        value[stays] = values[name][stays]
    return state.updated(changes), float(taken.mean())

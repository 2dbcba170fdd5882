"""The Gibbs block that trades measurement noise for dynamic noise, where series differ."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.random import Generator
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.linalg.lapack import dtbtrs

from gpssm.framework._matrices import inverse
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.dynamics import central_differences
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import RandomWalk, require_support
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.surfaces import GaussianResponses
from gpssm.measurement._gaussian import log_densities
from gpssm.measurement.cfa import CFA

_STEPS = 2
_WIDEST_BAND = 14


def _lone_indicators(model: StateSpaceModel) -> tuple[Indices, Indices]:
    """The states that only one continuous indicator measures, whose error is free; and these."""
    cfa, found = model.measurement, []
    is_narrow = len(model.layout.states) * (model.dynamics.lags + 1) <= _WIDEST_BAND
    if isinstance(cfa, CFA) and cfa.offers(GaussianResponses) and is_narrow:
        for state, column in enumerate(cfa._anchors):
            is_lone = (
                np.count_nonzero(cfa._mask[:, state]) == np.count_nonzero(cfa._mask[column]) == 1
            )
            is_free = column in cfa.error_covariance().singles
            if is_lone and is_free and cfa.indicators[column] not in cfa.families:
                found.append((state, column))
    states, columns = np.array(found, dtype=np.intp).reshape(-1, 2).T
    return states, columns


@attrs.frozen
class NoiseTradeBlock(GibbsBlock):
    """Metropolis steps on the two noises of each state that has a single indicator.

    The data fix their sum far better than their shares, and the path pins both. So the path keeps
    its standardised distance from its mean under a linear approximation of each series' f.
    Where series share their dynamics, `GuidedNoiseBlock` does this with f itself.
    """

    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        is_free = "dynamic_cov" in model.unknowns and model.initial_moments[1].any()
        is_needed = not model.differences.shares_dynamics and len(_lone_indicators(model)[0])
        return ("states",) if is_free and is_needed else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        values, (states, columns) = state.values, _lone_indicators(model)
        cfa: Any = model.measurement
        linear, shares = (
            LinearisedPaths(model, data, values),
            values["loadings"][columns, states] ** -2,
        )
        responses = cfa._bound.equations.centred_responses(data, values)
        units = np.array(model.layout.state_spread.scales)[states]
        priors = [cfa.error_covariance(), *model.dynamics_groups]
        here = linear.at(values)
        standard = here.standardised(values["states"])

        def log_density(values: Values, paths: Smoothed, sds: Array) -> float:
            means, cov = values["states"] @ values["loadings"].T, values["measurement_cov"]
            total = sum(group.log_prior(values) for group in priors)
            total += model.log_initial(data, values["states"]) + model.log_transitions(data, values)
            total += log_densities(responses, means, cov).sum()
            return float(total + np.log(np.abs(sds)).sum() - np.log(paths.band[0]).sum())

        def target(point: Array) -> tuple[float, Values]:
            """The point holds each error's sd, with either sign, and the sum of the variances."""
            sds, totals = np.split(point, 2)
            changes = {name: values[name].copy() for name in ("measurement_cov", "dynamic_cov")}
            changes["measurement_cov"][columns, columns] = (sds * units) ** 2 / shares
            changes["dynamic_cov"][states, states] = (totals - sds**2) * units**2
            require_support(model.noise.log_prior({**values, **changes}))
            paths = linear.at({**values, **changes})
            changes["states"] = paths.path(standard)
            return log_density({**values, **changes}, paths, sds), changes

        sds = np.sqrt(values["measurement_cov"][columns, columns] * shares) / units
        point = np.append(sds, sds**2 + values["dynamic_cov"][states, states] / units**2)
        walk = RandomWalk(state, "noise trade", len(point), first_step=1 / math.sqrt(len(data)))
        current: tuple[float, Values] = log_density(values, here, sds), {}
        _, changes, rate = walk.run(rng, point, current, target, _STEPS)
        return walk.stored(state.updated(changes)), {"acceptance": rate}


class Smoothed(NamedTuple):
    """A normal distribution of all states, whose precision is L Lᵀ. `band` holds L's diagonals."""

    mean: Array
    band: Array

    def standardised(self, states: Array) -> Array:
        """Lᵀ (states − mean)."""
        gaps, total = (states - self.mean).ravel(), np.zeros(states.size)
        for offset, diagonal in enumerate(self.band[: len(gaps)]):
            total[: len(gaps) - offset] += diagonal[: len(gaps) - offset] * gaps[offset:]
        return total

    def path(self, standard: Array) -> Array:
        """The inverse of `standardised`."""
        gaps = dtbtrs(self.band, standard[:, None], uplo="L", trans="T")[0]
        return np.asarray(self.mean + gaps.reshape(self.mean.shape))


class LinearisedPaths:
    """The posterior of the states if f were linear about the anchors. It reads no states."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        self._model, self._data, lags = model, data, model.dynamics.lags
        measurement: Any = model.measurement
        anchors = measurement.anchor_paths(data, values)
        self._centres = np.where(np.isnan(anchors), model.layout.state_spread.centres, anchors)
        (inputs, targets), size = model.own_transitions(data, self._centres), anchors.shape[1]
        f, (lagged, others) = model.own_transition(values), np.split(inputs, [size * lags], axis=1)
        slopes = central_differences(lambda points: f(np.hstack([points, others])), lagged)
        # A transition's error is links @ (the rows from t − lags to t, less centres) + the last.
        self._links = np.empty((len(inputs), size, size * (lags + 1) + 1))
        for lag in range(lags):
            self._links[..., (lags - 1 - lag) * size :][..., :size] = -slopes[..., lag * size :][
                ..., :size
            ]
        self._links[..., size * lags : -1], self._links[..., -1] = np.eye(size), targets - f(inputs)
        if (scales := model.differences.noise_scales(values)) is not None:
            self._links /= scales[data.series[model.target_rows(data)], :, None]

    def at(self, values: Values) -> Smoothed:
        """For the two noises in `values`."""
        model, data, centres, lags = (
            self._model,
            self._data,
            self._centres,
            self._model.dynamics.lags,
        )
        measurement: Any = model.measurement
        by_pattern, patterns, shifts = measurement.information(data, values)
        (mean, cov), first, size = model.initial_moments, data.positions < lags, centres.shape[1]
        precisions, shifts = by_pattern[patterns], shifts.copy()
        precisions[first] += inverse(cov)
        shifts[first] += inverse(cov) @ mean
        shift = (shifts - np.einsum("nij,nj->ni", precisions, centres)).ravel()
        band = np.zeros((width := size * (lags + 1), centres.size))
        for i, j in np.argwhere(np.tri(size)).tolist():
            band[i - j, j::size] = precisions[:, i, j]
        pulled = np.einsum("kl,nlj->nkj", inverse(values["dynamic_cov"]), self._links)
        starts = (model.target_rows(data) - lags) * size
        for j in range(width):
            products = np.einsum("nki,nk->in", pulled[..., j:], self._links[..., j])
            band[: width - j, starts + j] += products[:-1]
            shift[starts + j] -= products[-1]
        factor = cholesky_banded(band, lower=True, check_finite=False)
        gaps = cho_solve_banded((factor, True), shift, check_finite=False)
        return Smoothed(centres + gaps.reshape(centres.shape), factor)

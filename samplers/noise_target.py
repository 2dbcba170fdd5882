"""The states, weights and both noises' sds, in coordinates in which the sds are free to move.

With q and r the sds of a state's dynamic and measurement noise, its path is x = anchor + s v. The
scale s = r q / √(q² + κ r²) is about the path's conditional sd, so v is about standard normal
whatever the sds are. r may pass through 0. Likewise the weights are Z = centre + q ζ.
"""

import math
from typing import cast

import numpy as np

from gpssm.framework._matrices import inverse
from gpssm.framework.arrays import Array, Values
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import DirectIndicators, Rescalable
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers.reference import Reference, WeightsInUse, noises_of

KAPPA = 1.5  # A state's precision given its neighbours, times q²: 1 + its squared slopes.
_NUDGE = 1e-6


class _SdPrior:
    """The prior of a covariance as a density of its sds, with the correlations held."""

    def __init__(self, noise: ErrorCovariance) -> None:
        self._lanes, self._count = noise.lanes(noise.size + 1), noise.size
        self._points = np.zeros((noise.size + 1, self._lanes.size))
        self._stretches = np.exp(_NUDGE / 2 * np.eye(noise.size + 1, noise.size, -1))

    def hold(self, cov: Array) -> None:
        self._lanes.pack(cov, self._points[0], 0)
        self._points[1:] = self._points[0]

    def __call__(self, sds: Array) -> tuple[float, Array]:
        """The lanes' coordinates are the sds' roots. Differences give the gradient."""
        roots, logs = np.sqrt(np.abs(sds)), np.zeros(self._count + 1)
        self._points[:, : self._count] = roots * self._stretches
        self._lanes.place(self._points, 0, logs)
        return float(logs[0] - np.log(roots).sum()), ((logs[1:] - logs[0]) / _NUDGE - 0.5) / sds


class NoiseTarget:
    """One chain's workspace. A point holds q, r, ζ (states, functions) and v (states, rows)."""

    def __init__(
        self, model: StateSpaceModel, data: Observations, reference: Reference, values: Values
    ) -> None:
        self._model, self._data, self._reference = model, data, reference
        self._surface, self.used = reference.new_surface(values), WeightsInUse(reference, values)
        self.noises = noises_of(model)
        self._priors = [_SdPrior(noise) for noise in self.noises]
        self._loadings = np.abs(
            cast(Array, cast(DirectIndicators, model.measurement).direct_loadings())
        )
        self._seen = np.ascontiguousarray(data.observed.T, dtype=float)
        self._seen_count, self._size = self._seen.sum(axis=1), len(self._loadings)
        self._leads_in = reference.leads_in.astype(float)
        self._first, self._count = np.flatnonzero(~reference.leads_in), int(self._leads_in.sum())

    def sds(self, values: Values) -> tuple[Array, Array]:
        """q and r, both in the states' units."""
        q, r = (np.sqrt(values[noise.name].diagonal()) for noise in self.noises)
        return q, r / self._loadings

    def hold(self, values: Values, centre: Array) -> Array:
        """Take what does not move from `values`, and return their point."""
        anchors = cast(Rescalable, self._model.measurement).anchor_paths(self._data, values)
        self._anchors = np.ascontiguousarray(self._data.interpolated(anchors).T)
        (weights, self._sds), self._centre = self.used.read(values), centre
        covs = [values[noise.name] for noise in self.noises]
        for prior, cov in zip(self._priors, covs, strict=True):
            prior.hold(cov)
        q, r = self.sds(values)
        self.correlations = covs[0] / np.outer(q, q)
        self._precision = inverse(self.correlations)
        v = (values["states"].T - self._anchors) / self._scales(q, r)[1]
        return np.concatenate([q, r, ((weights - centre) / q[:, None]).ravel(), v.ravel()])

    def parts(self, point: Array) -> tuple[Array, Array, Array, Array]:
        """q, r, ζ and v, as views."""
        size, end = self._size, 2 * self._size + self._centre.size
        zeta, v = point[2 * size : end].reshape(size, -1), point[end:].reshape(size, -1)
        return point[:size], point[size : 2 * size], zeta, v

    def _scales(self, q: Array, r: Array) -> tuple[Array, Array]:
        """s / r where the indicator is seen, and s in each row. Elsewhere r is infinite."""
        share, unseen = q / np.sqrt(q * q + KAPPA * r * r), q / math.sqrt(KAPPA)
        return share, unseen[:, None] + self._seen * (r * share - unseen)[:, None]

    def changes(self, point: Array, values: Values) -> dict[str, Array]:
        """The values that a point stands for."""
        (q, r, zeta, v), (dynamic, measured) = self.parts(point), self.noises
        changes = {
            "states": np.ascontiguousarray((self._anchors + self._scales(q, r)[1] * v).T),
            dynamic.name: self.correlations * np.outer(q, q),
            measured.name: np.diag(np.square(r * self._loadings)),
        }
        # The weights of absent terms keep their prior, N(0, Q).
        whole = values["weights"] * (q / np.sqrt(values[dynamic.name].diagonal()))[:, None]
        return changes | {"weights": self.used.written(self._centre + q[:, None] * zeta, whole)}

    def _paths(self, states: Array, weights: Array, q: Array) -> tuple[float, Array, Array, Array]:
        """The log density of a path, and its gradients in the path, in Z and in q."""
        surface, (size, rows) = self._surface, states.shape
        lags = range(1, self._model.dynamics.lags + 1)
        for lag in lags:
            surface.points[(lag - 1) * size : lag * size, lag:rows] = states[:, :-lag]
        np.multiply(weights, self._sds, out=surface.weights)
        surface.evaluate()
        errors = (states - surface.means[:, :rows]) * self._leads_in
        surface.pulls[:, :rows] = pulls = self._precision / np.outer(q, q) @ errors
        surface.pull_back()
        on_inputs = np.einsum("an,ain->in", pulls, surface.slopes[:, : len(lags) * size, :rows])
        mean, precision = cast(tuple[Array, Array], self._reference.initial)
        deviations = states[:, self._first] - mean[:, None]
        on_states, squares = -pulls, np.vecdot(pulls, errors)
        on_states[:, self._first] -= (initial := precision @ deviations)
        for lag in lags:
            on_states[:, :-lag] += on_inputs[(lag - 1) * size : lag * size, lag:]
        total = (
            -0.5 * (squares.sum() + np.vdot(initial, deviations)) - self._count * np.log(q).sum()
        )
        return total, on_states, surface.gradient * self._sds, (squares - self._count) / q

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The log density, with the Jacobian of these coordinates; and its gradient."""
        q, r, zeta, v = self.parts(point)
        if q.min() <= 0:
            return -math.inf, point
        (share, scales), scores = self._scales(q, r), self._centre / q[:, None] + zeta
        states, weights = self._anchors + scales * v, scores * q[:, None]
        total, on_states, on_weights, on_q = self._paths(states, weights, q)
        pulled, seen = self._precision @ scores, self._seen * v
        squares, unseen = np.vecdot(seen, v), v.shape[1] - self._seen_count
        (of_q, prior_q), (of_r, prior_r) = self._priors[0](q), self._priors[1](r * self._loadings)
        total += of_q + of_r - 0.5 * (np.vdot(pulled, scores) + share**2 @ squares)
        total += self._seen_count @ np.log(share) + unseen @ np.log(q)
        along = np.vecdot(on_states, seen)
        bend = (
            (r * along - share * squares + self._seen_count / share) * KAPPA * r * share**3 / q**2
        )
        on_q += bend * r / q + (np.vecdot(on_states, v) - along) / math.sqrt(KAPPA) + unseen / q
        on_q += np.vecdot(on_weights, zeta) + np.vecdot(pulled, self._centre) / q**2 + prior_q
        gradients = (
            on_q,
            share * along - bend + prior_r * self._loadings,
            (q[:, None] * on_weights - pulled).ravel(),
            (on_states * scales - (share**2)[:, None] * seen).ravel(),
        )
        return float(total), np.concatenate(gradients)

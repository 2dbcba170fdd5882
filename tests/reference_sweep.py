"""Particle Gibbs in plain NumPy, from whole paths and covariance forms.

It takes random numbers in the compiled sweep's order, so the two must give the same path.
"""

import numpy as np

from gpssm.framework.priors import normal_log_densities


def reference_sweep(rng, model, data, values, *, particles, adapted, systematic, ancestors):
    pieces = np.split(np.arange(len(data)), data.starts[1:])
    settings = particles, adapted, systematic, ancestors
    return np.vstack([_one_series(rng, model, data, values, rows, *settings) for rows in pieces])


def _one_series(rng, model, data, values, rows, count, adapted, systematic, ancestry):
    lags, reference = model.dynamics.lags, values["states"][rows]
    covariates, size = model.lagged_covariates(data)[rows], reference.shape[1]

    def prior(paths, t):
        if t < lags:
            return np.tile(model.initial_moments[0], (count, 1)), model.initial_moments[1]
        history = [paths[:, t - 1 - lag] for lag in range(lags)]
        inputs = np.hstack([*history, np.tile(covariates[t - 1], (count, 1))])
        return model.dynamics.transition(inputs, values), values["dynamic_cov"]

    def cumulative(log_weights):
        weights = np.exp(log_weights - log_weights.max())
        return np.cumsum(weights) / weights.sum()

    def pick(log_weights):
        return np.searchsorted(cumulative(log_weights), rng.random())

    def parent(paths, log_weights, future, t):
        joined = np.concatenate([paths[:, :t], np.tile(future[t:], (count, 1, 1))], axis=1)
        for later in range(t, len(rows)):
            means, cov = prior(joined, later)
            log_weights = log_weights + normal_log_densities(future[later] - means, cov)
        return pick(log_weights)

    paths, log_weights, history = np.zeros((count, *reference.shape)), np.zeros(count), []
    for t, row in enumerate(rows):
        seen = data.observed[row]
        y, loadings = data.y[row, seen], values["loadings"][seen]
        noise = values["measurement_cov"][np.ix_(seen, seen)]
        means, cov = prior(paths, t)
        predictive = loadings @ cov @ loadings.T + noise
        if t:
            kept = parent(paths, log_weights, reference, t) if ancestry == "sample" else 0
            ahead = normal_log_densities(y - means @ loadings.T, predictive) if adapted else 0
            edges = cumulative(log_weights + ahead)
            if systematic:
                turn = edges[kept] - np.diff(edges, prepend=0)[kept] * rng.random()
                levels = (turn + np.arange(1, count) / count) % 1
            else:
                levels = rng.random(count - 1)
            chosen = np.append(kept, np.searchsorted(edges, levels))
            paths, means = paths[chosen], means[chosen]
        root = np.linalg.cholesky(cov)
        if adapted:
            means = means + (y - means @ loadings.T) @ np.linalg.solve(predictive, loadings @ cov)
            inner = np.eye(size) + root.T @ loadings.T @ np.linalg.solve(noise, loadings @ root)
            root = root @ np.linalg.inv(np.linalg.cholesky(inner)).T
        paths[1:, t] = means[1:] + (root @ rng.standard_normal((size, count - 1))).T
        paths[0, t] = reference[t]
        if not adapted:
            log_weights = normal_log_densities(y - paths[:, t] @ loadings.T, noise)
        history.append((paths.copy(), log_weights))
    path = paths[pick(log_weights)].copy()
    for t in range(len(rows) - 1, 0, -1) if ancestry == "backward" else ():
        path[t - 1] = history[t - 1][0][parent(*history[t - 1], path, t), t - 1]
    return path

"""The few combinations of the weights that the data inform, found without forming ΦᵀΦ."""

import numpy as np

from gpssm.framework.arrays import Array
from gpssm.framework.surfaces import Surface

_FIRST_RANK, _MOST_RANK = 48, 384
_NEGLIGIBLE = 0.05  # The data's precision over the prior's.


def informed_directions(
    surface: Surface, paths: Array, row_weights: Array, sds: Array
) -> tuple[Array, float]:
    """U with UᵀU about the mean of ΦᵀΦ, by Nyström's method, and how many rows beat the prior.

    Args:
        paths: (paths, states × lags, rows): where Φ is taken.
        row_weights: (rows,): how much each counts.
        sds: (equations, functions): typical prior sds of the weights, relative to the noise.
    """
    size, rank = sds.shape[1], _FIRST_RANK
    if not size:
        return np.zeros((len(sds), 0, 0)), 0.0
    while True:
        shape = len(sds), min(rank, size), size
        probes = np.random.default_rng(0).standard_normal(shape) * sds[:, None]
        images = _times_gram(surface, paths, row_weights, probes)
        sizes, turns = np.linalg.eigh(images @ probes.mT)
        is_sound = sizes > 1e-13 * sizes.max(axis=1, keepdims=True)
        roots = (turns.mT @ images) / np.sqrt(np.where(is_sound, sizes, np.inf))[..., None]
        scaled = roots * sds[:, None]
        strengths, turns = np.linalg.eigh(scaled @ scaled.mT)
        strengths = strengths.max(axis=0)
        needed = int((strengths > _NEGLIGIBLE).sum())
        if needed < 0.8 * rank or rank >= min(size, _MOST_RANK):
            directions = (turns.mT @ roots)[:, ::-1][:, :needed]
            return np.ascontiguousarray(directions), float((strengths > 1).sum())
        rank *= 2


def _times_gram(surface: Surface, paths: Array, row_weights: Array, probes: Array) -> Array:
    """Each probe times the mean of ΦᵀΦ. Where states share an equation, each carries a probe."""
    (equations, rank, size), states, rows = probes.shape, len(surface.weights), len(row_weights)
    if equations == 1:
        batches = np.zeros((-(-rank // states), states, size))
        batches.reshape(-1, size)[:rank] = probes[0]
    else:
        batches = probes.transpose(1, 0, 2)
    images, mask = np.zeros(batches.shape), np.zeros(surface.pulls.shape[1])
    mask[:rows] = row_weights / len(paths)
    for path in paths:
        surface.points[: len(path), :rows], surface.weights[...] = path, 0.0
        surface.evaluate()
        offset = surface.means.copy()
        for number, batch in enumerate(batches):
            surface.weights[...] = batch
            surface.evaluate()
            np.multiply(surface.means - offset, mask, out=surface.pulls)
            surface.pull_back()
            images[number] += surface.gradient
    return images.reshape(1, -1, size)[:, :rank] if equations == 1 else images.transpose(1, 0, 2)

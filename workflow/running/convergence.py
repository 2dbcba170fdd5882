"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for many at once.

The figures are ArviZ's, and are tested against them. ArviZ works through one quantity at a time,
and takes longer to import than a small fit takes to run.
"""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtri

from gpssm.framework.arrays import Array, Indices

_NUMBERS_AT_ONCE = 2**18
_BATCHES = 20


def convergence(draws: Array) -> dict[str, Array]:
    """`r_hat`, `ess_bulk` and `ess_tail` for each element of (chain, draw, ...).

    They are NaN for fewer than four draws, and `r_hat` for one chain or a constant.
    """
    chains, length, *shape = np.shape(draws)
    flat = np.reshape(draws, (chains, length, math.prod(shape)))
    results = np.full((3, flat.shape[2]), np.nan)
    width = max(1, _NUMBERS_AT_ONCE // max(1, chains * length))
    for start in range(0, flat.shape[2] if length >= 4 else 0, width):
        chunk = np.ascontiguousarray(flat[..., start : start + width].transpose(2, 0, 1), float)
        with np.errstate(divide="ignore", invalid="ignore"):
            figures = _figures(chunk)
        results[:, start : start + width] = np.where(np.isnan(chunk).any((1, 2)), np.nan, figures)
    if chains < 2:
        results[0] = np.nan
    names = ("r_hat", "ess_bulk", "ess_tail")
    return {name: result.reshape(shape) for name, result in zip(names, results, strict=True)}


def bulk_ess(draws: Array) -> Array:
    """Just `ess_bulk`, for a few columns of (chain, draw, columns)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return _ess(_normal_scores(_split(draws.transpose(2, 0, 1))))


def suspects(draws: Array, among: Indices, count: int) -> Indices:
    """Of some columns of (chain, draw, columns), those that mix worst, found in one cheap pass.

    They are the `count` worst by each of three signs: slow drift within chains, and half-chains
    that differ in mean or in variance.
    """
    chains, length, columns = draws.shape
    if len(among) <= 3 * count or length < 4:
        return among[: 3 * count]
    batches = min(_BATCHES, length // 4 * 2)
    size = length // batches
    means, squares = np.empty((2, chains, batches, columns))
    width = max(1, _NUMBERS_AT_ONCE // size)
    for start in range(0, columns, width):
        span = slice(start, start + width)
        for chain, batch in np.ndindex(chains, batches):
            block = draws[chain, batch * size : (batch + 1) * size, span] - draws[0, 0, span]
            means[chain, batch, span] = block.sum(axis=0) / size
            squares[chain, batch, span] = np.einsum("ij,ij->j", block, block) / size
    halves = means.reshape(2 * chains, -1, columns).mean(axis=1)
    variances = squares.reshape(2 * chains, -1, columns).mean(axis=1) - halves**2
    total = variances.mean(axis=0) + halves.var(axis=0) + np.finfo(float).tiny
    signs = (means.var(axis=(0, 1)), halves.var(axis=0), variances.std(axis=0))
    return np.unique([among[np.argsort((sign / total)[among])[-count:]] for sign in signs])


def _figures(draws: Array) -> list[Array]:
    """The three figures for (quantities, chain, draw)."""
    halves = _split(draws)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    limits = np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True)
    tails = [_ess((halves <= limit).astype(float)) for limit in limits]
    return [np.fmax(_r_hat(scores), _r_hat(folded)), _ess(scores), np.minimum(*tails)]


def _split(draws: Array) -> Array:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _normal_scores(draws: Array) -> Array:
    """Each draw's normal score among those of its quantity. Ties share their mean rank."""
    ranks = pd.DataFrame(draws.reshape(len(draws), -1).T).rank().to_numpy().T
    return np.asarray(ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4))).reshape(draws.shape)


def _r_hat(draws: Array) -> Array:
    length = draws.shape[2]
    between, within = draws.mean(axis=2).var(axis=1, ddof=1), draws.var(axis=2, ddof=1).mean(axis=1)
    return np.asarray(np.sqrt(between / within + (length - 1) / length))


def _ess(draws: Array) -> Array:
    """By Geyer's initial monotone sequence of the sums of two autocorrelations."""
    count, chains, length = draws.shape
    means = draws.mean(axis=2, keepdims=True)
    padded = min(factor << ((2 * length - 1) // factor).bit_length() for factor in (1, 3, 5))
    spectra = np.fft.rfft(draws - means, padded)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=1)
    covariances = np.fft.irfft(power, padded)[:, :length] / length
    within = covariances[:, :1] * length / (length - 1)
    correlations = 1 - (within - covariances) / (covariances[:, :1] + means.var(axis=1, ddof=1))
    correlations[:, 0] = 1
    most = max(1, (length - 1) // 2)
    evens = correlations[:, 0 : 2 * most : 2]
    pairs = evens + correlations[:, 1 : 2 * most : 2]
    stops = ~(pairs > 0)
    stops[:, -1] = True
    last = (np.arange(count), stops.argmax(axis=1))
    monotone = np.where(np.arange(most) < last[1][:, None], np.minimum.accumulate(pairs, axis=1), 0)
    rest = np.where((evens[last] > 0) | (pairs[last] >= 0), evens[last], 0)
    total = chains * length
    times = np.maximum(2 * monotone.sum(axis=1) - 1 + rest, 1 / math.log10(total))
    return np.asarray(np.where(np.ptp(draws, axis=(1, 2)) > 0, total / times, total))

"""The check for a particle filter and its resampler."""

import itertools

import attrs
import numpy as np
import pandas as pd
from numpy.random import Generator

from gpssm.framework.arrays import Array, require_count
from gpssm.framework.chain_state import ChainState
from gpssm.framework.errors import InputError
from gpssm.framework.filtering import FilterStep, ParticleFilter
from gpssm.samplers.states import StatesBlock
from gpssm.testing.assertions import called, require, require_instance, shaped
from gpssm.testing.linear_examples import ONE_STATE, TWO_STATES, LinearExample
from gpssm.testing.resampling import check_resampler
from gpssm.testing.z_scores import drift_scores, judged, named_scores

_PROPOSALS = 40_000
_COMPILED_LAYERS = ("gpssm.framework.", "gpssm.samplers.")


def check_filter(
    filter: ParticleFilter, *, particles: int = 3, paths: int | None = None, seed: int = 0
) -> pd.DataFrame:
    """Check that a conditional sweep with this filter leaves the exact smoother invariant.

    The resampler's law and the weights of one step are checked first, as each shows its own
    faults far more clearly than a sweep does. Then exact draws of the states of two linear
    Gaussian models get one sweep each, and must keep their means and covariances. A right
    filter fails for about one seed in a thousand.

    Args:
        filter: With its resampler and its way of choosing ancestors.
        particles: Used in place of the filter's own number. Faults fade as it grows.
        paths: Draws for each model: by default 100,000, or 2,000 where the sweep calls Python.
        seed: The same seed gives the same result.

    Returns:
        For each moment of the states, its score `z` and the `limit` that chance allows.

    Raises:
        AssertionError: With the method at fault, or the moments that drift.
    """
    require_instance(filter, ParticleFilter)
    require_count("particles", particles, 2)
    if paths is None:
        parts = (filter, filter.resampler)
        is_compiled = all(type(part).__module__.startswith(_COMPILED_LAYERS) for part in parts)
        paths = 100_000 if is_compiled else 2_000
    require_count("paths", paths, 100)
    if need := filter.unmet_need(ONE_STATE.model().measurement):
        raise InputError(f"{need} check_sampler can test this filter on a model that it serves.")
    rng = np.random.default_rng(seed)
    check_resampler(rng, filter.resampler, share=1 / 3)
    judged(
        _weighted_moments(rng, filter, ONE_STATE) | _weighted_moments(rng, filter, TWO_STATES),
        fault=f"The weights of {type(filter).__name__} do not suit its proposal",
        advice="log_weight must be log p(y | x) + log N(x; mean, cov) − log q(x | mean) − "
        "log_look_ahead(mean), where q is the density that propose draws from.",
        share=1 / 3,
    )
    return check_sweep(rng, attrs.evolve(filter, particles=particles), int(paths), share=1 / 3)


def _weighted_moments(
    rng: Generator, filter: ParticleFilter, example: LinearExample
) -> dict[str, float]:
    """Weighted proposals must follow N(x; mean, cov) p(y | x), over three means together."""
    weighted = np.linalg.solve(example.measurement_cov, example.loadings)
    precision, shift = example.loadings.T @ weighted, (example.y[0] + 0.3) @ weighted
    cov, size = 2 * example.dynamic_cov, len(shift)
    step = FilterStep(
        row=1,
        cov=cov,
        log_likelihood=lambda x: x @ shift - 0.5 * ((x @ precision) * x).sum(axis=1),
        precision=precision,
        shift=shift,
    )
    parents = np.outer([-0.5, 0.2, 0.9], np.cos(np.arange(size)))
    which = rng.integers(3, size=_PROPOSALS)
    draws, log_weights = _one_step(rng, filter, step, parents[which])
    weights = np.exp(log_weights - log_weights.max())

    posterior_cov = np.linalg.inv(np.linalg.inv(cov) + precision)
    pulls = np.linalg.solve(cov, parents.T).T
    centres = (pulls + shift) @ posterior_cov
    evidence = np.exp(0.5 * ((pulls + shift) * centres - pulls * parents).sum(axis=1))
    errors = np.linalg.solve(np.linalg.cholesky(posterior_cov), (draws - centres[which]).T)
    named, shares = {}, evidence / evidence.sum()
    for i, parent in enumerate(parents.round(2).tolist()):
        named[f"the total weight at the mean {parent}"] = (which == i) - shares[i]
    for i in range(size):
        named[f"the weighted mean of state {i + 1}"] = errors[i]
        named[f"the weighted variance of state {i + 1}"] = errors[i] ** 2 - 1
        for j in range(i):
            named["the weighted covariance of the states"] = errors[i] * errors[j]
    weights /= weights.mean()
    return named_scores({f"with {example.name}, {key}": weights * named[key] for key in named})


def _one_step(
    rng: Generator, filter: ParticleFilter, step: FilterStep, means: Array
) -> tuple[Array, Array]:
    name, each = type(filter).__name__, "one for each particle"
    label = f"{name}.propose"
    draws = called(label, filter.propose, rng.spawn(1)[0], step, means)
    shaped(label, draws, means.shape, "particles by states")
    label = f"{name}.log_look_ahead"
    ahead = shaped(label, called(label, filter.log_look_ahead, step, means), (len(means),), each)
    label = f"{name}.log_weight"
    weights = called(label, filter.log_weight, step, means, draws)
    return draws, ahead + shaped(label, weights, (len(means),), each, log=True)


def check_sweep(
    rng: Generator, filter: ParticleFilter, paths: int, *, share: float
) -> pd.DataFrame:
    """One sweep of exact smoother draws must keep their first and second moments."""
    scores: dict[str, float] = {}
    for example in (ONE_STATE, TWO_STATES):
        data, values = example.stacked(rng, paths)
        swept, _ = StatesBlock(filter=filter).step(rng, example.model(), data, ChainState(values))
        before, after = (each["states"].reshape(paths, -1) for each in (values, swept.values))
        require(
            (before != after).any(),
            f"A sweep with {type(filter).__name__} never leaves the reference path.",
        )
        labels, moments = _moments(example, before)
        drifts = drift_scores(moments, _moments(example, after)[1], 0.0)
        scores.update(zip((f"with {example.name}, {each}" for each in labels), drifts, strict=True))
    return judged(
        scores,
        fault=f"A sweep with {type(filter).__name__} and {filter.particles} particles does not "
        "leave the exact smoother invariant",
        advice="No method may favour a position, or let a particle's draw or weight depend on "
        "the other particles.",
        share=share,
    )


def _moments(example: LinearExample, paths: Array) -> tuple[list[str], Array]:
    mean, cov = example.smoothed()
    size, spread = len(example.coefficients), np.sqrt(cov.diagonal())
    scores, correlation = (paths - mean) / spread, cov / np.outer(spread, spread)
    labels = [f"state {i % size + 1} in row {i // size}" for i in range(len(mean))]
    named = {f"the mean of {label}": scores[:, i] for i, label in enumerate(labels)}
    named |= {f"the variance of {label}": scores[:, i] ** 2 - 1 for i, label in enumerate(labels)}
    for i, j in itertools.combinations(range(len(mean)), 2):
        if j - i <= size:
            product = scores[:, i] * scores[:, j] - correlation[i, j]
            named[f"the covariance of {labels[i]} with {labels[j]}"] = product
    return list(named), np.array(list(named.values())).T

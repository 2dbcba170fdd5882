"""The law that a resampler must follow, and a well-known scheme that does not."""

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Indices
from gpssm.framework.filtering import Resampler
from gpssm.testing.assertions import called, require
from gpssm.testing.z_scores import judged, named_scores

_WEIGHTS = ((0.7, 0.3), (0.15, 0.5, 0.35), (0.3, 0.05, 0.0, 0.4, 0.25))
_DRAWS = 2000


@attrs.frozen
class UnconditionalSystematic(Resampler):
    """A planted fault: ordinary systematic resampling of the N − 1 free particles.

    It ignores the reference particle's ancestor, so a sweep does not leave the smoothing
    distribution invariant. Use it to see a check fail, and `ConditionalSystematic` to sample.
    """

    def ancestors(self, rng: Generator, weights: Array, reference_ancestor: int) -> Indices:
        free = len(weights) - 1
        edges = weights.cumsum()
        points = (rng.random() + np.arange(free)) * (edges[-1] / free)
        return np.asarray(edges.searchsorted(points, "right"))


def check_resampler(rng: Generator, resampler: Resampler, *, share: float) -> None:
    """With the reference's ancestor drawn by weight, all N ancestors must be alike.

    So particle i has N wᵢ offspring on average, and given all numbers of offspring, the
    reference is as likely to be any one of them as any other.
    """
    label, named = f"{type(resampler).__name__}.ancestors", {}
    for weights in map(np.array, _WEIGHTS):
        size, where = len(weights), f"with weights {weights.tolist()},"
        called(label, resampler.ancestors, rng, weights, 0)
        references = rng.choice(size, _DRAWS, p=weights)
        draws = [resampler.ancestors(rng, weights, i) for i in references.tolist()]
        require(
            all(np.shape(draw) == (size - 1,) for draw in draws),
            f"{label} must return N − 1 ancestors for N weights: the reference has its own.",
        )
        free = np.array(draws)
        require(
            free.dtype.kind in "iu" and np.isin(free, np.flatnonzero(weights)).all(),
            f"{label} must return whole numbers: the positions of particles with some weight.",
        )
        own = references[:, None] == np.arange(size)
        shares = (own + (free[:, :, None] == np.arange(size)).sum(axis=1)) / size
        excess = own - shares
        for i in np.flatnonzero(weights).tolist():
            named[f"{where} the number of offspring of particle {i}"] = shares[:, i] - weights[i]
            named[f"{where} the reference's chance of the ancestor {i}"] = excess[:, i]
        named[f"{where} the number of the reference's siblings"] = (excess * shares).sum(axis=1)
    judged(
        named_scores(named),
        fault=f"{label} does not draw the free ancestors given the reference's",
        advice="The reference must look like any other particle: draw the others independently, "
        "or from the scheme's conditional law given reference_ancestor.",
        share=share,
    )

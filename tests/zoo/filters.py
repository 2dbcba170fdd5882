import attrs
import numpy as np

import gpssm
from gpssm.testing import UnconditionalSystematic


@attrs.frozen(kw_only=True)
class Wide(gpssm.ParticleFilter):
    """Proposes with twice the prior's variance."""

    power: float = 1.0
    corrected: bool = True
    divides_look_ahead: bool = True

    def propose(self, rng, step, means):
        return means + rng.standard_normal(means.shape) @ np.linalg.cholesky(2 * step.cov).T

    def log_look_ahead(self, step, means):
        return 0.5 * step.log_likelihood(means)

    def log_weight(self, step, means, particles):
        errors = particles - means
        ratio = -0.25 * (errors @ np.linalg.inv(step.cov) * errors).sum(axis=1)
        ahead = self.divides_look_ahead * self.log_look_ahead(step, means)
        return self.power * step.log_likelihood(particles) + self.corrected * ratio - ahead


@attrs.frozen
class Independent(gpssm.Resampler):
    power: float = 1.0

    def ancestors(self, rng, weights, reference_ancestor):
        edges = np.cumsum(weights**self.power)
        return edges.searchsorted(edges[-1] * rng.random(len(weights) - 1))


class OverwritesTheLast(gpssm.Resampler):
    def ancestors(self, rng, weights, reference_ancestor):
        return np.sort(rng.choice(len(weights), len(weights), p=weights))[:-1]


class DrawsAll(gpssm.Resampler):
    def ancestors(self, rng, weights, reference_ancestor):
        return rng.choice(len(weights), len(weights), p=weights)


UNSUITED = "weights of Wide do not suit its proposal"
FILTERS = [
    ("wide proposal, own resampler", Wide(resampler=Independent()), None),
    ("likelihood tempered", Wide(power=0.85), UNSUITED),
    ("proposal not divided out", Wide(corrected=False), UNSUITED),
    ("look-ahead not divided out", Wide(divides_look_ahead=False), UNSUITED),
    ("unconditional systematic", Wide(resampler=UnconditionalSystematic()), "ancestors does not"),
    ("resampling weights tempered", Wide(resampler=Independent(0.8)), "offspring"),
    ("reference overwrites the last", Wide(resampler=OverwritesTheLast()), "offspring"),
    ("N ancestors", Wide(resampler=DrawsAll()), "N − 1"),
]

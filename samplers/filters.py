"""The two particle filters. The sweep runs compiled copies of any method left as it is here."""

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework._matrices import normal_draws
from gpssm.framework.arrays import Array
from gpssm.framework.filtering import FilterStep, ParticleFilter
from gpssm.framework.measurement import Measurement
from gpssm.framework.protocols import ExactObservations, GaussianInformation


@attrs.frozen(kw_only=True)
class BootstrapFilter(ParticleFilter):
    """Proposes from the dynamics and weighs by the likelihood. It serves any measurement model."""

    _compiled_scheme = "bootstrap"

    def propose(self, rng: Generator, step: FilterStep, means: Array) -> Array:
        return step.draw_transition(rng, means)

    def log_weight(self, step: FilterStep, means: Array, particles: Array) -> Array:
        return step.log_likelihood(particles)

    def unmet_need(self, measurement: Measurement) -> str | None:
        if not measurement.offers(ExactObservations):
            return None
        return "No blind proposal meets a state that is observed exactly. Use AdaptedFilter()."


@attrs.frozen(kw_only=True)
class AdaptedFilter(ParticleFilter):
    """The perfectly adapted filter: it proposes from p(x | parent, y), so all weights are equal.

    It needs a measurement model that is linear and Gaussian in the states.
    """

    _compiled_scheme = "adapted"

    def propose(self, rng: Generator, step: FilterStep, means: Array) -> Array:
        gradients, cov = _update(step, means)
        return normal_draws(rng, means + gradients @ cov, cov)

    def log_look_ahead(self, step: FilterStep, means: Array) -> Array:
        gradients, cov = _update(step, means)
        return np.asarray(step.log_likelihood(means) + 0.5 * np.vecdot(gradients @ cov, gradients))

    def log_weight(self, step: FilterStep, means: Array, particles: Array) -> Array:
        return np.zeros(len(means))

    def unmet_need(self, measurement: Measurement) -> str | None:
        if measurement.offers(GaussianInformation):
            return None
        return (
            f"{type(self).__name__} needs a measurement model that is linear and Gaussian in the "
            f"states, and {type(measurement).__name__} is not. Use BootstrapFilter(), or "
            "give it the method `information` if it is."
        )


def _update(step: FilterStep, means: Array) -> tuple[Array, Array]:
    """The log likelihood's gradient at each mean, and the covariance (Q⁻¹ + J)⁻¹."""
    if step.precision is None or step.shift is None:
        raise TypeError("The adapted filter needs Gaussian information.")
    cov = np.linalg.solve(np.eye(len(step.cov)) + step.cov @ step.precision, step.cov)
    return step.shift - means @ step.precision, (cov + cov.T) / 2

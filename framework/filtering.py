"""The contracts for particle filters and their resampling."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework._matrices import normal_draws, normal_log_densities
from gpssm.framework.arrays import Array, Indices, plain, require_count
from gpssm.framework.errors import InputError
from gpssm.framework.measurement import Measurement


class Resampler(ABC):
    """How the free particles choose their ancestors, given the reference particle's."""

    __slots__ = ()

    @abstractmethod
    def ancestors(self, rng: Generator, weights: Array, reference_ancestor: int) -> Indices:
        """N − 1 ancestors, those of particles 1 to N − 1. Particle 0 is the reference.

        They must follow the conditional law, given `reference_ancestor`, of a scheme in which
        each of the N particles has the ancestor i with probability `weights[i]`.
        """


@attrs.frozen
class Multinomial(Resampler):
    """Each free particle draws its ancestor independently."""

    _compiled_scheme = "multinomial"

    def ancestors(self, rng: Generator, weights: Array, reference_ancestor: int) -> Indices:
        return rng.choice(len(weights), size=len(weights) - 1, p=weights)


@attrs.frozen(kw_only=True, eq=False)
class FilterStep:
    """What a filter may know at one time point. The prior of each particle is N(mean, `cov`).

    Attributes:
        row: The row of the data.
        cov: The dynamic noise, or the initial covariance at the start of a series.
        log_likelihood: log p(y(t) | x) for particles (n, states), less a term free of x.
        precision: J, where the log likelihood is hᵀx − xᵀJx / 2; None where it has no such form.
        shift: h, or None.
    """

    row: int
    cov: Array
    log_likelihood: Callable[[Array], Array]
    precision: Array | None
    shift: Array | None

    def draw_transition(self, rng: Generator, means: Array) -> Array:
        """One draw of N(mean, `cov`) for each row of `means`, as (particles, states)."""
        return normal_draws(rng, means, self.cov)

    def log_transition(self, means: Array, particles: Array) -> Array:
        """log N(x; mean, `cov`), as (particles,). A known first state has 0 at its value."""
        if self.cov[0, 0]:
            return normal_log_densities(particles - means, self.cov)
        return np.where((particles == means).all(axis=-1), 0.0, -np.inf)


def _check_particles(owner: object, field: object, value: Any) -> None:
    if not (isinstance(value, str) and value == "auto"):
        require_count("The number of particles", value, 2)


@attrs.frozen(kw_only=True)
class ParticleFilter(ABC):
    """An auxiliary particle filter. A subclass supplies `propose` and `log_weight`.

    In each method `means` is (particles, states): the transition mean of each particle's parent.

    Attributes:
        particles: At least 2, or "auto" to choose from the state update rate in warm-up.
        resampler: A `Resampler`.
        ancestors: How the reference path is broken up: "sample" (ancestor sampling),
            "backward" (backward sampling) or "none".
    """

    particles: int | Literal["auto"] = attrs.field(
        default=20, converter=plain, validator=_check_particles
    )
    resampler: Resampler = attrs.field(factory=Multinomial)
    ancestors: Literal["sample", "backward", "none"] = attrs.field(
        default="sample", converter=plain
    )
    _compiled_scheme = "none"

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.resampler, Resampler):
            raise InputError(f"resampler is {self.resampler!r}. Give one such as Multinomial().")
        if self.ancestors not in ("sample", "backward", "none"):
            raise InputError(
                f"ancestors is {self.ancestors!r}. Use 'sample', 'backward' or 'none'."
            )

    @abstractmethod
    def propose(self, rng: Generator, step: FilterStep, means: Array) -> Array:
        """One draw from the proposal q(x | mean) for each particle, as (particles, states)."""

    def log_look_ahead(self, step: FilterStep, means: Array) -> Array:
        """A guess at log p(y | mean) that steers resampling, as (particles,). By default 0."""
        return np.zeros(len(means))

    @abstractmethod
    def log_weight(self, step: FilterStep, means: Array, particles: Array) -> Array:
        """log p(y | x) + log N(x; mean, cov) − log q(x | mean) − the look-ahead, as (particles,).

        A term that is the same for all particles may be left out.
        """

    def unmet_need(self, measurement: Measurement) -> str | None:
        """Why this filter cannot serve the measurement model, with the mend; None if it can."""
        return None

"""The contracts for particle filters and their resampling."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal

import attrs
from numpy.random import Generator

from gpssm.framework.arrays import Array, Indices, require_count
from gpssm.framework.errors import InputError
from gpssm.framework.measurement import Measurement


class Resampler(ABC):
    """How the free particles choose their ancestors, given the reference particle's."""

    __slots__ = ()

    @abstractmethod
    def ancestors(self, rng: Generator, weights: Array, reference_ancestor: int) -> Indices:
        """The ancestors of particles 1 to N − 1. Particle 0 is the reference.

        They must follow the conditional law, given `reference_ancestor`, of a scheme in which
        each of the N particles has the ancestor i with probability `weights[i]`.
        """


@attrs.frozen
class Multinomial(Resampler):
    """Each free particle draws its ancestor independently."""

    def ancestors(self, rng: Generator, weights: Array, reference_ancestor: int) -> Indices:
        return rng.choice(len(weights), size=len(weights) - 1, p=weights)

    def _compiled_scheme(self) -> str:
        return "multinomial"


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


def _check_particles(owner: object, field: object, value: Any) -> None:
    if not (isinstance(value, str) and value == "auto"):
        require_count("The number of particles", value, 2)


@attrs.frozen(kw_only=True)
class ParticleFilter(ABC):
    """An auxiliary particle filter. A subclass supplies a proposal and two weights.

    In each method `means` is (particles, states): the transition mean of each particle's parent.

    Attributes:
        particles: At least 2, or "auto" to choose from the state update rate in warm-up.
        resampler: A `Resampler`.
        ancestors: How the reference path is broken up: "sample" (ancestor sampling),
            "backward" (backward sampling) or "none".
    """

    particles: int | Literal["auto"] = attrs.field(default=20, validator=_check_particles)
    resampler: Resampler = attrs.field(factory=Multinomial)
    ancestors: Literal["sample", "backward", "none"] = "sample"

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

    @abstractmethod
    def log_look_ahead(self, step: FilterStep, means: Array) -> Array:
        """A guess at log p(y | mean), which steers the choice of ancestors, as (particles,)."""

    @abstractmethod
    def log_weight(self, step: FilterStep, means: Array, particles: Array) -> Array:
        """log p(y | x) + log N(x; mean, cov) − log q(x | mean) − the look-ahead, as (particles,).

        A term that is the same for all particles may be left out.
        """

    def unmet_need(self, measurement: Measurement) -> str | None:
        """Why this filter cannot serve the measurement model, with the mend; None if it can."""
        return None

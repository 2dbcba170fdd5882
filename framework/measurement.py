"""The contract for how states show in the data."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, Self

from numpy.random import Generator

from gpssm.framework.arrays import Array, Values
from gpssm.framework.observations import Observations
from gpssm.framework.part import ModelPart


class Measurement(ModelPart):
    """The distribution of one row of indicators, given that row's states.

    A subclass has the attributes `states` and `indicators`, two tuples of names, and may have
    `covariates`. It declares its unknowns in `parameters`, and supplies three methods. In all
    of them rows are independent, and the covariates are the part's own, in its own order.
    """

    __slots__ = ()
    _defining_method = "log_likelihood"

    if TYPE_CHECKING:

        @property
        def states(self) -> tuple[str, ...]: ...
        @property
        def indicators(self) -> tuple[str, ...]: ...
        @property
        def covariates(self) -> tuple[str, ...]: ...

    else:
        covariates = ()

    @abstractmethod
    def log_likelihood(self, y: Array, states: Array, covariates: Array, values: Values) -> Array:
        """log p(y | states) for each row, as (n,).

        Args:
            y: (n, indicators). NaN is missing, and adds nothing.
            states: (n, states).
            covariates: (n, covariates).
            values: The parameters.
        """

    @abstractmethod
    def simulate(self, rng: Generator, states: Array, covariates: Array, values: Values) -> Array:
        """One draw of the indicators for each row, as (n, indicators)."""

    @abstractmethod
    def starting_states(self, y: Array) -> Array:
        """A rough guess at the states, as (n, states). NaN is filled by interpolation."""

    @property
    def discrete(self) -> Mapping[str, Literal["count", "ordinal"]]:
        """The indicators that keep their own values: they are never centred or standardised."""
        return {}

    @property
    def latents(self) -> tuple[str, ...]:
        """Names of per-row auxiliary arrays that the chain carries and the posterior omits."""
        return ()

    def prepared(self, y: Array) -> Self:
        """A copy with whatever it reads off the data filled in, such as an item's categories."""
        return self

    def start(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        """Better starting values than the priors', given `values["states"]`; and the latents."""
        return {}

    def simulate_with_latents(
        self, rng: Generator, states: Array, covariates: Array, values: Values
    ) -> tuple[Array, dict[str, Array]]:
        """`simulate`, with the `latents` that go with the draw."""
        return self.simulate(rng, states, covariates, values), {}

    def _notes(self, y: Array) -> list[str]:
        """Sentences on how it suits these data, to be said before sampling."""
        return []

    def warnings(self, draws: Mapping[str, Array]) -> list[str]:
        """Sentences on what looks wrong, each with its mend. Each array is (draws, ...)."""
        return []

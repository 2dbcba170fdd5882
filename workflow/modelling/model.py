"""The model that a user writes down, before it has met any data."""

from collections.abc import Sequence
from typing import Any, Self

import attrs

from gpssm.dynamics.gp import GPDynamics
from gpssm.framework.dynamics import Dynamics
from gpssm.framework.errors import InputError
from gpssm.framework.measurement import Measurement
from gpssm.framework.observations import Observations
from gpssm.framework.priors import as_prior
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.variation import SeriesLayout
from gpssm.measurement.cfa import CFA
from gpssm.measurement.efa import EFA
from gpssm.modelling.rated_panels import is_rated_panel, with_fixed_lengthscale
from gpssm.modelling.varying import Varying, as_varying


@attrs.frozen(kw_only=True)
class Model:
    """A state-space model: how the states move, and how they show in the data.

    Attributes:
        dynamics: By default `GPDynamics()`.
        measurement: A `CFA` or an `EFA`. By default each numeric column measures its own state.
        initial: The prior of each series' first states: a `Normal`, or numbers that fix them. By
            default a normal with the mean and variance of the anchors.
        varying: How the series differ: a `Varying`, or True for `Varying()`. By default they
            share everything.
    """

    dynamics: Dynamics = attrs.field(factory=GPDynamics)
    measurement: Measurement | None = None
    initial: Any = attrs.field(default=None, converter=as_prior)
    varying: Varying | None = attrs.field(default=None, converter=as_varying)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.dynamics, Dynamics):
            raise InputError(
                f"dynamics is {self.dynamics!r}. Give a part such as GPDynamics() or "
                "LinearDynamics(), with its parentheses."
            )
        if not isinstance(self.measurement, Measurement | None):
            raise InputError(
                f"measurement is {self.measurement!r}. Give a part such as "
                "CFA({'state': ['a', 'b']}) or CFA('state =~ a + b')."
            )

    @classmethod
    def of(cls, bound: StateSpaceModel) -> Self:
        """The parts of a bound model, with all their priors."""
        parts = ("dynamics", "measurement", "initial", "varying")
        return cls(**{name: getattr(bound, name) for name in parts})

    @property
    def _chooses_columns(self) -> bool:
        part = self.measurement
        return part is None or (isinstance(part, EFA) and part.columns is None)

    def for_columns(self, columns: Sequence[str]) -> Self:
        """This model, with these indicators unless it names its own. By default each is a state."""
        if not self._chooses_columns:
            return self
        if isinstance(self.measurement, EFA):
            return attrs.evolve(
                self, measurement=attrs.evolve(self.measurement, indicators=columns)
            )
        return attrs.evolve(self, measurement=CFA({name: [name] for name in columns}))

    def bind(
        self, data: Observations | None = None, *, design: Observations | None = None
    ) -> StateSpaceModel:
        """Join the parts, with default priors that follow the scale of `data`. Nothing is tuned.

        Without data, `design` may give the series and their predictors.
        """
        if self.measurement is None:
            raise InputError(
                "The model has no measurement, so its states have no names. "
                "Give one, as in Model(measurement=CFA({'x': ['y']}))."
            )
        series = None if design is None else SeriesLayout.of(design)
        parts = self.dynamics, self.measurement, self.initial
        bound = StateSpaceModel.bind(*parts, data, varying=self.varying, series=series)
        if data is None or not self._fixes_lengthscale(data):
            return bound
        return attrs.evolve(bound, dynamics=with_fixed_lengthscale(bound.dynamics))

    def _fixes_lengthscale(self, data: Observations) -> bool:
        return self.varying is not None and is_rated_panel(self.dynamics, self.measurement, data)


def require_model(model: Any) -> None:
    """Refuse anything but a `Model`."""
    if not isinstance(model, Model):
        raise InputError(f"The model is {model!r}. Give a gpssm.Model.")

"""How the series of a panel differ: the part that a user writes, and what it becomes."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.gp import GPDynamics
from gpssm.dynamics.hilbert import HilbertBasis
from gpssm.dynamics.pairs import PairTerm
from gpssm.dynamics.regression_dynamics import RegressionDynamics
from gpssm.dynamics.varying.deviations import Deviations, with_series
from gpssm.dynamics.varying.deviations_block import DeviationsBlock
from gpssm.dynamics.varying.inputs import Inputs
from gpssm.dynamics.varying.noise_block import SeriesNoiseBlock
from gpssm.dynamics.varying.noise_scales import LOG_SCALES, NoiseScales
from gpssm.dynamics.varying.own_dynamics import NoiseOnly, OwnDynamics
from gpssm.dynamics.varying.own_surface import DeviationSurface
from gpssm.dynamics.varying.population_block import PopulationBlock
from gpssm.dynamics.varying.refit_block import RefitBlock
from gpssm.framework._matrices import inverse
from gpssm.framework.arrays import (
    Array,
    Mask,
    Values,
    as_names,
    frozen_numbers,
    one_or_tuple,
    plain,
)
from gpssm.framework.block import GibbsBlock
from gpssm.framework.covariance_priors import HalfT, InverseWishart
from gpssm.framework.dynamics import Dynamics
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import KernelExpression, KernelProduct
from gpssm.framework.layout import Layout
from gpssm.framework.measurement import Measurement
from gpssm.framework.observations import Observations
from gpssm.framework.priors import HalfNormal, Normal, Prior, as_prior, positive
from gpssm.framework.protocols import CollapsedPaths, ConjugateDynamics, GaussianInformation
from gpssm.framework.variation import SeriesLayout, Transition, Variation
from gpssm.measurement.binding import latent_spread
from gpssm.measurement.cfa import CFA
from gpssm.measurement.level_blocks import LevelsBlock, LevelShiftBlock
from gpssm.measurement.levels import COV, Levels, default_means


def _as_priors(value: Any) -> Any:
    """As `as_prior`, and also for rows of priors."""
    is_nested = isinstance(value, list | tuple) and any(isinstance(e, list | tuple) for e in value)
    return tuple(map(as_prior, value)) if is_nested else as_prior(value)


def _entries(value: Any) -> list[Any]:
    if isinstance(value, tuple):
        return [entry for each in value for entry in _entries(each)]
    return [] if value is None else [value]


@attrs.frozen(kw_only=True)
class Varying(Variation):
    """For series i: y = aᵢ + Λx + ε, and x(t + 1) = f(x) + δᵢ(x) + η with η ~ N(0, DᵢQDᵢ).

    Attributes:
        level: Whether each series has its own level aᵢ on every indicator. The states are then
            deviations from it, and each covariate is split into its series' mean and the rest.
        dynamics: Whether each has its own δᵢ. True gives slopes on all inputs, and a GP if f has
            one. "linear" gives the slopes alone. A kernel gives them and a GP with that kernel,
            whose amplitude is in standard deviations of each state.
        noise: Whether each has its own scale Dᵢ of each state's dynamic noise.
        predictors: Columns that are constant within a series. They explain all that varies.
        level_mean: A `Normal` or a number, or a list with one for each indicator. By default the
            anchors' means are fixed where f could take up a common shift.
        level_cov: `HalfT` or `InverseWishart` for the levels' covariance, or variances that fix it.
        slope_sd: A prior or a number for the spread of each slope, or (states, inputs) of them.
        log_noise_sd: The same for the spread of log Dᵢ, for each state.
        effect_scale: Multiplies the prior standard deviations of the predictors' effects.
        basis: A `HilbertBasis` for each GP term of δᵢ, or one for all. By default a small one.
    """

    level: bool = attrs.field(default=True, converter=plain)
    dynamics: bool | Literal["linear"] | KernelExpression = attrs.field(
        default=True, converter=plain
    )
    noise: bool = attrs.field(default=True, converter=plain)
    predictors: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    level_mean: Any = attrs.field(default=None, converter=as_prior)
    level_cov: Any = attrs.field(default=None, converter=as_prior)
    slope_sd: Any = attrs.field(default=None, converter=_as_priors)
    log_noise_sd: Any = attrs.field(default=None, converter=as_prior)
    effect_scale: float = attrs.field(default=1.0, converter=frozen_numbers, validator=positive)
    basis: Any = attrs.field(default=None, converter=one_or_tuple)
    layout: Layout | None = attrs.field(default=None, repr=False)
    series: SeriesLayout | None = attrs.field(default=None, repr=False)

    def __attrs_post_init__(self) -> None:
        for name in ("level", "noise"):
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"{name} of Varying is {value!r}. Give True or False.")
        if not isinstance(self.dynamics, bool | KernelExpression) and self.dynamics != "linear":
            raise InputError(
                f"dynamics of Varying is {self.dynamics!r}. Give True, False, 'linear', or a "
                "kernel such as Matern()."
            )
        if not (self.level or self.dynamics or self.noise):
            raise InputError(
                "Nothing varies in this Varying. Switch something on, or leave it out."
            )
        self._check_priors()

    def _check_priors(self) -> None:
        def is_spread(entry: Any) -> bool:
            return entry.support == "positive" if isinstance(entry, Prior) else entry > 0

        def is_mean(entry: Any) -> bool:
            return entry.is_scalar if isinstance(entry, Normal) else isinstance(entry, float)

        spread = is_spread, "a prior such as HalfNormal(0.3), or a number above zero"
        rules = {
            "slope_sd": spread,
            "log_noise_sd": spread,
            "level_mean": (is_mean, "a Normal for one number, or a number"),
            "level_cov": (
                lambda entry: isinstance(entry, HalfT | InverseWishart | float),
                "HalfT, InverseWishart or variances",
            ),
            "basis": (lambda entry: type(entry) is HilbertBasis, "a HilbertBasis"),
        }
        for name, (holds, wanted) in rules.items():
            if not all(map(holds, _entries(value := getattr(self, name)))):
                raise InputError(f"{name} of Varying is {value!r}. Give {wanted}.")

    def bind(
        self, layout: Layout, series: SeriesLayout, dynamics: Dynamics, measurement: Measurement
    ) -> Self:
        if series.count < 2:
            raise InputError(
                "varying lets series differ, but there is only one series. Name the column that "
                "tells them apart with series=, or leave varying out."
            )
        if dynamics.offers(CollapsedPaths):
            raise InputError(
                "varying moves each series given the population's f, and ExactGP integrates f out. "
                "Use a HilbertBasis, or leave varying out."
            )
        if self.layout is not None and _names(self.layout) == _names(layout):
            layout = self.layout  # Its scales are part of the priors, which binding again keeps.
        filled: dict[str, Any] = {"log_noise_sd": HalfNormal(1.0)} if self.noise else {}
        if self.level:
            cfa = _as_factor_model(measurement)
            is_free = isinstance(dynamics, RegressionDynamics) and dynamics.intercept
            pinned = is_free or isinstance(dynamics, GPDynamics)
            filled["level_mean"] = default_means(cfa, pinned=pinned)
            filled["level_cov"] = HalfT(df=2, scale=latent_spread(cfa, layout)[1])
        if self.dynamics:
            filled["slope_sd"] = Inputs(layout, dynamics).default_spreads()
        filled = {name: value for name, value in filled.items() if getattr(self, name) is None}
        filled |= self._with_kernel(Inputs(layout, dynamics), dynamics)
        return attrs.evolve(self, layout=layout, series=series, **filled)

    def _with_kernel(self, inputs: Inputs, dynamics: Dynamics) -> dict[str, Any]:
        kernel = self.dynamics
        if kernel is True and isinstance(dynamics, GPDynamics):
            terms = (term for term in dynamics.kernel_terms if not isinstance(term, PairTerm))
            kernel = inputs.default_kernel([term.names for term in terms])
        if not isinstance(kernel, KernelExpression):
            return {"dynamics": kernel and "linear"}
        names = inputs.resolver.names
        is_plain = (type(k) is not KernelProduct and not k._period for k in kernel.terms(names))
        if not all(is_plain) or min(each.probability for each in kernel._roles(names)) < 1:
            raise InputError(
                "The kernel of Varying cannot be periodic, a product, a Maybe or Interactions. Put "
                "those in the population's dynamics, and give Varying(dynamics=True) or a plain "
                "kernel."
            )
        kernel = inputs.with_defaults(kernel)
        return {"dynamics": kernel, "basis": inputs.bases(kernel, self.basis)}

    def differences(self, dynamics: Dynamics, measurement: Measurement) -> "SeriesDifferences":
        return SeriesDifferences(self, dynamics, measurement)


def _names(layout: Layout) -> tuple[Any, ...]:
    return layout.states, layout.indicators, layout.covariates, layout.levels


def _as_factor_model(measurement: Measurement) -> CFA:
    if not isinstance(measurement, CFA) or not measurement.offers(GaussianInformation):
        raise InputError(
            f"Levels that vary need the likelihood of CFA, and {type(measurement).__name__} has "
            "its own. Use Varying(level=False), with center=True for the series' means."
        )
    return measurement


def as_varying(value: Any) -> Varying | None:
    """Read the option `varying`."""
    if isinstance(value := plain(value), bool):
        return Varying() if value else None
    if not isinstance(value, Varying | None):
        raise InputError(f"varying is {value!r}. Give True, or a Varying with its parentheses.")
    return value


class SeriesDifferences(OwnDynamics):
    """The levels, deviations and noise scales of a bound `Varying`."""

    levels: Levels | None

    def __init__(self, given: Varying, dynamics: Dynamics, measurement: Measurement) -> None:
        layout, series, scale = given.layout, given.series, given.effect_scale
        assert layout is not None
        assert series is not None
        self.series, self._dynamics = series, dynamics
        self._noise = dynamics.noise_covariance(layout)
        width = len(dynamics.input_names(layout.states)) + 1
        self._zeros = np.zeros((series.count, len(layout.states), width))
        if given.level:
            cfa = _as_factor_model(measurement)
            sds = latent_spread(cfa, layout)[1]
            self.levels = Levels(cfa, series, given.level_mean, given.level_cov, scale, sds)
            self.measurement_groups = self.levels.groups
        if given.dynamics:
            kernel = given.dynamics if isinstance(given.dynamics, KernelExpression) else None
            inputs, bases = Inputs(layout, dynamics), given.basis if kernel else ()
            self.deviations = Deviations(inputs, series, given.slope_sd, scale, kernel, bases)
        if given.noise:
            self.scales = NoiseScales(layout.states, series, given.log_noise_sd, scale)
        own = [each for each in (self.deviations, self.scales) if each]
        self.dynamics_groups = [group for each in own for group in each.groups]
        self.derived_parameters = [each.sds for each in (self.scales, self.levels) if each]
        self.shares_dynamics = not own

    def derive(self, values: Values) -> dict[str, Array]:
        parts = (each.derive(values) for each in (self.scales, self.levels) if each)
        return {name: value for part in parts for name, value in part.items()}

    def blocks(self, *, own_only: bool = False) -> Sequence[GibbsBlock]:
        kinds = DeviationsBlock, SeriesNoiseBlock, LevelsBlock, LevelShiftBlock
        own = [kind(own_only=own_only) for kind in kinds]
        return own if own_only else [PopulationBlock(), *own, RefitBlock()]

    def transition(self, population: Transition, values: Values) -> Transition:
        if self.deviations:
            return self.deviations.added_to(population, values)
        return with_series(population, self._zeros, []) if self.scales else population

    def own_surface(self, data: Observations, leads_in: Mask) -> DeviationSurface | None:
        return DeviationSurface(self.deviations, data, leads_in) if self.deviations else None

    def noise_scales(self, values: Values) -> Array | None:
        return np.exp(values[LOG_SCALES]) if self.scales else None

    def noise_moments(self, values: Values) -> tuple[Array, Array]:
        assert self.scales is not None
        return self.scales.moments(values)

    def with_log_scales(self, logs: Array) -> dict[str, Array]:
        return {LOG_SCALES: logs}

    def level_moments(self, values: Values) -> tuple[Array, Array] | None:
        return (self.levels.expected(values), inverse(values[COV])) if self.levels else None

    def conjugate(self, population: ConjugateDynamics | None) -> ConjugateDynamics | None:
        return population if self.shares_dynamics else NoiseOnly(self, self._dynamics, self._noise)

    def start(self, rng: Generator, data: Observations, values: Values) -> dict[str, Array]:
        return self.levels.start(rng, data, values) if self.levels else {}

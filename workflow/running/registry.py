"""The names under which files know our classes and their fields. A saved name never changes."""

from collections.abc import Mapping
from typing import Any

import attrs

from gpssm.dynamics.equations_block import EquationsBlock
from gpssm.dynamics.exact_gp import ExactGP, ExactGPDynamics
from gpssm.dynamics.gp import GPDynamics
from gpssm.dynamics.hilbert import HilbertBasis
from gpssm.dynamics.inclusion import Bernoulli
from gpssm.dynamics.inclusion_block import InclusionBlock
from gpssm.dynamics.linear import LinearDynamics
from gpssm.dynamics.varying.deviations_block import DeviationsBlock
from gpssm.dynamics.varying.noise_block import SeriesNoiseBlock
from gpssm.dynamics.varying.population_block import PopulationBlock
from gpssm.dynamics.varying.refit_block import RefitBlock
from gpssm.framework.covariance_priors import HalfT, InverseWishart
from gpssm.framework.filtering import Multinomial, ParticleFilter
from gpssm.framework.kernel import Kernel, KernelProduct, KernelSum
from gpssm.framework.layout import Layout, Spread
from gpssm.framework.priors import HalfNormal, InverseGamma, LogNormal, Normal, ScipyPrior
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.variation import SeriesLayout
from gpssm.kernels.additive import Additive
from gpssm.kernels.interactions import Interactions
from gpssm.kernels.maybe import Maybe
from gpssm.kernels.periodic import Periodic
from gpssm.kernels.rational_quadratic import RationalQuadratic
from gpssm.kernels.stationary import Matern, SquaredExponential
from gpssm.measurement.censored import Censored
from gpssm.measurement.censored_block import CensoredStatesBlock
from gpssm.measurement.cfa import CFA
from gpssm.measurement.efa import EFA
from gpssm.measurement.exact import ExactEffectsBlock
from gpssm.measurement.families import Count, Ordinal
from gpssm.measurement.items import DiscreteItemsBlock
from gpssm.measurement.level_blocks import LevelsBlock, LevelShiftBlock
from gpssm.modelling.varying import Varying
from gpssm.samplers.collapsed_states import CollapsedStatesBlock
from gpssm.samplers.dynamics_blocks import (
    CollapsedHyperparametersBlock,
    DynamicsBlock,
    HyperparametersBlock,
)
from gpssm.samplers.effect_shift import EffectShiftBlock
from gpssm.samplers.filters import AdaptedFilter, BootstrapFilter
from gpssm.samplers.fitted_hyperparameters import FittedHyperparametersBlock
from gpssm.samplers.guided import GuidedNoiseBlock
from gpssm.samplers.hamiltonian import HamiltonianBlock
from gpssm.samplers.hamiltonian_noise import HamiltonianNoiseBlock
from gpssm.samplers.measurement_blocks import LoadingsBlock, MeasurementNoiseBlock
from gpssm.samplers.metropolis import MetropolisBlock
from gpssm.samplers.mode_jump import ModeJumpBlock
from gpssm.samplers.path_moves import NoiseSplitBlock, ScaleBlock, SignFlipBlock
from gpssm.samplers.resampling import ConditionalSystematic
from gpssm.samplers.sampler import GibbsSampler
from gpssm.samplers.states import StatesBlock


@attrs.frozen
class Entry:
    """One class that a fit or a checkpoint can hold.

    Attributes:
        fields: The arguments that it was first released with. A renamed field keeps its `alias`.
        added: Those of later arguments. Older files lack them, so each default must keep the old
            behaviour, and a value is saved only where it is not the default.
        revision: Raise it when one seed gives other draws than before, so that no checkpoint or
            study mixes the two. That of `GibbsSampler` also stands for starts and tuning.
    """

    kind: type
    fields: str = ""
    added: str = ""
    revision: int = 1


_KERNEL = "amplitude lengthscale inputs per_input"
_REGRESSION = "noise lags covariates covariate_scale coefficient_scale intercept layout"
_FACTORS = "loadings noise diagonal covariates covariate_effects intercepts families layout"
_FILTER = "particles resampler ancestors"

REGISTRY = {
    "InverseWishart": Entry(InverseWishart, "df scale"),
    "HalfT": Entry(HalfT, "df scale"),
    "Multinomial": Entry(Multinomial),
    "ParticleFilter": Entry(ParticleFilter, _FILTER),
    "KernelSum": Entry(KernelSum, "parts note"),
    "Kernel": Entry(Kernel, _KERNEL),
    "Spread": Entry(Spread, "centres scales"),
    "Layout": Entry(
        Layout,
        "states indicators covariates state_spread indicator_spread covariate_spread",
        added="levels",
    ),
    "InverseGamma": Entry(InverseGamma, "shape scale"),
    "LogNormal": Entry(LogNormal, "mu sigma"),
    "Normal": Entry(Normal, "mean var cov"),
    "ScipyPrior": Entry(ScipyPrior, "distribution arguments"),
    "StateSpaceModel": Entry(
        StateSpaceModel, "dynamics measurement initial layout", added="varying"
    ),
    "Additive": Entry(Additive, "kernel"),
    "Maybe": Entry(Maybe, "kernel probability"),
    "Interactions": Entry(Interactions, "kernel pairs probability"),
    "Bernoulli": Entry(Bernoulli, "probability"),
    "InclusionBlock": Entry(InclusionBlock),
    "KernelProduct": Entry(KernelProduct, f"{_KERNEL} factors"),
    "Periodic": Entry(Periodic, f"{_KERNEL} period"),
    "RationalQuadratic": Entry(RationalQuadratic, f"{_KERNEL} alpha"),
    "SquaredExponential": Entry(SquaredExponential, _KERNEL),
    "Matern": Entry(Matern, f"{_KERNEL} nu"),
    "EquationsBlock": Entry(EquationsBlock),
    "GPDynamics": Entry(GPDynamics, f"{_REGRESSION} kernel basis mean"),
    "HilbertBasis": Entry(HilbertBasis, "size boundary centre", added="periods"),
    "LinearDynamics": Entry(LinearDynamics, f"{_REGRESSION} coefficients"),
    "ExactGP": Entry(ExactGP, "max_rows"),
    "ExactGPDynamics": Entry(ExactGPDynamics, f"{_REGRESSION} kernel basis mean"),
    "CollapsedStatesBlock": Entry(CollapsedStatesBlock, "steps"),
    "CFA": Entry(CFA, f"structure {_FACTORS}"),
    "EFA": Entry(EFA, f"states indicators anchors probability {_FACTORS}"),
    "Ordinal": Entry(Ordinal, "intercept categories first last after"),
    "Censored": Entry(Censored, "intercept low high scaled moments"),
    "CensoredStatesBlock": Entry(CensoredStatesBlock),
    "EffectShiftBlock": Entry(EffectShiftBlock),
    "Count": Entry(Count, "intercept"),
    "DiscreteItemsBlock": Entry(DiscreteItemsBlock, "steps"),
    "CollapsedHyperparametersBlock": Entry(CollapsedHyperparametersBlock, "steps"),
    "HyperparametersBlock": Entry(HyperparametersBlock, "steps"),
    "DynamicsBlock": Entry(DynamicsBlock),
    "BootstrapFilter": Entry(BootstrapFilter, _FILTER),
    "AdaptedFilter": Entry(AdaptedFilter, _FILTER),
    "MeasurementNoiseBlock": Entry(MeasurementNoiseBlock, "overrelaxed"),
    "LoadingsBlock": Entry(LoadingsBlock),
    "MetropolisBlock": Entry(MetropolisBlock, "names steps"),
    "SignFlipBlock": Entry(SignFlipBlock, "warmup_only"),
    "ScaleBlock": Entry(ScaleBlock, "steps frugal"),
    "NoiseSplitBlock": Entry(NoiseSplitBlock, "steps frugal"),
    "ConditionalSystematic": Entry(ConditionalSystematic),
    "GibbsSampler": Entry(GibbsSampler, "blocks"),
    "StatesBlock": Entry(StatesBlock, "filter", added="frugal"),
    "HamiltonianBlock": Entry(HamiltonianBlock, "steps", revision=5),
    "HamiltonianNoiseBlock": Entry(HamiltonianNoiseBlock, "steps frugal"),
    "GuidedNoiseBlock": Entry(GuidedNoiseBlock, "steps frugal", revision=2),
    "FittedHyperparametersBlock": Entry(FittedHyperparametersBlock, "steps"),
    "ModeJumpBlock": Entry(ModeJumpBlock),
    "HalfNormal": Entry(HalfNormal, "scale"),
    "ExactEffectsBlock": Entry(ExactEffectsBlock),
    "SeriesLayout": Entry(SeriesLayout, "count predictors values spread"),
    "Varying": Entry(
        Varying,
        "level dynamics noise predictors level_mean level_cov slope_sd log_noise_sd effect_scale "
        "basis layout series",
    ),
    "PopulationBlock": Entry(PopulationBlock, revision=3),
    "RefitBlock": Entry(RefitBlock, revision=2),
    "DeviationsBlock": Entry(DeviationsBlock, "own_only", revision=2),
    "SeriesNoiseBlock": Entry(SeriesNoiseBlock, "own_only"),
    "LevelsBlock": Entry(LevelsBlock, "own_only"),
    "LevelShiftBlock": Entry(LevelShiftBlock, "own_only"),
}


def entries_of(kind: type) -> dict[str, Entry]:
    """The entries of a class and its bases, by saved name."""
    return {name: entry for name, entry in REGISTRY.items() if entry.kind in kind.__mro__}


def saved_name(kind: type) -> str | None:
    """None for any class but ours."""
    return next((name for name, entry in REGISTRY.items() if entry.kind is kind), None)


def as_saved(kind: type, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A constructor's arguments, less the added ones at their default."""
    added = {name for entry in entries_of(kind).values() for name in entry.added.split()}
    defaults = {field.alias: field.default for field in attrs.fields(kind)} if added else {}
    return {
        name: value
        for name, value in arguments.items()
        if name not in added or repr(value) != repr(defaults[name])
    }

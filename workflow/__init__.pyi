"""The public names. `__init__.py` reads this list, and loads each name on first use."""

from . import plots as plots
from . import studies as studies
from . import testing as testing
from .api.comparing import compare_models as compare_models
from .api.fitted import Fit as Fit
from .api.fitting import fit as fit
from .api.loading import load as load
from .api.simulating import simulate as simulate
from .data.files.reading import read_table as read_table
from .dynamics.gp import GPDynamics as GPDynamics
from .dynamics.hilbert import HilbertBasis as HilbertBasis
from .dynamics.linear import LinearDynamics as LinearDynamics
from .framework.basis import Basis as Basis
from .framework.block import GibbsBlock as GibbsBlock
from .framework.chain_state import ChainState as ChainState
from .framework.covariance_priors import HalfT as HalfT
from .framework.covariance_priors import InverseWishart as InverseWishart
from .framework.dynamics import Dynamics as Dynamics
from .framework.errors import FitWarning as FitWarning
from .framework.errors import InputError as InputError
from .framework.errors import SamplingError as SamplingError
from .framework.filtering import FilterStep as FilterStep
from .framework.filtering import Multinomial as Multinomial
from .framework.filtering import ParticleFilter as ParticleFilter
from .framework.filtering import Resampler as Resampler
from .framework.kernel import Kernel as Kernel
from .framework.kernel import hyperparameter as hyperparameter
from .framework.layout import Layout as Layout
from .framework.measurement import Measurement as Measurement
from .framework.observations import Observations as Observations
from .framework.parameters import Parameter as Parameter
from .framework.parameters import ParameterGroup as ParameterGroup
from .framework.priors import HalfNormal as HalfNormal
from .framework.priors import InverseGamma as InverseGamma
from .framework.priors import LogNormal as LogNormal
from .framework.priors import Normal as Normal
from .framework.priors import Prior as Prior
from .framework.protocols import ConjugateLoadings as ConjugateLoadings
from .framework.protocols import ConjugateNoise as ConjugateNoise
from .framework.protocols import GaussianInformation as GaussianInformation
from .framework.protocols import Information as Information
from .framework.state_space import StateSpaceModel as StateSpaceModel
from .kernels.additive import Additive as Additive
from .kernels.stationary import Matern as Matern
from .kernels.stationary import SquaredExponential as SquaredExponential
from .measurement.cfa import CFA as CFA
from .measurement.families import Count as Count
from .measurement.families import Ordinal as Ordinal
from .modelling.model import Model as Model
from .modelling.varying import Varying as Varying
from .samplers.dynamics_blocks import CollapsedHyperparametersBlock as CollapsedHyperparametersBlock
from .samplers.dynamics_blocks import DynamicsBlock as DynamicsBlock
from .samplers.dynamics_blocks import HyperparametersBlock as HyperparametersBlock
from .samplers.filters import AdaptedFilter as AdaptedFilter
from .samplers.filters import BootstrapFilter as BootstrapFilter
from .samplers.fitted_hyperparameters import (
    FittedHyperparametersBlock as FittedHyperparametersBlock,
)
from .samplers.guided import GuidedNoiseBlock as GuidedNoiseBlock
from .samplers.hamiltonian import HamiltonianBlock as HamiltonianBlock
from .samplers.measurement_blocks import LoadingsBlock as LoadingsBlock
from .samplers.measurement_blocks import MeasurementNoiseBlock as MeasurementNoiseBlock
from .samplers.metropolis import MetropolisBlock as MetropolisBlock
from .samplers.path_moves import NoiseSplitBlock as NoiseSplitBlock
from .samplers.path_moves import ScaleBlock as ScaleBlock
from .samplers.path_moves import SignFlipBlock as SignFlipBlock
from .samplers.resampling import ConditionalSystematic as ConditionalSystematic
from .samplers.sampler import GibbsSampler as GibbsSampler
from .samplers.states import StatesBlock as StatesBlock

__version__: str

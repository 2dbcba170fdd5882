"""Learn nonlinear dynamics from noisy time series with Gaussian process state-space models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Names load on first use, so that a chain's worker never pays for pandas or matplotlib.
_NAMES_BY_MODULE = {
    "analysis.comparison": ["compare_models"],
    "data.reading": ["read_table"],
    "dynamics.gp": ["GPDynamics"],
    "dynamics.hilbert": ["HilbertBasis"],
    "dynamics.linear": ["LinearDynamics"],
    "fitting": ["fit"],
    "framework.basis": ["Basis"],
    "framework.block": ["GibbsBlock"],
    "framework.chain_state": ["ChainState"],
    "framework.covariance_priors": ["HalfT", "InverseWishart"],
    "framework.dynamics": ["Dynamics"],
    "framework.errors": ["FitWarning", "InputError", "SamplingError"],
    "framework.filtering": ["FilterStep", "Multinomial", "ParticleFilter", "Resampler"],
    "framework.kernel": ["Kernel", "hyperparameter"],
    "framework.layout": ["Layout"],
    "framework.measurement": ["Measurement"],
    "framework.observations": ["Observations"],
    "framework.parameters": ["Parameter"],
    "framework.priors": ["InverseGamma", "LogNormal", "Normal", "Prior"],
    "framework.state_space": ["StateSpaceModel"],
    "kernels.additive": ["Additive"],
    "kernels.stationary": ["Matern", "SquaredExponential"],
    "measurement.cfa": ["CFA"],
    "measurement.families": ["Count", "Ordinal"],
    "model": ["Model"],
    "results": ["Fit"],
    "samplers.dynamics_blocks": [
        "CollapsedHyperparametersBlock",
        "DynamicsBlock",
        "HyperparametersBlock",
    ],
    "samplers.filters": ["AdaptedFilter", "BootstrapFilter"],
    "samplers.measurement_blocks": ["LoadingsBlock", "MeasurementNoiseBlock"],
    "samplers.metropolis": ["MetropolisBlock"],
    "samplers.path_moves": ["NoiseSplitBlock", "ScaleBlock", "SignFlipBlock"],
    "samplers.resampling": ["ConditionalSystematic"],
    "samplers.sampler": ["GibbsSampler"],
    "samplers.states": ["StatesBlock"],
    "simulation": ["simulate"],
    "storage.fit_file": ["load"],
}
_SUBPACKAGES = ["plots", "studies", "testing"]
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__version__ = "0.1.0"
__all__ = sorted([*_MODULE_OF, *_SUBPACKAGES])

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _SUBPACKAGES:
            return import_module(f"gpssm.{name}")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'gpssm' has no attribute {name!r}")
        return getattr(import_module(f"gpssm.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

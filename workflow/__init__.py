"""Learn nonlinear dynamics from noisy time series with Gaussian process state-space models."""

import lazy_loader

__version__ = "0.2.0"

# Names load on first use, so that a chain's worker never pays for pandas or matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""The default priors, scaled to the data. docs/priors.md has the study behind them."""

import math
from collections.abc import Sequence

from gpssm.framework.covariance_priors import HalfT
from gpssm.framework.priors import LogNormal, Prior


def noise_prior(scales: Sequence[float]) -> Prior:
    """For the errors of variables with these standard deviations."""
    return HalfT(df=2, scale=[0.5 * scale for scale in scales])


def amplitude_prior(unit: float = 1.0) -> Prior:
    """For an amplitude or a linear term's scale, relative to the dynamic noise, times `unit`."""
    return LogNormal(math.log(3 * unit), 1.5)


def absolute_amplitude_prior(unit: float) -> Prior:
    """For an amplitude in the units of a state whose standard deviation is `unit`."""
    return LogNormal(math.log(unit), 1.0)


def lengthscale_prior(scale: float, dimension: int) -> Prior:
    """For `dimension` inputs with this standard deviation; distances grow as its root."""
    return LogNormal(math.log(1.2 * scale * math.sqrt(dimension)), 0.6)


PAIR_LENGTHSCALE = 1.25
"""In standard deviations. It is fixed, as a basis for a whole prior is ten times as large."""


def pair_amplitude_prior(scale: float | None = None) -> LogNormal:
    """For the pairs of `Interactions`. Centring leaves about a third of it.

    It is narrow, as a pair that may be tiny fits chance patterns at almost no cost.
    """
    return LogNormal(math.log(2 if scale is None else scale), 0.5)


def optional_amplitude_prior(scale: float | None = None) -> LogNormal:
    """For a term that may be absent, which must be large enough to show if it is present.

    It is relative to the dynamic noise, unless the state's `scale` is given.
    """
    return LogNormal(math.log(3 if scale is None else scale), 0.75)

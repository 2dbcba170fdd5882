"""The default lengthscale of a large panel of ratings whose series differ: it is fixed."""

import math
from typing import Any

import attrs

from gpssm.dynamics.gp import GPDynamics
from gpssm.framework.dynamics import Dynamics
from gpssm.framework.kernel import KernelSum
from gpssm.framework.measurement import Measurement
from gpssm.framework.observations import Observations
from gpssm.framework.priors import LogNormal
from gpssm.measurement.cfa import CFA
from gpssm.measurement.families import Ordinal

MANY_ROWS = 3000
_UPPER_QUARTILE = 0.6745


def is_rated_panel(dynamics: Dynamics, measurement: Measurement | None, data: Observations) -> bool:
    """Whether the kernel is left open, and many rows measure several states by ratings alone.

    Ratings place a state only roughly. With many rows, fine bends in f seem to stand in for shocks
    that are not normal, and the chains pass very slowly between such an f and a smooth one.
    """
    if not isinstance(dynamics, GPDynamics) or not isinstance(measurement, CFA):
        return False
    families = (measurement.families.get(name) for name in measurement.indicators)
    is_rated = all(isinstance(family, Ordinal) for family in families)
    is_large = int(data.observed.any(axis=1).sum()) >= MANY_ROWS
    return dynamics.kernel is None and len(measurement.states) > 1 and is_rated and is_large


def with_fixed_lengthscale(bound: Dynamics) -> Dynamics:
    """Bound dynamics with a default kernel, whose lengthscales become numbers."""
    assert isinstance(bound, GPDynamics)
    return attrs.evolve(bound, kernel=_fixed(bound.kernel))


def note_on(bound: Dynamics) -> str:
    """What the user is told, with the kernel that is the same but for its learned lengthscale."""
    assert isinstance(bound, GPDynamics)
    kernel = "Additive" if isinstance(bound.kernel, KernelSum) else "SquaredExponential"
    return (
        "In a large panel of ratings the lengthscale of f is fixed, at the upper quartile of its "
        "usual prior. So sharp bends come out rounder, and the test for nonlinearity may miss "
        f"them. To learn it, which can take many hours, give GPDynamics(kernel={kernel}())."
    )


def _fixed(kernel: Any) -> Any:
    if isinstance(kernel, KernelSum):
        return attrs.evolve(kernel, parts=tuple(map(_fixed, kernel.parts)))
    if isinstance(kernel.lengthscale, LogNormal):
        return attrs.evolve(kernel, lengthscale=_quartile(kernel.lengthscale))
    return attrs.evolve(kernel, lengthscale=[_quartile(each) for each in kernel.lengthscale])


def _quartile(prior: LogNormal) -> float:
    return float(f"{math.exp(prior.mu + _UPPER_QUARTILE * prior.sigma):.3g}")

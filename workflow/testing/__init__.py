"""Checks for a part of one's own. Each raises an AssertionError that says what is wrong."""

from gpssm.testing.blocks import check_block
from gpssm.testing.dynamics import check_dynamics
from gpssm.testing.filters import check_filter
from gpssm.testing.joint import check_sampler
from gpssm.testing.measurement import check_measurement
from gpssm.testing.resampling import UnconditionalSystematic
from gpssm.testing.spectra import check_basis, check_kernel

__all__ = [
    "UnconditionalSystematic",
    "check_basis",
    "check_block",
    "check_dynamics",
    "check_filter",
    "check_kernel",
    "check_measurement",
    "check_sampler",
]

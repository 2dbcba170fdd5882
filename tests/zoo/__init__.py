"""Parts as a user would write them: right ones, and ones with one planted fault each.

A case is (name, the arguments of its check, what the error must say or None for a right part).
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from gpssm import testing
from zoo import blocks, filters, kernels, model_parts


class Case(NamedTuple):
    check: Callable
    name: str
    arguments: tuple
    message: str | None

    def mistake(self, seed):
        """What the check gets wrong with its default settings, or None."""
        try:
            self.check(*self.arguments, seed=seed)
        except AssertionError as error:
            is_expected = self.message and re.search(self.message, str(error), re.DOTALL)
            return None if is_expected else str(error)
        return self.message and "The fault went unnoticed."


CASES = [
    Case(check, name, arguments if isinstance(arguments, tuple) else (arguments,), message)
    for check, cases in [
        (testing.check_kernel, kernels.KERNELS),
        (testing.check_basis, kernels.BASES),
        (testing.check_dynamics, model_parts.DYNAMICS),
        (testing.check_measurement, model_parts.MEASUREMENTS),
        (testing.check_filter, filters.FILTERS),
        (testing.check_block, blocks.BLOCKS),
        (testing.check_sampler, blocks.SAMPLERS),
    ]
    for name, arguments, message in cases
]

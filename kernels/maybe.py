"""A term that may be absent."""

from numbers import Real
from typing import Any

import attrs

from gpssm.framework.arrays import plain
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import InputChooser, Kernel, KernelExpression


@attrs.frozen
class Maybe(KernelExpression):
    """A kernel whose term is in f with some probability, and is otherwise exactly 0.

    `posterior["included"]` is 1 in the draws that have the term, and 0 in the others, where its
    hyperparameters follow their priors.

    Attributes:
        kernel: Each term of a sum may be absent by itself. The default prior of the amplitude
            keeps away from 0, since a tiny term cannot be told from none.
        probability: The prior probability of each term.
    """

    kernel: KernelExpression
    probability: float = attrs.field(default=0.5, converter=plain)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.kernel, KernelExpression):
            raise InputError(f"Maybe takes a kernel, such as Matern(), not {self.kernel!r}.")
        given: Any = self.probability
        if isinstance(given, bool) or not (isinstance(given, Real) and 0 < float(given) < 1):
            raise InputError(
                f"The probability of Maybe is {given!r}. Give a number above 0 and below 1. A term "
                "that is certain needs no Maybe."
            )

    @property
    def named_inputs(self) -> tuple[str, ...]:
        return self.kernel.named_inputs

    def terms(self, choose_inputs: InputChooser) -> tuple[Kernel, ...]:
        return self.kernel.terms(choose_inputs)

    def _term_probabilities(self, choose_inputs: InputChooser) -> tuple[float, ...]:
        if min(inner := self.kernel._term_probabilities(choose_inputs)) < 1:
            raise InputError("One Maybe stands within another. Keep only one of them.")
        return (float(self.probability),) * len(inner)

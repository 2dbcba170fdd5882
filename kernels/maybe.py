"""A term that may be absent."""

import attrs

from gpssm.framework.arrays import plain, require_probability
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import InputChooser, Kernel, KernelExpression, Role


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
        require_probability(self)

    @property
    def named_inputs(self) -> tuple[str, ...]:
        return self.kernel.named_inputs

    def terms(self, choose_inputs: InputChooser) -> tuple[Kernel, ...]:
        return self.kernel.terms(choose_inputs)

    def _roles(self, choose_inputs: InputChooser) -> tuple[Role, ...]:
        inner = self.kernel._roles(choose_inputs)
        if any(each.probability < 1 and not each.is_pair for each in inner):
            raise InputError("One Maybe stands within another. Keep only one of them.")
        return tuple(each if each.is_pair else Role(float(self.probability)) for each in inner)


def even_odds_of_any(count: int) -> float:
    """The probability for each of `count` terms under which none is present half of the time."""
    return float(1 - 0.5 ** (1 / count))

"""A sum with one term for each input."""

import attrs

from gpssm.framework.errors import InputError
from gpssm.framework.kernel import InputChooser, Kernel, KernelExpression, KernelProduct
from gpssm.kernels.stationary import SquaredExponential


@attrs.frozen
class Additive(KernelExpression):
    """f(x) = f₁(x₁) + f₂(x₂) + …, each term with its own hyperparameters, feeding every state.

    Its cost grows with the number of inputs, where that of one joint kernel grows exponentially.
    It cannot show how inputs interact.

    Attributes:
        kernel: The kernel of each term. Its `inputs`, by default all states, get a term each.
    """

    kernel: Kernel = attrs.field(factory=SquaredExponential)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.kernel, Kernel) or isinstance(self.kernel, KernelProduct):
            raise InputError(f"Additive takes one kernel, such as Matern(), not {self.kernel!r}.")

    @property
    def named_inputs(self) -> tuple[str, ...]:
        return self.kernel.named_inputs

    def terms(self, choose_inputs: InputChooser) -> tuple[Kernel, ...]:
        names = choose_inputs(self.kernel.inputs)
        lengthscales = self.kernel.lengthscales(names)
        return tuple(
            attrs.evolve(self.kernel, inputs=(name,), lengthscale=lengthscale, per_input=False)
            for name, lengthscale in zip(names, lengthscales, strict=True)
        )

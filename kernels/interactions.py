"""A term for each input, and one that may be absent for each pair."""

import itertools

import attrs

from gpssm.framework.arrays import plain, require_probability
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import InputChooser, Kernel, KernelExpression, KernelProduct, Role
from gpssm.kernels.additive import Additive
from gpssm.kernels.maybe import even_odds_of_any
from gpssm.kernels.stationary import SquaredExponential


@attrs.frozen
class Interactions(KernelExpression):
    """`Additive(kernel)`, plus a term `a*b` for each pair of inputs, which may be absent.

    A pair's term is centred along both inputs, so it holds only how one changes the other's
    effect. `posterior["included"]` says in which draws it is present.

    Attributes:
        kernel: The kernel of each input's own term. Its `inputs` are by default all states.
        pairs: The kernel of the pairs' terms, by default of the same kind. All pairs share its
            hyperparameters, and its lengthscale is in standard deviations of each input.
        probability: The prior probability of each pair. By default it is as likely as not that
            no pair interacts, however many there are.
    """

    kernel: Kernel = attrs.field(factory=SquaredExponential)
    pairs: Kernel | None = attrs.field(default=None, kw_only=True)
    probability: float | None = attrs.field(default=None, converter=plain, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for each in (self.kernel, self.pairs or self.kernel):
            if not isinstance(each, Kernel) or isinstance(each, KernelProduct) or each._period:
                raise InputError(
                    f"Interactions takes one kernel that is not periodic, such as Matern(), not "
                    f"{each!r}. Add a product or a periodic term to it with +."
                )
        pairs = self.pairs
        if pairs and (pairs.inputs or pairs.per_input or isinstance(pairs.lengthscale, tuple)):
            raise InputError(
                "The kernel of the pairs has one lengthscale and no inputs of its own. Give "
                "inputs= and per_input= to the first kernel of Interactions."
            )
        if self.probability is not None:
            require_probability(self)

    @property
    def named_inputs(self) -> tuple[str, ...]:
        return self.kernel.named_inputs

    @property
    def _pair_kernel(self) -> Kernel:
        cleared = dict.fromkeys(("amplitude", "lengthscale", "inputs"))
        return self.pairs or attrs.evolve(self.kernel, per_input=False, **cleared)

    def _pairs(self, choose_inputs: InputChooser) -> list[tuple[str, str]]:
        return list(itertools.combinations(choose_inputs(self.kernel.inputs), 2))

    def terms(self, choose_inputs: InputChooser) -> tuple[Kernel, ...]:
        kernel = self._pair_kernel
        pairs = (attrs.evolve(kernel, inputs=pair) for pair in self._pairs(choose_inputs))
        return *Additive(self.kernel).terms(choose_inputs), *pairs

    def _roles(self, choose_inputs: InputChooser) -> tuple[Role, ...]:
        if not (count := len(self._pairs(choose_inputs))):
            raise InputError(
                "Interactions needs at least two inputs, and this model gives it one. Add lags or "
                "a covariate to its kernel's inputs=, or use the kernel alone."
            )
        pair = Role(self.probability or even_odds_of_any(count), is_pair=True)
        return *Additive(self.kernel)._roles(choose_inputs), *[pair] * count

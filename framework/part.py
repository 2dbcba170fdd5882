"""What dynamics and measurement models have in common."""

from abc import ABC
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, ClassVar, Protocol, Self

from gpssm.framework.arrays import Array, Values
from gpssm.framework.layout import Layout
from gpssm.framework.parameters import Parameter, ParameterGroup


@lru_cache(maxsize=1024)
def still_holds(cls: type, shortcut: str, *methods: str) -> bool:
    """Whether `cls` has `shortcut`, and no subclass of its author overrode one of `methods`.

    A shortcut, such as a compiled routine or a conjugate draw, is right only for the methods
    that its author knew.
    """
    for owner in cls.__mro__:
        if shortcut in vars(owner) and Protocol not in owner.__bases__:
            return True
        if any(method in vars(owner) for method in methods):
            return False
    return False


@lru_cache(maxsize=1024)
def _offers(cls: type, protocol: type, defining_method: str) -> bool:
    shortcuts = [name for name in vars(protocol) if not name.startswith("_")]
    return all(still_holds(cls, shortcut, defining_method) for shortcut in shortcuts)


class ModelPart(ABC):
    """A frozen description of one half of a model. It holds no chain state."""

    __slots__ = ()
    _defining_method: ClassVar[str]

    def bind(self, layout: Layout) -> Self:
        """A copy that is ready for this layout, with default priors filled in."""
        return self

    def parameters(self, layout: Layout) -> Sequence[ParameterGroup]:
        """The part's unknowns, with their priors."""
        return ()

    def derived_parameters(self, layout: Layout) -> Sequence[Parameter]:
        """Functions of the unknowns that the posterior also holds, made by `derive`."""
        return ()

    def derive(self, values: Values) -> dict[str, Array]:
        """The value of each of the `derived_parameters`."""
        return {}

    def blocks(self) -> Sequence[Any]:
        """Each `GibbsBlock` that this part brings. A sampler adds them for what it leaves out."""
        return ()

    def offers(self, protocol: type) -> bool:
        """Whether a block may use this part through a protocol, such as `GaussianInformation`."""
        return _offers(type(self), protocol, self._defining_method)

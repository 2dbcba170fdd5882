"""The contract for a stationary covariance function, and sums of them."""

import inspect
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from gpssm.framework.arrays import Array, as_names, plain
from gpssm.framework.derived_density import DerivedDensity
from gpssm.framework.errors import InputError
from gpssm.framework.part import still_holds
from gpssm.framework.priors import Prior, as_prior
from gpssm.framework.spectra import covariance_from_spectrum

_FIELD = type(attrs.field())

InputChooser: TypeAlias = Callable[[Sequence[str] | None], tuple[str, ...]]
"""Turns a kernel's `inputs` into names of single inputs, with lags spelt out."""
Profile: TypeAlias = Callable[["Kernel", Array, int, dict[str, Any]], Array]
"""Gives an isotropic kernel's k at some distances, as `covariance_of` does."""


class Role(NamedTuple):
    """A term's prior probability of being present, and whether it holds only an interaction."""

    probability: float = 1.0
    is_pair: bool = False


def _check_positive(owner: object, field: "attrs.Attribute[Any]", value: Any) -> None:
    for entry in value if isinstance(value, tuple) else (value,):
        is_prior = isinstance(entry, Prior) and entry.support != "covariance"
        if not (entry is None or is_prior or (isinstance(entry, float) and entry > 0)):
            raise InputError(
                f"The {field.name} of {type(owner).__name__} is {value!r}. Give a number above "
                "zero, or a prior such as LogNormal or InverseGamma."
            )


def _as_inputs(value: Any) -> tuple[str, ...] | None:
    return None if value is None else as_names(value, fewest=True)


def hyperparameter(default: Any = attrs.NOTHING) -> Any:
    """Declare a field of a kernel as a positive hyperparameter.

    It takes a prior or a number, reaches `log_spectral_density` by keyword, and is reported
    under its name.
    """
    return attrs.field(
        default=default,
        converter=as_prior,
        validator=_check_positive,
        metadata={"hyperparameter": True},
        kw_only=True,
    )


class KernelExpression(ABC):
    """A kernel, or several that add up."""

    __slots__ = ()

    @abstractmethod
    def terms(self, choose_inputs: InputChooser) -> tuple["Kernel", ...]:
        """The kernels of the sum."""

    def _roles(self, choose_inputs: InputChooser) -> tuple[Role, ...]:
        """That of each of the `terms`."""
        return (Role(),) * len(self.terms(choose_inputs))

    @property
    @abstractmethod
    def named_inputs(self) -> tuple[str, ...]:
        """The inputs that the user chose by name."""

    def __add__(self, other: "KernelExpression") -> "KernelSum":
        if not isinstance(other, KernelExpression):
            return NotImplemented
        return KernelSum((self, other))

    def __mul__(self, other: "KernelExpression") -> "KernelExpression":
        if not isinstance(other, KernelExpression):
            return NotImplemented
        if isinstance(self, KernelSum):
            return KernelSum(tuple(part * other for part in self.parts))
        if isinstance(other, KernelSum):
            return KernelSum(tuple(self * part for part in other.parts))
        if not (isinstance(self, Kernel) and isinstance(other, Kernel)):
            name = type(other if isinstance(self, Kernel) else self).__name__
            raise InputError(
                f"{name} cannot be a factor. Multiply single kernels or sums, as in Maybe(a * b)."
            )
        return KernelProduct.of(self, other)


@attrs.frozen
class KernelSum(KernelExpression):
    """What `+` makes of kernels. Each term keeps its own inputs, basis and hyperparameters."""

    parts: tuple[KernelExpression, ...]
    note: str = attrs.field(default="", repr=False)
    """Why the sum was chosen, where the user did not choose it."""

    def terms(self, choose_inputs: InputChooser) -> tuple["Kernel", ...]:
        return tuple(term for part in self.parts for term in part.terms(choose_inputs))

    def _roles(self, choose_inputs: InputChooser) -> tuple[Role, ...]:
        return tuple(each for part in self.parts for each in part._roles(choose_inputs))

    @property
    def named_inputs(self) -> tuple[str, ...]:
        return tuple(name for part in self.parts for name in part.named_inputs)


@attrs.frozen(kw_only=True)
class Kernel(KernelExpression):
    """A stationary kernel. A subclass supplies its `covariance`, its log spectral density, or both.

    Attributes:
        amplitude: A prior or a number: the standard deviation of f, relative to the dynamic
            noise. With a kernel for each state it is in that state's units.
        lengthscale: A prior or a number, or a list with one for each input.
        inputs: The states and covariates that the kernel reads; by default all states. A plain
            name stands for all its lags, and `x[t]` or `x[t-1]` for one.
        per_input: Whether each input has a lengthscale of its own.
    """

    amplitude: Any = hyperparameter(None)
    lengthscale: Any = hyperparameter(None)
    inputs: tuple[str, ...] | None = attrs.field(default=None, converter=_as_inputs)
    per_input: bool = attrs.field(default=False, converter=plain)

    def __init_subclass__(cls, **settings: Any) -> None:
        # One field without an annotation would make attrs ignore all annotated ones.
        super().__init_subclass__(**settings)
        bare = [name for name, value in vars(cls).items() if isinstance(value, _FIELD)]
        cls.__annotations__ = dict.fromkeys(bare, Any) | inspect.get_annotations(cls)
        own: Any = cls
        lacks_density = cls.log_spectral_density is Kernel.log_spectral_density
        if lacks_density and cls.covariance is not Kernel.covariance:
            own.log_spectral_density = _derived_density
            if cls.is_separable is Kernel.is_separable:
                own.is_separable = _is_gaussian

    def __attrs_post_init__(self) -> None:
        if type(self).log_spectral_density is Kernel.log_spectral_density:
            raise _IncompleteKernelError(self)
        for name, value in vars(type(self)).items():
            if isinstance(value, _FIELD):
                raise InputError(
                    f"{type(self).__name__} declares {name}, but is not an attrs class. Put "
                    "@attrs.frozen(kw_only=True) above it."
                )

    def log_spectral_density(self, omega: Array, *, amplitude: float, lengthscale: float) -> Array:
        """log S at angular frequencies (n, d), as (n,), where k(r) = (2π)^−d ∫ S e^(iωr) dω.

        A subclass that writes `covariance` alone has this derived from it.
        """
        raise _IncompleteKernelError(self)

    def covariance(self, distance: Array, dimension: int, **hyperparameters: float) -> Array:
        """k at these distances, in `dimension` inputs.

        The default integrates the spectral density, which it takes to be isotropic.
        """
        return covariance_from_spectrum(
            lambda omega: self.log_spectral_density(omega, **hyperparameters),
            distance,
            dimension,
            hyperparameters["lengthscale"],
        )

    def basis_rule(self) -> tuple[float, float] | None:
        """(a, b) such that boundary ≥ aρ and size ≥ b · boundary / ρ suffice, if known."""
        return None

    def is_separable(self) -> bool:
        """Whether S is a product with one factor for each input."""
        return False

    @property
    def hyperparameter_names(self) -> tuple[str, ...]:
        """The fields declared with `hyperparameter`."""
        fields = attrs.fields(type(self))
        return tuple(field.name for field in fields if field.metadata.get("hyperparameter"))

    @property
    def named_inputs(self) -> tuple[str, ...]:
        return self.inputs or ()

    def terms(self, choose_inputs: InputChooser) -> tuple["Kernel", ...]:
        return (self,)

    def lengthscales(self, inputs: Sequence[str]) -> tuple[Any, ...]:
        """The prior or value of the lengthscale, for each of these inputs."""
        given = self.lengthscale
        if not isinstance(given, tuple):
            return (given,) * len(inputs)
        if len(given) != len(inputs):
            raise InputError(
                f"{type(self).__name__} has {len(given)} lengthscales, but its inputs are "
                f"{', '.join(inputs)}. Give one lengthscale, or {len(inputs)}."
            )
        return given

    def log_spectrum(self, omega: Array, hyperparameters: dict[str, Any]) -> Array:
        """`log_spectral_density`, also where the lengthscale is an array with one per input."""
        lengthscale = hyperparameters["lengthscale"]
        if not isinstance(lengthscale, np.ndarray):
            return self.log_spectral_density(omega, **hyperparameters)
        unit = hyperparameters | {"lengthscale": 1.0}
        volume = float(np.log(lengthscale).sum())
        return self.log_spectral_density(omega * lengthscale, **unit) + volume

    @property
    def _period(self) -> float:
        """That of each input, or 0."""
        return 0.0

    def _periods(self, count: int) -> tuple[float, ...]:
        return (self._period,) * count

    def _priors(self, inputs: Sequence[str]) -> dict[str, Any]:
        """The prior or value of each hyperparameter; a dict by input where it has several."""
        priors = {name: getattr(self, name) for name in self.hyperparameter_names}
        if self.per_input or isinstance(self.lengthscale, tuple):
            priors["lengthscale"] = dict(zip(inputs, self.lengthscales(inputs), strict=True))
        return priors

    def _across(self, gaps: Array, given: dict[str, Any], profile: Profile | None = None) -> Array:
        """k for differences (n, inputs) between points, with the `given` hyperparameters."""
        if isinstance(lengthscale := given["lengthscale"], np.ndarray):
            gaps, given = gaps / lengthscale, given | {"lengthscale": 1.0}
        distances = np.sqrt(sum([column * column for column in gaps.T]))
        return (profile or covariance_of)(self, distances, gaps.shape[1], given)


@attrs.frozen(kw_only=True, slots=False)
class KernelProduct(Kernel):
    """What `*` makes of kernels on different inputs: one term, with one amplitude.

    Each other hyperparameter is an array with the factors' values, end to end. Binding spells
    out the `inputs` of the product and of its factors.
    """

    factors: tuple[Kernel, ...]

    @classmethod
    def of(cls, *kernels: Kernel) -> "KernelProduct":
        """The product of these, which may be products themselves."""
        given = [each.amplitude for each in kernels if each.amplitude not in (None, 1.0)]
        if len(given) > 1 and not all(isinstance(each, float) for each in given):
            raise InputError("A product has one amplitude. Give its prior to one factor only.")
        is_open = all(each.amplitude is None for each in kernels)
        amplitude = None if is_open else given[0] if len(given) == 1 else float(math.prod(given))
        factors = (
            f for each in kernels for f in (each.factors if isinstance(each, cls) else [each])
        )
        return cls(
            amplitude=amplitude, factors=tuple(attrs.evolve(f, amplitude=1.0) for f in factors)
        )

    @property
    def named_inputs(self) -> tuple[str, ...]:
        return tuple(name for factor in self.factors for name in factor.named_inputs)

    @property
    def parts(self) -> tuple[Kernel, ...]:
        """Kernels whose product is this one."""
        first, *others = self.factors
        rest = (attrs.evolve(each, amplitude=None) for each in others)
        return attrs.evolve(first, amplitude=self.amplitude), *rest

    @cached_property
    def spans(self) -> list[slice]:
        """Where each factor's inputs stand among the product's."""
        edges = [0, *itertools.accumulate(len(factor.named_inputs) for factor in self.factors)]
        return [slice(*pair) for pair in itertools.pairwise(edges)]

    @cached_property
    def _own_priors(self) -> list[dict[str, Any]]:
        priors = [factor._priors(factor.named_inputs) for factor in self.factors]
        return [{name: p for name, p in each.items() if name != "amplitude"} for each in priors]

    def _priors(self, inputs: Sequence[str]) -> dict[str, Any]:
        joined: dict[str, Any] = {"amplitude": self.amplitude}
        for factor, priors in zip(self.factors, self._own_priors, strict=True):
            for name, prior in priors.items():
                own = prior if isinstance(prior, dict) else {"*".join(factor.named_inputs): prior}
                joined.setdefault(name, {}).update(own)
        return joined

    def by_factor(self, hyperparameters: dict[str, Any]) -> list[dict[str, Any]]:
        """Each factor's own hyperparameters, with an amplitude of 1."""
        left = {name: iter(np.ravel(value).tolist()) for name, value in hyperparameters.items()}
        return [
            {"amplitude": 1.0}
            | {
                name: np.array([next(left[name]) for _ in prior])
                if isinstance(prior, dict)
                else next(left[name])
                for name, prior in priors.items()
            }
            for priors in self._own_priors
        ]

    def _each(self, hyperparameters: dict[str, Any]) -> Iterator[tuple[Kernel, slice, Any]]:
        return zip(self.factors, self.spans, self.by_factor(hyperparameters), strict=True)

    def log_spectral_density(self, omega: Array, **hyperparameters: Any) -> Array:
        return self.log_spectrum(omega, hyperparameters)

    def log_spectrum(self, omega: Array, hyperparameters: dict[str, Any]) -> Array:
        logs = [k.log_spectrum(omega[:, span], own) for k, span, own in self._each(hyperparameters)]
        return np.asarray(sum(logs) + 2 * math.log(hyperparameters["amplitude"]))

    def _across(self, gaps: Array, given: dict[str, Any], profile: Profile | None = None) -> Array:
        factors = [k._across(gaps[:, span], own, profile) for k, span, own in self._each(given)]
        return np.asarray(given["amplitude"] ** 2 * np.prod(factors, axis=0))

    def _periods(self, count: int) -> tuple[float, ...]:
        return tuple(p for each in self.factors for p in each._periods(len(each.named_inputs)))

    def is_separable(self) -> bool:
        return all(len(each.named_inputs) == 1 or separates(each) for each in self.factors)


def separates(kernel: Kernel) -> bool:
    """`is_separable`, unless it was written for a parent's spectral density."""
    holds = still_holds(type(kernel), "is_separable", "log_spectral_density", "log_spectrum")
    return holds and kernel.is_separable()


def require_one_function(kernel: Kernel, dimension: int) -> None:
    """Refuse a child's `covariance` that the spectral density of its parent would bypass."""
    kind = type(kernel)
    if _is_derived(kind) or len(kernel.hyperparameter_names) > 2:
        return
    if not still_holds(kind, "log_spectral_density", "covariance"):
        distances, unit = np.array([0.3, 1.0, 2.0]), {"amplitude": 1.0, "lengthscale": 1.0}
        implied = Kernel.covariance(kernel, distances, dimension, **unit)
        if not np.allclose(kernel.covariance(distances, dimension, **unit), implied, atol=0.015):
            raise InputError(
                f"{kind.__name__}.covariance is another function than the spectral density that it "
                "inherits. Subclass gpssm.Kernel, and the density is derived from your covariance."
            )


def _derived_density(
    self: Kernel, omega: Array, *, amplitude: float, lengthscale: float, **shape: float
) -> Array:
    return DerivedDensity.of(self).log_density(omega, amplitude, lengthscale, shape)


def _is_gaussian(self: Kernel) -> bool:
    derived = DerivedDensity.of(self)
    if not _is_derived(type(self)) or len(self.hyperparameter_names) > 2:
        return False
    return derived.scales(1, {}) and all(derived.spectrum(d, {}).gaussian for d in (1, 2, 3))


def _is_derived(kind: Any) -> bool:
    return kind.log_spectral_density is _derived_density


class _IncompleteKernelError(InputError, TypeError):
    """It is also what Python raises for any other abstract class."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(
            f"{type(kernel).__name__} is an abstract kernel: it has neither covariance nor "
            "log_spectral_density. Write one of them."
        )


def covariance_of(kernel: Kernel, distance: Array, dimension: int, given: dict[str, Any]) -> Array:
    """k at these distances."""
    owner = type(kernel) if has_closed_form(kernel) else Kernel
    return owner.covariance(kernel, distance, dimension, **given)


def has_closed_form(kernel: Kernel) -> bool:
    """Whether it has its own `covariance`. A parent's does not hold for a child's density."""
    return still_holds(type(kernel), "covariance", "log_spectral_density")

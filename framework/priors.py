"""Priors for numbers and vectors."""

import math
from abc import ABC, abstractmethod
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework._matrices import cholesky
from gpssm.framework._matrices import normal_log_densities as normal_log_densities
from gpssm.framework.arrays import Array, as_covariance, frozen_numbers, optional_numbers
from gpssm.framework.errors import InputError
from gpssm.framework.scipy_formulas import formula_of, from_formula

Support: TypeAlias = Literal["positive", "real", "covariance"]
LOG_TWO_PI = math.log(2 * math.pi)


class Prior(ABC):
    """A distribution for one parameter. A subclass supplies its log density and a draw."""

    __slots__ = ()

    @property
    def support(self) -> Support:
        """Where the prior lives. Random walks on a positive parameter run on the log scale."""
        return "positive"

    @abstractmethod
    def log_density(self, value: Any) -> float:
        """The log density at one value; minus infinity outside the support."""

    @abstractmethod
    def draw(self, rng: Generator) -> Any:
        """One value."""


def positive(owner: object, field: "attrs.Attribute[Any]", value: Any) -> None:
    """An attrs validator for one number above zero."""
    if not isinstance(value, float) or not value > 0:
        raise InputError(
            f"The {field.name} of {type(owner).__name__} must be one number above zero, "
            f"but is {value!r}."
        )


def _one_number(value: Any) -> float:
    if not isinstance(number := frozen_numbers(value), float):
        raise InputError(f"Expected one number, but got {value!r}.")
    return number


@attrs.frozen
class InverseGamma(Prior):
    """The density is proportional to x^(−shape − 1) exp(−scale / x).

    As `noise`, it gives each variable an independent error with this prior on its variance.
    """

    shape: float = attrs.field(default=1.0, converter=frozen_numbers, validator=positive)
    scale: float = attrs.field(default=1.0, converter=frozen_numbers, validator=positive)

    def log_density(self, value: Any) -> float:
        if not value > 0:
            return -math.inf
        constant = self.shape * math.log(self.scale) - math.lgamma(self.shape)
        return constant - (self.shape + 1) * math.log(value) - self.scale / float(value)

    def draw(self, rng: Generator) -> float:
        return self.scale / max(rng.standard_gamma(self.shape), 1e-300)


@attrs.frozen
class LogNormal(Prior):
    """The logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    mu: float = attrs.field(default=0.0, converter=_one_number)
    sigma: float = attrs.field(default=1.0, converter=frozen_numbers, validator=positive)

    def log_density(self, value: Any) -> float:
        if not value > 0:
            return -math.inf
        log_value = math.log(value)
        score = (log_value - self.mu) / self.sigma
        return -0.5 * (score * score + LOG_TWO_PI) - math.log(self.sigma) - log_value

    def draw(self, rng: Generator) -> float:
        return rng.lognormal(self.mu, self.sigma)


@attrs.frozen
class HalfNormal(Prior):
    """The absolute value of N(0, `scale`²): a prior for a spread that may be zero."""

    scale: float = attrs.field(default=1.0, converter=frozen_numbers, validator=positive)

    def log_density(self, value: Any) -> float:
        if not value > 0:
            return -math.inf
        score = float(value) / self.scale
        return -0.5 * (score * score + LOG_TWO_PI) - math.log(self.scale / 2)

    def draw(self, rng: Generator) -> float:
        return abs(rng.normal(0.0, self.scale))


@attrs.frozen
class Normal(Prior):
    """A normal prior. A single `mean` or `var` holds for every element of a parameter.

    Attributes:
        mean: A number or an array.
        var: The variance, a number or an array. It is 1 unless `var` or `cov` is given.
        cov: A covariance matrix, in place of `var`.
    """

    mean: Any = attrs.field(default=0.0, converter=frozen_numbers)
    var: Any = attrs.field(default=None, converter=optional_numbers)
    cov: Any = attrs.field(default=None, converter=optional_numbers, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.cov is None:
            if self.var is None:
                object.__setattr__(self, "var", 1.0)
            if not np.all(np.asarray(self.var) > 0):
                raise InputError(f"The var of Normal must be above zero, but is {self.var}.")
        elif self.var is not None:
            raise InputError("Normal was given both var and cov. Give one of them.")
        else:
            self.moments(max(np.size(self.mean), len(np.atleast_1d(self.cov))), "Normal")

    @property
    def support(self) -> Support:
        return "real"

    @property
    def is_scalar(self) -> bool:
        """Whether this describes a single number."""
        return isinstance(self.mean, float) and isinstance(self.var, float)

    def moments(self, size: int, what: str) -> tuple[Array, Array]:
        """The mean and covariance for `size` elements; `what` names them in errors."""
        mean = np.asarray(self.mean, dtype=float)
        if mean.shape not in ((), (size,)):
            raise InputError(
                f"The mean of {what} has the shape {mean.shape}, but the model needs {size} "
                f"values. Give one number or {size}."
            )
        spread = self.var if self.cov is None else self.cov
        return np.full(size, mean), as_covariance(spread, size, f"The covariance of {what}")

    def log_density(self, value: Any) -> float:
        if self.cov is None:
            terms = (np.asarray(value) - self.mean) ** 2 / self.var + np.log(self.var) + LOG_TWO_PI
            return -0.5 * float(terms.sum())
        mean, cov = self.moments(np.size(value), "Normal")
        return float(normal_log_densities(np.reshape(value, (1, -1)) - mean, cov)[0])

    def draw(self, rng: Generator) -> Any:
        if self.cov is None:
            return rng.normal(self.mean, np.sqrt(self.var))
        mean, cov = self.moments(max(np.size(self.mean), len(np.atleast_1d(self.cov))), "Normal")
        return mean + cholesky(cov) @ rng.standard_normal(len(mean))


@attrs.frozen
class ScipyPrior(Prior):
    """A SciPy distribution, held in a form that can be saved.

    A frozen distribution is a name with its `arguments`. A random variable has no arguments: it
    is its formula, or else the user's own object.
    """

    distribution: Any
    arguments: tuple[float, ...] = attrs.field(default=(), converter=frozen_numbers)
    _frozen: Any = attrs.field(init=False, eq=False, repr=False)

    @_frozen.default
    def _freeze(self) -> Any:
        from scipy import stats

        if not self.arguments:
            is_formula = isinstance(self.distribution, str)
            return from_formula(self.distribution) if is_formula else self.distribution
        family = vars(stats).get(self.distribution)
        if not isinstance(family, stats.rv_continuous):
            raise InputError(
                f"{self.distribution!r} is not one of SciPy's continuous distributions. "
                "Subclass gpssm.Prior for a prior of your own."
            )
        frozen = family(*self.arguments)
        if np.ndim(frozen.support()) != 1 or np.isnan(frozen.support()).any():
            raise InputError(f"SciPy's {self.distribution} refuses the arguments {self.arguments}.")
        return frozen

    def __reduce__(self) -> tuple[Any, ...]:
        return ScipyPrior, (self.distribution, self.arguments)

    @property
    def support(self) -> Support:
        return "positive" if self._frozen.support()[0] >= 0 else "real"

    def log_density(self, value: Any) -> float:
        return float(self._frozen.logpdf(value))

    def draw(self, rng: Generator) -> float:
        frozen = self._frozen
        return float(frozen.rvs(random_state=rng) if self.arguments else frozen.sample(rng=rng))


def as_prior(value: Any) -> Any:
    """Read what a user gave for a parameter: None, a prior, fixed numbers, or a list of these."""
    if value is None or isinstance(value, Prior):
        return value
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        names = [*(value.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, value.args, strict=False)) | value.kwds
        return ScipyPrior(value.dist.name, tuple(given[name] for name in names))
    if hasattr(value, "ilogccdf") and not isinstance(value, type):
        if type(value).__name__ in ("Normal", "StandardNormal"):  # Ours also serves for loadings.
            return Normal(value.mean(), value.variance())
        return ScipyPrior(formula_of(value))
    if isinstance(value, list | tuple) and any(hasattr(item, "support") for item in value):
        return tuple(as_prior(item) for item in value)
    return frozen_numbers(value)

"""The terms that a regression's f adds up: linear ones, and kernels with their bases."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gpssm.dynamics._lookups import entries_at, frozen_copy, key_of
from gpssm.dynamics.features import Features
from gpssm.dynamics.hilbert import HilbertBasis
from gpssm.framework.arrays import Array, Values
from gpssm.framework.basis import Basis
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import Kernel, separates
from gpssm.framework.part import still_holds

INCLUDED = "included"
# An absent term's sds underflow to exactly 0, while their ratios stay what they were.
_LOG_FACTOR_WHEN_ABSENT = -2000.0
_MOST_RECENT = 16


class Term(ABC):
    """Features of some input columns, with independent normal weights.

    Attributes:
        label: Its name in results.
        columns: The inputs that it reads.
        size: The number of its weights for one state.
        priors: The prior or value of each hyperparameter; a dict by input where it has several.
        places: Where each hyperparameter stands in the array of that name.
        switch: Where it stands in `included`, if it may be absent.
    """

    has_own_hyperparameters = True
    """Otherwise it shares them with all terms that name them alike."""

    def __init__(self, label: str, columns: Sequence[int], size: int, priors: Mapping[str, Any]):
        self.label, self.columns, self.size, self.priors = label, list(columns), size, priors
        self.places: dict[str, tuple[Any, ...]] = {}
        self.switch: tuple[int, ...] | None = None

    def is_present(self, values: Values) -> bool:
        """Whether it is part of f. It is, for values that hold hyperparameters alone."""
        return self.switch is None or INCLUDED not in values or bool(values[INCLUDED][self.switch])

    def hyperparameters(self, values: Values) -> dict[str, Any]:
        """Its own hyperparameters: floats, or an array where there is one for each input."""
        return entries_at(values, self.places)

    @abstractmethod
    def log_variances(self, values: Values) -> Array:
        """The log prior variance of each weight."""

    @abstractmethod
    def features(self, inputs: Array) -> Features:
        """The features at (n, all inputs)."""


class LinearTerm(Term):
    """Columns times coefficients. The column after the last input is the constant 1.

    The prior variance is the square of the hyperparameter `scale_name`, or else `variances`.
    """

    def __init__(
        self,
        label: str,
        columns: Sequence[int],
        *,
        scale_name: str | None = None,
        scale: Any = None,
        variances: Array | None = None,
    ) -> None:
        super().__init__(label, columns, len(columns), {scale_name: scale} if scale_name else {})
        self._log_variances = np.zeros(self.size) if variances is None else np.log(variances)

    def log_variances(self, values: Values) -> Array:
        scale = math.prod(self.hyperparameters(values).values())
        return self._log_variances + 2 * math.log(scale)

    def features(self, inputs: Array) -> Features:
        is_intercept = self.columns == [inputs.shape[1]]
        return Features([np.ones((1, len(inputs))) if is_intercept else inputs.T[self.columns]])


class KernelTerm(Term):
    """A Gaussian process on some inputs, through a basis."""

    def __init__(
        self,
        label: str,
        columns: Sequence[int],
        names: Sequence[str],
        kernel: Kernel,
        basis: Basis,
        probability: float = 1.0,
    ) -> None:
        self.probability = probability
        self.kernel, self.basis, self.names = kernel, basis, tuple(names)
        self.sines: HilbertBasis | None = None
        """The basis, if compiled code may stand in for its features."""
        if isinstance(basis, HilbertBasis) and still_holds(type(basis), "factored", "features"):
            self.sines = basis
        self._separable = still_holds(
            type(basis), "factored", "features", "log_variances", "frequencies"
        ) and separates(kernel)
        size = 0 if basis.needs_tuning else basis.features(np.zeros((1, len(names)))).shape[1]
        super().__init__(label, columns, size, kernel._priors(names))
        self._positions = np.array(columns, dtype=np.intp)
        # Several blocks of one iteration ask for the variances at the same hyperparameters.
        self._recent: dict[tuple[Any, ...], Array] = {}

    def log_variances(self, values: Values) -> Array:
        given = self.hyperparameters(values)
        if (found := self._recent.get(key := key_of(given))) is None:
            if len(self._recent) >= _MOST_RECENT:
                self._recent = {}
            found = self._recent[key] = self._log_variances_at(given)
        if self.switch is None or self.is_present(values):
            return found
        return found + _LOG_FACTOR_WHEN_ABSENT

    def _log_variances_at(self, given: dict[str, Any]) -> Array:
        found = frozen_copy(self.basis.log_variances(self.kernel, given))
        if found.shape != (self.size,):
            raise InputError(
                f"{type(self.basis).__name__} has {self.size} functions, but their log variances "
                f"under {type(self.kernel).__name__} have the shape {found.shape}. "
                "log_spectral_density and log_variances must return one number for each."
            )
        return found

    def features(self, inputs: Array) -> Features:
        points = inputs.take(self._positions, axis=1)
        if self.sines is not None:
            return self.sines.factored(points, separable=self._separable)
        return Features([np.ascontiguousarray(self.basis.features(points).T, dtype=float)])

    @property
    def plain_kernel(self) -> Kernel:
        """The nearest to it that a term of an ordinary sum can have."""
        return self.kernel

    @cached_property
    def sine_means(self) -> Array | None:
        """(inputs, sines): what compiled code takes from each sine of amplitude 1, if anything."""
        return None

    def covariances(self, point: Array, others: Array, hyperparameters: dict[str, Any]) -> Array:
        """The exact ones, of its value at one row of inputs with those at others."""
        return self.kernel._across((others - point)[:, self.columns], hyperparameters)

    def slopes(self, inputs: Array, weights: Array) -> Array:
        """The term's derivatives along its own columns, as (n, outputs, columns)."""
        points = inputs.take(self.columns, axis=1)
        basis_type = type(self.basis)
        if self.sines is not None and still_holds(basis_type, "gradient_features", "gradients"):
            along = self.sines.gradient_features(points)
            return np.stack([features.combine(weights).T for features in along], axis=-1)
        is_current = still_holds(basis_type, "gradients", "features")
        gradients = (basis_type if is_current else Basis).gradients(self.basis, points)
        return np.asarray(weights @ gradients)

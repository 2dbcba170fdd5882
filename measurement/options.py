"""The options of a factor model, checked against each other."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gpssm.framework.arrays import Array, as_names, plain
from gpssm.framework.errors import InputError
from gpssm.framework.layout import Layout
from gpssm.framework.measurement import Measurement
from gpssm.framework.priors import as_prior
from gpssm.measurement.coefficients import with_numbers
from gpssm.measurement.exact import require_one_each
from gpssm.measurement.family import Family, as_families
from gpssm.measurement.identification import anchors_of, require_identified
from gpssm.measurement.structure import Structure, as_structure, indicators_of, mask_of


class _Labelled(tuple[Any, ...]):
    """Numbers from pandas, with their labels. An EFA may learn its names only from the data."""

    original: Any

    def in_order(self, *orders: Sequence[str]) -> Any:
        """Each axis in the first order that has its labels. Columns try the last order first."""
        value = self.original
        for axis, labels in enumerate(value.axes):
            for names in orders[:: -1 if axis else 1]:
                if sorted(map(str, labels)) == sorted(names):
                    value = value.rename(str, axis=axis).reindex(list(names), axis=axis)
                    break
        return as_prior(value)


def _as_option(value: Any) -> Any:
    if not hasattr(value, "axes"):
        return value if isinstance(value, _Labelled) else as_prior(value)
    labelled = _Labelled(as_prior(value))
    labelled.original = value.copy()
    return labelled


def _as_intercepts(value: Any) -> Any:
    return bool(value) if isinstance(value, bool | np.bool_ | None) else _as_option(value)


@attrs.frozen(slots=False)
class FactorOptions(Measurement):
    """What the user chose, before any default is filled in. `CFA` describes each option."""

    structure: Structure = attrs.field(converter=as_structure)
    loadings: Any = attrs.field(default=None, converter=_as_option, kw_only=True)
    noise: Any = attrs.field(default=None, converter=_as_option, kw_only=True)
    diagonal: bool | None = attrs.field(default=None, converter=plain, kw_only=True)
    covariates: tuple[str, ...] = attrs.field(default=(), converter=as_names, kw_only=True)
    covariate_effects: Any = attrs.field(default=None, converter=_as_option, kw_only=True)
    intercepts: Any = attrs.field(default=False, converter=_as_intercepts, kw_only=True)
    families: dict[str, Family] = attrs.field(
        default=None, converter=as_families, hash=False, kw_only=True
    )
    layout: Layout | None = attrs.field(default=None, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        continuous = [name for name in self.indicators if name not in self.families]
        for option in ("loadings", "noise", "covariate_effects", "intercepts"):
            if isinstance(given := getattr(self, option), _Labelled):
                ordered = given.in_order(self.indicators, continuous, self.covariates, self.states)
                object.__setattr__(self, option, ordered)
        require_identified(self._mask, self.states)
        if self._is_exact:
            require_one_each(self._mask, self.states, self.indicators, self.families)
        if not isinstance(self.diagonal, bool | None):
            raise InputError(f"diagonal is {self.diagonal!r}. Give True, False or None.")
        for name in self.families:
            if name not in self.indicators:
                raise InputError(
                    f"families names {name!r}, which no state lists as an indicator. "
                    f"The indicators are {', '.join(map(repr, self.indicators))}."
                )
        for name in self.covariates:
            if name in self.indicators:
                raise InputError(f"{name!r} is both an indicator and a covariate. Choose one.")
        if self.covariate_effects is not None and not self.covariates:
            raise InputError("covariate_effects needs covariates. Name their columns.")

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(state for state, _ in self.structure)

    @cached_property
    def indicators(self) -> tuple[str, ...]:
        return indicators_of(self.structure)

    @property
    def _chance_of_loading(self) -> float:
        """The prior probability that a free loading is not 0."""
        return 1.0

    @cached_property
    def _is_exact(self) -> bool:
        entries = np.ravel(np.asarray(self.noise, dtype=object))
        return bool(entries.size) and all(entry == 0 for entry in entries)

    @cached_property
    def _mask(self) -> Array:
        return with_numbers(mask_of(self.structure), self.loadings, "loadings")

    @cached_property
    def _anchors(self) -> list[int]:
        listed = [[self.indicators.index(name) for name, _ in each] for _, each in self.structure]
        return anchors_of(self._mask, listed)

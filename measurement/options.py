"""The options of a factor model, checked against each other."""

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


def _by_indicator(value: Any, model: "FactorOptions") -> Any:
    """Numbers that pandas labels with the model's names are put in the model's order."""
    structure = getattr(model, "structure", ())
    for axis, labels in enumerate(getattr(value, "axes", ())):
        states = tuple(state for state, _ in structure)
        for names in (indicators_of(structure), states)[:: -1 if axis else 1]:
            if sorted(map(str, labels)) == sorted(names):
                value = value.rename(str, axis=axis).reindex(list(names), axis=axis)
                break
    return as_prior(value)


def _as_intercepts(value: Any, model: "FactorOptions") -> Any:
    return bool(value) if isinstance(value, bool | np.bool_ | None) else _by_indicator(value, model)


def _option(default: Any = None, convert: Any = _by_indicator) -> Any:
    converter: Any = attrs.Converter(convert, takes_self=True)
    return attrs.field(default=default, converter=converter, kw_only=True)


@attrs.frozen(slots=False)
class FactorOptions(Measurement):
    """What the user chose, before any default is filled in. `CFA` describes each option."""

    structure: Structure = attrs.field(converter=as_structure)
    loadings: Any = _option()  # noqa: RUF009
    noise: Any = _option()  # noqa: RUF009
    diagonal: bool | None = attrs.field(default=None, converter=plain, kw_only=True)
    covariates: tuple[str, ...] = attrs.field(default=(), converter=as_names, kw_only=True)
    covariate_effects: Any = _option()  # noqa: RUF009
    intercepts: Any = _option(default=False, convert=_as_intercepts)  # noqa: RUF009
    families: dict[str, Family] = attrs.field(
        default=None, converter=as_families, hash=False, kw_only=True
    )
    layout: Layout | None = attrs.field(default=None, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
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

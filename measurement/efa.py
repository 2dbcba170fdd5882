"""Exploratory factor analysis: a factor model that finds its own pattern."""

from collections.abc import Mapping
from typing import Any, Self

import attrs

from gpssm.framework.arrays import Array, as_names, plain, require_count, require_probability
from gpssm.framework.errors import InputError
from gpssm.framework.layout import Layout
from gpssm.framework.priors import Normal
from gpssm.measurement.anchors import anchor_warnings
from gpssm.measurement.cfa import CFA
from gpssm.measurement.family import Family, as_families
from gpssm.measurement.static_factors import purest_columns, suggested_count
from gpssm.measurement.structure import Structure

_FEWEST_ITEMS = 3


def _as_state_names(value: Any) -> tuple[str, ...]:
    if isinstance(value, list | tuple) and value:
        return as_names(value)
    require_count("The states of EFA, unless they are a list of names,", value, 1)
    return tuple(f"factor{number + 1}" for number in range(value))


def _one_or_by_name(value: Any) -> Any:
    return value if isinstance(value, Family) else as_families(value)


@attrs.frozen(slots=False)
class EFA(CFA):
    """A `CFA` with no given pattern. In each draw, a loading is either exactly 0 or normal.

    Each state has an anchor that measures it alone, with a loading of 1. That fixes the states'
    order, signs and rotation. `Fit.loadings` gives the other loadings' probabilities, and
    `Fit.confirmatory` the `CFA` that they suggest. Further options are those of `CFA`.

    Args:
        states: How many there are, named `factor1`, `factor2`, …; or a list of their names.
        indicators: By default all numeric columns that have no other use, in the data's order.
        families: As in `CFA`, or one family, such as `Ordinal()`, for all indicators.
        anchors: One indicator for each state. By default the purest in a factor analysis that
            ignores time, in the data's order.
        probability: The prior probability that a loading is not 0. By default 1 / (states + 1).
    """

    state_names: tuple[str, ...] = attrs.field(default=2, converter=_as_state_names, alias="states")
    columns: Any = attrs.field(
        default=None,
        converter=attrs.converters.optional(as_names),
        alias="indicators",
        kw_only=True,
    )
    families: Any = attrs.field(default=None, converter=_one_or_by_name, hash=False, kw_only=True)
    anchors: Any = attrs.field(
        default=None, converter=attrs.converters.optional(as_names), kw_only=True
    )
    probability: float | None = attrs.field(default=None, converter=plain, kw_only=True)
    structure: Structure = attrs.field(init=False, repr=False)

    @structure.default
    def _all_free_but_anchors(self) -> Structure:
        """Until data have chosen the anchors, the first indicators stand in."""
        columns = self.columns or ()
        anchors = self.anchors or columns[: len(self.state_names)]
        own = dict(zip(self.state_names, anchors, strict=False))
        return tuple(
            (
                state,
                tuple((n, float(n == own.get(state)) if n in anchors else None) for n in columns),
            )
            for state in self.state_names
        )

    def __attrs_post_init__(self) -> None:
        count = len(self.states)
        if self.probability is not None:
            require_probability(self)
        if not isinstance(self.loadings, Normal | None) or self._is_exact:
            raise InputError("An EFA cannot fix its loadings, or have noise=0. Use a CFA for that.")
        if self.anchors is not None and len(self.anchors) != count:
            raise InputError(
                f"This EFA has {count} states and {len(self.anchors)} anchors. Give one for each."
            )
        if self.columns is None:
            return
        if len(self.columns) <= count:
            raise InputError(
                f"An EFA needs more indicators than states, but has {len(self.columns)} for "
                f"{count}. Use fewer states, or a CFA."
            )
        for name in (name for name in self.anchors or () if name not in self.columns):
            raise InputError(
                f"The anchor {name!r} is not an indicator. Choose among {', '.join(self.columns)}."
            )
        if isinstance(self.families, Family):
            object.__setattr__(self, "families", dict.fromkeys(self.columns, self.families))
        super().__attrs_post_init__()

    @classmethod
    def from_mask(cls, mask: Any, **options: Any) -> Self:
        """Refused: a pattern is what `CFA.from_mask` takes."""
        raise InputError("An EFA takes no pattern. Use CFA.from_mask.")

    @property
    def _chance_of_loading(self) -> float:
        return self.probability or 1 / (len(self.states) + 1)

    def prepared(self, y: Array) -> Self:
        if self.columns is None:
            raise InputError("Without a table, an EFA needs indicators=[...]. Name them.")
        if self.anchors is not None:
            return super().prepared(y)
        rows = self._anchors
        if len(y):
            rows = purest_columns(super().prepared(y).rough_responses(y), len(self.states))
        return attrs.evolve(self, anchors=[self.columns[row] for row in rows]).prepared(y)

    def _resolved(self, layout: Layout) -> Self:
        return attrs.evolve(super()._resolved(layout), probability=self._chance_of_loading)

    def _notes(self, y: Array) -> list[str]:
        count, suggested = len(self.states), suggested_count(y)
        if suggested == count:
            return []
        if not suggested:
            return [
                "The indicators correlate no more than unrelated series do, so an EFA has little "
                "to find. Leave the measurement out, and each column is a state."
            ]
        return [
            f"Parallel analysis suggests states={suggested}, and this EFA has {count}. To choose, "
            f"score EFA(states={suggested}) against it with gpssm.compare_models."
        ]

    def warnings(self, draws: Mapping[str, Array]) -> list[str]:
        mend = "Name {!r} in its place, with EFA(anchors=[...])."
        found = anchor_warnings(
            draws, self._mask, self._anchors, self.states, self.indicators, mend
        )
        counts = ((draws["loadings"] != 0).mean(axis=0) > 0.5).sum(axis=0).tolist()
        return found + [
            f"Only {count} of the indicators probably measure{'s' * (count == 1)} {state!r}, so it "
            f"may be no factor. Try EFA(states={len(counts) - 1})."
            for state, count in zip(self.states, counts, strict=True)
            if count < _FEWEST_ITEMS and len(counts) > 1
        ]

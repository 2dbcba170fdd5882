"""Cutting the end off each series, to be predicted from the rest."""

from numbers import Integral, Real
from typing import Any

import attrs
import numpy as np

from gpssm.analysis.draws import observed
from gpssm.analysis.new_data import Follows
from gpssm.analysis.one_series import number_of, part_of_panel
from gpssm.data.panel import Panel
from gpssm.data.panel.screening import refuse_unusable, series_means
from gpssm.framework.arrays import Mask
from gpssm.framework.errors import InputError
from gpssm.measurement.cfa import CFA
from gpssm.measurement.families import Ordinal
from gpssm.modelling.model import Model
from gpssm.modelling.predictors import coded
from gpssm.modelling.scaling import centred_on

_DEFAULT_HOLDOUT = 0.25


def split(panel: Panel, holdout: Any) -> tuple[Panel, Panel, Follows]:
    """The first and last parts of the series, and which last parts continue which first ones.

    `holdout` is a number of rows or a fraction, of each series. Both parts are centred on the
    means of the first alone.
    """
    lengths, holdout = panel.lengths, _DEFAULT_HOLDOUT if holdout is None else holdout
    if isinstance(holdout, Integral) and not isinstance(holdout, bool) and int(holdout) >= 1:
        held = np.full_like(lengths, int(holdout))
    elif isinstance(holdout, Real) and 0 < float(holdout) < 1:
        held = np.minimum(np.rint(lengths * float(holdout)).astype(np.int64), lengths - 1)
    else:
        raise InputError(
            f"holdout is {holdout!r}. Give a number of rows, or a fraction between 0 and 1."
        )
    if (held >= lengths).any() or (lengths - held).max() < 2:
        raise InputError(
            f"holdout={holdout!r} leaves too little to fit, as the shortest series has "
            f"{lengths.min()} rows. Hold out less, or give a fraction."
        )
    is_held = panel.position_of_row >= (lengths - held)[panel.series_of_row]
    if np.isnan(panel.values[is_held]).all():
        raise InputError(f"holdout={holdout!r} leaves no observed value to score. Hold out more.")
    _require_usable(panel, is_held)
    if panel.options.center:
        is_centred = (panel.series_means != 0).any(axis=0)
        uncentred = observed(panel)[~is_held]
        means = series_means(uncentred, panel.series_of_row[~is_held])
        panel = centred_on(panel, np.where(is_centred, means, 0.0))
    firsts = np.flatnonzero(
        is_held & (panel.position_of_row == (lengths - held)[panel.series_of_row])
    )
    follows = {
        new: (int(panel.series_of_row[row]), 0)
        for new, row in enumerate(firsts)
        if row not in panel.starts
    }
    return part_of_panel(panel, ~is_held), part_of_panel(panel, is_held), follows


def split_series(panel: Panel, held: Any, seed: int) -> tuple[Panel, Panel, Follows]:
    """As `split`, with whole series held out: those labelled, or a number or fraction at random."""
    count = len(panel.lengths)
    if isinstance(held, Real) and not isinstance(held, bool) and float(held) > 0:
        wanted = int(held) if isinstance(held, Integral) else max(1, round(float(held) * count))
        numbers = np.random.default_rng(seed).permutation(count)[:wanted].tolist()
    elif np.iterable(held) and not isinstance(held, str) and (labels := list(held)):
        numbers = [number_of(panel, label) for label in labels]
    else:
        raise InputError(
            f"holdout_series is {held!r}. Give a list of labels, a number of series, or a fraction."
        )
    if len(set(numbers)) >= count:
        raise InputError(
            f"holdout_series={held!r} leaves none of the {count} series to fit. Hold out fewer, "
            "or check series=."
        )
    _require_usable(panel, is_held := np.isin(panel.series_of_row, numbers))
    first, last = part_of_panel(panel, ~is_held), part_of_panel(panel, is_held)
    coded(last.predictors, first.predictors)  # A category may have no fitted series left.
    return first, last, {}


def _require_usable(panel: Panel, is_held: Mask) -> None:
    for name, column in zip(panel.indicators, panel.values[~is_held].T, strict=True):
        try:
            refuse_unusable(name, column)
        except InputError as error:
            raise InputError(f"Without the held-out rows: {error}") from None


def with_all_categories(model: Model, panel: Panel) -> Model:
    """The model with each rating's whole scale, of which the first part may lack an end."""
    cfa = model.measurement
    if not isinstance(cfa, CFA) or "ordinal" not in cfa.discrete.values():
        return model
    families = dict(cfa.families)
    for name, column in zip(panel.indicators, panel.values.T, strict=True):
        if isinstance(family := families.get(name), Ordinal):
            whole = family.prepared(name, column[~np.isnan(column)], is_anchor=False)
            families[name] = attrs.evolve(family, categories=whole.categories)
    return attrs.evolve(model, measurement=attrs.evolve(cfa, families=families))

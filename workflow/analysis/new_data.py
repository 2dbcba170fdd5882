"""New data, laid out so that a finished fit can filter them."""

from typing import Any

import attrs
import numpy as np

from gpssm.data.arranging import arrange
from gpssm.data.panel import Panel
from gpssm.data.panel.future import options_after
from gpssm.data.tabulating import as_table
from gpssm.framework.arrays import Indices
from gpssm.framework.errors import InputError
from gpssm.framework.observations import Observations
from gpssm.framework.time_covariates import given_by_user, with_time_columns
from gpssm.modelling.declaring import declared, with_meanings
from gpssm.modelling.scaling import centred_on, centres_for, twins_of
from gpssm.modelling.timing import steps_of, with_covariates
from gpssm.modelling.transforms import require_table_transformable
from gpssm.results.run import Run

# The filter runs over this many fitted rows first, from a posterior draw of the state before
# them, so that its particles spread as p(last state | data, parameters) does.
_RUN_IN = 30
_LONGEST_GAP = 1000

Follows = dict[int, tuple[int, int]]
"""By a new series' number: the fitted series that it continues, and the empty steps between."""


@attrs.frozen(kw_only=True, eq=False)
class NewData:
    """New rows, with the end of each fitted series in front of those that continue it.

    Attributes:
        panel: The new data alone.
        data: Fitted and new rows, on the fit's scale.
        new_rows: Where the panel's rows stand in `data`.
        seeded: The rows of `data` whose states are taken from the posterior.
        sources: The fitted rows that they are taken from.
    """

    panel: Panel
    data: Observations
    new_rows: Indices
    seeded: Indices
    sources: Indices


def join(run: Run, panel: Panel, follows: Follows) -> NewData:
    """Put fitted rows before new ones."""
    panel, before = _like_fitted(run, panel, follows), steps_of(run.panel)
    old, new, lags = run.data, run.scaling.observations(panel), run.model.dynamics.lags
    ends = np.cumsum(run.panel.lengths)
    empty = len(old) + len(new)
    rows: list[int] = []
    starts: list[int] = []
    seeded: list[int] = []
    gap_steps: list[float] = []
    for start, length in zip(new.starts.tolist(), new.lengths.tolist(), strict=True):
        starts.append(len(rows))
        if not panel.position_of_row[start] and panel.series_of_row[start] in follows:
            series, gap = follows[int(panel.series_of_row[start])]
            end = int(ends[series])
            stretch = int(old.positions[end - 1]) + 1
            if stretch > _RUN_IN + lags:
                seeded += range(len(rows), len(rows) + lags)
            rows += [*range(end - min(stretch, _RUN_IN + lags), end), *[empty] * gap]
            gap_steps += [before[end - 1] + 1 + step for step in range(gap)]
        rows += range(len(old) + start, len(old) + start + length)
    taken = np.array(rows)
    y = np.vstack([old.y, new.y, np.full_like(old.y[:1], np.nan)])
    covariates = np.vstack([old.covariates, new.covariates, old.covariates[:1]])[taken]
    if gap_steps:  # Only a model with no covariates of the user's can cross a gap.
        made = with_time_columns(panel.covariate_names, np.empty(0), np.array(gap_steps))
        covariates[taken == empty] = run.scaling.covariates_to_model(made)
    return NewData(
        panel=panel,
        data=Observations(y[taken], covariates=covariates, starts=starts),
        new_rows=np.flatnonzero((taken >= len(old)) & (taken < empty)),
        seeded=np.array(seeded, dtype=np.intp),
        sources=taken[seeded],
    )


def _like_fitted(run: Run, panel: Panel, follows: Follows) -> Panel:
    """The panel with the fit's centres, and with its trends and seasons carried on."""
    fitted, twins = run.panel, twins_of(run.panel, panel)
    centres = centres_for(panel, run.scaling.transforms, run.scaling.bounds)
    centres[list(twins)] = fitted.series_means[list(twins.values())]
    steps, ends = steps_of(panel, fitted), steps_of(fitted)[np.cumsum(fitted.lengths) - 1]
    for new, (old, gap) in follows.items():
        rows = panel.series_of_row == new
        own = (panel.ticks[rows] - panel.ticks[rows][0]) / panel.clock.step
        steps[rows] = ends[old] + gap + 1 + own
    return with_covariates(centred_on(panel, centres), fitted.covariate_names, steps)


def read_new_data(run: Run, data: Any, continues: bool | None) -> NewData:
    """Arrange a table as the fitted one was, with the fit's step and centring."""
    fitted, options = run.panel, options_after(run.panel)
    covariates = given_by_user(fitted.covariate_names)
    table = as_table(data, options, names=(*fitted.indicators, *covariates), new_data=True)
    table = with_meanings(table, run.model.measurement)
    panel = arrange(
        table,
        indicators=fitted.indicators,
        covariates=covariates,
        options=options,
        new_data=True,
        like=fitted.clock,
        **declared(run.model.measurement),
    )
    require_table_transformable(table, fitted.indicators, run.scaling.transforms.tolist())
    twins = twins_of(fitted, panel)
    # Counters such as day and beep are numbered within each table, so they cannot be compared.
    has_clock = bool(fitted.options.time) and fitted.clock.scale == panel.clock.scale == 1
    if continues is None and (fitted.options.breaks or not has_clock):
        continues = False
    if continues and not twins:
        raise InputError(
            "No series of the new data has the label of a fitted one, so none can continue. "
            "Check the labels, or pass continues=False."
        )
    follows = {}
    for new, old in twins.items() if continues or continues is None else ():
        gap = _gap(fitted, old, panel, new) if has_clock else 0
        if gap is None and continues:
            raise InputError(
                f"The new data do not start 1 to {_LONGEST_GAP} whole steps after the fitted data "
                "end. Leave out the rows that were fitted, or pass continues=False."
            )
        if gap and panel.covariate_names:
            raise InputError(
                f"The covariates of the {gap} steps between the fitted and the new data are "
                "unknown. Add those rows with empty indicators, or pass continues=False."
            )
        if gap is not None:
            follows[new] = (old, gap)
    return join(run, panel, follows)


def _gap(fitted: Panel, old: int, panel: Panel, new: int) -> int | None:
    """The empty steps between a fitted series and a new one; None unless the new one follows."""
    end = fitted.ticks[fitted.series_of_row == old][-1]
    steps = (panel.ticks[panel.series_of_row == new][0] - end) / fitted.clock.step
    whole = round(float(steps))
    return whole - 1 if 1 <= whole <= _LONGEST_GAP and abs(steps - whole) < 0.25 else None

"""The checks of each indicator: which tests each one runs, when it fails, and what it says."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from gpssm.analysis.checks import drift, residuals, shape
from gpssm.analysis.checks.collinearity import refuse_collinear
from gpssm.analysis.checks.mends import Mend, Mender, as_code
from gpssm.analysis.checks.scores import Scores
from gpssm.analysis.checks.series import FEWEST_VALUES, Column
from gpssm.analysis.draws import observed
from gpssm.data.files.source import listed, quoted
from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array
from gpssm.framework.dynamics import Dynamics
from gpssm.framework.measurement import Measurement
from gpssm.framework.priors import Prior
from gpssm.modelling.scaling import Scaling
from gpssm.results.check import Check

NAMES = (
    "floor or ceiling",
    "zeros",
    "skew",
    "season",
    "trend",
    "spread",
    "outliers",
    "autocorrelation",
)
LEVEL = 0.01
"""Of each check, shared among the indicators."""
# In a long series anything is significant, so a fault must also be large enough to matter.
_LEAST_PILE, _LEAST_SKEW, _LEAST_SHARE, _LEAST_RATIO, _LEAST_CORRELATION = (
    0.05,
    0.5,
    0.05,
    1.4,
    0.15,
)
# The faults that can cause each of these, and are to be mended first.
_CAUSES = {
    "skew": ("floor or ceiling", "zeros"),
    "spread": ("floor or ceiling", "zeros", "skew"),
    "outliers": ("floor or ceiling", "zeros", "skew", "spread"),
    "autocorrelation": ("zeros", "season", "trend", "floor or ceiling"),
}


class _Outcome(NamedTuple):
    check: str
    p: float
    is_large: bool
    detail: str
    mend: Mend


def _variance_tested(column: Column) -> str:
    within = " within series" * (len(column.panel.lengths) > 1)
    if column.panel.covariates.shape[1]:
        return f"the variance{within} that the model's other terms leave"
    return f"its variance{within}"


@attrs.frozen(slots=False, eq=False)
class Checker:
    """The data and the parts of a model, bound or not. `recipe` is that model's code."""

    panel: Panel
    scaling: Scaling
    dynamics: Dynamics
    measurement: Measurement
    recipe: str

    @property
    def _level(self) -> float:
        return LEVEL / len(self.panel.indicators)

    def _has_mean(self, name: str) -> bool:
        return isinstance(mean := getattr(self.dynamics, "mean", ""), str) and mean == name

    def require_distinct_columns(self) -> None:
        """Refuse collinear columns, unless given measurement variances tell them apart."""
        if isinstance(getattr(self.measurement, "noise", 0), Prior | None):
            names = [n for n in self.panel.indicators if n not in self.measurement.discrete]
            columns = [self.panel.indicators.index(name) for name in names]
            refuse_collinear(names, observed(self.panel)[:, columns])

    def checks(self, scores: Scores | None = None) -> list[Check]:
        """A row for each check and indicator. Without `scores`, those that need only the data."""
        rows: list[tuple[str, _Outcome, bool, Mend]] = []
        for index, name in enumerate(self.panel.indicators):
            outcomes = self._outcomes(index, scores)
            failed = {each.check: each for each in outcomes if self._fails(each)}
            for each in outcomes:
                cause = next((failed[c] for c in _CAUSES.get(each.check, ()) if c in failed), None)
                mend = each.mend
                if cause:
                    advice = f"The {cause.check} can cause that, so mend this first"
                    mend = cause.mend._replace(advice=advice)
                    failed |= {each.check: each._replace(mend=mend)} if each.check in failed else {}
                rows.append((name, each, each.check not in failed, mend))
        mends = [mend for _, _, passed, mend in rows if not passed]
        return [
            Check(each.check, name, True, each.p, each.detail)
            if passed
            else Check(
                each.check,
                name,
                False,
                each.p,
                each.detail,
                as_code(mend, mends, self.recipe),
                mend.advice,
            )
            for name, each, passed, mend in sorted(rows, key=lambda row: NAMES.index(row[1].check))
        ]

    def _fails(self, outcome: _Outcome) -> bool:
        return outcome.p < self._level and outcome.is_large

    def _outcomes(self, index: int, scores: Scores | None) -> list[_Outcome]:
        """For each check, the first of its tests that fails, or else the last that ran."""
        panel, name = self.panel, self.panel.indicators[index]
        values = self.scaling.observations(panel).y[:, index]
        column = Column(panel, name, values, observed(panel)[:, index])
        kinds = zip(panel.indicators, self.scaling.transforms.tolist(), strict=True)
        mender = Mender(
            column, {each: kind for each, kind in kinds if kind}, name in self.measurement.discrete
        )
        few = Mend("", "", "")
        found = {
            check: _Outcome(
                check, math.nan, False, f"{quoted(name)} has too few values to test", few
            )
            for check in NAMES
        }
        tests = [*self._data_tests(column, mender)] if column.seen.sum() >= FEWEST_VALUES else []
        if scores and np.isfinite(scores.normal[:, index]).sum() >= FEWEST_VALUES:
            tests += self._score_tests(column, mender, *(each[:, index] for each in scores))
        for outcome in tests:
            earlier = found[outcome.check]
            if not self._fails(earlier) and (self._fails(outcome) or not earlier.p < outcome.p):
                found[outcome.check] = outcome
        return list(found.values())

    def _data_tests(self, column: Column, mender: Mender) -> Iterator[_Outcome]:
        name = quoted(column.name)
        p, when, rows = shape.closed_days(column)
        zeros = np.abs(observed(self.panel)) < 1e-12
        detail = f"{name} is 0 on {when}" if when else f"{name} has no times that are always 0"
        yield _Outcome("zeros", p, True, detail, mender.zeros(zeros.sum() > rows.sum()))
        if p < self._level:
            column = attrs.evolve(column, values=np.where(rows, np.nan, column.values))
            if column.seen.sum() < FEWEST_VALUES:
                return

        has_family = mender.is_discrete or column.name in getattr(self.measurement, "families", ())
        if has_family:
            detail = f"The family of {name} allows for its bounds"
            yield _Outcome("floor or ceiling", 1.0, False, detail, Mend("", "", ""))
        else:
            yield self._piles(column, mender)
        if not has_family and column.name not in mender.transforms:
            p, skew = shape.skew_test(column)
            detail = f"The values of {name} have a skewness of {skew:z.1f}"
            detail += ", and their logarithms fit far better" * (p < self._level)
            yield _Outcome(
                "skew", p, skew > _LEAST_SKEW, detail, mender.scale(stretches_upwards=True)
            )

        p, period, share = drift.season_test(column)
        yield self._season(mender, p, period, share)
        # A random walk with drift is a model of the trend.
        if not self._has_mean("identity"):
            p, slope, share, has_levels = drift.trend_test(column)
            detail = f"{name} has a trend: it {'rises' if slope > 0 else 'falls'} over time, which"
            detail = detail if p < self._level else f"For {name}, a straight line in time"
            detail += f" accounts for {share:.0%} of {_variance_tested(column)}"
            detail += ", beyond its jumps between two levels" * has_levels
            yield _Outcome("trend", p, share > _LEAST_SHARE, detail, mender.trend())

    def _piles(self, column: Column, mender: Mender) -> _Outcome:
        ends = shape.piles(column)
        low, high = (end.value if end.p < self._level else None for end in ends)
        shown = [
            f"{end.share:.0%} at its {word} of {end.value:g}"
            for end, word in zip(ends, ("floor", "ceiling"), strict=True)
            if end.p < self._level
        ]
        detail = f"The values of {quoted(column.name)} "
        detail += f"pile up, with {listed(shown)}" if shown else "do not pile up at either end"
        is_large = sum(end.share for end in ends if end.p < self._level) >= _LEAST_PILE
        return _Outcome(
            "floor or ceiling",
            min(end.p for end in ends),
            is_large,
            detail,
            mender.bounds(low, high, has_zero_mean=self._has_mean("zero")),
        )

    def _season(self, mender: Mender, p: float, period: float, share: float) -> _Outcome:
        name = quoted(mender.column.name)
        detail = f"{name} shows no season"
        if p < self._level:
            detail = f"{name} has a season of {period:.6g} steps, "
            detail += f"which accounts for {share:.0%} of {_variance_tested(mender.column)}"
        return _Outcome("season", p, share > _LEAST_SHARE, detail, mender.season(period))

    def _score_tests(
        self, column: Column, mender: Mender, scores: Array, expected: Array
    ) -> Iterator[_Outcome]:
        name, tame = quoted(column.name), residuals.tamed(scores)
        errors = f"The one-step errors of {name}"
        p, lag, r = residuals.autocorrelation_test(column, scores)
        detail = f"{errors} have a rank autocorrelation of {r:z.2f} at lag {lag}"
        more = Mend(
            "Let the dynamics look further back", "lags", self.dynamics.lags + 1, "dynamics"
        )
        if math.isfinite(p):
            yield _Outcome("autocorrelation", p, abs(r) > _LEAST_CORRELATION, detail, more)

        p, r = residuals.slope_test(column.within(column.steps[:, None])[:, 0], tame)
        detail = f"{errors} have a trend: their correlation with time is {r:z.2f}"
        if p < self._level:
            yield _Outcome("trend", p, r**2 > _LEAST_SHARE / 2, detail, mender.trend())

        # Too few lags leave a peak too, so the wave must also stand beside the series' own past.
        p, period = drift.strongest_wave(column, tame)
        if p < self._level:
            beside, share = drift.wave_test(column, period)
            yield self._season(mender, max(p, min(1.0, beside * column.seen.sum())), period, share)

        p, skew = residuals.skewness_test(tame)
        detail = f"{errors} have a skewness of {skew:z.1f}"
        yield _Outcome(
            "skew", p, abs(skew) > _LEAST_SKEW, detail, mender.scale(stretches_upwards=skew > 0)
        )

        yield from self._spreads(column, mender, tame, expected)

        chances = residuals.outlier_p_values(scores)
        worst = np.argsort(chances, kind="stable")[
            : max(1, np.count_nonzero(chances < self._level))
        ]
        values = column.recorded[worst].tolist()
        farthest = f"{np.nanmax(np.abs(scores)):.1f} standard deviations"
        detail = f"The values of {name} lie within {farthest} of their one-step predictions"
        if chances.min() < self._level:
            shown, is_one = listed([f"{each:g}" for each in values]), len(values) == 1
            detail = (
                f"{name} has {'an outlier' if is_one else f'{len(values)} outliers'} ({shown}), "
                f"{'' if is_one else 'up to '}{farthest} from the one-step prediction"
            )
        mend = mender.missing(
            "Look these values up. If they are real, keep them, and "
            "expect more such jumps than the "
            "model does. If they are mistakes, fit them as missing",
            values,
        )
        yield _Outcome("outliers", float(chances.min()), True, detail, mend)

    def _spreads(
        self, column: Column, mender: Mender, scores: Array, expected: Array
    ) -> Iterator[_Outcome]:
        by_level = residuals.spread_test(expected, scores)
        by_time = residuals.spread_test(column.within(column.steps[:, None])[:, 0], scores)
        tests = [
            (
                by_level,
                ("at high levels as at low ones", "at low levels as at high ones"),
                mender.scale(stretches_upwards=by_level[1] > 1),
            ),
            (by_time, ("late as early", "early as late"), mender.steadier_stretch()),
        ]
        if len(column.panel.lengths) > 1:
            by_series = residuals.spread_between_series(column, scores)
            tests.append((by_series, ("in some series as in others",) * 2, mender.own_noises()))
        for (p, ratio), words, mend in tests:
            size = max(ratio, 1 / ratio)
            detail = (
                f"The one-step errors of {quoted(column.name)} spread {size:.1f} times as widely "
                f"{words[ratio < 1]}"
            )
            yield _Outcome("spread", min(1.0, len(tests) * p), size > _LEAST_RATIO, detail, mend)

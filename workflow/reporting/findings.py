"""The analyses that the findings and a report's figures and tables share. Each runs once."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gpssm.analysis.behaviour import LinearMaps, closest_linear_maps
from gpssm.analysis.checks.checking import checks_of
from gpssm.analysis.comparison import ModelComparison
from gpssm.analysis.dynamics_view import DynamicsView
from gpssm.analysis.forecasting import forecast
from gpssm.analysis.heterogeneity import by_series, heterogeneity
from gpssm.analysis.nonlinearity import Nonlinearity
from gpssm.analysis.units import Units, units_of
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.framework.time_covariates import TREND, given_by_user, is_made_from_time
from gpssm.reporting.linearity import Linearity, linearity
from gpssm.reporting.settling import Behaviour
from gpssm.reporting.wording import listed, number, ranged
from gpssm.results.check import Check
from gpssm.results.diagnostics import judged, summary_table
from gpssm.results.run import Run

FORECAST_STEPS, FORECAST_DRAWS = 10, 800
# What a user's own parts, or extreme draws from a prior, may raise. The report then goes on.
SETBACKS = (InputError, NotImplementedError, ArithmeticError, np.linalg.LinAlgError)
_MAKE_WELLS = ("floor or ceiling", "zeros", "season", "trend")


@attrs.frozen(slots=False, eq=False)
class Findings:
    """A fit, the `comparison` of models if there is one, and the `test` of nonlinearity."""

    run: Run = attrs.field(converter=judged)
    comparison: ModelComparison[Any] | None = None
    test: Callable[[], Nonlinearity] | None = None

    @property
    def converged(self) -> bool:
        """As `Fit.converged`."""
        return not self.run.advice

    @cached_property
    def summary(self) -> pd.DataFrame:
        """As `Fit.summary`."""
        return summary_table(self.run)

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        """The rows of `Fit.checks`; none if they cannot be computed."""
        try:
            return checks_of(self.run)
        except SETBACKS:
            return ()

    @property
    def failed(self) -> list[str]:
        """The names of the checks that some indicator fails."""
        return list(dict.fromkeys(each.check for each in self.checks if not each.passed))

    @property
    def artefacts(self) -> tuple[str, ...]:
        """Those of the `failed` whose cause can produce several stable states by itself."""
        return tuple(name for name in self.failed if name in _MAKE_WELLS)

    @cached_property
    def units(self) -> Units:
        """Those of the data."""
        return units_of(self.run, "data")

    @cached_property
    def linearity(self) -> Linearity:
        """What is known of whether f is linear."""
        return linearity(self.run, self.test, self.comparison)

    @cached_property
    def maps(self) -> LinearMaps:
        """The linear maps closest to f."""
        return closest_linear_maps(self.run)

    @property
    def varies(self) -> bool:
        """Whether the series differ."""
        return self.run.has_model and self.run.model.varying is not None

    @cached_property
    def heterogeneity(self) -> pd.DataFrame:
        """As `Fit.heterogeneity`."""
        return heterogeneity(self.run, 1000)

    @cached_property
    def by_series(self) -> pd.DataFrame:
        """As `Fit.by_series`."""
        return by_series(self.run, 400)

    @cached_property
    def settings(self) -> dict[str, dict[str, float] | None]:
        """Values of the covariates at which to describe the dynamics, under words that name them.

        The mean of a covariate with two values never occurs, so the first such covariate is
        taken at each of its values.
        """
        panel = self.run.panel
        names = self.run.model.dynamics_covariates
        columns = {
            name: panel.covariates[:, panel.covariate_names.index(name)]
            for name in given_by_user(names)
        }
        held = {
            name: f"{name} held at its mean of {number(each.mean())}"
            for name, each in columns.items()
        }
        rest = [f"the {each} held at its average" for each in _timed(names)]
        rest += [f"the {each} taken out" for each in _timed(self.run.model.measurement.covariates)]
        if measured := given_by_user(self.run.model.measurement.covariates):
            rest.append(f"the effect of {listed(measured)} on the indicators held at its mean")
        for name, column in columns.items():
            if len(values := np.unique(column)) == 2:
                others = [words for other, words in held.items() if other != name]
                return {
                    f"with {listed([f'{name} held at {value:g}', *others, *rest])}": {name: value}
                    for value in values.tolist()
                }
        return {f"with {listed([*held.values(), *rest])}" if held or rest else "": None}

    @cached_property
    def systems(self) -> dict[str, Behaviour]:
        """What the dynamics do at each of the `settings`."""
        nonlinear = self.linearity.probability
        return {
            clause: Behaviour(
                DynamicsView(self.run, at), self.maps, self.units, nonlinear, self.artefacts
            )
            for clause, at in self.settings.items()
        }

    @property
    def held(self) -> dict[str, Array] | None:
        """The last value of each covariate in each series, at which forecasts hold it."""
        panel = self.run.panel
        last = panel.covariates[np.cumsum(panel.lengths) - 1]
        names = given_by_user(panel.covariate_names)
        return {name: last[:, [panel.covariate_names.index(name)]] for name in names} or None

    @cached_property
    def future(self) -> Array:
        """The first series' forecasts (chain, draw, step, indicator), as its figure shows them."""
        draws = -(-FORECAST_DRAWS // self.run.settings.chains)
        values = forecast(self.run, FORECAST_STEPS, self.held, draws=draws, seed=0).values
        return values[:, :, 0] if "series" in self.run.panel.dims else values

    def forecast_quantiles(self, step: int) -> Array:
        """(indicators, 3): the first series' 5%, 50% and 95% quantiles, as possible values."""
        levels = [0.05, 0.5, 0.95]
        return np.asarray(
            np.quantile(self.future[:, :, step], levels, axis=(0, 1), method="inverted_cdf").T
        )

    def forecast_texts(self, step: int) -> list[str]:
        """The same as medians with intervals."""
        whole = "{1:,.10g} ({0:,.10g} to {2:,.10g})".format
        pairs = zip(self.run.panel.indicators, self.forecast_quantiles(step), strict=True)
        discrete = self.run.model.measurement.discrete
        return [whole(*each) if name in discrete else ranged(*each) for name, each in pairs]


def _timed(names: tuple[str, ...]) -> list[str]:
    return list(
        dict.fromkeys("trend" if n == TREND else "season" for n in names if is_made_from_time(n))
    )

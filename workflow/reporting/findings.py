"""The analyses that a report's answers, figures and tables share. Each runs at most once."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gpssm.analysis.comparison import ModelComparison
from gpssm.analysis.forecasting import forecast
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.framework.time_covariates import given_by_user
from gpssm.plots.scene import Scene, scene_of
from gpssm.reporting.wording import ranged
from gpssm.results.diagnostics import summary_table
from gpssm.results.run import Run

FORECAST_STEPS, FORECAST_DRAWS = 10, 800
# What a user's own parts, or extreme draws from a prior, may raise. The report then goes on.
SETBACKS = (InputError, NotImplementedError, ArithmeticError, np.linalg.LinAlgError)


@attrs.frozen(slots=False)
class Findings:
    """A fit, and a comparison of models if the user made one."""

    run: Run
    comparison: ModelComparison[Any] | None = None

    @cached_property
    def summary(self) -> pd.DataFrame:
        """As `Fit.summary`."""
        return summary_table(self.run)

    @cached_property
    def scenes(self) -> dict[str, Scene]:
        """The dynamics at each setting of the covariates, under a clause that names it.

        The mean of a covariate with two values never occurs, so the first such covariate is
        taken at each of its values.
        """
        run = self.run
        names = run.model.dynamics_covariates
        for name in names:
            values = np.unique(run.panel.covariates[:, run.panel.covariate_names.index(name)])
            if len(values) == 2:
                rest = " and the other covariates at their means" * (len(names) > 1)
                return {
                    f"with {name} = {value:g}{rest}": scene_of(self.run, {name: value})
                    for value in values.tolist()
                }
        return {"with the covariates at their means" if names else "": scene_of(self.run)}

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

    def forecast_texts(self, step: int) -> list[str]:
        """The first series' medians and 90% intervals, as values that can occur."""
        run, draws = self.run, self.future[:, :, step]
        quantiles = np.quantile(draws, [0.05, 0.5, 0.95], axis=(0, 1), method="inverted_cdf")
        whole = "{1:,.10g} ({0:,.10g} to {2:,.10g})".format
        return [
            whole(*each) if name in run.model.measurement.discrete else ranged(*each)
            for name, each in zip(run.panel.indicators, quantiles.T, strict=True)
        ]

    @cached_property
    def anchors(self) -> dict[int, int]:
        """For each state that some indicator measures one to one, that indicator's position."""
        run = self.run
        loadings = run.draws.get("loadings", np.empty(0))
        is_shifted = run.panel.options.center or {"intercepts", "indicator_effects"} & {*run.draws}
        if (
            is_shifted
            or any(run.scaling.transforms)
            or np.shape(loadings)[2:] != (len(run.panel.indicators), len(run.states))
        ):
            return {}
        found: dict[int, int] = {}
        for state, unit in enumerate(np.eye(len(run.states))):
            for row in np.flatnonzero((loadings == unit).all(axis=(0, 1, 3))).tolist():
                if run.panel.indicators[row] not in run.model.measurement.discrete:
                    found.setdefault(state, row)
        return found

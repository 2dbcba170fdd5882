"""What `fit` returns. It holds the results, and delegates the work."""

import html
import os
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, Literal

import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from gpssm.analysis.basins import basin_shares
from gpssm.analysis.checks.checking import NOT_CONVERGED, checks_of, checks_table, with_checks
from gpssm.analysis.comparison import ModelComparison
from gpssm.analysis.equilibria import find_equilibria
from gpssm.analysis.factors import confirmatory, loadings_table
from gpssm.analysis.filtering import filter_data
from gpssm.analysis.forecasting import forecast
from gpssm.analysis.heterogeneity import by_series, heterogeneity
from gpssm.analysis.imputation import impute
from gpssm.analysis.linearisation import linearize, push_response
from gpssm.analysis.nonlinearity import Nonlinearity, nonlinearity
from gpssm.analysis.one_series import for_series
from gpssm.analysis.prediction import predict
from gpssm.analysis.sensitivity import prior_sensitivity
from gpssm.analysis.slices import conditional_equilibria
from gpssm.analysis.terms import term_contributions
from gpssm.analysis.transition import transition
from gpssm.analysis.units import UnitsName, units_of
from gpssm.measurement.cfa import CFA
from gpssm.modelling.model import Model
from gpssm.reporting.answers import sentences
from gpssm.reporting.findings import Findings
from gpssm.results.diagnostics import judged, summary_table
from gpssm.results.posterior import posterior_dataset, stats_dataset
from gpssm.results.run import Run
from gpssm.results.sampling import extend, warn
from gpssm.samplers.sampler import GibbsSampler
from gpssm.storage.fit_file import save


class Fit:
    """Draws from the posterior of a model, with all that is needed to use and continue them.

    Get one from `gpssm.fit` or `gpssm.load`.
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self._run,)  # The cached views would each become a copy.

    @cached_property
    def posterior(self) -> xr.Dataset:
        """The draws, on the model's scale, with `chain` and `draw` first."""
        return posterior_dataset(self._run)

    @cached_property
    def sample_stats(self) -> xr.Dataset:
        """By chain and block, after warm-up: the `seconds` spent, and means of what it reported."""
        return stats_dataset(self._run)

    @property
    def warnings(self) -> list[str]:
        """What needs attention, in plain sentences that each give the mend."""
        return list(self._run.warnings)

    @property
    def converged(self) -> bool:
        """Whether the parameters, f and the states have R-hat under 1.01 and the ESS asked for."""
        return not self._advice

    @cached_property
    def _advice(self) -> str | None:
        return judged(self._run).advice

    @property
    def model(self) -> Model:
        """The model as it was sampled, with its tuned basis and all its priors."""
        return Model.of(self._run.model)

    @property
    def sampler(self) -> GibbsSampler:
        """The blocks that ran."""
        return self._run.sampler

    def summary(self) -> pd.DataFrame:
        """For each free parameter: `mean`, `sd`, `q5`, `q95`, `r_hat`, `ess_bulk`, `ess_tail`.

        Its `attrs["advice"]` says what to do if the fit has not converged, and is otherwise empty.
        """
        table = self._summary.copy()
        table.attrs["advice"] = self._advice
        return table

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summary_table(self._run)

    def checks(self) -> pd.DataFrame:
        """Whether the model suits the data, with a row for each `check` and `indicator`.

        The other columns are `passed`, `p_value` (NaN where values are too few to test), `detail`
        (what was seen), and for a failure `mend` (arguments to paste into `gpssm.fit`) and `advice`
        (what they do). Its `attrs["caveat"]` is empty unless the fit has not converged.
        """
        table = checks_table(checks_of(self._run))
        table.attrs["caveat"] = "" if self.converged else NOT_CONVERGED
        return table

    def transition(
        self, points: Any, covariates: Any = None, *, series: Any = None, units: UnitsName = "model"
    ) -> xr.DataArray:
        """Draws of f, the expected next state, as (chain, draw, point, state).

        Args:
            points: On the model's scale: an array (points, states), a flat list if there is one
                state, or a table with the states' names. With lags, a point holds at every lag
                unless it has a column for each, newest first.
            covariates: In the data's units, by name or as an array: one value, or one for each
                point. By default their means.
            series: Where series differ, the label of one, here and in the other analyses of f. By
                default the population. With levels, points are deviations from the level.
            units: "data" takes and gives states in their anchors' units, in place of the
                model's scale. Under a transform, f is then the median next state.
        """
        return transition(for_series(self._run, series), points, covariates, units=units)

    def equilibria(
        self,
        covariates: Any = None,
        *,
        series: Any = None,
        draws: int | None = 200,
        min_probability: float = 0.1,
        units: UnitsName = "model",
    ) -> pd.DataFrame:
        """The points where f(x) = x and the data support f, one a row, on the model's scale.

        The columns are each state (the median), `probability` (the share of draws that have the
        equilibrium), `stable` (the share of those in which it is stable), `kind` (node, spiral or
        saddle), `<state>_q5` and `<state>_q95`, `modulus` (of the leading eigenvalue), and a
        spiral's `period` in steps.

        Args:
            covariates: The values to hold them at, in the data's units. By default their means.
            draws: How many draws to search. None is all.
            min_probability: Rarer equilibria are left out.
            units: "data" gives states in their anchors' units, and periods in the time's. The
                table's `attrs["units"]` then names them.
        """
        return find_equilibria(
            for_series(self._run, series),
            covariates=covariates,
            draws=draws,
            min_probability=min_probability,
            units=units,
        ).table

    def count_stable(
        self, covariates: Any = None, *, series: Any = None, draws: int | None = 200
    ) -> pd.Series:
        """The posterior probability of 0, 1, 2, … stable equilibria."""
        return find_equilibria(
            for_series(self._run, series), covariates=covariates, draws=draws
        ).stable_count

    def conditional_equilibria(
        self,
        state: str,
        *,
        series: Any = None,
        at: Any = None,
        covariates: Any = None,
        draws: int | None = 200,
        units: UnitsName = "model",
    ) -> pd.DataFrame:
        """`equilibria` of one state, the others held `at` values by name, or at their medians."""
        return conditional_equilibria(
            for_series(self._run, series),
            state,
            at=at,
            covariates=covariates,
            draws=draws,
            units=units,
        ).table

    def basins(
        self,
        points: Any,
        covariates: Any = None,
        *,
        series: Any = None,
        steps: int = 200,
        draws: int | None = 40,
        units: UnitsName = "model",
    ) -> xr.DataArray:
        """The probability that each point's noise-free path ends at each row of `equilibria`."""
        run = for_series(self._run, series)
        points = units_of(run, units).points(run, points)
        return basin_shares(run, points, covariates=covariates, steps=steps, draws=draws)

    def linearize(
        self,
        points: Any = None,
        covariates: Any = None,
        *,
        series: Any = None,
        draws: int | None = 400,
        units: UnitsName = "model",
    ) -> xr.Dataset:
        """Draws of f's `jacobian`, its `eigenvalues` and their largest `modulus`, at each point.

        Points and `units` are as for `transition`; by default the point is the states' mean. With
        "data", slopes are per unit of the data. Eigenvalues stay those of the model's scale.
        """
        return linearize(
            for_series(self._run, series), points, covariates=covariates, draws=draws, units=units
        )

    def push_response(
        self,
        push: Any,
        *,
        series: Any = None,
        start: Any = None,
        steps: int = 20,
        covariates: Any = None,
        draws: int | None = 400,
        units: UnitsName = "model",
    ) -> xr.DataArray:
        """How a push, such as `{"x": 1.0}`, changes the noise-free path from `start`.

        Both are in `units`, as for `transition`, and `start` is by default the states' mean.
        """
        return push_response(
            for_series(self._run, series),
            push,
            start=start,
            steps=steps,
            covariates=covariates,
            draws=draws,
            units=units,
        )

    def contributions(
        self,
        points: Any = None,
        covariates: Any = None,
        *,
        series: Any = None,
        draws: int | None = 200,
        units: UnitsName = "model",
    ) -> xr.DataArray:
        """Draws of each term of f, centred, as (sample, term, point, state). They add up to f.

        Points and `units` are as for `transition`; by default the points are those of the fitted
        transitions. Under a transform, the terms add up to the transformed f.
        """
        return term_contributions(
            for_series(self._run, series), points, covariates=covariates, draws=draws, units=units
        )

    def by_series(self, *, draws: int | None = 400) -> pd.DataFrame:
        """Where series differ, a row for each, with posterior means and `_q5` and `_q95` beside.

        `level[indicator]` is in the data's units, or on the latent scale of a rating or count.
        `inertia[state]` and `slope[state, input]` are mean slopes of the series' f, and
        `dynamic_sd[state]` is its noise, on the model's scale. `two_stable` is the probability of
        two or more stable equilibria. `rows`, `observed` and the predictors describe its data.
        With lags, inertia is the sum of a state's slopes on itself at all of them.
        """
        return by_series(self._run, draws)

    def heterogeneity(self, *, draws: int | None = 1000) -> pd.DataFrame:
        """A row for each thing that varies, with posterior means and `_q5` and `_q95` beside.

        `mean` is that of the average series, `effect[predictor]` is for one unit of a predictor,
        and `sd` is the spread across series that the predictors leave. In the rows `f[state]`,
        `common` is the share of f's variance that all series have in common, and `sd` is the size
        of the rest. Units are as in `by_series`, but a level stays under its transform.
        """
        return heterogeneity(self._run, draws)

    def loadings(self) -> pd.DataFrame:
        """By `indicator` and `state`: the `probability` of not being 0, `mean`, `q5` and `q95`."""
        return loadings_table(self._run)

    def confirmatory(self, *, min_probability: float = 0.5) -> CFA:
        """The `CFA` that an `EFA` suggests, with the loadings that are likelier than this.

        It keeps the anchors, families and covariates, has default priors, and leaves out the
        indicators that measure no state.
        """
        return confirmatory(self._run, min_probability)

    def predict(
        self,
        kind: Literal["smoothed", "one_step", "free"] = "smoothed",
        *,
        prior: bool = False,
        draws: int | None = 200,
        seed: int | None = None,
        units: UnitsName = "model",
    ) -> xr.Dataset:
        """Replicated `observations` of the fitted rows, in the data's units, and their `states`.

        Args:
            kind: The states are the posterior's ("smoothed"), one step on from the posterior's
                ("one_step"), or simulated from the initial distribution on ("free").
            prior: Whether the parameters come from the prior.
            draws: How many replicates. None is one for each posterior draw.
            seed: Makes the result repeatable.
            units: Those of the states.
        """
        scales = units_of(self._run, units)
        found = predict(self._run, kind, prior=prior, draws=draws, seed=seed)
        return found.assign(states=scales.labelled(found["states"]))

    def impute(self, *, draws: int | None = 200, seed: int | None = None) -> xr.DataArray:
        """Completed copies of the data, in their own units, as (sample, time, indicator)."""
        return impute(self._run, draws=draws, seed=seed)

    def forecast(
        self,
        steps: int,
        covariates: Any = None,
        *,
        of: Literal["observations", "states"] = "observations",
        series: Any = None,
        new_series: bool | Mapping[str, Any] = False,
        draws: int | None = None,
        seed: int | None = None,
        units: UnitsName = "model",
    ) -> xr.DataArray:
        """Draws of the next observations, in the data's units, as (chain, draw, time, indicator).

        With several series, `series` stands before `time`.

        Args:
            steps: How far to go beyond the last row of each series.
            covariates: Their values in the future rows, in the data's units: a table, an array,
                or a mapping by name. One number holds for all steps. As in the data, a row's
                covariates move the next row's states.
            of: "states" gives those instead, in `units`.
            series: The label of one series to forecast. By default all, each with its own dynamics.
            new_series: True, or its predictors by name, forecasts the first rows of a series that
                each draw takes afresh from the population.
            draws: How many of each chain's draws to use. None is all.
            seed: Makes the result repeatable.
        """
        scales = units_of(self._run, units)
        found = forecast(
            self._run,
            steps,
            covariates,
            of=of,
            series=series,
            new_series=new_series,
            draws=draws,
            seed=seed,
            warns=True,
        )
        return scales.labelled(found) if of == "states" else found

    def filter(
        self,
        data: Any,
        *,
        continues: bool | None = None,
        draws: int | None = 100,
        particles: int | None = None,
        seed: int | None = None,
        units: UnitsName = "model",
    ) -> xr.Dataset:
        """Follow new data row by row, with the posterior, basis and scaling unchanged.

        The result holds `states` and `state_mean` given the rows so far, `predicted` observations
        given the earlier rows, and each row's `log_density` given those, in the data's units.

        Args:
            data: A table or a path, with the fitted data's columns.
            continues: Whether each series goes on from the fitted one with its label. By default
                it does where its times show that it follows, and otherwise starts afresh.
            draws: How many posterior draws to run a particle filter for.
            particles: For each draw. By default 200, or 500 where a bootstrap filter is needed.
            seed: Makes the result repeatable.
            units: Those of the states.
        """
        scales = units_of(self._run, units)
        found = filter_data(
            self._run, data, continues=continues, draws=draws, particles=particles, seed=seed
        )
        return found.assign(
            {name: scales.labelled(found[name]) for name in ("states", "state_mean")}
        )

    def nonlinearity(
        self, *, max_iterations: int | None = None, jobs: int | None = None, progress: bool = True
    ) -> Nonlinearity:
        """The `probability` that f is nonlinear, and its `size`: how far from linear it is.

        It fits the data again, with linear dynamics plus a `Maybe` term, until the probability is
        known to about 0.025. The result is kept. If it has not `converged`, a warning says why.

        Args:
            max_iterations: Where a chain stops. By default where it has cost as much as this fit.
            jobs: As in `gpssm.fit`.
            progress: As in `gpssm.fit`.

        Raises:
            InputError: The dynamics are your own, or the data have under ten transitions.
        """
        found = nonlinearity(self._run, max_iterations=max_iterations, jobs=jobs, progress=progress)
        warn(filter(None, [found.caveat]))
        return found

    def prior_sensitivity(self, *, draws: int | None = 2000) -> pd.DataFrame:
        """How each parameter's posterior moves when one prior is raised to a power near 1.

        The columns are `prior` (the sensitivity), `source` (the prior that moves it most), `noise`
        (the sensitivity that Monte Carlo error gives), `shift` (that prior's pull, in posterior
        standard deviations), `share` (its share of the precision), and a `diagnosis`: empty,
        "prior matters" or "prior dominates".
        """
        return prior_sensitivity(self._run, draws=draws)

    def findings(self, *, nonlinearity: bool = True) -> list[str]:
        """Plain sentences on whether f is nonlinear, where it settles, its cycle and its drivers.

        They are in the data's units, and print as paragraphs. A fit that has not converged claims
        nothing, and a failed check adds its caveat.

        Args:
            nonlinearity: Whether to run `nonlinearity` if it has not run yet. Without it, bends
                of f are taken at face value.
        """
        with threadpool_limits(1):
            return sentences(Findings(self._run, test=self._test(nonlinearity)))

    def _test(self, is_wanted: bool) -> Callable[[], Nonlinearity] | None:
        return partial(nonlinearity, self._run) if is_wanted else None

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        comparison: ModelComparison[Any] | None = None,
        nonlinearity: bool = True,
        export: str | os.PathLike[str] | None = None,
    ) -> None:
        """Write one self-contained HTML page: findings, warnings, figures, tables and methods.

        Args:
            path: The file. An earlier one is replaced only once the new page is whole.
            comparison: What `gpssm.compare_models` returned, to be shown too.
            nonlinearity: As in `findings`.
            export: A folder in which to put the page's `tables` as CSV and `figures` as PDF.
        """
        from gpssm.reporting.page import write_report  # late, as Matplotlib and Jinja load slowly

        test = self._test(nonlinearity)
        write_report(self._run, path, comparison=comparison, test=test, export=export)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `gpssm.load`, ArviZ and xarray open."""
        save(self._run, path)

    def extend(
        self,
        draws: int | None = None,
        *,
        ess: int | None = None,
        max_iterations: int | None = None,
        jobs: int | None = None,
        progress: bool = True,
    ) -> "Fit":
        """A new fit whose chains have run on: until they have converged, or for `draws` more.

        Args:
            draws: The draws to add to each chain. They are exactly those of one longer run.
            ess: Without `draws`: the effective sample size to reach. By default this fit's.
            max_iterations: Without `draws`: the most to add to each chain. By default 100,000.
            jobs: As in `gpssm.fit`.
            progress: As in `gpssm.fit`.
        """
        limits = {"ess": ess, "max_iterations": max_iterations}
        run = extend(self._run, draws, **limits, jobs=jobs, progress=progress)
        return Fit(run if run is self._run else with_checks(run))

    def _facts(self) -> dict[str, str]:
        run, settings = self._run, self._run.settings
        series, count = len(run.panel.series_means), len(run.warnings)
        return {
            "states": ", ".join(run.states),
            "data": f"{len(run.data):,} rows of {', '.join(run.panel.indicators)}"
            + (f", in {series:,} series" if series > 1 else ""),
            "draws": f"{settings.chains} × {settings.draws:,} (warm-up {settings.warmup:,}, "
            f"thin {settings.thin}, sampler {settings.sampler}, seed {settings.seed})",
            "chains": "converged" if self.converged else "not converged",
            "warnings": f"{count}; see .warnings" if count else "none",
        }

    def __repr__(self) -> str:
        lines = (f"  {name + ':':<10}{fact}" for name, fact in self._facts().items())
        return "\n".join(["gpssm.Fit", *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{name}</th><td style='text-align:left'>{html.escape(fact)}</td></tr>"
            for name, fact in self._facts().items()
        )
        items = "".join(f"<li>{html.escape(warning)}</li>" for warning in self._run.warnings)
        return f"<div><strong>gpssm.Fit</strong><table>{rows}</table><ul>{items}</ul></div>"

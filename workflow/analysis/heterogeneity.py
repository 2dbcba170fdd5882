"""How the series differ: a table with a row for each series, and one for each thing that varies."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpssm.analysis.one_series import require_varying
from gpssm.analysis.own_functions import mean_slopes, own_f_at, several_stable, typical_inputs
from gpssm.dynamics.varying.deviations import SLOPES
from gpssm.dynamics.varying.own_dynamics import own_dynamics
from gpssm.framework.arrays import Array, Values
from gpssm.measurement.equations import LEVELS
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws

TWO_STABLE = "two_stable"
_ENDS = {"_q5": 0.05, "_q95": 0.95}


class Quantity(NamedTuple):
    """Draws of something that each series has.

    Attributes:
        kind: "level", "inertia", "slope" or "dynamic_sd".
        labels: The indicator; or the state, and for a slope the input.
        own: (draws, series).
        population: (draws,).
    """

    kind: str
    labels: tuple[str, ...]
    own: Array
    population: Array

    @property
    def name(self) -> str:
        """Such as `slope[a, b]`."""
        return f"{self.kind}[{', '.join(self.labels)}]"


def _stacked(draws: list[Any], name: str) -> Array:
    return np.array([values[name] for values in draws])


def _sums_of_slopes(run: Run) -> Iterator[tuple[str, tuple[str, ...], int, Array]]:
    """The kind and labels of each inertia and slope, its state, and a 1 for each input it adds."""
    deviations, sources = own_dynamics(run.model).deviations, run.model.input_names
    assert deviations is not None
    for k, state in enumerate(run.states):
        yield "inertia", (state,), k, deviations.inputs.state_shifts[k]
        for source, counted in zip(sources, np.eye(len(sources)), strict=True):
            if source != state:
                yield "slope", (state, source), k, counted


def quantities(run: Run, draws: int | None) -> list[Quantity]:
    """All that varies. Levels are in the data's units, and the rest on the model's scale."""
    picked, own, found = pick_draws(run.draws, draws), own_dynamics(run.model), []
    if own.levels:
        levels, means = (
            run.scaling.to_data_units(_stacked(picked, name)) for name in (LEVELS, "level_mean")
        )
        for j, name in enumerate(run.panel.indicators):
            found.append(Quantity("level", (name,), levels[..., j], means[:, j]))
    if own.deviations:
        population, slopes = mean_slopes(run, typical_inputs(run), picked)
        for kind, labels, k, counted in _sums_of_slopes(run):
            found.append(
                Quantity(kind, labels, slopes[:, :, k] @ counted, population[:, k] @ counted)
            )
    if own.scales:
        sds, typical = _stacked(picked, "series_dynamic_sd"), _stacked(picked, "dynamic_cov")
        for k, state in enumerate(run.states):
            found.append(Quantity("dynamic_sd", (state,), sds[..., k], np.sqrt(typical[:, k, k])))
    return found


def _summarised(name: str, draws: Array) -> dict[str, Any]:
    ends = {name + suffix: np.quantile(draws, share, axis=0) for suffix, share in _ENDS.items()}
    return {name: draws.mean(axis=0), **ends}


def by_series(run: Run, draws: int | None) -> pd.DataFrame:
    """A row for each series, as `Fit.by_series` describes."""
    require_varying(run, "by_series")
    panel, seen = run.panel, run.data.observed.any(axis=1)
    columns: dict[str, Any] = {"rows": panel.lengths}
    columns["observed"] = np.bincount(panel.series_of_row, seen).astype(int)
    for each in quantities(run, draws):
        columns |= _summarised(each.name, each.own)
    columns[TWO_STABLE] = several_stable(run, 50 if draws is None else min(draws, 50))
    for name, values in panel.predictors.items():
        columns[f"{name} (predictor)" if name in columns else name] = values
    return pd.DataFrame(columns, index=pd.Index(panel.series_labels, name="series"))


def common_shares(run: Run, inputs: Array, draws: list[Values]) -> tuple[Array, Array]:
    """(draws, states) twice: var f / (var f + var δ) over `inputs`, and the root of var δ."""
    common, own = np.empty((2, len(draws), len(run.states)))
    for number, values in enumerate(draws):
        population = run.model.dynamics.transition(inputs, values)
        deviations = own_f_at(run, inputs, [values])[0] - population
        common[number], own[number] = population.var(axis=0), deviations.var(axis=1).mean(axis=0)
    return common / (common + own), np.sqrt(own)


def heterogeneity(run: Run, draws: int | None) -> pd.DataFrame:
    """A row for each thing that varies, as `Fit.heterogeneity` describes."""
    require_varying(run, "heterogeneity")
    picked, own, rows = pick_draws(run.draws, draws), own_dynamics(run.model), {}
    predictors = own.series.predictors

    def add(name: str, means: Array, sds: Array, effects: Array) -> None:
        rows[name] = _summarised("mean", means) | _summarised("sd", sds)
        if not np.ptp(means):  # A mean that the model fixes has no interval.
            rows[name] |= {f"mean{suffix}": np.nan for suffix in _ENDS}
        for place, predictor in enumerate(predictors):
            rows[name] |= _summarised(f"effect[{predictor}]", effects[:, place])

    if own.levels:
        units = run.scaling.indicator_sds
        means = _stacked(picked, "level_mean") * units + run.scaling.indicator_means
        effects = np.array([own.levels.effects.of(values) for values in picked])
        for j, (name, sds) in enumerate(
            zip(run.panel.indicators, _stacked(picked, "level_sd").T, strict=True)
        ):
            add(f"level[{name}]", means[:, j], units[j] * sds, units[j] * effects[:, j])
    if own.deviations:
        population, slopes = mean_slopes(run, inputs := typical_inputs(run), picked)
        curved = slopes - population[:, None] - _stacked(picked, SLOPES)  # What the GPs add.
        variances = _stacked(picked, "slope_sd") ** 2
        effects = np.array([own.deviations.effects.of(values) for values in picked])
        for kind, labels, k, counted in _sums_of_slopes(run):
            sds = np.sqrt(variances[:, k] @ counted + np.square(curved[:, :, k] @ counted).mean(1))
            name = f"{kind}[{', '.join(labels)}]"
            add(name, population[:, k] @ counted, sds, counted @ effects[:, k])
        shares, sizes = common_shares(run, inputs, list(picked))
        for k, state in enumerate(run.states):
            rows[f"f[{state}]"] = _summarised("sd", sizes[:, k]) | _summarised(
                "common", shares[:, k]
            )
    if own.scales:
        means = 0.5 * np.log(_stacked(picked, "dynamic_cov").diagonal(0, 1, 2))
        effects = np.array([own.scales.effects.of(values) for values in picked])
        for k, (state, sds) in enumerate(
            zip(run.states, _stacked(picked, "log_noise_sd").T, strict=True)
        ):
            add(f"log_dynamic_sd[{state}]", means[:, k], sds, effects[:, k])
    return pd.DataFrame(list(rows.values()), index=pd.Index(rows, name="quantity"))

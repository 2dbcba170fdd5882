"""What each term of a sum adds to f."""

from typing import Any

import numpy as np
import xarray as xr

from gpssm.analysis.interactions import pairs_of
from gpssm.analysis.slices import Curve
from gpssm.analysis.support import nearness, spread_of, visited_inputs
from gpssm.analysis.transition import fitted_inputs, warn_if_outside
from gpssm.analysis.units import UnitsName, units_of
from gpssm.dynamics.terms import INCLUDED
from gpssm.framework.arrays import Array
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws, spread_evenly

CONSTANT = "constant"


def _centred_terms(run: Run, inputs: Array, draws: int | None) -> dict[str, Array]:
    """Each term (sample, point, state) less its mean, and the sum of those means."""
    reference = fitted_inputs(run)
    both = np.vstack([inputs, reference[spread_evenly(len(reference), 2000)]])
    terms: dict[str, list[Array]] = {}
    for values in pick_draws(run.draws, draws):
        parts = run.model.dynamics.contributions(both, values)
        constant = np.zeros((len(inputs), len(run.model.layout.states)))
        for name, term in parts.items():
            mean = term[len(inputs) :].mean(axis=0)
            constant += mean
            # A part's own "constant" keeps its place, so that the terms still add up to f.
            label = f"{name} term" if name == CONSTANT else name
            terms.setdefault(label, []).append(term[: len(inputs)] - mean)
        terms.setdefault(CONSTANT, []).append(constant)
    return {name: np.array(each) for name, each in terms.items()}


def term_contributions(
    run: Run,
    points: Any = None,
    *,
    covariates: Any = None,
    draws: int | None = 200,
    units: UnitsName = "model",
) -> xr.DataArray:
    """Draws (sample, term, point, state) of the terms of f, centred over the fitted transitions.

    A constant can move from one term to another without changing f, so only the centred terms
    are identified. The last term, "constant", holds what centring took away. Under a
    transform, terms add up only on the transformed scale, so the data's units are those of that.
    """
    scales = units_of(run, units)
    if points is None:
        inputs = fitted_inputs(run)
        if covariates is not None:
            width = len(run.model.layout.states) * run.model.dynamics.lags
            inputs = run.inputs(inputs[:, :width], covariates)
    else:
        inputs = scales.inputs(run, points, covariates)
        warn_if_outside(run, inputs)
    factors = np.array([unit.scale for unit in scales.states])
    terms = {name: term * factors for name, term in _centred_terms(run, inputs, draws).items()}
    terms[CONSTANT] += [unit.shift for unit in scales.states]
    return xr.DataArray(
        np.stack(list(terms.values()), axis=1),
        dims=("sample", "term", "point", "state"),
        coords={"term": list(terms), "state": list(run.model.layout.states)},
    )


def term_inputs(run: Run) -> dict[str, tuple[str, ...]]:
    """The inputs that each term reads: those whose change changes it."""
    inputs, values = fitted_inputs(run), pick_draws(run.draws, 1)[0]
    if INCLUDED in values:
        values = {**values, INCLUDED: np.ones_like(values[INCLUDED])}
    steps = 0.1 * np.diag(spread_of(inputs))
    inputs = inputs[spread_evenly(len(inputs), 20)]
    before = run.model.dynamics.contributions(inputs, values)
    after = [run.model.dynamics.contributions(inputs + step, values) for step in steps]
    return {
        term: tuple(
            name
            for name, moved in zip(run.model.input_names, after, strict=True)
            if np.abs(moved[term] - value).max() > 1e-10 * np.abs(value).max()
        )
        for term, value in before.items()
    }


def main_terms(run: Run) -> dict[str, tuple[str, ...]]:
    """`term_inputs`, less the pairs of `Interactions`, which are flat along their inputs' means."""
    pairs = {term.label for term in pairs_of(run)}
    return {label: inputs for label, inputs in term_inputs(run).items() if label not in pairs}


def term_curve(run: Run, term: str, input: str, draws: int | None) -> Curve:
    """One centred term (sample, point, state) along one input, with the rest at their means.

    A covariate's grid is in the data's units.
    """
    model, lags = run.model, run.model.dynamics.lags
    column, first = model.input_names.index(input), len(run.states) * lags
    mean, sd = 0.0, 1.0
    if column >= first:
        name = (model.dynamics_covariates * lags)[column - first]
        covariate = model.layout.covariates.index(name)
        mean, sd = run.scaling.covariate_means[covariate], run.scaling.covariate_sds[covariate]
    visited = visited_inputs(run)
    inputs = np.tile(visited.mean(axis=(0, 1)), (101, 1))
    inputs[:, column] = np.linspace(visited[..., column].min(), visited[..., column].max(), 101)
    support = nearness(visited[..., [column]], inputs[:, [column]])
    return Curve(mean + sd * inputs[:, column], _centred_terms(run, inputs, draws)[term], support)

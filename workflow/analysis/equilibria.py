"""The points at which the system can rest, with their posterior uncertainty."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpssm.analysis.root_matching import match_roots
from gpssm.analysis.roots import Roots, Section, find_roots
from gpssm.analysis.support import SupportedRegion
from gpssm.analysis.units import Units, UnitsName, units_of
from gpssm.framework.arrays import Array, Indices, Mask, Values
from gpssm.framework.errors import InputError
from gpssm.results.run import Run
from gpssm.results.sampling import warn
from gpssm.running.picking import pick_draws

_QUANTILES = (0.05, 0.95)
_COLUMNS = ("probability", "stable", "kind", "modulus", "period")


@attrs.frozen(kw_only=True, eq=False)
class Equilibria:
    """The result of one search. Positions are on the model's scale.

    Attributes:
        table: A row for each equilibrium, as `Fit.equilibria` describes.
        locations: (equilibrium, state), the posterior medians.
        intervals: (equilibrium, state, quantile), the 5% and 95% quantiles.
        roots: (sample, equilibrium, state), NaN where a draw lacks the equilibrium.
        is_stable: (sample, equilibrium), whether a draw has it and it is stable there.
        stable_count: The posterior probability of each number of stable equilibria.
    """

    table: pd.DataFrame
    locations: Array
    intervals: Array
    roots: Array
    is_stable: Mask
    stable_count: pd.Series

    def only(self, rows: Sequence[int]) -> "Equilibria":
        """Just these equilibria."""
        rows = list(rows)
        return attrs.evolve(
            self,
            table=self.table.iloc[rows].reset_index(drop=True).rename_axis("equilibrium"),
            locations=self.locations[rows],
            intervals=self.intervals[rows],
            roots=self.roots[:, rows],
            is_stable=self.is_stable[:, rows],
        )


def in_units(found: Equilibria, units: Units) -> Equilibria:
    """With positions and periods converted. The table's `attrs["units"]` names the units."""
    if not units.is_data:
        return found
    locations = units.to_data(found.locations)
    intervals = units.to_data(found.intervals.swapaxes(1, 2)).swapaxes(1, 2)
    table = found.table.assign(period=found.table["period"] * units.time.size)
    for state, label in enumerate(_free_labels(units.names)):
        table[label] = locations[:, state]
        table[f"{label}_q5"], table[f"{label}_q95"] = intervals[:, state].T
    table.attrs["units"] = units.legend()
    roots = units.to_data(found.roots)
    return attrs.evolve(found, table=table, locations=locations, intervals=intervals, roots=roots)


def find_equilibria(
    run: Run,
    *,
    covariates: Any = None,
    draws: int | None = 200,
    min_probability: float = 0.1,
    units: UnitsName = "model",
) -> Equilibria:
    """Solve f(x) = x in each draw, where the data support f, and match the roots across draws."""
    if not isinstance(min_probability, Real) or not 0 <= float(min_probability) <= 1:
        raise InputError(f"min_probability is {min_probability!r}. Give a number from 0 to 1.")
    size, scales = len(run.states), units_of(run, units)
    section = Section(run.model, held_inputs(run, np.zeros(size), covariates), np.arange(size))
    return in_units(search(run, section, SupportedRegion(run), draws, min_probability), scales)


def held_inputs(run: Run, states: Array, covariates: Any) -> Array:
    """The one row of inputs that has these states and covariates at every lag."""
    inputs = run.inputs(states[None], covariates)
    if len(inputs) > 1:
        raise InputError(f"covariates is {covariates!r}. Give one value for each covariate.")
    return np.asarray(inputs[0])


def search(
    run: Run, section: Section, region: SupportedRegion, count: int | None, least: float = 0.1
) -> Equilibria:
    """The equilibria of one section of f, that at least the share `least` of `count` draws has."""
    draws = pick_draws(run.draws, count)
    is_known = _covariates_are_supported(run, section.held, draws[0])
    roots = find_roots(section, region, draws) if is_known else Roots.none(section)
    groups = match_roots(
        roots.owners, roots.points / region.scale[section.free], roots.orientations
    )
    groups = [group for group in groups if len(group) / len(draws) >= least]
    groups.sort(key=lambda group: np.median(roots.points[group], axis=0).tolist())
    return summarised([run.states[state] for state in section.free], roots, groups, len(draws))


def summarised(
    names: Sequence[str], roots: Roots, groups: Sequence[Indices], draws: int
) -> Equilibria:
    """The equilibria that these groups of roots make, out of so many draws."""
    found = np.full((draws, len(groups), len(names)), np.nan)
    is_stable = np.zeros(found.shape[:2], dtype=bool)
    quantiles = np.empty((len(groups), len(names), 3))
    for row, group in enumerate(groups):
        found[roots.owners[group], row] = roots.points[group]
        is_stable[roots.owners[group], row] = roots.stable[group]
        quantiles[row] = np.quantile(roots.points[group], (0.5, *_QUANTILES), axis=0).T
    counts = np.bincount(np.bincount(roots.owners[roots.stable], minlength=draws), minlength=3)
    return Equilibria(
        table=_table(names, quantiles, roots, groups, draws),
        locations=quantiles[..., 0],
        intervals=quantiles[..., 1:],
        roots=found,
        is_stable=is_stable,
        stable_count=pd.Series(counts / draws, name="probability").rename_axis("stable"),
    )


def _covariates_are_supported(run: Run, held: Array, values: Values) -> bool:
    """Beyond a covariate's observed range, only an effect that is linear can be trusted."""
    model = run.model
    inputs = model.transitions(run.data, values["states"])[0]
    first = len(model.layout.states) * model.dynamics.lags
    for offset, name in enumerate(model.dynamics_covariates):
        columns = slice(first + offset, None, len(model.dynamics_covariates))
        wanted, seen = held[columns][0], run.data.covariates[:, model.layout.covariates.index(name)]
        if np.abs(wanted - np.clip(wanted, seen.min(), seen.max())) <= 0.1 * np.ptp(seen):
            continue
        moved = inputs.copy()
        moved[:, columns] = wanted
        slopes = [model.dynamics.jacobian(each, values)[..., columns] for each in (inputs, moved)]
        is_linear = bool(np.allclose(slopes[0], slopes[1], rtol=1e-4))
        outcome = "its linear effect is extrapolated" if is_linear else "f is unknown there"
        sentence = (
            f"Covariate {name!r} is outside the range that it has in the data, so {outcome}. "
            "Ask for equilibria at a value within that range."
        )
        warn([sentence])
        if not is_linear:
            return False
    return True


def _kinds(eigenvalues: NDArray[np.complex128]) -> NDArray[np.str_]:
    """A spiral's leading eigenvalue is complex; a saddle repels one way and attracts another."""
    moduli = np.abs(eigenvalues)
    turns = np.abs(eigenvalues[:, 0].imag) > 1e-7
    is_mixed = (moduli[:, 0] >= 1) & (moduli[:, -1] < 1)
    return np.select([turns, is_mixed], ["spiral", "saddle"], "node")


def _table(
    names: Sequence[str], quantiles: Array, roots: Roots, groups: Sequence[Indices], draws: int
) -> pd.DataFrame:
    rows = []
    for group in groups:
        kinds, leading = _kinds(roots.eigenvalues[group]), roots.eigenvalues[group, 0]
        distinct, counts = np.unique(kinds, return_counts=True)
        kind = str(distinct[counts.argmax()])
        angles = np.abs(np.angle(leading[kinds == "spiral"]))
        period = 2 * np.pi / np.median(angles) if kind == "spiral" else np.nan
        stable = roots.stable[group].mean()
        rows.append((len(group) / draws, stable, kind, np.median(np.abs(leading)), period))
    about = pd.DataFrame(rows, columns=list(_COLUMNS))
    about = about.astype({column: float for column in _COLUMNS if column != "kind"})
    labels = _free_labels(names)
    medians = pd.DataFrame(quantiles[..., 0], columns=labels)
    bounds = pd.DataFrame(
        quantiles[..., 1:].reshape(len(groups), 2 * len(labels)),
        columns=[label + suffix for label in labels for suffix in ("_q5", "_q95")],
    )
    table = pd.concat([medians, about.iloc[:, :3], bounds, about.iloc[:, 3:]], axis=1)
    return table.rename_axis("equilibrium")


def _free_labels(names: Sequence[str]) -> list[str]:
    """The states' names, with `_state` added to any whose columns another already has."""
    taken, labels = set(_COLUMNS), {}
    for name in sorted(names, key=len):
        label = name
        while label in taken or (label != name and label in names):
            label += "_state"
        taken |= {label, f"{label}_q5", f"{label}_q95"}
        labels[name] = label
    return [labels[name] for name in names]

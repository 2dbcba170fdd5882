"""What drives what: each input's effect on each next state, in the data's units."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gpssm.analysis.behaviour import LinearMaps
from gpssm.analysis.linearisation import linearize
from gpssm.analysis.support import spread_of, visited_inputs
from gpssm.analysis.units import Units
from gpssm.framework.time_covariates import is_made_from_time
from gpssm.reporting.settling import unit_note
from gpssm.reporting.wording import counted, duration, listed, number, ranged
from gpssm.results.run import Run

_SURE_OF_SIGN = 0.975
_MOST_NAMED = 3


class _Input(NamedTuple):
    name: str
    place: int
    lag: int
    is_state: bool


def _inputs(run: Run) -> list[_Input]:
    groups = ((run.states, True), (run.model.dynamics_covariates, False))
    return [
        _Input(name, index, lag + 1, is_state)
        for names, is_state in groups
        for lag in range(run.model.dynamics.lags)
        for index, name in enumerate(names)
    ]


def local_effects(run: Run) -> pd.DataFrame:
    """The slopes of f at the states' mean in the data's units, with medians and 90% intervals."""
    jacobian = linearize(run, units="data")["jacobian"].isel(point=0)
    quantiles = jacobian.quantile([0.5, 0.05, 0.95], "sample").transpose("input", "state", ...)
    index = pd.MultiIndex.from_product([run.model.input_names, run.states], names=["from", "to"])
    return pd.DataFrame(quantiles.values.reshape(-1, 3), index, ["median", "q5", "q95"])


def what_drives_what(run: Run, maps: LinearMaps, units: Units) -> list[str]:
    """The finding, and the sentences behind it."""
    inputs, visited = _inputs(run), visited_inputs(run)
    centres, spreads = visited.mean(axis=(0, 1)), spread_of(visited)
    links = [
        (state, column)
        for state in range(len(run.states))
        for column, each in enumerate(inputs)
        if not (each.place == state if each.is_state else is_made_from_time(each.name))
    ]
    own = np.quantile(np.diagonal(maps.slopes, axis1=1, axis2=2), [0.05, 0.5, 0.95], axis=0)
    shares = listed(
        (f"{ranged(*each)} for {name}" for name, each in zip(run.states, own.T, strict=True)),
        most=6,
    )
    held = " with all else held" * (len(inputs) > 1)
    inertia = (
        f"on average{held}, the part of a deviation that is left after "
        f"{duration(units.time, 1)} is {shares}."
    )
    if not links:
        return [f"The model has no other variable to drive {run.states[0]}; {inertia}"]

    rises = (maps.slopes > 0).mean(axis=0), (maps.slopes < 0).mean(axis=0)
    strength = np.abs(np.median(maps.slopes, axis=0)) * spreads / spreads[: len(run.states), None]
    clear = [link for link in links if np.maximum(*rises)[link] >= _SURE_OF_SIGN]
    clear.sort(key=lambda link: -strength[link])

    def sentence(state: int, column: int) -> str:
        source, target = inputs[column], units.states[state]
        step, start = _contrast(run, units, source, centres[column], spreads[column])
        base = centres[state]
        changes = target.to_data(base + maps.slopes[:, state, column] * step) - target.to_data(base)
        sign = np.sign(np.median(changes))
        amount = ranged(*np.quantile(sign * changes, [0.05, 0.5, 0.95]))
        return (
            f"When {source.name} is {start}, {run.states[state]} is "
            f"{'higher' if sign > 0 else 'lower'} "
            f"{duration(units.time, source.lag)} later, by {amount}{unit_note(units, state)}."
        )

    said = [sentence(*link) for link in clear[:12]]
    rest = len(links) - len(clear)
    if clear:
        headline = " ".join(said[:_MOST_NAMED])
        if len(clear) > _MOST_NAMED:
            headline += (
                f" These are the strongest of {len(clear)} clear "
                f"links, among {len(links)} possible."
            )
        elif rest:
            headline += (
                f" The other {counted(rest, 'link')} "
                f"{'has' if rest == 1 else 'have'} no clear sign."
            ).replace(" 1 link", " link")
        headline += " These are average predictions, which alone do not show causes."
    else:
        headline = (
            "No variable clearly predicts another on average, which does not show that none has an "
            "effect."
        )
    return [
        headline,
        *said[_MOST_NAMED:],
        inertia[0].upper() + inertia[1:],
        "A link counts as clear if its sign has a probability of "
        f"{_SURE_OF_SIGN:.1%} or more, with "
        "the other inputs held, and with no allowance for the number of links. An average over the "
        "data can hide an effect whose sign changes. Effects are between the latent states, and so "
        "free of measurement error.",
    ]


def _contrast(
    run: Run, units: Units, source: _Input, centre: float, spread: float
) -> tuple[float, str]:
    """A rise of an input on the model's scale, by about a standard deviation; and its words."""
    if source.is_state:
        unit = units.states[source.place]
        low, high = (float(f"{each:.3g}") for each in unit.to_data([centre, centre + spread]))
        note = unit_note(units, source.place)
        if unit.transform and high > low:
            step = float(np.diff(unit.to_model([low, high]))[0])
            return step, f"{number(high)} and not {number(low)}{note}"
        scale = float(unit.slope(centre))
    else:
        scale, note = units.covariate_scales[source.place], ""
        values = np.unique(run.panel.covariates[:, run.panel.covariate_names.index(source.name)])
        if len(values) == 2:
            return float(np.ptp(values) / scale), f"{values[1]:g} and not {values[0]:g}"
    rise = float(f"{spread * scale:.1g}")
    return rise / scale, f"higher by {number(rise, 1)}{note}"

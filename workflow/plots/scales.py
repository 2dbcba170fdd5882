"""Axes in the data's units, on which the model's scale is still even."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, NullLocator

from gpssm.analysis.units import Unit, Units
from gpssm.plots.labels import LONGEST_NAME, short, short_names


def unit_names(units: Units, limit: int = LONGEST_NAME) -> list[str]:
    """The states' names for an axis, with their units where a name does not say them."""
    names = short_names(units.names, limit)
    return [
        words
        if not units.is_data or unit.anchor == name
        else f"{words} (as {short(unit.anchor, 12)})"
        if unit.anchor
        else f"{words} (latent)"
        for words, name, unit in zip(names, units.names, units.states, strict=True)
    ]


def set_scales(ax: Axes, x: Unit | None, y: Unit | None) -> None:
    """Give each axis the scale of its unit's transform, if that has one."""
    for axis, set_scale, unit in ((ax.xaxis, ax.set_xscale, x), (ax.yaxis, ax.set_yscale, y)):
        if unit is None or not unit.transform:
            continue
        if unit.transform == "log":
            set_scale("log")
        else:
            set_scale("function", functions=(unit.to_model, unit.to_data))
        axis.set_major_locator(_RoundTicks(unit))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))


class _RoundTicks(Locator):
    """Four round values, about evenly spread over a bent axis."""

    def __init__(self, unit: Unit) -> None:
        self._unit = unit

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        ends = self._unit.to_model(np.sort(axis.get_view_interval()))
        if not np.isfinite(ends).all() or ends[0] == ends[1]:
            return []
        values = self._unit.to_data(np.linspace(ends[0], ends[1], 9))
        ticks = []
        for low, middle, high in zip(values[:-1:2], values[1::2], values[2::2], strict=True):
            room = min(middle - low, high - middle)
            steps = 10.0 ** np.floor(np.log10(room)) * np.array([10, 5, 2, 1])
            near = np.round(middle / steps) * steps + 0.0
            ticks.append(float(near[np.abs(near - middle) <= 0.6 * room][0]))
        return ticks

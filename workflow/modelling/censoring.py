"""The bounds of censored indicators, from the data's units to the model's scale."""

import attrs
import numpy as np

from gpssm.data.files.table import InputTable
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.framework.measurement import Measurement
from gpssm.measurement.censored import Censored, is_beyond, sides_of
from gpssm.measurement.cfa import CFA


def censored_of(measurement: Measurement | None) -> dict[str, Censored]:
    """The censored indicators, with their families."""
    families = measurement.families if isinstance(measurement, CFA) else {}
    return {name: family for name, family in families.items() if isinstance(family, Censored)}


def no_bounds(count: int) -> Array:
    """(2, count): ∓∞."""
    return np.outer([-np.inf, np.inf], np.ones(count))


def bounds_of(measurement: Measurement) -> Array:
    """(2, indicators): the floors and ceilings in the data's units, or else ∓∞."""
    bounds = no_bounds(len(measurement.indicators))
    for name, family in censored_of(measurement).items():
        bounds[:, measurement.indicators.index(name)] = attrs.evolve(family, scaled=None).bounds
    return bounds


def with_bounds(measurement: Measurement, scaled: Array) -> Measurement:
    """The measurement with its bounds (2, indicators) on the model's scale."""
    families = {
        name: family.on_scale(*scaled[:, measurement.indicators.index(name)])
        for name, family in censored_of(measurement).items()
    }
    if not families or not isinstance(measurement, CFA):
        return measurement
    return attrs.evolve(measurement, families=measurement.families | families)


def require_within_bounds(table: InputTable, measurement: Measurement) -> None:
    """Refuse values beyond a bound, with their lines, and a column that has nothing between."""
    for name in censored_of(measurement):
        values = table.numbers(name)
        low, high = bounds_of(measurement)[:, measurement.indicators.index(name)]
        if len(rows := np.flatnonzero(is_beyond(values, low, high))):
            value = values[rows[0]]
            bound = f"below low={low:g}" if value < low else f"above high={high:g}"
            raise InputError(
                f"Column {name!r} has {value:.15g} on {table.rows(rows[values[rows] == value])}, "
                f"{bound} of its Censored. If that stands for a value at or past the bound, set it "
                f"to the bound; if it means missing, pass na_values=[{value:.15g}]."
            )
        if sides_of(values[~np.isnan(values)], low, high).all():
            raise InputError(
                f"Every value of {name!r} lies at a bound of its Censored, so nothing gives its "
                "scale. Use Ordinal() for a column with just two values."
            )

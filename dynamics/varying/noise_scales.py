"""D: how much larger each series' dynamic noise is than the population's, state by state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpssm.framework.arrays import Array, Values
from gpssm.framework.parameters import Parameter
from gpssm.framework.variation import Effects, OwnValues, SeriesLayout

LOG_SCALES = "log_noise_deviations"


class NoiseScales:
    """log D is normal around what the predictors give, with a spread for each state."""

    def __init__(
        self, states: Sequence[str], series: SeriesLayout, log_noise_sd: Any, effect_scale: float
    ) -> None:
        self.series, coords = series, {"state": states}
        self.spreads = Parameter("log_noise_sd", log_noise_sd, coords=coords, support="positive")
        self.effects = Effects("log_noise_effects", coords, effect_scale, series)
        self.logs = OwnValues(LOG_SCALES, coords, series, self.moments)
        self.groups = [each for each in (self.spreads, self.effects, self.logs) if each.free.size]
        both: dict[str, Sequence[Any]] = {"series": range(series.count), "state": states}
        self.sds = Parameter("series_dynamic_sd", None, coords=both, summarised=False)

    def moments(self, values: Values) -> tuple[Array, Array]:
        """The prior means (series, states) and sds (states,) of log D."""
        return self.effects.predicted(values), values[self.spreads.name]

    def derive(self, values: Values) -> dict[str, Array]:
        """The standard deviation of each series' dynamic noise."""
        typical = np.sqrt(values["dynamic_cov"].diagonal())
        return {self.sds.name: typical * np.exp(values[LOG_SCALES])}

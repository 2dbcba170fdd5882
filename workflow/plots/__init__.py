"""Figures of a fit. Each function returns a Matplotlib figure, and never shows it.

Observations are drawn in the data's units. States are drawn, and given, on the model's scale, or
with `units="data"` in their anchors' units.
"""

from gpssm.plots.curves import slices, transition
from gpssm.plots.effects import push_response, terms
from gpssm.plots.landscapes import basins, surfaces
from gpssm.plots.networks import network
from gpssm.plots.pairs import interactions
from gpssm.plots.parameters import priors, traces
from gpssm.plots.predictive import predictive_check, prior_draws
from gpssm.plots.residuals import checks
from gpssm.plots.scores import comparison
from gpssm.plots.series import each_series, forest, one_series
from gpssm.plots.timelines import data, forecast, predictions, states
from gpssm.plots.vector_fields import phase_space, vector_field

__all__ = [
    "basins",
    "checks",
    "comparison",
    "data",
    "each_series",
    "forecast",
    "forest",
    "interactions",
    "network",
    "one_series",
    "phase_space",
    "predictions",
    "predictive_check",
    "prior_draws",
    "priors",
    "push_response",
    "slices",
    "states",
    "surfaces",
    "terms",
    "traces",
    "transition",
    "vector_field",
]

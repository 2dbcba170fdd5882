"""Panels as `gpssm.fit` makes them."""

import gpssm
from gpssm.data.options import DataOptions
from gpssm.modelling.preparing import panel_for


def default_panel(data, **options):
    """The panel of every numeric column that has no other use."""
    return panel_for(data, gpssm.Model(), DataOptions(**options))[1]

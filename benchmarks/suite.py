"""Real data with default priors and a tuned basis: the fits that users run.

It uses released names only, so that an earlier release can run it too.
"""

import numpy as np
import pandas as pd
from common import ROOT, load_script, shared

import gpssm


def _table(name):
    return gpssm.read_table(shared() / "data" / name)


def _logs(name, columns):
    values = _table(name)[columns].astype(float)
    return np.log(values.where(values > 0))


def _kink(variance):
    table = pd.read_csv(shared() / "data" / "kink.csv")
    return table[(table["noise_var"] == variance) & (table["replicate"] == 0)][["y"]], None, {}


def _example(name):
    return load_script(ROOT / "examples" / f"{name}.py").model


def _fmri():
    structure = _example("fmri").measurement.structure
    return _table("fmri.csv"), gpssm.Model(measurement=gpssm.CFA(structure)), {}


def _canadian_lynx():
    model = gpssm.Model(dynamics=gpssm.GPDynamics(lags=2))
    return np.log10(_table("series/lynx.csv")[["trappings"]]), model, {}


def _counts():
    table = _table("field/blowflies.csv")
    return table[table["set"] == 4], _example("blowflies"), {"time": "day"}


def _ratings():
    options = {"series": ["subjno", "st_period"]}
    return _table("field/mood_diaries.txt"), _example("mood_diaries"), options


SUITE = {
    "lynx-hare": lambda: (_table("lynx_hare.csv"), None, {"time": "year"}),
    "wolves": lambda: (_logs("field/isle_royale.csv", ["wolves", "moose"]), None, {}),
    "didinium": lambda: (_logs("field/veilleux.csv", ["paramecium", "didinium"]), None, {}),
    "plankton": lambda: (_logs("field/lake_washington.csv", ["Diatoms", "Cyclops"]), None, {}),
    "canadian-lynx": _canadian_lynx,
    "ice-core": lambda: (_logs("series/ngrip.csv", ["calcium"]), None, {}),
    "fmri": _fmri,
    "kink-0.008": lambda: _kink(0.008),
    "kink-0.08": lambda: _kink(0.08),
    "ratings": _ratings,
    "counts": _counts,
}
"""By name, a function that gives the data, the model and the options of `gpssm.fit`."""
STRETCH = {"kink-0.8": lambda: _kink(0.8)}

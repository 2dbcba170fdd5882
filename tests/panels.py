"""Panels as `gpssm.fit` makes them, and the mends that its messages offer."""

import ast
import re

import numpy as np
import pandas as pd

import gpssm
from gpssm.data.options import DataOptions
from gpssm.modelling.preparing import panel_for

_OPTION = re.compile(r"\b(\w+)=('[^']*'|\[[^]]*]|\d+)")


def default_panel(data, *states, **options):
    """The panel of these columns, or else of every numeric column that has no other use."""
    measurement = gpssm.CFA({name: [name] for name in states}) if states else None
    return panel_for(data, gpssm.Model(measurement=measurement), DataOptions(**options))[1]


def message_for(data, *states, **options):
    """The error, or all the warnings, that a fit would give about the data."""
    try:
        return " ".join(default_panel(data, *states, **options).notes)
    except gpssm.InputError as error:
        return str(error)


def mend_in(message, choice=0):
    """The options that a message offers: the first value of each, or else a later one."""
    offers = {}
    for name, value in _OPTION.findall(message):
        offers.setdefault(name, []).append(ast.literal_eval(value))
    assert offers, message
    return {name: values[min(choice, len(values) - 1)] for name, values in offers.items()}


def with_code_in(message, data, **names):
    """The table after the line of pandas that a message offers."""
    scope = {"data": data.copy(), "pd": pd, **names}
    exec(re.search(r"data\[.*[])](?=\.$)", message)[0], scope)
    return scope["data"]


def wave(rows, seed=0):
    """Values that draw no message."""
    return np.random.default_rng(seed).normal(10, 2, rows).round(2)


def times_of(panel):
    times = panel.coords()["time"]
    return pd.DatetimeIndex(times) if times.dtype.kind == "M" else pd.Index(times)

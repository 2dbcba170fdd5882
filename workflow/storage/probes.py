"""Checking that the parts given to `load` are the ones that were fitted.

A model is checked by what it gives, so a part may be rewritten or run on another Python. Running
a block has effects, so a sampler is checked by its code, where Python is the same.
"""

import contextlib
import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from gpssm import __version__
from gpssm.framework.arrays import Array, Values
from gpssm.framework.errors import InputError
from gpssm.results.run import Run
from gpssm.results.sampling import warn
from gpssm.running.description import describe, named_parts, users_names
from gpssm.running.digests import CODE, differences, outline
from gpssm.running.picking import pick_draws, spread_evenly

_ROWS = 32
_TOLERANCE = 1e-6  # Above the rounding of another machine, even in single precision.
_PYTHON = sys.implementation.cache_tag


def checks_of(run: Run, what: str) -> dict[str, Any]:
    """What a file keeps to recognise the user's own parts in the "model" or the "sampler"."""
    code = _outlines(getattr(run, what))
    probes = _probes(run) if code and what == "model" else {}
    return {"python": _PYTHON, "code": code, "probes": probes}


def require_same_parts(run: Run, what: str, saved: Mapping[str, Any] | None) -> None:
    """Refuse parts that differ from `saved`, which is None in the files of gpssm 0.1.0."""
    code = _outlines(getattr(run, what))
    if not code or (saved is None and what == "sampler"):
        return
    if saved is None:
        _check_by_log_likelihood(run, list(code))
        return
    paths = {
        name: differences(saved["code"][name], each)
        for name, each in code.items()
        if name in saved["code"] and saved["python"] == _PYTHON
    }
    for name, own in paths.items():  # A change in a part that it holds is that part's.
        paths[name] = [p for p in own if not any(f".{o}." in p for o in paths if o != name)]
    if what == "sampler":
        if edited := [name for name in paths if any(p.endswith(CODE) for p in paths[name])]:
            raise _refusal(edited, "the code has changed")
        return
    now = _probes(run)
    for key, then in saved["probes"].items():
        if then is not None and key in now and not _agree(then, now[key]):
            half = users_names(describe(getattr(run.model, key.partition(".")[0])))
            raise _refusal(
                [name for name in half if paths.get(name)] or half or list(code),
                f"{key.partition(' ')[0]} gives other numbers",
            )


def _check_by_log_likelihood(run: Run, names: list[str]) -> None:
    own = users_names(describe(run.model.measurement))
    for values in pick_draws(run.draws, 2) if own else ():
        again = _tried(partial(run.model.log_likelihood, run.data, values))
        if not _agree([values["log_lik"]], again):
            raise _refusal(own, "the log-likelihood is not the saved one")
    sentence = (
        f"gpssm 0.1.0 saved this fit, so your own {', '.join(names)} are unchecked, except for a "
        "measurement's log-likelihood. Make sure that they have not been edited since."
    )
    warn([sentence])


def _refusal(names: list[str], cause: str) -> InputError:
    return InputError(
        f"Your {' or '.join(names)} is not what this fit was made with: {cause}. Pass the original "
        "in parts=, or leave it out to read the draws, or fit again."
    )


def _outlines(value: Any) -> dict[str, Any]:
    own = users_names(describe(value))
    return {name: outline(part) for name, part in named_parts(value) if name in own}


def _probes(run: Run) -> dict[str, list[float] | None]:
    """By "half.method draw", what the model gives in the first and the last draw."""
    return {
        f"{name} {number}": _tried(call)
        for number, values in enumerate(pick_draws(run.draws, 2))
        for name, call in _calls(run, values).items()
    }


def _calls(run: Run, values: Values) -> dict[str, Callable[[], Any]]:
    model, data = run.model, run.data
    dynamics, measurement = model.dynamics, model.measurement
    inputs = model.transitions(data, values["states"])[0]
    inputs, rows = inputs[spread_evenly(len(inputs), _ROWS)], spread_evenly(len(data), _ROWS)
    given = (values["states"][rows], model.measurement_covariates(data)[rows], values)
    calls: dict[str, Callable[[], Any]] = {
        "dynamics.transition": lambda: dynamics.transition(inputs, values),
        "dynamics.transition beyond the data": lambda: dynamics.transition(-3 * inputs, values),
        "measurement.log_likelihood": lambda: measurement.log_likelihood(data.y[rows], *given),
        # Random streams may change with either release, so only the same two compare this.
        f"measurement.simulate {__version__} {np.__version__}": lambda: measurement.simulate(
            np.random.default_rng(0), *given
        ),
    }
    for half in ("dynamics", "measurement"):
        for group in getattr(model, f"{half}_groups"):
            names = ",".join(member.name for member in group.members)
            calls[f"{half}.log_prior({names})"] = partial(group.log_prior, values)
    return calls


def _tried(call: Callable[[], Any]) -> list[float] | None:
    with contextlib.suppress(Exception), np.errstate(all="ignore"):  # A probe never stops a save.
        return [float(number) for number in np.ravel(call())]
    return None


def _agree(then: Any, now: list[float] | None) -> bool:
    old: Array = np.array(then, dtype=float)
    if now is None or len(now) != len(old):
        return False
    size = np.median(np.abs(np.where(np.isfinite(old), old, 0))) + 1e-6
    return np.allclose(now, old, rtol=_TOLERANCE, atol=_TOLERANCE * size, equal_nan=True)

"""How much each posterior owes to the priors, by power-scaling (Kallioinen et al. 2023)."""

import numpy as np
import pandas as pd

from gpssm.framework.arrays import Array, Values
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.covariance_priors import HalfT
from gpssm.framework.errors import InputError
from gpssm.framework.parameters import ParameterGroup
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws

THRESHOLD = 0.05
_ROTATIONS = 8
_FEWEST_DRAWS = 50


def top_level_log_prior(group: ParameterGroup, values: Values) -> float:
    """The group's log prior, with a half-t's mixing variables integrated out."""
    if not (isinstance(group, ErrorCovariance) and isinstance(group.prior, HalfT)):
        return group.log_prior(values)
    cov, scales = values[group.name], group.prior.scales(group.size, group.name)
    blocks = [block for block in (group.joint, *group.singles[:, None]) if len(block)]
    return sum(
        HalfT(group.prior.df, scales[block]).log_density(cov[np.ix_(block, block)])
        for block in blocks
    )


def power_sensitivity(draws: Array, log_priors: Array) -> Array:
    """How fast the distribution of `draws` (n,) moves as each prior (..., n) is raised to α.

    This is the derivative in log₂ α, at α = 1, of the cumulative Jensen-Shannon distance. With P
    the distribution function and D = ∂P/∂α, it is √(ln 2 ∫ D²/P / (8 ∫ P)), taken from either end.
    """
    order, count = np.argsort(draws), len(draws)
    widths, below = np.diff(draws[order]), np.arange(1, count) / count
    centred = log_priors - log_priors.mean(axis=-1, keepdims=True)
    squares = (centred[..., order].cumsum(axis=-1)[..., :-1] / count) ** 2
    ratios = [squares @ (widths / share) / (widths @ share) for share in (below, 1 - below)]
    return np.asarray(np.sqrt(np.log(2) / 8 * np.maximum(*ratios)))


def prior_sensitivity(run: Run, *, draws: int | None = 2000) -> pd.DataFrame:
    """A row for each free parameter, as `Fit.prior_sensitivity` describes."""
    posterior = pick_draws(run.draws, draws)
    if len(posterior) < _FEWEST_DRAWS:
        raise InputError(
            f"Prior sensitivity needs at least {_FEWEST_DRAWS} draws, but has {len(posterior)}. "
            "Use more draws."
        )
    groups = [
        group
        for group in run.model.groups
        if any(member.summarised and member.free.any() for member in group.members)
    ]
    log_priors = np.array([[top_level_log_prior(g, v) for v in posterior] for g in groups])
    rows = {}
    for name, variable in run.variables.items() if groups else ():
        for label, index in variable.rows(name):
            series = np.array([values[name][index] for values in posterior])
            if np.isfinite(series).all() and np.ptp(series) > 0:
                source, *numbers = _judge(series, log_priors)
                rows[label] = (groups[source].members[0].name, *numbers)
    columns = ["source", "prior", "noise", "shift", "share", "diagnosis"]
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)
    return table[["prior", "source", *columns[2:]]]


def _judge(series: Array, log_priors: Array) -> tuple[int, float, float, float, float, str]:
    """The prior that moves this parameter most, and by how much."""
    series = np.log(series) if series.min() > 0 else series
    # Rotating the log priors against the draws keeps the autocorrelation of both and ends
    # their relation, which shows what Monte Carlo error alone gives.
    offsets = len(series) * np.arange(_ROTATIONS + 1) // (_ROTATIONS + 1)
    rotated = np.array([np.roll(log_priors, offset, axis=1) for offset in offsets])
    sensitivities = power_sensitivity(series, rotated)
    noises = np.sqrt(np.mean(sensitivities[1:] ** 2, axis=0))
    margins = sensitivities[0] - np.maximum(THRESHOLD, 2.5 * noises)
    source = int(np.argmax(margins if margins.max() >= 0 else sensitivities[0]))
    scores = (series - series.mean()) / series.std()
    centred = log_priors[source] - log_priors[source].mean()
    # Across the posterior, the log prior is about shift · z − share · z² / 2.
    shift = float(np.mean(scores * centred))
    share = -float(np.mean(scores**2 * (centred - shift * scores)))
    diagnosis = ""
    if margins[source] >= 0:
        diagnosis = "prior dominates" if abs(shift) >= 1 or share >= 0.5 else "prior matters"
    return source, float(sensitivities[0, source]), float(noises[source]), shift, share, diagnosis

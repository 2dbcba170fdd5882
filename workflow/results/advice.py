"""The one piece of advice for a fit that has not converged: what is slow, and what to do."""

import math
from collections.abc import Sequence

import numpy as np

from gpssm.framework.arrays import Array
from gpssm.results.run import Run
from gpssm.results.watching import Watched
from gpssm.running.convergence import bulk_ess
from gpssm.running.news import news_from_chains
from gpssm.running.stopping import LARGEST_R_HAT, MAX_ITERATIONS
from gpssm.samplers.sampler import GibbsSampler

STUCK_R_HAT = 1.1
_ITERATIONS_THAT_TELL = 1000
"""In a shorter run all is slow, and the draws say nothing of why."""
_ESS_OF_A_FREE_CHAIN = 30
_WIDE_RATIO = 5
_TRADE_OFF = -0.4


def advise(run: Run, watched: Watched, causes: Sequence[str] = ()) -> str:
    """Empty if the run has converged. `causes` are the model's own reasons, with their mends."""
    if watched.converged:
        return ""
    if run.settings.draws < 4:
        return (
            "With under 4 draws a chain, R-hat and the effective sample size (ESS) cannot be "
            "computed. Run on with fit.extend()."
        )
    if not causes and _could_jump(run, watched):
        mend = "They sit in different modes. Use fit.extend(), which adds jumps between those"
    else:
        cause = " ".join(causes) or _cause(run, watched)
        mend = f"{cause} Failing that, run" if cause else "Run"
        mend += f" on with {_how_long(run, watched)}"
    return (
        f"The chains have not converged in {run.settings.iterations:,} iterations: "
        f"{_what_is_slow(run, watched)}. {mend}."
    )


def _what_is_slow(run: Run, watched: Watched) -> str:
    figures, is_slow = watched.figures, watched.shortfall > 1
    r_hat, ess = figures["r_hat"], np.fmin(figures["ess_bulk"], figures["ess_tail"])
    clauses = []
    if (is_high := is_slow & (r_hat > LARGEST_R_HAT)).any():
        worst = _worst(watched, np.where(is_high, r_hat, np.nan), "{:.3f}")
        clauses.append(f"R-hat is above {LARGEST_R_HAT} for {worst}")
    if (is_low := is_slow & (ess < run.ess)).any():
        worst = _worst(watched, np.where(is_low, -np.floor(ess), np.nan), "{:.0f}")
        clauses.append(f"the effective sample size (ESS) is under {run.ess} for {worst}")
    return "; ".join(clauses)


def _worst(watched: Watched, badness: Array, form: str) -> str:
    """Name the two worst parameters, and the worst of f and of the states. NaN is not bad."""
    found: dict[str, list[tuple[str, str]]] = {}
    for i in np.argsort(-badness)[: np.count_nonzero(~np.isnan(badness))]:
        kind, name = watched.labels[i]
        found.setdefault(kind, []).append((name, form.format(abs(badness[i]))))
    parameters = found.pop("parameter", [])
    items = [f"{name} ({figure})" for name, figure in parameters[:2]]
    if (more := len(parameters) - 2) > 0:
        items.append(f"{more} more parameter{'s' * (more > 1)}")
    items += [f"{kind} ({each[0][1]} for {each[0][0]})" for kind, each in found.items()]
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def _cause(run: Run, watched: Watched) -> str:
    kept = run.settings.iterations - run.settings.warmup
    if kept < _ITERATIONS_THAT_TELL:
        return ""
    if watched.worst["r_hat"] > STUCK_R_HAT and _bends_within_the_error(run):
        return (
            "f bends within the width of the measurement error, which is how a GP imitates shocks "
            "that are far from normal. Such a posterior has many modes, and running on may not "
            "help. Give the model dynamics=gpssm.LinearDynamics(), which cannot do that."
        )
    if _sit_in_modes(watched):
        return (
            "Each chain moves freely, but they stay apart, so the posterior has several modes and "
            "running on may not help. Mend any failed check, simplify the model, or use tighter "
            "priors. Another seed may hide a mode, but does not rule it out."
        )
    if indicator := _confounded_indicator(run, watched):
        return (
            f"The data can hardly tell the measurement noise of {indicator!r} from the dynamic "
            "noise. Add a second indicator of its state, or give the measurement noise a prior or "
            "a value, as in CFA(..., noise=0.1)."
        )
    if kept >= 10 * _ITERATIONS_THAT_TELL and watched.worst["r_hat"] > STUCK_R_HAT:
        return "The posterior may have several modes. Simplify the model, or use tighter priors."
    return ""


def _bends_within_the_error(run: Run) -> bool:
    """Whether a chain's lengthscale is under the error with which a row measures any state."""
    if not {"lengthscale", "loadings", "measurement_cov"} <= run.draws.keys():
        return False
    if run.model.layout.covariates:  # A lengthscale may then be in their units.
        return False
    loadings, errors = (
        np.median(run.draws[name], axis=(0, 1)) for name in ("loadings", "measurement_cov")
    )
    shortest = np.median(run.draws["lengthscale"], axis=1).min()
    precisions = np.diag(loadings.T @ np.linalg.pinv(errors) @ loadings)
    return bool(0 < shortest**2 * precisions.max() < 1)


def _sit_in_modes(watched: Watched) -> bool:
    """Whether the quantity on which the chains differ most mixes well within each of them."""
    if not watched.worst["r_hat"] > STUCK_R_HAT:
        return False
    worst = watched.draws[..., [np.nanargmax(watched.figures["r_hat"])]]
    return all(bulk_ess(chain[None])[0] > _ESS_OF_A_FREE_CHAIN for chain in worst)


def _could_jump(run: Run, watched: Watched) -> bool:
    kept = run.settings.iterations - run.settings.warmup
    if kept < _ITERATIONS_THAT_TELL or not _sit_in_modes(watched):
        return False
    if not (run.has_model and isinstance(run.saved_sampler, GibbsSampler) and run.positions):
        return False
    return bool(news_from_chains(run.stage, run.draws, run.positions[0].tuning))


def _confounded_indicator(run: Run, watched: Watched) -> str | None:
    """A state's only indicator, if its noise is vague or trades off, and a noise is the slowest."""
    if not {"loadings", "measurement_cov", "dynamic_cov"} <= run.draws.keys():
        return None
    columns = {name: i for i, (_, name) in enumerate(watched.labels)}
    loads = run.draws["loadings"][0, 0] != 0
    indicators = next(iter(run.variables["loadings"].coords.values()))
    for state in np.flatnonzero(loads.sum(axis=0) == 1):
        name, label = indicators[loads[:, state].argmax()], run.states[state]
        pair = (f"measurement_cov[{name}, {name}]", f"dynamic_cov[{label}, {label}]")
        both = [columns[each] for each in pair if each in columns]
        if len(both) < 2 or watched.shortfall[both].max() <= max(1, watched.shortfall.max() / 2):
            continue
        noises = watched.draws[..., both].reshape(-1, 2)
        low, high = np.quantile(noises, [0.05, 0.95], axis=0)
        if (high > _WIDE_RATIO * low).any() or np.min(np.corrcoef(noises.T)) < _TRADE_OFF:
            return str(name)
    return None


def _how_long(run: Run, watched: Watched) -> str:
    settings, needed = run.settings, 1.2 * float(watched.shortfall.max())
    # A very small ESS is itself too uncertain to plan by.
    factor, hedge = (needed, "about") if needed <= 20 else (20, "at least")
    more = math.ceil((factor - 1) * (settings.iterations - settings.warmup))
    more = round(more, 2 - len(str(more)))
    call = f"fit.extend({f'max_iterations={2 * more:_}' * (more > MAX_ITERATIONS)})"
    minutes = more * settings.seconds / settings.iterations / 60
    return f"{call}, which should need {hedge} {more:,} more iterations{_in_words(minutes, hedge)}"


def _in_words(minutes: float, hedge: str) -> str:
    if minutes < 1.5:
        return " (a minute or less)" * (hedge == "about" and minutes > 0)
    return f" ({minutes:.0f} minutes)" if minutes < 90 else f" ({minutes / 60:.0f} hours)"

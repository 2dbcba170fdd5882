"""How a study runs each fit, and reads quantities off it."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.random import SeedSequence

from gpssm.analysis.transition import f_at
from gpssm.data.options import DataOptions
from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array, Indices, plain, require_count
from gpssm.framework.filtering import ParticleFilter
from gpssm.modelling.model import Model
from gpssm.modelling.preparing import panel_for
from gpssm.results.run import Run
from gpssm.results.sampling import SamplingOptions, sample
from gpssm.running.convergence import convergence
from gpssm.samplers.sampler import GibbsSampler
from gpssm.studies.cases import Case

Sampler: TypeAlias = str | GibbsSampler | ParticleFilter

R_HAT_LIMIT = 1.05
"""Studies aim at about 100 effective draws, where chance alone often takes R-hat past 1.01."""


def counts(**given: Any) -> dict[str, int]:
    """A study's whole numbers, checked, and as Python's own."""
    least = {"chains": 2, "draws": 10, "warmup": 0, "seed": 0, "ess": 0}
    for name, value in given.items():
        require_count(name, value, least.get(name, 1))
    return {name: int(value) for name, value in given.items()}


def sampling_with(sampler: Sampler, lengths: Mapping[str, Any]) -> SamplingOptions:
    """For one process, as a study runs its fits side by side. A bare filter goes into "auto"."""
    options = SamplingOptions(jobs=1, progress=False, **lengths)
    if isinstance(sampler, ParticleFilter):
        return attrs.evolve(options, filter=sampler)
    return attrs.evolve(options, sampler=plain(sampler))


def prepared(case: Case, model: Model) -> tuple[Model, Panel]:
    """The model with a measurement, and the columns of the case that it reads."""
    options = {name: value for name, value in case.options.items() if name != "standardize"}
    return panel_for(case.data, model, DataOptions(**options))


def fit_case(case: Case, model: Model, options: SamplingOptions, seed: SeedSequence) -> Run:
    """One fit."""
    model, panel = prepared(case, model)
    standardize = case.options.get("standardize", True)
    options = attrs.evolve(options, seed=int(seed.generate_state(1)[0]), standardize=standardize)
    return whole(sample(panel, model, options))


def whole(run: Run) -> Run:
    """A fit answers Ctrl-C with its draws so far, but a study must stop and keep none of them."""
    if run.interrupted:
        raise KeyboardInterrupt
    return run


def unknown_rows(run: Run) -> Indices:
    """The rows whose states the model does not fix."""
    is_start_free = run.model.initial_moments[1].any()
    return np.arange(len(run.data)) if is_start_free else run.model.target_rows(run.data)


def element(draws: Array, index: tuple[int, ...]) -> Array:
    """One element of (chain, draw, ...), as (chain, draw)."""
    return np.asarray(np.moveaxis(draws, (0, 1), (-2, -1))[index])


def transition_draws(run: Run, inputs: Array, first: int = 0) -> Array:
    """f at the inputs for the draws from `first` on, as (chain, draw, point, state)."""
    later = attrs.evolve(run, draws={name: each[:, first:] for name, each in run.draws.items()})
    return f_at(later, inputs, None).reshape(*later.draws["log_lik"].shape, len(inputs), -1)


def mixing(draws: Array) -> dict[str, Array]:
    """`r_hat`, `ess_bulk` and `ess_tail` of (chain, draw, quantities).

    Chains start apart. So what is the same in all draws is fixed by the model, as f is outside a
    basis, and has converged; what is constant only within each chain is stuck, with an ESS of 1.
    """
    found, total = convergence(draws), draws.shape[0] * draws.shape[1]
    is_fixed = np.ptp(draws, axis=(0, 1)) == 0
    is_stuck = np.ptp(draws, axis=1).max(axis=0) == 0
    limits = {"r_hat": (1.0, np.inf), "ess_bulk": (total, 1.0), "ess_tail": (total, 1.0)}
    return {
        name: np.select([is_fixed, is_stuck | np.isnan(found[name])], list(extremes), found[name])
        for name, extremes in limits.items()
    }


def r_hat_limit(records: Iterable[Mapping[str, Any]]) -> float:
    """That by which a calibration's fits were judged."""
    limits = (float(each.get("r_hat_limit", R_HAT_LIMIT)) for each in records)
    return min(limits, default=R_HAT_LIMIT)

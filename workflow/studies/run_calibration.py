"""Simulation-based calibration: simulate, fit, and rank the truth among the draws."""

import functools
import math
import os
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.random import Generator

from gpssm.api.simulating import simulate
from gpssm.framework.arrays import Array, require_count, require_level, require_share
from gpssm.framework.errors import InputError
from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.model import Model, require_model
from gpssm.modelling.points import transition_inputs
from gpssm.modelling.simulation import Simulation
from gpssm.results.sampling import SamplingOptions, extend
from gpssm.running.runner import as_jobs
from gpssm.running.stopping import LARGEST_R_HAT, REVISION
from gpssm.studies.assembled import Assembled
from gpssm.studies.calibration import Calibration
from gpssm.studies.cases import as_case
from gpssm.studies.fits import R_HAT_LIMIT, Sampler, counts, fit_case, mixing, sampling_with, whole
from gpssm.studies.folder import KIND, Record, StudyFolder
from gpssm.studies.targets import Targets
from gpssm.studies.workers import run_all, seeds

_FEWEST_RANKED = 10
_KEPT_DRAWS = 50
_MOST_TRIES = 200


def calibrate(
    model: Model,
    sampler: Sampler = "auto",
    *,
    replicates: int = 200,
    length: int = 100,
    series: int = 1,
    missing: float = 0.0,
    covariates: Any = None,
    exact: bool = False,
    adapt: Callable[[Model, Simulation], Model] | None = None,
    keep: Callable[[pd.DataFrame], bool] | None = None,
    points: Any = None,
    chains: int = 2,
    draws: int = 500,
    warmup: int = 500,
    thin: int = 2,
    ess: int = 100,
    max_draws: int | None = None,
    until_converged: bool = False,
    max_iterations: int | None = None,
    level: float = 0.01,
    seed: int = 0,
    jobs: int | None = None,
    path: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Calibration:
    """Check a model and sampler by simulation-based calibration.

    Each replicate draws parameters from the priors, simulates data and fits them, without
    standardising. If all is right, the truth's rank among independent draws is uniform.

    Args:
        model: It needs a measurement model. Default priors are those for a unit scale.
        sampler: A preset's name, a `GibbsSampler`, or a filter for "auto" to use.
        replicates: The number of data sets. It may be raised when a study is resumed.
        length: Rows in each series.
        series: Series in each data set.
        missing: The chance that a value is left out.
        covariates: As `gpssm.simulate` takes them; by default standard normal.
        exact: Whether data come from the exact GP, which puts the basis to the test too. They
            always do if the basis is left to be tuned.
        adapt: `adapt(model, simulation)` gives the model to fit to one simulation, for example
            with a basis that suits its true states.
        keep: `keep(data)` says whether to fit a data set, or to draw another in its place. Ranks
            stay uniform under any rule that reads only the data.
        points: Where f is ranked, besides three points that the data choose. By default three
            around the initial mean, or none where each fit tunes its own basis.
        chains: At least 2. With `draws`, `warmup` and `thin`, as in `gpssm.fit`.
        ess: A fit is extended until every ranked quantity has this bulk and tail ESS and an
            R-hat below 1.05. One that reaches `max_draws` first has not converged.
        max_draws: By default 16 times `draws`.
        until_converged: Whether each fit runs and is judged as `gpssm.fit` with no length is, in
            place of `draws`, `warmup`, `thin` and `max_draws`. `chains` and `ess` apply: give 4
            and 400 for a default fit.
        max_iterations: With `until_converged`, as in `gpssm.fit`.
        level: The chance of a false alarm, over all quantities together.
        seed: Results depend on it, and not on the workers or on interruptions.
        jobs: Workers; by default as `joblib.parallel_config` says, or else all cores.
        path: A folder that keeps each finished replicate. The same call resumes the study.
        progress: Whether to show progress on standard error.
    """
    require_model(model)
    as_jobs(jobs)
    lengths = counts(chains=chains, draws=draws, warmup=warmup, thin=thin)
    if until_converged and ((draws, warmup, thin) != (500, 500, 2) or max_draws is not None):
        raise InputError(
            "until_converged=True chooses each fit's length. Leave out draws, warmup, thin and "
            "max_draws, and limit the fits with max_iterations=."
        )
    if max_iterations is not None and not until_converged:
        raise InputError("max_iterations= needs until_converged=True. Otherwise give max_draws=.")
    max_draws = 16 * int(draws) if max_draws is None else max_draws
    require_count("replicates", replicates, 1)
    require_count("length", length, model.dynamics.lags + 1)
    require_count("max_draws", max_draws, draws)
    require_share("missing", missing)
    require_level(level)
    if not (adapt is None or callable(adapt)):
        raise InputError(f"adapt is {adapt!r}. Give a function of the model and the simulation.")
    if not (keep is None or callable(keep)):
        raise InputError(f"keep is {keep!r}. Give a function of the simulated table.")

    bound = model.bind()
    # A fit scales open priors to its data, but calibration needs those that made the data.
    model = Model.of(bound)
    _refuse_bad_design(model, length, series, covariates)
    limits = {"chains": chains, "ess": ess, "max_iterations": max_iterations}
    options = sampling_with(sampler, limits if until_converged else lengths)
    blocks = Assembled("sampler", options, bound)
    settings: dict[str, Any] = {
        "model": model,
        "missing": missing,
        "covariates": covariates,
        "exact": exact,
        "adapt": adapt,
        "points": _points(bound, points, is_tuned_by_fit=bound.dynamics.needs_tuning and not adapt),
        **counts(length=length, series=series, ess=ess, max_draws=max_draws, seed=seed),
    }
    plan = _CalibrationPlan(options=options, keep=keep, **settings)
    settings |= {"sampler": sampler, KIND: "calibration", **lengths}
    if keep is not None:  # As for `draws` below: a folder that lacks a setting would match any.
        settings["missing"] = (missing, keep)
    if stopping := options.stopping:  # Every folder has `draws`, so none can mix the two ways.
        settings["draws"] = f"until converged by rule {REVISION} within {stopping.max_iterations}"
    folder = None
    if path is not None:
        folder = StudyFolder(path).claim(settings, {"the sampler's blocks": blocks})
    tasks = {f"{i:05}": functools.partial(plan.replicate, i) for i in range(replicates)}
    return Calibration(run_all(tasks, folder, jobs=jobs, progress=progress), ess=ess, level=level)


def _refuse_bad_design(model: Model, length: int, series: int, covariates: Any) -> None:
    """Raise now what would otherwise fail, or mislead, in every replicate."""
    length = model.dynamics.lags + 1 if covariates is None else length
    trial = simulate(model, length, series=series, covariates=covariates, seed=0)
    layout = trial.model.layout
    data = attrs.evolve(trial._design, y=trial.data[list(layout.indicators)])
    refitted = attrs.evolve(model, dynamics=trial.model.dynamics).bind(data)
    for simulated, fitted in zip(trial.model.groups, refitted.groups, strict=True):
        if simulated.members[0].shape != fitted.members[0].shape or not math.isclose(
            simulated.log_prior(trial.parameters), fitted.log_prior(trial.parameters), abs_tol=1e-6
        ):
            raise InputError(
                f"The prior of {simulated.members[0].name} follows the scale of the data, so fits "
                "would not use the prior that simulated them. Give it a prior of its own, as in "
                "noise=InverseWishart()."
            )


def _points(model: StateSpaceModel, given: Any, *, is_tuned_by_fit: bool) -> Array:
    """(points, states × lags)."""
    mean, cov = model.initial_moments
    width = len(mean) * model.dynamics.lags
    if given is None and is_tuned_by_fit:
        return np.empty((0, width))
    if given is None:
        signs = (-1.0) ** np.arange(len(mean))
        given = mean + np.outer([-1, 0, 1], signs * (np.sqrt(cov.diagonal()) if cov.any() else 1))
    covariates = np.zeros(len(model.dynamics_covariates))
    return transition_inputs(model, given, defaults=covariates)[:, :width]


@attrs.frozen(kw_only=True, eq=False)
class _CalibrationPlan:
    model: Model
    options: SamplingOptions
    length: int
    series: int
    missing: float
    covariates: Any
    exact: bool
    adapt: Callable[[Model, Simulation], Model] | None
    keep: Callable[[pd.DataFrame], bool] | None
    points: Array
    ess: int
    max_draws: int
    seed: int

    def _simulated(self, rng: Generator) -> tuple[Simulation, pd.DataFrame]:
        for _ in range(_MOST_TRIES):
            simulation = simulate(
                self.model,
                self.length,
                series=self.series,
                covariates=self.covariates,
                exact=self.exact,
                seed=rng,
            )
            data = simulation.data.copy()
            for name in simulation.model.layout.indicators if self.missing else ():
                data[name] = data[name].mask(rng.random(len(data)) < self.missing)
            if self.keep is None or self.keep(data.copy()):
                return simulation, data
        raise InputError(f"keep refused {_MOST_TRIES} data sets in a row. Loosen its rule.")

    def replicate(self, number: int) -> Record:
        rng = np.random.default_rng(seeds(self.seed, number, 0))
        simulation, data = self._simulated(rng)
        model = self.adapt(self.model, simulation) if self.adapt else self.model
        require_model(model)
        case = attrs.evolve(as_case(simulation), data=data)
        run = fit_case(case, model, self.options, seeds(self.seed, number, 1))

        targets = Targets(simulation, run, self.points)
        while True:
            draws = targets.draws(run)
            # What the model fixes, such as f(0) of a linear one, has no rank.
            free = (draws != targets.truth).any(axis=(0, 1))
            draws = draws[:, :, free]
            mixed, have = mixing(draws), draws.shape[1]
            ess = np.minimum(mixed["ess_bulk"], mixed["ess_tail"])
            is_converged = ess.min() >= self.ess and mixed["r_hat"].max() < R_HAT_LIMIT
            if self.options.stopping:
                is_converged = not run.advice
            if self.options.stopping or is_converged or have >= self.max_draws:
                break
            growth = np.clip(1.2 * self.ess / ess.min(), 1.4, 3.0)
            more = min(math.ceil(growth * have), self.max_draws) - have
            run = whole(extend(run, more, jobs=1, progress=False))

        pooled = draws.reshape(-1, draws.shape[2])
        lower, upper = np.quantile(pooled, [0.025, 0.975], axis=0)
        return {
            "parameter": np.array(targets.parameters)[free],
            "quantity": np.array(targets.labels)[free],
            "truth": targets.truth[free],
            "mean": pooled.mean(axis=0),
            "sd": pooled.std(axis=0, ddof=1),
            "lower": lower,
            "upper": upper,
            **_ranks(rng, pooled, targets.truth[free], ess),
            **mixed,
            "posterior": _thinned(pooled, _KEPT_DRAWS),
            "prior": targets.prior_draws(rng, _KEPT_DRAWS // 2)[:, free],
            "iterations": np.array(run.settings.iterations),
            "converged": np.array(is_converged),
            "r_hat_limit": np.array(LARGEST_R_HAT if self.options.stopping else R_HAT_LIMIT),
        }


def _thinned(draws: Array, count: int) -> Array:
    """The middle of each of `count` stretches. Stored ranks were taken among just these."""
    return draws.take(((np.arange(count) + 0.5) * len(draws) / count).astype(int), axis=0)


def _ranks(rng: Generator, draws: Array, truth: Array, ess: Array) -> Record:
    """Each quantity's rank among as many draws as its ESS.

    Spreading a rank evenly over its cell, ties included, makes it uniform on (0, 1) for any
    number of draws.
    """
    sizes = np.clip(ess, _FEWEST_RANKED, len(draws)).astype(int)
    ranks = np.empty(len(truth))
    for i, count in enumerate(sizes.tolist()):
        kept = _thinned(draws[:, i], count)
        below, ties = (kept < truth[i]).sum(), (kept == truth[i]).sum()
        ranks[i] = (below + rng.random() * (ties + 1)) / (count + 1)
    return {"rank": ranks, "ranked_draws": sizes}

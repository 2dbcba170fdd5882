"""The front door: from a table and a model to a `Fit`."""

import contextlib
import math
import os
import secrets
import warnings
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

import attrs
from threadpoolctl import threadpool_limits

from gpssm.api.fitted import Fit
from gpssm.data.options import DataOptions
from gpssm.framework.arrays import require_count
from gpssm.framework.errors import FitWarning, InputError
from gpssm.framework.filtering import ParticleFilter
from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.model import Model
from gpssm.modelling.preparing import panel_for, require_transitions
from gpssm.modelling.scaling import Scaling
from gpssm.results.diagnostics import check_draws
from gpssm.results.run import Run, Settings
from gpssm.results.variables import variables_of
from gpssm.running import tuning
from gpssm.running.chain import Position, Stage, first_position
from gpssm.running.chains import Chains
from gpssm.running.checkpoint import Checkpoint
from gpssm.running.fingerprints import fingerprints
from gpssm.running.memory import require_room
from gpssm.running.runner import Runner
from gpssm.samplers.presets import choose_sampler
from gpssm.samplers.sampler import GibbsSampler

Columns = str | Sequence[str] | None


def fit(
    data: Any,
    model: Model | None = None,
    *,
    sampler: str | GibbsSampler = "auto",
    filter: ParticleFilter | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 2000,
    thin: int = 10,
    seed: int | None = None,
    jobs: int | None = None,
    standardize: bool = True,
    progress: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    time: Columns = None,
    series: Columns = None,
    step: float | str | timedelta | None = None,
    breaks: Columns = None,
    center: bool = False,
    fill: float | str | None = None,
    na_values: Iterable[str | float] | str | float = (),
    dayfirst: bool | None = None,
) -> Fit:
    """Draw from the posterior of a state-space model. Ctrl-C returns the draws so far.

    Args:
        data: A DataFrame, a file's path, or an array with a row for each time point.
        model: By default, GP dynamics with a state for each numeric column.
        sampler: "auto", "failenschmid", "svensson", or a `GibbsSampler`.
        filter: A particle filter in place of the preset's.
        chains: The number of chains.
        draws: The draws that each chain keeps.
        warmup: The iterations that each chain runs first, adapting, and does not keep.
        thin: The iterations for each kept draw.
        seed: One seed gives the same draws, whatever `jobs` is.
        jobs: The number of processes. By default one a chain, as far as there are cores.
        standardize: Whether to put each column on a scale of mean 0 and standard deviation 1.
        progress: Whether to show a progress bar in a terminal or notebook.
        checkpoint: A file to which the run is written as it goes. The same call resumes from it.
        time: The column or columns that order the rows, coarsest first. Default: row order.
        series: The column or columns that tell the series apart.
        step: The grid's step: a number in the time column's units, or text such as "90min".
        breaks: The column or columns in which a new value starts the series afresh.
        center: Whether to subtract each series' own means.
        fill: For missing covariates: a number, "previous", "mean" or "interpolate".
        na_values: Further texts and numbers that mean missing.
        dayfirst: Whether 01/02/2024 is in February. Needed only where the dates do not tell.

    Raises:
        InputError: The data, the model or a setting cannot be used.
        SamplingError: A chain could not go on.
    """
    jobs = _as_jobs(jobs)
    _require_counts(chains=chains, draws=draws, warmup=warmup, thin=thin)
    _require_options(model, seed, checkpoint, standardize)
    settings = Settings(
        chains=int(chains),
        draws=int(draws),
        warmup=int(warmup),
        thin=int(thin),
        seed=secrets.randbits(32) if seed is None else int(seed),
        standardize=bool(standardize),
        sampler=sampler if isinstance(sampler, str) else "custom",
    )
    options = DataOptions(
        time=time,
        series=series,
        step=step,
        breaks=breaks,
        center=center,
        fill=fill,
        na_values=na_values,
        dayfirst=dayfirst,
    )
    model, panel = panel_for(data, Model() if model is None else model, options)
    require_transitions(panel, model.dynamics.lags)
    assert model.measurement is not None
    scaling = Scaling.of(panel, standardize=standardize, discrete=model.measurement.discrete)
    observations = scaling.observations(panel)

    with contextlib.ExitStack() as stack:
        # One thread is fastest for small matrices, and rounds as the workers do.
        stack.enter_context(threadpool_limits(1))
        untuned = model.bind(observations)
        bound = tuning.first_guess(untuned, observations)
        stage = Stage(
            model=bound,
            sampler=choose_sampler(sampler, bound, filter=filter),
            data=observations,
            warmup=settings.warmup,
            draws=settings.draws,
            thin=settings.thin,
        )
        require_room(stage, settings.chains)
        variables_of(bound)  # A clash of names is refused now, and not after the run.
        journal = None
        if checkpoint is not None:
            marks = fingerprints(panel, untuned, stage.sampler, settings)
            journal = Checkpoint(checkpoint, marks, settings.seed, any_seed=seed is None)
            settings = attrs.evolve(settings, seed=stack.enter_context(journal).seed)
        notes = tuple(bound.dynamics.notes())
        _warn([*panel.notes, *notes])
        pilots = 2 * tuning.pilot_iterations(warmup) if untuned.dynamics.needs_tuning else 0
        runner = Runner(
            jobs=jobs,
            chains=settings.chains,
            iterations=settings.chains * (stage.iterations + pilots),
            progress=progress,
            checkpoint=journal,
        )
        finished = _sample(runner, untuned, stage, settings, resumable=journal is not None)
        kept, positions, stats = finished.result()
        run = Run(
            saved_model=finished.stage.model,
            saved_sampler=finished.stage.sampler,
            data=observations,
            panel=panel,
            scaling=scaling,
            settings=settings,
            states=bound.layout.states,
            variables=variables_of(finished.stage.model),
            draws=kept,
            stats=stats,
            positions=positions,
            notes=notes,
        )
        run, news = _checked(run, runner)
    _warn(news)
    return Fit(run)


def extend(run: Run, draws: int, *, jobs: int | None, progress: bool) -> Fit:
    """Continue the chains of `run`, which is left as it is, for `draws` more draws each."""
    jobs = _as_jobs(jobs)
    _require_counts(draws=draws)
    settings = attrs.evolve(run.settings, draws=run.settings.draws + int(draws))
    stage = Stage(
        model=run.model,
        sampler=run.sampler,
        data=run.data,
        warmup=settings.warmup,
        draws=settings.draws,
        thin=settings.thin,
    )
    require_room(stage, settings.chains, held=run.settings.draws)
    chains = Chains(stage, run.positions, run.draws)
    with threadpool_limits(1):
        runner = Runner(
            jobs=jobs, chains=settings.chains, iterations=chains.remaining(), progress=progress
        )
        with contextlib.suppress(KeyboardInterrupt), runner:
            runner.run(chains)
        kept, positions, stats = chains.result()
        run = attrs.evolve(run, settings=settings, draws=kept, positions=positions, stats=stats)
        run, news = _checked(run, runner)
    _warn(news, stacklevel=4)
    return Fit(run)


def _sample(
    runner: Runner, untuned: StateSpaceModel, stage: Stage, settings: Settings, *, resumable: bool
) -> Chains:
    """Tune and sample. After Ctrl-C the chains are returned as far as they got."""
    current: Chains | None = None

    def run_stage(stage: Stage) -> Chains:
        nonlocal current
        earlier: Sequence[Position | None] = [None] * settings.chains
        earlier = current.positions if current else earlier
        starts = [first_position(stage, settings.seed, *each) for each in enumerate(earlier)]
        current = Chains(stage, starts)
        runner.run(current)
        return current

    try:
        with runner:
            if untuned.dynamics.needs_tuning:
                stage = attrs.evolve(stage, model=tuning.tune(untuned, stage, run_stage))
                require_room(stage, settings.chains)
            return run_stage(stage)
    except KeyboardInterrupt:
        if current and not current.stage.pilot and current.has_draws:
            return current
        mend = " The same call resumes from the checkpoint." if resumable else ""
        raise KeyboardInterrupt(
            f"The run was interrupted before warm-up had ended, so there are no draws yet.{mend}"
        ) from None


def _checked(run: Run, runner: Runner) -> tuple[Run, list[str]]:
    """The run with its true size and all its warnings; and those that the user has yet to see."""
    asked, (chains, draws) = run.settings, run.draws["log_lik"].shape
    settings = attrs.evolve(
        asked, chains=chains, draws=draws, seconds=asked.seconds + runner.seconds
    )
    run, news = attrs.evolve(run, settings=settings), list(runner.warnings)
    if interrupted := (chains, draws) != (asked.chains, asked.draws):
        news.append(
            f"The run was interrupted, and holds {draws:,} of {asked.draws:,} draws in "
            f"{chains} of {asked.chains} chains. fit.extend({max(1, asked.draws - draws)}) goes "
            "on from here."
        )
    try:
        worst, sentences = check_draws(run)
    except (KeyboardInterrupt, Exception) as error:  # Hours of draws outweigh their checks.
        worst = dict.fromkeys(("r_hat", "ess_bulk", "ess_tail"), math.nan)
        sentences = [
            f"The checks of the draws did not finish ({error!r}), so problems may go unreported. "
            "Read R-hat and the effective sample sizes in fit.summary()."
        ]
    news += sentences
    everything = (*run.panel.notes, *run.notes, *news)
    return attrs.evolve(run, warnings=everything, worst=worst, interrupted=interrupted), news


def _warn(sentences: Iterable[str], *, stacklevel: int = 3) -> None:
    for sentence in sentences:
        warnings.warn(sentence, FitWarning, stacklevel=stacklevel)


def _require_counts(**counts: Any) -> None:
    for name, value in counts.items():
        require_count(name, value, 0 if name in ("warmup", "seed") else 1)


def _as_jobs(jobs: int | None) -> int | None:
    if jobs is None or jobs == -1:  # as in joblib and scikit-learn
        return None
    _require_counts(jobs=jobs)
    return int(jobs)


def _require_options(model: Any, seed: Any, checkpoint: Any, standardize: Any) -> None:
    _require_counts(seed=0 if seed is None else seed)
    if not isinstance(model, Model | None):
        raise InputError(
            f"model is a {type(model).__name__}. Give a gpssm.Model, as in "
            "Model(dynamics=GPDynamics(), measurement=CFA(...)), or leave it out."
        )
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise InputError(f"checkpoint is {checkpoint!r}. Give the path of a file to write.")
    if standardize not in (True, False):
        raise InputError(f"standardize is {standardize!r}. Give True or False.")

"""From a panel and a model to a `Run`, and from a `Run` to a longer one."""

import contextlib
import inspect
import math
import os
import secrets
import sys
import traceback
import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import attrs
from threadpoolctl import threadpool_limits

from gpssm.data.panel import Panel
from gpssm.framework.arrays import require_count
from gpssm.framework.errors import FitWarning, InputError
from gpssm.framework.filtering import ParticleFilter
from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.declaring import summary_of
from gpssm.modelling.model import Model
from gpssm.modelling.preparing import require_transitions, require_varying_series, scaled
from gpssm.modelling.rated_panels import note_on
from gpssm.results.diagnostics import check_draws, judged
from gpssm.results.rounds import holding, run_until_converged
from gpssm.results.run import Run, Settings
from gpssm.results.variables import variables_of
from gpssm.results.watching import Watched
from gpssm.running import tuning
from gpssm.running.chain import Position, Stage, first_position
from gpssm.running.checkpoint import Checkpoint, checkpoint_format
from gpssm.running.collector import ChainCollector
from gpssm.running.description import describe, users_names
from gpssm.running.digests import Outline
from gpssm.running.fingerprints import fingerprints, format_1_fingerprints
from gpssm.running.memory import require_room
from gpssm.running.runner import Runner, as_jobs
from gpssm.running.stopping import REVISION, Stopping
from gpssm.samplers.presets import choose_sampler, preset_notes, series_notes
from gpssm.samplers.sampler import GibbsSampler

_FIXED_LENGTHS = {"draws": 1000, "warmup": 2000, "thin": 10}
_UNCHECKED = (
    "gpssm 0.1.0 wrote this checkpoint, so edits to the constants and globals of your own {} are "
    "unchecked. If you have made any, delete the checkpoint and run again."
)


@attrs.frozen(kw_only=True, slots=False)
class SamplingOptions:
    """The arguments of `gpssm.fit` that say how to sample, with its defaults. They are checked."""

    sampler: str | GibbsSampler = "auto"
    filter: ParticleFilter | None = None
    chains: int = 4
    draws: int | None = None
    warmup: int | None = None
    thin: int | None = None
    ess: int | None = None
    max_iterations: int | None = None
    seed: int | None = None
    jobs: int | None = None
    standardize: bool = True
    transform: Any = None
    progress: bool = True
    checkpoint: str | os.PathLike[str] | None = None

    def __attrs_post_init__(self) -> None:
        as_jobs(self.jobs)
        require_count("chains", self.chains, 1)
        for name, value in self._lengths.items():
            require_count(name, value, int(name != "warmup"))
            _refuse_stopping(name, self.ess, self.max_iterations)
        Stopping.of(self.ess, self.max_iterations)
        require_count("seed", 0 if self.seed is None else self.seed, 0)
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise InputError(
                f"checkpoint is {self.checkpoint!r}. Give the path of a file to write."
            )
        if self.standardize not in (True, False):
            raise InputError(f"standardize is {self.standardize!r}. Give True or False.")

    @property
    def _lengths(self) -> dict[str, int]:
        given = {name: getattr(self, name) for name in _FIXED_LENGTHS}
        return {name: value for name, value in given.items() if value is not None}

    @cached_property
    def stopping(self) -> Stopping | None:
        """None for a fixed length. That was the default in a checkpoint of gpssm 0.1.0."""
        is_old = self.checkpoint is not None and checkpoint_format(self.checkpoint) == 1
        if self._lengths or (is_old and not (self.ess or self.max_iterations)):
            return None
        return Stopping.of(self.ess, self.max_iterations)

    def settings(self) -> Settings:
        """These as a run records them, with a fresh seed if none was given."""
        chains, stopping = int(self.chains), self.stopping
        lengths = stopping.first_lengths(chains) if stopping else _FIXED_LENGTHS | self._lengths
        return Settings(
            chains=chains,
            **{name: int(value) for name, value in lengths.items()},
            seed=secrets.randbits(32) if self.seed is None else int(self.seed),
            standardize=bool(self.standardize),
            sampler=str(self.sampler) if isinstance(self.sampler, str) else "custom",
        )


def sample(panel: Panel, model: Model, options: SamplingOptions) -> Run:
    """Tune, sample and check. After Ctrl-C the run holds the draws so far, and is `interrupted`."""
    settings, stopping = options.settings(), options.stopping
    model = model.for_columns(panel.indicators)
    require_transitions(panel, model.dynamics.lags)
    require_varying_series(panel, model)
    model, scaling = scaled(
        panel, model, standardize=settings.standardize, transform=options.transform
    )
    observations = scaling.observations(panel)

    with contextlib.ExitStack() as stack:
        # One thread is fastest for small matrices, and rounds as the workers do.
        stack.enter_context(threadpool_limits(1))
        untuned = model.bind(observations)
        bound = tuning.first_guess(untuned, observations)
        sampler = choose_sampler(options.sampler, bound, filter=options.filter)
        stage = Stage(bound, sampler, observations, settings.warmup, settings.draws, settings.thin)
        require_room(stage, settings.chains)
        run = Run(
            saved_model=bound,
            saved_sampler=sampler,
            data=observations,
            panel=panel,
            scaling=scaling,
            settings=settings,
            states=bound.layout.states,
            variables=variables_of(bound),
            draws={},
            stats={},
            positions=(),
            notes=(
                *bound.dynamics.notes(),
                *([note_on(bound.dynamics)] if model._fixes_lengthscale(observations) else []),
                *bound.measurement._notes(observations.y),
                *preset_notes(options.sampler, bound),
                *series_notes(sampler, bound),
            ),
            ess=(stopping or Stopping()).ess,
        )
        journal = None
        if options.checkpoint is not None:
            journal = _open_checkpoint(stack, options, run, untuned)
            run = attrs.evolve(run, settings=attrs.evolve(settings, seed=journal.seed))
        if options.progress:
            print(summary_of(model, panel), file=sys.stderr)
        warn([*panel.notes, *run.notes])
        pilots = 2 * tuning.pilot_iterations(stage.warmup) if untuned.dynamics.needs_tuning else 0
        runner = Runner(
            jobs=as_jobs(options.jobs),
            chains=settings.chains,
            iterations=settings.chains * (stage.iterations * (2 if stopping else 1) + pilots),
            progress=options.progress,
            checkpoint=journal,
        )
        watched = None
        with contextlib.suppress(KeyboardInterrupt), runner:
            left = _tune_and_sample(runner, untuned, stage, run.settings, stopping)
            watched = run_until_converged(run, runner, left) if left else None
        if runner.latest is None:
            mend = " The same call resumes from the checkpoint." if journal else ""
            raise KeyboardInterrupt(
                "The run was interrupted before warm-up had ended, so there are no draws yet."
                + mend
            )
        run, news = _checked(run, runner, watched, is_fixed=stopping is None)
    warn(news)
    return run


def extend(
    run: Run,
    draws: int | None = None,
    *,
    ess: int | None = None,
    max_iterations: int | None = None,
    jobs: int | None = None,
    progress: bool = True,
) -> Run:
    """Continue the chains of `run`, which is left as it is, as `Fit.extend` describes."""
    jobs, settings, stopping, stage = as_jobs(jobs), run.settings, None, run.stage
    if draws is None:
        asked = Stopping.of(run.ess if ess is None else ess, max_iterations)
        stopping = attrs.evolve(asked, max_iterations=stage.iterations + asked.max_iterations)
        if stopping.ess == run.ess and not judged(run).advice:
            return run
        run = attrs.evolve(run, ess=stopping.ess)
        # After Ctrl-C the chains stand apart, and one more draw lines them up for the rounds.
        least = settings.draws + any(each.iteration != stage.iterations for each in run.positions)
        wanted = min(stopping.draws(settings.chains), stage.kept(stopping.max_iterations))
        stage = attrs.evolve(stage, draws=max(least, wanted))
    else:
        require_count("draws", draws, 1)
        _refuse_stopping("draws", ess, max_iterations)
        stage = attrs.evolve(stage, draws=settings.draws + int(draws))
    require_room(stage, settings.chains, held=settings.draws)
    chains, watched = ChainCollector(stage, run.positions, run.draws), None
    with threadpool_limits(1):
        runner = Runner(
            jobs=jobs, chains=settings.chains, iterations=chains.remaining(), progress=progress
        )
        runner.latest = chains
        with contextlib.suppress(KeyboardInterrupt), runner:
            runner.run(chains)
            del chains  # Or their draws would stay in memory if the run begins again.
            watched = run_until_converged(run, runner, stopping) if stopping else None
        run, news = _checked(run, runner, watched, is_fixed=stopping is None)
    warn(news)
    return run


def _refuse_stopping(length: str, ess: int | None, max_iterations: int | None) -> None:
    if ess is not None or max_iterations is not None:
        name = "max_iterations" if ess is None else "ess"
        raise InputError(
            f"{length}= fixes the length of the run, and {name}= is for one that goes on until it "
            "has converged. Leave one of them out."
        )


def _open_checkpoint(
    stack: contextlib.ExitStack, options: SamplingOptions, run: Run, untuned: StateSpaceModel
) -> Checkpoint:
    assert options.checkpoint is not None
    names = ("chains", "draws", "warmup", "thin", "standardize")
    sizes: dict[str, Outline] = {name: str(getattr(run.settings, name)) for name in names}
    for name in ("ess", "max_iterations"):
        sizes[name] = str(getattr(options.stopping, name, None))
    sizes["rule for stopping"] = str(options.stopping and REVISION)
    sizes["transform"] = str(kinds := run.scaling.transforms.tolist())
    parts = {"model": untuned, "sampler": run.sampler}
    old = format_1_fingerprints(run.panel, **parts) | {name: sizes[name] for name in names}
    old |= {"transform": sizes["transform"]} if any(kinds) else {}
    marks, seed = fingerprints(run.panel, **parts) | sizes, run.settings.seed
    journal = stack.enter_context(
        Checkpoint(options.checkpoint, marks, seed, any_seed=options.seed is None, format_1=old)
    )
    if journal.is_format_1 and (own := users_names(describe((run.model, run.sampler)))):
        warn([_UNCHECKED.format(", ".join(own))])
    return journal


def _tune_and_sample(
    runner: Runner,
    untuned: StateSpaceModel,
    stage: Stage,
    settings: Settings,
    stopping: Stopping | None,
) -> Stopping | None:
    """Run `stage` with a tuned basis, and return what is left of `stopping`."""
    earlier: Sequence[Position | None] = [None] * settings.chains

    def run_stage(stage: Stage) -> ChainCollector:
        nonlocal earlier
        require_room(stage, settings.chains)
        starts = [first_position(stage, settings.seed, *each) for each in enumerate(earlier)]
        runner.run(chains := ChainCollector(stage, starts))
        earlier = chains.positions
        return chains

    if not untuned.dynamics.needs_tuning:
        run_stage(stage)
        return stopping
    stage = attrs.evolve(stage, model=tuning.tune(untuned, stage, run_stage))
    chains = run_stage(stage)
    if not stopping or stopping.max_iterations < 2 * stage.iterations:
        return stopping
    if better := tuning.retuned(untuned, chains):
        run_stage(attrs.evolve(stage, model=better, round=1))
        stopping = attrs.evolve(stopping, max_iterations=stopping.max_iterations - stage.iterations)
    return stopping


def _checked(
    run: Run, runner: Runner, watched: Watched | None, *, is_fixed: bool
) -> tuple[Run, list[str]]:
    """The run with the runner's draws and all its warnings; and those that are new to the user."""
    assert runner.latest is not None
    asked = (run.settings.chains, runner.latest.stage.draws)
    run = holding(run, runner.latest)
    settings = attrs.evolve(run.settings, seconds=run.settings.seconds + runner.seconds)
    has_all = (settings.chains, settings.draws) == asked
    interrupted = not has_all or (runner.interrupted and not is_fixed and watched is None)
    run = attrs.evolve(run, settings=settings, interrupted=interrupted)
    try:
        run, others = check_draws(run, watched)
        advice = run.advice
    except (KeyboardInterrupt, Exception) as error:  # Hours of draws outweigh their checks.
        worst = dict.fromkeys(("r_hat", "ess_bulk", "ess_tail"), math.nan)
        others = []
        advice = (
            f"The checks of the draws did not finish ({error!r}), so problems may go unreported. "
            "Read R-hat and the effective sample sizes in fit.summary()."
        )
        run = attrs.evolve(run, worst=worst, advice=advice)
    if interrupted:
        advice = (
            f"The run was interrupted, and holds {settings.draws:,} of {asked[1]:,} draws in "
            f"{settings.chains} of {asked[0]} chains. {advice or 'They have converged.'}"
        )
    news = [*runner.warnings, *filter(None, [advice]), *others]
    return attrs.evolve(run, warnings=(*run.panel.notes, *run.notes, *news)), news


def warn(sentences: Iterable[str]) -> None:
    """Issue each as a `FitWarning`, at the line of the user's that called gpssm."""
    modules = (
        frame.f_globals.get("__name__", "")
        for frame, _ in traceback.walk_stack(inspect.currentframe())
    )
    level = next((i for i, name in enumerate(modules) if not name.startswith("gpssm.")), 0)
    for sentence in sentences:
        warnings.warn(sentence, FitWarning, stacklevel=level + 1)

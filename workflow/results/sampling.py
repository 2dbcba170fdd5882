"""From a panel and a model to a `Run`, and from a `Run` to a longer one."""

import contextlib
import inspect
import math
import os
import secrets
import traceback
import warnings
from collections.abc import Iterable, Sequence

import attrs
from threadpoolctl import threadpool_limits

from gpssm.data.panel import Panel
from gpssm.framework.arrays import require_count
from gpssm.framework.errors import FitWarning, InputError
from gpssm.framework.filtering import ParticleFilter
from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.model import Model
from gpssm.modelling.preparing import require_transitions
from gpssm.modelling.scaling import Scaling
from gpssm.results.diagnostics import check_draws
from gpssm.results.run import Run, Settings
from gpssm.results.variables import variables_of
from gpssm.running import tuning
from gpssm.running.chain import Position, Stage, first_position
from gpssm.running.checkpoint import Checkpoint
from gpssm.running.collector import ChainCollector
from gpssm.running.description import describe, users_names
from gpssm.running.digests import Outline
from gpssm.running.fingerprints import fingerprints, format_1_fingerprints
from gpssm.running.memory import require_room
from gpssm.running.runner import Runner
from gpssm.samplers.presets import choose_sampler
from gpssm.samplers.sampler import GibbsSampler

_UNCHECKED = (
    "gpssm 0.1.0 wrote this checkpoint, so edits to the constants and globals of your own {} are "
    "unchecked. If you have made any, delete the checkpoint and run again."
)


@attrs.frozen(kw_only=True)
class SamplingOptions:
    """The arguments of `gpssm.fit` that say how to sample, with its defaults. They are checked."""

    sampler: str | GibbsSampler = "auto"
    filter: ParticleFilter | None = None
    chains: int = 4
    draws: int = 1000
    warmup: int = 2000
    thin: int = 10
    seed: int | None = None
    jobs: int | None = None
    standardize: bool = True
    progress: bool = True
    checkpoint: str | os.PathLike[str] | None = None

    def __attrs_post_init__(self) -> None:
        _as_jobs(self.jobs)
        for name, least in {"chains": 1, "draws": 1, "warmup": 0, "thin": 1}.items():
            require_count(name, getattr(self, name), least)
        require_count("seed", 0 if self.seed is None else self.seed, 0)
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise InputError(
                f"checkpoint is {self.checkpoint!r}. Give the path of a file to write."
            )
        if self.standardize not in (True, False):
            raise InputError(f"standardize is {self.standardize!r}. Give True or False.")

    def settings(self) -> Settings:
        """These as a run records them, with a fresh seed if none was given."""
        return Settings(
            chains=int(self.chains),
            draws=int(self.draws),
            warmup=int(self.warmup),
            thin=int(self.thin),
            seed=secrets.randbits(32) if self.seed is None else int(self.seed),
            standardize=bool(self.standardize),
            sampler=str(self.sampler) if isinstance(self.sampler, str) else "custom",
        )


def sample(panel: Panel, model: Model, options: SamplingOptions) -> Run:
    """Tune, sample and check. After Ctrl-C the run holds the draws so far, and is `interrupted`."""
    settings, checkpoint = options.settings(), options.checkpoint
    model = model.for_columns(panel.indicators)
    require_transitions(panel, model.dynamics.lags)
    assert model.measurement is not None
    scaling = Scaling.of(
        panel, standardize=settings.standardize, discrete=model.measurement.discrete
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
        variables_of(bound)  # A clash of names is refused now, and not after the run.
        journal = None
        if checkpoint is not None:
            names = ("chains", "draws", "warmup", "thin", "standardize")
            sizes: dict[str, Outline] = {name: str(getattr(settings, name)) for name in names}
            marks, old = (
                make(panel, model=untuned, sampler=stage.sampler) | sizes
                for make in (fingerprints, format_1_fingerprints)
            )
            any_seed = options.seed is None
            journal = Checkpoint(checkpoint, marks, settings.seed, any_seed=any_seed, format_1=old)
            settings = attrs.evolve(settings, seed=stack.enter_context(journal).seed)
            if journal.is_format_1 and (own := users_names(describe((bound, stage.sampler)))):
                warn([_UNCHECKED.format(", ".join(own))])
        notes = tuple(bound.dynamics.notes())
        warn([*panel.notes, *notes])
        pilots = 2 * tuning.pilot_iterations(stage.warmup) if untuned.dynamics.needs_tuning else 0
        runner = Runner(
            jobs=_as_jobs(options.jobs),
            chains=settings.chains,
            iterations=settings.chains * (stage.iterations + pilots),
            progress=options.progress,
            checkpoint=journal,
        )
        finished = _tune_and_sample(runner, untuned, stage, settings, resumable=journal is not None)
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
    warn(news)
    return run


def extend(run: Run, draws: int, *, jobs: int | None = None, progress: bool = True) -> Run:
    """Continue the chains of `run`, which is left as it is, for `draws` more draws each."""
    jobs = _as_jobs(jobs)
    require_count("draws", draws, 1)
    settings = attrs.evolve(run.settings, draws=run.settings.draws + int(draws))
    stage = Stage(run.model, run.sampler, run.data, settings.warmup, settings.draws, settings.thin)
    require_room(stage, settings.chains, held=run.settings.draws)
    chains = ChainCollector(stage, run.positions, run.draws)
    with threadpool_limits(1):
        runner = Runner(
            jobs=jobs, chains=settings.chains, iterations=chains.remaining(), progress=progress
        )
        with contextlib.suppress(KeyboardInterrupt), runner:
            runner.run(chains)
        kept, positions, stats = chains.result()
        run = attrs.evolve(run, settings=settings, draws=kept, positions=positions, stats=stats)
        run, news = _checked(run, runner)
    warn(news)
    return run


def _tune_and_sample(
    runner: Runner, untuned: StateSpaceModel, stage: Stage, settings: Settings, *, resumable: bool
) -> ChainCollector:
    """Tune and sample. After Ctrl-C the chains are returned as far as they got."""
    current: ChainCollector | None = None

    def run_stage(stage: Stage) -> ChainCollector:
        nonlocal current
        earlier: Sequence[Position | None] = [None] * settings.chains
        earlier = current.positions if current else earlier
        starts = [first_position(stage, settings.seed, *each) for each in enumerate(earlier)]
        current = ChainCollector(stage, starts)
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


def warn(sentences: Iterable[str]) -> None:
    """Issue each as a `FitWarning`, at the line of the user's that called gpssm."""
    modules = (
        frame.f_globals.get("__name__", "")
        for frame, _ in traceback.walk_stack(inspect.currentframe())
    )
    level = next((i for i, name in enumerate(modules) if not name.startswith("gpssm.")), 0)
    for sentence in sentences:
        warnings.warn(sentence, FitWarning, stacklevel=level + 1)


def _as_jobs(jobs: int | None) -> int | None:
    if jobs is None or jobs == -1:  # as in joblib and scikit-learn
        return None
    require_count("jobs", jobs, 1)
    return int(jobs)

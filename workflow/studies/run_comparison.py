"""Samplers × models × data sets × replicates, on common data and seeds."""

import contextlib
import copy
import functools
import itertools
import os
import time
import zlib
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gpssm.api.simulating import simulate
from gpssm.dynamics.linear import LinearDynamics
from gpssm.framework.arrays import require_count
from gpssm.framework.errors import InputError
from gpssm.framework.filtering import ParticleFilter
from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.model import Model, require_model
from gpssm.modelling.scaling import Scaling
from gpssm.results.sampling import SamplingOptions
from gpssm.running.runner import as_jobs
from gpssm.samplers.presets import choose_sampler
from gpssm.samplers.sampler import GibbsSampler
from gpssm.studies.assembled import Assembled
from gpssm.studies.cases import Case, as_case
from gpssm.studies.comparison import Comparison
from gpssm.studies.fits import Sampler, counts, fit_case, prepared, sampling_with
from gpssm.studies.folder import KIND, Record, StudyFolder
from gpssm.studies.format_1 import fingerprint
from gpssm.studies.measures import Measure, measures
from gpssm.studies.workers import FIT_FAILURES, run_all, seeds


def compare_samplers(
    samplers: Sampler | Sequence[Sampler] | Mapping[str, Sampler],
    models: Model | Mapping[str, Model] | None = None,
    data: Any = None,
    *,
    pairs: Collection[tuple[str, str]] | None = None,
    replicates: int = 5,
    length: int = 200,
    chains: int = 2,
    draws: int = 1000,
    warmup: int = 1000,
    thin: int = 1,
    seed: int = 0,
    jobs: int | None = None,
    path: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Comparison:
    """Fit every model to every data set with every sampler, several times.

    Within a replicate, all samplers and models get the same data and the same seed.

    Args:
        samplers: Presets' names, `GibbsSampler`s, or filters for "auto" to use: one, a list, or a
            mapping from your own names.
        models: One model, or several by name. By default `Model()`.
        data: One data set, or several by name. Each is a table, array or path, a result of
            `gpssm.simulate`, a `Case`, or a function that makes one of these from a Generator,
            anew for each replicate. By default each model simulates its own.
        pairs: The (model, data set) names to fit, if not all.
        replicates: Fits of each combination. Their spread gives the Monte Carlo errors.
        length: The rows that a model simulates where no data are given.
        chains: At least 2. With `draws`, `warmup` and `thin`, as in `gpssm.fit`.
        seed: Results, timings apart, depend on it and not on the workers or on interruptions.
        jobs: Workers; by default as `joblib.parallel_config` says, or else all cores.
        path: A folder that keeps each finished fit. The same call resumes the study, and may
            add replicates, samplers, models and data sets.
        progress: Whether to show progress on standard error.
    """
    as_jobs(jobs)
    replicates, seed = counts(replicates=replicates, seed=seed).values()
    lengths = counts(chains=chains, draws=draws, warmup=warmup, thin=thin)
    samplers = _named_samplers(samplers)
    models = _named(Model() if models is None else models, "model")
    for model in models.values():
        require_model(model)
    if data is None:
        require_count("length", length, 2)
        for model in models.values():
            model.bind()
        data = {name: _OwnData(model, length) for name, model in models.items()}
        pairs = [(name, name) for name in models] if pairs is None else pairs
    sources = {name: _source(each) for name, each in _named(data, "data").items()}
    every = list(itertools.product(models, sources))
    wanted = every if pairs is None else [tuple(p) if np.iterable(p) else p for p in pairs]
    if not wanted:
        raise InputError("pairs is empty. List a model's and a data set's name, or leave it out.")
    if unknown := [pair for pair in wanted if pair not in every]:
        raise InputError(
            f"pairs lists {unknown[0]!r}, which is not a model's and a data set's name."
        )
    chosen = [pair for pair in every if pair in wanted]

    settings = {KIND: "comparison", "seed": seed, **lengths}
    for kind, named in {"sampler": samplers, "model": models, "data set": sources}.items():
        settings |= {f"the {kind} {name!r}": _content(each) for name, each in named.items()}
    options = {name: sampling_with(sampler, lengths) for name, sampler in samplers.items()}
    folder = None
    if path is not None:
        blocks = {}
        for (model, source), name in itertools.product(chosen, samplers):
            with contextlib.suppress(*FIT_FAILURES):  # Its fits will fail, and report why.
                case = _case(sources[source], (seed, 0, zlib.crc32(source.encode())))
                blocks[f"the blocks of {name!r} for {model!r} on {source!r}"] = Assembled(
                    f"the sampler {name!r}", options[name], _bound(case, models[model])
                )
        folder = StudyFolder(path).claim(settings, blocks)
    cells = [(*pair, name, i) for i in range(replicates) for pair in chosen for name in samplers]
    tasks = {
        fingerprint((model, source, sampler, i)): functools.partial(
            _one_fit,
            models[model],
            sources[source],
            options[sampler],
            (seed, i, zlib.crc32(source.encode())),
        )
        for model, source, sampler, i in cells
    }
    return Comparison(cells, run_all(tasks, folder, jobs=jobs, progress=progress))


def _named(given: Any, kind: str) -> dict[str, Any]:
    named = {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else {kind: given}
    if not named:
        raise InputError(f"There is no {kind} to compare. Give at least one.")
    return named


def _named_samplers(given: Any) -> dict[str, Sampler]:
    if isinstance(given, str | ParticleFilter):
        given = [given]
    if isinstance(given, list | tuple | np.ndarray):
        kinds = [type(each) for each in given]
        given = {_name(each, i + 1, kinds): each for i, each in enumerate(given)}
    samplers = _named(given, "sampler")
    for sampler in samplers.values():
        if not isinstance(sampler, GibbsSampler | ParticleFilter):
            # Any model will do to refuse an unknown name.
            choose_sampler(sampler, Model(dynamics=LinearDynamics()).for_columns(["y"]).bind())
    return samplers


def _name(sampler: Any, number: int, kinds: list[type]) -> str:
    if isinstance(sampler, ParticleFilter):
        return type(sampler).__name__ + (f" {number}" if kinds.count(type(sampler)) > 1 else "")
    return sampler if isinstance(sampler, str) else f"sampler {number}"


def _source(given: Any) -> Any:
    if callable(given):
        return given
    case = as_case(given)
    if isinstance(case.data, str | os.PathLike) and not Path(case.data).expanduser().is_file():
        raise InputError(f"There is no file '{case.data}'. Check the path.")
    return case


def _content(setting: Any) -> Any:
    """A file counts by what it holds."""
    file = getattr(setting, "data", None)
    if isinstance(file, str | os.PathLike):
        return attrs.evolve(setting, data=np.frombuffer(Path(file).expanduser().read_bytes(), "B"))
    return setting


@attrs.frozen
class _OwnData:
    model: Model
    length: int

    def __call__(self, rng: np.random.Generator) -> Any:
        return simulate(self.model, self.length, seed=rng)


def _case(source: Any, key: tuple[int, ...]) -> Case:
    if callable(source):
        return as_case(source(np.random.default_rng(seeds(*key, 0))))
    # An exact GP draws as it is asked, and each fit must find it in the same state.
    return as_case(copy.deepcopy(source))


def _bound(case: Case, model: Model) -> StateSpaceModel:
    model, panel = prepared(case, model)
    return model.bind(Scaling.of(panel, standardize=False).observations(panel))


def _one_fit(model: Model, source: Any, options: SamplingOptions, key: tuple[int, ...]) -> Record:
    case = _case(source, key)
    start = time.thread_time()
    run = fit_case(case, model, options, seeds(*key, 1))
    rows = [Measure("cpu_seconds", "all", time.thread_time() - start), *measures(run, case)]
    columns = zip(Measure._fields, zip(*rows, strict=True), strict=True)
    return {name: np.array(column) for name, column in columns}

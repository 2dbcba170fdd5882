"""The front door for comparing models."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import attrs

from gpssm.analysis.comparison import ModelComparison, compare, held_out_parts, new_data_for_each
from gpssm.analysis.draws import generator
from gpssm.analysis.holdout import split, split_series
from gpssm.analysis.new_data import join
from gpssm.api.fitted import Fit
from gpssm.api.fitting import fit
from gpssm.data.options import DataOptions
from gpssm.framework.arrays import require_count
from gpssm.framework.errors import InputError
from gpssm.modelling.model import Model


def compare_models(
    data: Any,
    models: Mapping[str, Model] | Mapping[str, Fit],
    *,
    holdout: int | float | None = None,
    holdout_series: int | float | Sequence[Any] | None = None,
    continues: bool | None = None,
    score_draws: int | None = 100,
    particles: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> ModelComparison[Fit]:
    """Score each model's predictions of unseen rows, one step ahead, with a particle filter.

    A row's score is log mean p(y(t) | earlier rows, θ), over draws θ from the fit.

    Args:
        data: As for `gpssm.fit`. For finished fits, new data.
        models: Models by name, each to be fitted to the first part of every series and scored on
            the rest; or finished fits by name, to be scored on all of `data`.
        holdout: For models: the rows to hold out at the end of each series, as a number or a
            fraction. By default a quarter.
        holdout_series: For models, in place of `holdout`: whole series to hold out, as a list of
            labels, or as a number or a fraction to choose at random.
        continues: For finished fits: as in `Fit.filter`.
        score_draws: How many posterior draws to run a filter for.
        particles: For each of them, as in `Fit.filter`.
        seed: For the fits and the filters.
        **options: For `gpssm.fit`, such as `time`, `series` or `draws`. A `checkpoint` becomes
            one file for each model, with its number appended.
    """
    named = dict(models) if isinstance(models, Mapping) else {}
    named = {str(n) if isinstance(n, str) else n: each for n, each in named.items()}  # np.str_
    unfitted = {name: each for name, each in named.items() if isinstance(each, Model)}
    fits = {name: each for name, each in named.items() if isinstance(each, Fit)}
    if not named or len(named) not in (len(unfitted), len(fits)):
        raise InputError(
            "models must map names either all to models or all to finished fits, as in "
            "{'gp': Model(), 'linear': Model(dynamics=LinearDynamics())}."
        )
    rng = generator(seed)
    for what, count in (("score_draws", score_draws), ("particles", particles)):
        require_count(what, 1 if count is None else count, 1)
    if fits:
        held = {"holdout": holdout, "holdout_series": holdout_series}
        if unused := [*options, *(name for name in held if held[name] is not None)]:
            raise InputError(
                f"{unused[0]}= has no use with finished fits, which score all of the data. "
                "Leave it out, or pass models to be fitted."
            )
        unseen = new_data_for_each({name: f._run for name, f in fits.items()}, data, continues)
        return compare(rng, fits, unseen, score_draws, particles)
    if continues is not None:
        raise InputError("continues= is for finished fits. Leave it out.")
    layout = DataOptions.popped_from(options)
    if holdout is not None and holdout_series is not None:
        raise InputError("holdout= and holdout_series= each say what to score. Give one of them.")
    if (varying := options.pop("varying", None)) is not None:
        unfitted = {name: attrs.evolve(each, varying=varying) for name, each in unfitted.items()}
    cut = partial(split, holdout=holdout)
    if holdout_series is not None:
        cut = partial(split_series, held=holdout_series, seed=int(rng.integers(2**32)))
    # Every table is checked before the first fit starts.
    parts = held_out_parts(data, unfitted, cut, layout, options.get("transform"))
    unseen, checkpoint = {}, options.get("checkpoint")
    for number, (name, (model, first, last, follows)) in enumerate(parts.items(), 1):
        if isinstance(checkpoint, str | os.PathLike):
            options["checkpoint"] = f"{os.fspath(checkpoint)}.{number}"
        fits[name] = fit(first, model, seed=seed, **options)
        unseen[name] = join(fits[name]._run, last, follows)
    by_series = holdout_series is not None
    return compare(rng, fits, unseen, score_draws, particles, by_series=by_series)

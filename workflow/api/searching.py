"""The front door for choosing lags and a form."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import attrs

from gpssm.analysis.draws import generator
from gpssm.analysis.holdout import split, with_all_categories
from gpssm.analysis.search import ModelSearch, by_prediction, by_simulation, continuing_rows
from gpssm.api.fitting import fit
from gpssm.data.options import DataOptions
from gpssm.framework.errors import FitWarning, InputError, SamplingError
from gpssm.modelling.forms import candidates
from gpssm.modelling.model import Model, require_model
from gpssm.modelling.preparing import panel_for, require_transitions
from gpssm.results.sampling import warn

_RANKINGS = {"prediction": by_prediction, "simulation": by_simulation}
_SHORT = {"warmup": 200, "draws": 200, "thin": 1}


def search_models(
    data: Any,
    model: Model | None = None,
    *,
    lags: int | Sequence[int] = (1, 2, 4),
    forms: str | Sequence[str] | None = None,
    by: Literal["prediction", "simulation"] = "prediction",
    holdout: int | float | None = None,
    seed: int | None = None,
    progress: bool = True,
    **options: Any,
) -> ModelSearch:
    """Choose the lags and the form of the dynamics, by their error on the end of each series.

    Args:
        data: As for `gpssm.fit`.
        model: Every candidate keeps all of it but the dynamics, and of those the covariates and the
            noise's prior.
        lags: Those to try.
        forms: Some of "linear", "default", "joint", "additive" and "interactions". By default all.
        by: "prediction" scores each row given the earlier ones. "simulation" scores a forecast of
            all held-out rows from their covariates alone, which suits a system with inputs.
        holdout: The last rows of each series, as a number or a fraction. By default a quarter.
        seed: For the fits and the scores.
        progress: Whether to name each candidate as it is fitted.
        **options: For `gpssm.fit`. By default each fit has two chains of 400 iterations, which may
            not converge. `ess=` or `max_iterations=` runs them until they do. A `checkpoint`
            becomes one file for each candidate.

    Returns:
        An object with the `best` model, ready for `gpssm.fit`; a `table` with a row for each form
        and number of lags, the best first; and the `models` of its rows.
    """
    require_model(model := Model() if model is None else model)
    if not isinstance(by, str) or by not in _RANKINGS:
        raise InputError(f"by is {by!r}. Use 'prediction' or 'simulation'.")
    rng, layout = generator(seed), DataOptions.popped_from(options)
    if (varying := options.pop("varying", None)) is not None:
        model = attrs.evolve(model, varying=varying)
    whole, panel = panel_for(data, model, layout, transform=options.get("transform"))
    assert whole.measurement is not None
    tried = candidates(model.dynamics, whole.measurement.states, forms, lags)
    first, last, follows = split(panel, holdout)
    require_transitions(first, max(count for _, count in tried))
    if by == "simulation":
        continuing_rows(last, follows)
    warn(panel.notes)

    is_open = any(options.get(name) is not None for name in ("ess", "max_iterations"))
    options = ({} if is_open else {"chains": 2, **_SHORT}) | options
    whole, checkpoint, fits = with_all_categories(whole, panel), options.get("checkpoint"), {}
    for number, ((form, count), dynamics) in enumerate(tried.items(), 1):
        if progress:
            print(f"Candidate {number} of {len(tried)}: {form}, lags={count}", file=sys.stderr)
        if isinstance(checkpoint, str | os.PathLike):
            options["checkpoint"] = f"{os.fspath(checkpoint)}.{form}-{count}"
        try:
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                candidate = attrs.evolve(whole, dynamics=dynamics)
                fits[form, count] = fit(first, candidate, seed=seed, progress=False, **options)
        except SamplingError as error:  # One candidate's failure must not cost the others' fits.
            if number == len(tried) and not fits:
                raise
            warn([f"The search leaves out {form!r} with lags={count}. {error}"])
        else:
            if fits[form, count]._run.interrupted:
                raise KeyboardInterrupt("With checkpoint=, the same call would resume the search.")
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        table = _RANKINGS[by](rng, fits, last, follows)
    table["r_hat"] = [fits[key]._run.worst["r_hat"] for key in table.index]
    models = {key: attrs.evolve(model, dynamics=tried[key]) for key in table.index}
    return ModelSearch(table=table, models=models)

"""The check for a measurement model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from gpssm.framework.arrays import Array, Values
from gpssm.framework.measurement import Measurement
from gpssm.framework.priors import Normal
from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.model import Model
from gpssm.testing.assertions import called, require, require_instance, require_rowwise, shaped
from gpssm.testing.blocks import small_dynamics
from gpssm.testing.joint import check_sampler
from gpssm.testing.z_scores import judged, mean_scores

_ROWS = 3000


class _Source(NamedTuple):
    states: Array
    values: Values


def check_measurement(
    measurement: Measurement, *, iterations: int = 1500, seed: int = 0
) -> pd.DataFrame:
    """Check a measurement model: its methods, their agreement, and sampling with it.

    Rows are simulated from two values of the states, or of one parameter. By Bayes' rule,
    `log_likelihood` must give the right odds on which of the two each row came from.

    Args:
        measurement: With whatever it would read off data, such as categories, given.
        iterations: For the joint test of `check_sampler`, which covers its priors, its own
            blocks, its shortcuts and missing values.
        seed: The same seed gives the same result.

    Returns:
        The table of the joint test.

    Raises:
        AssertionError: With the method at fault, or the quantities that drift.
    """
    require_instance(measurement, Measurement)
    rng = np.random.default_rng(seed)
    model = Model(dynamics=small_dynamics(), measurement=measurement, initial=Normal(0.0, 1.0))
    bound = model.bind()
    _check_methods(rng, bound)
    named = {
        f"{what}, {name}": column
        for what, first, second in _rivals(rng, bound)
        for name, column in _surprises(rng, bound.measurement, first, second).items()
    }
    judged(
        list(named),
        mean_scores(np.column_stack(list(named.values()))),
        fault=f"{type(measurement).__name__}.log_likelihood disagrees with simulate",
        advice="Both must describe one distribution. Check for a variance used as a standard "
        "deviation, a term left out that depends on a parameter, and how NaN is skipped.",
        share=0.25,
    )
    return check_sampler(model, missing=0.15, iterations=iterations, seed=seed)


def _check_methods(rng: Generator, model: StateSpaceModel) -> None:
    part, values = model.measurement, model.draw_prior(rng)
    name, rows = type(part).__name__, 13
    states = rng.standard_normal((rows, len(part.states)))
    covariates = rng.standard_normal((rows, len(part.covariates)))
    label = f"{name}.simulate"
    y = called(label, part.simulate, rng, states, covariates, values)
    y = shaped(label, y, (rows, len(part.indicators)), "rows by indicators").copy()
    label = f"{name}.log_likelihood"
    logs = called(label, part.log_likelihood, y, states, covariates, values)
    shaped(label, logs, (rows,), "one for each row")
    y[0] = y[2, 0] = y[4, -1] = np.nan
    logs = called(label, part.log_likelihood, y, states, covariates, values)
    require(
        np.isfinite(logs).all() and abs(logs[0]) < 1e-9,
        f"{label} must skip NaN: a missing value adds nothing, and an empty row gives 0.",
    )
    require_rowwise(
        label, lambda a, b, c: part.log_likelihood(a, b, c, values), y, states, covariates
    )
    guess = called(f"{name}.starting_states", part.starting_states, y)
    require(
        np.shape(guess) == states.shape,
        f"{name}.starting_states returns the shape {np.shape(guess)}. It must return "
        f"{states.shape}: rows by states.",
    )


def _rivals(rng: Generator, model: StateSpaceModel) -> Iterator[tuple[str, _Source, _Source]]:
    """Pairs of sources that differ in one state, or in one group of parameters."""
    names = model.layout.states
    for attempt in range(1, 4):
        first = _Source(rng.standard_normal((_ROWS, len(names))), model.draw_prior(rng))
        for name, direction in zip(names, np.eye(len(names)), strict=True):
            steps = np.exp(rng.uniform(-2, 1, (_ROWS, 1))) * direction
            yield (
                f"when {name} is raised (draw {attempt})",
                first,
                first._replace(states=first.states + steps),
            )
        for group in model.measurement_groups:
            if any(member.free.any() for member in group.members):
                values = {**first.values, **group.draw_prior(rng, first.values)}
                what = f"when {group.members[0].name} changes (draw {attempt})"
                yield what, first, first._replace(values=values)


def _surprises(
    rng: Generator, part: Measurement, first: _Source, second: _Source
) -> dict[str, Array]:
    covariates = rng.standard_normal((_ROWS, len(part.covariates)))
    sources = (first, second)
    one, other = (part.simulate(rng, each.states, covariates, each.values) for each in sources)
    is_second = rng.random(_ROWS) < 0.5
    y = np.where(is_second[:, None], other, one)
    y[rng.random(y.shape) < 0.15] = np.nan
    one, other = (part.log_likelihood(y, each.states, covariates, each.values) for each in sources)
    lean = np.tanh((other - one) / 2)
    excess = lean - np.where(is_second, 1, -1)
    # Where the sources barely overlap, a few rare rows carry all the variance, and a sample
    # without them would look biased. So only rows that leave some doubt count.
    excess *= np.abs(lean) < 0.96
    return {"the odds on the change": excess, "the likelihood's confidence": excess * lean}

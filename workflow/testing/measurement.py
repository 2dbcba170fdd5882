"""The check for a measurement model."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.random import Generator

from gpssm.framework.arrays import Array, Values
from gpssm.framework.measurement import Measurement
from gpssm.framework.observations import Observations
from gpssm.framework.priors import Normal
from gpssm.framework.protocols import GaussianInformation
from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.model import Model
from gpssm.testing.assertions import (
    called,
    close,
    require,
    require_instance,
    require_rowwise,
    shaped,
)
from gpssm.testing.blocks import small_dynamics
from gpssm.testing.joint import check_sampler
from gpssm.testing.z_scores import judged, named_scores

_ROWS = 8000


class _Origin(NamedTuple):
    states: Array
    values: Values


def check_measurement(
    measurement: Measurement, *, iterations: int = 1500, seed: int = 0
) -> pd.DataFrame:
    """Check a measurement model: its methods, their agreement, and sampling with it.

    Rows are simulated from two values of the states, or of one parameter. By Bayes' rule,
    `log_likelihood` must give the right odds on which of the two each row came from. So it
    may leave out only terms that are free of both the states and the parameters.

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
        # A few rows' worth of variance stands for rare rows that the sample happens to lack.
        named_scores(named, further_variance=8 / _ROWS**2),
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
    if part.offers(GaussianInformation) and not part.latents:
        data = Observations(y, covariates=rng.standard_normal((rows, len(model.layout.covariates))))
        read = model.measurement_covariates(data)
        precisions, patterns, shifts = cast(GaussianInformation, part).information(data, values)
        slopes = shifts - np.einsum("nij,nj->ni", np.asarray(precisions)[patterns], states) / 2
        at_states, at_zero = (part.log_likelihood(y, x, read, values) for x in (states, 0 * states))
        require(
            close((slopes * states).sum(axis=1), at_states - at_zero, 1e-6),
            f"{name}.information disagrees with log_likelihood, which must be hᵀx − xᵀJx / 2 plus "
            "a term free of x. Check J and h, also in rows with missing values.",
        )


def _rivals(rng: Generator, model: StateSpaceModel) -> Iterator[tuple[str, _Origin, _Origin]]:
    """Pairs of sources that differ in one state, or in one group of parameters."""
    names = model.layout.states
    for attempt in range(1, 4):
        first = _Origin(rng.standard_normal((_ROWS, len(names))), model.draw_prior(rng))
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
    rng: Generator, part: Measurement, first: _Origin, second: _Origin
) -> dict[str, Array]:
    """Columns whose mean is zero, as p₁ · p₂ / (p₁ + p₂) is the same from either source.

    For sources that are close, the first is the score, whose mean a wrong constant shifts.
    """
    covariates = rng.standard_normal((_ROWS, len(part.covariates)))
    gaps = np.where(rng.random((_ROWS, len(part.indicators))) < 0.15, np.nan, 0.0)
    odds = confidence = np.zeros(_ROWS)
    for sign, source in ((1, first), (-1, second)):
        y = part.simulate(rng, source.states, covariates, source.values) + gaps
        with np.errstate(all="ignore"):
            one, other = (part.log_likelihood(y, x, covariates, at) for x, at in (first, second))
            lean = np.tanh((other - one) / 2)
        require(
            np.isnan(lean).mean() < 0.05,
            f"{type(part).__name__}.log_likelihood is not finite for rows that simulate draws.",
        )
        # Where the sources barely overlap, a few rare rows carry all the variance, and a sample
        # without them would look biased. So only rows that leave some doubt count.
        excess = np.where(np.abs(lean) < 0.9, lean + sign, 0.0)
        odds, confidence = odds + excess, confidence + excess * np.nan_to_num(lean)
    levels = np.tanh(np.hstack([first.states, covariates])).T
    named = {"the odds on the change": odds, "the likelihood's confidence": confidence}
    for name, level in zip((*part.states, *part.covariates), levels, strict=True):
        named[f"the slope of the odds on {name}"] = odds * level
    return named

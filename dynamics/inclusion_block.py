"""Switching terms on and off, with their weights integrated out."""

import contextlib
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, cast

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import expit

from gpssm.dynamics.terms import INCLUDED, KernelTerm
from gpssm.dynamics.varying.population_regression import Solution, population_regression
from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.parameters import Parameter
from gpssm.framework.protocols import ConjugateDynamics, RegressionPosterior
from gpssm.framework.random_walk import NUMERICAL_FAILURES
from gpssm.framework.state_space import StateSpaceModel

T = TypeVar("T")
_TRIES = 3  # About how many absent terms are tried in one step.


class OptionalTerms(ConjugateDynamics, Protocol):
    """Dynamics with terms that may be absent."""

    optional_terms: Sequence[KernelTerm]


class Switched(NamedTuple, Generic[T]):
    """What `switch_terms` ends with."""

    values: Values
    found: T
    """What the evidence gave with it."""
    has_flipped: bool
    chances: list[float]
    """For each term, the probability that it came out present."""
    chance_of_any: float
    """Likewise, that some term is present."""


def switch_terms(
    rng: Generator,
    dynamics: OptionalTerms,
    values: Values,
    evidence: Callable[[Values], tuple[float, T]],
) -> Switched[T]:
    """Draw each term's entry in `included` in turn, given the log `evidence` of any values.

    Among many terms, an absent one is tried only now and then, and its odds are raised to match.
    Unlikely terms then cost little, and still leave at once.
    """
    terms, share = dynamics.optional_terms, min(_TRIES / len(dynamics.optional_terms), 1.0)
    is_in = [term.is_present(values) for term in terms]
    values = {**values, **_refreshed(rng, terms, is_in, dynamics.hyperparameters(), values)}
    (here, found), has_flipped, chances, of_any = evidence(values), False, [], 0.0
    for position, (term, (luck, test)) in enumerate(
        zip(terms, rng.random((len(terms), 2)).tolist(), strict=True)
    ):
        chance = float(was_in := is_in[position])
        if was_in or luck < share:
            other = {**values, INCLUDED: values[INCLUDED].copy()}
            other[INCLUDED][term.switch] = not was_in
            with contextlib.suppress(*NUMERICAL_FAILURES):
                there, other_found = evidence(other)
                odds = math.log(term.probability / share) - math.log1p(-term.probability)
                if there > -math.inf:
                    chance = float(expit(odds + (here - there if was_in else there - here)))
        chances.append(chance)
        of_any += 1.0 if sum(is_in) > was_in else chance
        if (test < chance) != was_in:
            values, here, found, has_flipped = other, there, other_found, True
            is_in[position] = not was_in
    return Switched(values, found, has_flipped, chances, of_any / len(terms))


def _refreshed(
    rng: Generator,
    terms: Sequence[KernelTerm],
    is_in: Sequence[bool],
    hyperparameters: Sequence[Parameter],
    values: Values,
) -> dict[str, Array]:
    """Nothing informs hyperparameters that only absent terms use, so they follow the prior."""
    changes = {}
    for each in (each for each in hyperparameters if each.priors):
        places: tuple[list[Any], list[Any]] = [], []
        for term, is_present in zip(terms, is_in, strict=True):
            if each.name in term.places and term.places[each.name] not in places[is_present]:
                places[is_present].append(term.places[each.name])
        if idle := [place for place in places[0] if place not in places[1]]:
            fresh = each.draw_prior(rng, values)[each.name]
            changes[each.name] = values[each.name].copy()
            for place in idle:
                changes[each.name][place] = fresh[place]
    return changes


@attrs.frozen
class InclusionBlock(GibbsBlock):
    """Draws which `Maybe` terms are present, with their weights integrated out.

    It reports the `probability` with which each term came out present, whose mean has less Monte
    Carlo error than that of `included`; and `any_term`, the same for any of them being present.
    """

    knows_series = True

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return (INCLUDED,) if INCLUDED in model.parameters else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def reads(self, model: StateSpaceModel) -> Collection[str]:
        return set(model.unknowns) - set(model.conjugate.weight_names() if model.conjugate else ())

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        is_conjugate = model.differences.shares_dynamics and model.conjugate is not None
        last, drawn = (_collapsed if is_conjugate else _given_noise)(rng, model, data, state.values)
        info = {"probability": np.array(last.chances), "any_term": last.chance_of_any}
        return state.updated({**last.values, **drawn}), info | {"acceptance": last.has_flipped}


def _collapsed(
    rng: Generator, model: StateSpaceModel, data: Observations, values: Values
) -> tuple[Switched[Any], Values]:
    """With the noise integrated out too."""
    dynamics = cast(OptionalTerms, model.dynamics)
    regression = dynamics.regression(*model.transitions(data, values["states"]))

    def evidence(values: Values) -> tuple[float, RegressionPosterior]:
        posterior = regression(values)
        return posterior.log_evidence(values), posterior

    last = switch_terms(rng, dynamics, values, evidence)
    # Without a flip, the weights and the noise still follow their conditional.
    return last, last.found.draw(rng, last.values) if last.has_flipped else {}


def _given_noise(
    rng: Generator, model: StateSpaceModel, data: Observations, values: Values
) -> tuple[Switched[Any], Values]:
    """Where series differ, or each state has its own equation."""
    regression = population_regression(rng, model, data, values).at(values)

    def evidence(values: Values) -> tuple[float, Solution]:
        solution = regression(values)
        return solution.log_evidence, solution

    last = switch_terms(rng, cast(OptionalTerms, model.dynamics), values, evidence)
    return last, {"weights": last.found.draw(rng)}

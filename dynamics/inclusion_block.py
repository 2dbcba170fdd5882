"""Switching terms on and off, with their weights integrated out."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, cast

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import expit

from gpssm.dynamics.equations import Equation
from gpssm.dynamics.equations_block import conditional_targets
from gpssm.dynamics.inclusion import optional_terms
from gpssm.dynamics.regression import Regression, WeightPosterior
from gpssm.dynamics.terms import INCLUDED, KernelTerm
from gpssm.framework._matrices import inverse
from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.parameters import Parameter
from gpssm.framework.protocols import ConjugateDynamics, RegressionPosterior
from gpssm.framework.random_walk import NUMERICAL_FAILURES
from gpssm.framework.state_space import StateSpaceModel

T = TypeVar("T")


class OptionalTerms(ConjugateDynamics, Protocol):
    """Dynamics with terms that may be absent."""

    equations: Sequence[Equation]
    optional_terms: Sequence[KernelTerm]

    def less_offset(self, inputs: Array, targets: Array, values: Values) -> Array: ...


class Switched(NamedTuple, Generic[T]):
    """What `switch_terms` ends with."""

    values: Values
    found: T
    """What the evidence gave with it."""
    has_flipped: bool
    chances: list[float]
    """For each term, its probability given all else."""
    chance_of_any: float
    """Likewise, that some term is present."""


def switch_terms(
    rng: Generator,
    dynamics: OptionalTerms,
    terms: Sequence[KernelTerm],
    values: Values,
    evidence: Callable[[Values], tuple[float, T]],
) -> Switched[T]:
    """Draw each term's entry in `included` in turn, given the log `evidence` of any values."""
    values = {**values, **_refreshed(rng, terms, dynamics.hyperparameters(), values)}
    among = dynamics.optional_terms
    (here, found), has_flipped, chances, of_any = evidence(values), False, [], 0.0
    for term in terms:
        was_in, included = term.is_present(values), values[INCLUDED].copy()
        included[term.switch] = not was_in
        other = {**values, INCLUDED: included}
        try:
            there, other_found = evidence(other)
        except NUMERICAL_FAILURES:
            there, other_found = -math.inf, found
        gain = (here - there if was_in else there - here) if there > -math.inf else None
        odds = math.log(term.probability) - math.log1p(-term.probability)
        chances.append(float(was_in) if gain is None else float(expit(gain + odds)))
        has_company = sum([each.is_present(values) for each in among]) > was_in
        of_any += 1.0 if has_company else chances[-1]
        if (rng.random() < chances[-1]) != was_in:
            values, here, found, has_flipped = other, there, other_found, True
    return Switched(values, found, has_flipped, chances, of_any / len(terms))


def _refreshed(
    rng: Generator,
    terms: Sequence[KernelTerm],
    hyperparameters: Sequence[Parameter],
    values: Values,
) -> dict[str, Array]:
    """Nothing informs the hyperparameters of an absent term, so they are drawn from the prior."""
    absent = [term for term in terms if not term.is_present(values)]
    changes = {}
    for each in hyperparameters:
        if each.priors and (
            places := [t.places[each.name] for t in absent if each.name in t.places]
        ):
            fresh = each.draw_prior(rng, values)[each.name]
            changes[each.name] = values[each.name].copy()
            for place in places:
                changes[each.name][place] = fresh[place]
    return changes


@attrs.frozen
class InclusionBlock(GibbsBlock):
    """Draws which `Maybe` terms are present, with their weights integrated out.

    It reports each term's `probability` given all else, whose mean has less Monte Carlo error
    than that of `included`; and `any_term`, the same for any of them being present.
    """

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        return (INCLUDED,) if INCLUDED in model.parameters else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        switch = _in_shared if model.dynamics.offers(ConjugateDynamics) else _in_each_equation
        values, results = switch(rng, model, data, state.values)
        return state.updated(values), report(results)


def report(results: Sequence[Switched[Any]]) -> dict[str, Any]:
    """What a block says of its calls of `switch_terms`."""
    return {
        "probability": np.array([chance for each in results for chance in each.chances]),
        "any_term": sum([each.chance_of_any for each in results]) / len(results),
        "acceptance": any(each.has_flipped for each in results),
    }


def _in_shared(
    rng: Generator, model: StateSpaceModel, data: Observations, values: Values
) -> tuple[Values, list[Switched[Any]]]:
    dynamics = cast(OptionalTerms, model.dynamics)
    regression = dynamics.regression(*model.transitions(data, values["states"]))

    def evidence(values: Values) -> tuple[float, RegressionPosterior]:
        posterior = regression(values)
        return posterior.log_evidence(values), posterior

    last = switch_terms(rng, dynamics, dynamics.optional_terms, values, evidence)
    # Without a flip, the weights and the noise still follow their conditional.
    drawn = last.found.draw(rng, last.values) if last.has_flipped else {}
    return {**last.values, **drawn}, [last]


def _in_each_equation(
    rng: Generator, model: StateSpaceModel, data: Observations, values: Values
) -> tuple[Values, list[Switched[Any]]]:
    """Given the noise and the other states' errors, as in `EquationsBlock`."""
    dynamics, results = cast(OptionalTerms, model.dynamics), []
    inputs, reached = model.transitions(data, values["states"])
    targets = dynamics.less_offset(inputs, reached, values)
    for row, equation in enumerate(dynamics.equations):
        if not (terms := optional_terms(equation)):
            continue
        errors = (reached - model.dynamics.transition(inputs, values)).T
        own, variance = conditional_targets(targets, errors, inverse(values["dynamic_cov"]), row)
        regression = Regression(equation.design(inputs), own[None] / math.sqrt(variance))
        evidence = partial(_evidence, equation, regression, variance)
        results.append(last := switch_terms(rng, dynamics, terms, values, evidence))
        weights = values["weights"].copy()
        weights[row, : equation.size] = last.found.draw(rng, np.eye(1))[0]
        values = {**last.values, "weights": weights}
    return values, results


def _evidence(
    equation: Equation, regression: Regression, variance: float, values: Values
) -> tuple[float, WeightPosterior]:
    posterior = regression.given(equation.log_variances(values) - math.log(variance))
    return -0.5 * (posterior.log_det + posterior.scatter[0, 0]), posterior

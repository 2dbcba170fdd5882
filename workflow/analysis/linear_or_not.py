"""The model behind the test of nonlinearity: linear dynamics, and GP terms that may be absent."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gpssm.dynamics.gp import GPDynamics
from gpssm.dynamics.linear import LinearDynamics
from gpssm.dynamics.terms import KernelTerm
from gpssm.framework.arrays import Array, Values
from gpssm.framework.basis import Basis
from gpssm.framework.dynamics import Dynamics
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import KernelSum
from gpssm.framework.layout import Layout
from gpssm.framework.observations import Observations
from gpssm.framework.part import still_holds
from gpssm.framework.state_space import StateSpaceModel
from gpssm.kernels.maybe import Maybe, even_odds_of_any
from gpssm.modelling.varying import Varying
from gpssm.running.tuning import inputs_of


def linear_or_not(
    model: StateSpaceModel, data: Observations, draws: Sequence[Values]
) -> StateSpaceModel:
    """A fitted model with such dynamics in place of its own, and bases that suit its `draws`.

    The terms have the fit's kernels, or the default one. With probability ½ none is present.
    """
    own = model.dynamics
    if not isinstance(own, GPDynamics | LinearDynamics) or not still_holds(
        type(own), "compiled", "transition"
    ):
        raise InputError(
            f"{type(own).__name__} has its own transition, which cannot be split into a linear "
            "part and a rest. To test these data for nonlinearity, fit them with GPDynamics()."
        )
    inputs = inputs_of(model, data, draws)
    common: dict[str, Any] = {"noise": own.noise, "lags": own.lags, "intercept": True}
    plain = GPDynamics(covariates=model.dynamics_covariates, mean="linear", **common)
    width = len(model.layout.states) * own.lags
    fitted = own.kernel_terms if isinstance(own, GPDynamics) else []
    if isinstance(own, GPDynamics) and any(min(term.columns) < width for term in fitted):
        source = own
    else:
        source, draws = _with_default_kernel(plain, own, model.layout), ()
    # A term of covariates alone says nothing about how the states act, so it stays in.
    optional = [term for term in source.kernel_terms if min(term.columns) < width]
    probability = even_odds_of_any(len(optional))
    sums = [
        KernelSum(
            tuple(
                Maybe(attrs.evolve(term.plain_kernel, amplitude=None), probability)
                if term in optional
                else term.plain_kernel
                for term in equation.terms
                if isinstance(term, KernelTerm)
            )
        )
        for equation in source.equations
    ]
    kernel = sums[0] if source.is_shared else dict(zip(model.layout.states, sums, strict=True))
    untuned = attrs.evolve(plain, kernel=kernel).bind(model.layout)
    pairs = zip(untuned.kernel_terms, source.kernel_terms, strict=True)
    bases = [_basis(untuned, *pair, inputs, draws) for pair in pairs]
    dynamics = attrs.evolve(plain, kernel=kernel, basis=bases).bind(model.layout)
    varying = model.varying
    if isinstance(varying, Varying) and varying.series and not (fitted or own.intercept):
        # The new intercept could take up a shift of all levels, so their default mean is fixed.
        unbound = attrs.evolve(varying, level_mean=None)
        varying = unbound.bind(model.layout, varying.series, dynamics, model.measurement)
    return attrs.evolve(model, dynamics=dynamics, varying=varying)


def _with_default_kernel(plain: GPDynamics, own: Dynamics, layout: Layout) -> GPDynamics:
    """For a fit that has no GP of the states."""
    default = plain.bind(layout)
    if isinstance(own, GPDynamics) and own.is_shared:
        return attrs.evolve(plain, kernel=default.kernel + own.kernel).bind(layout)
    return default


def _basis(
    dynamics: GPDynamics,
    term: KernelTerm,
    fitted: KernelTerm,
    inputs: Array,
    draws: Sequence[Values],
) -> Basis:
    """Room for the middle of the lengthscale's prior, and for the shorter ones that the fit found.

    Pilot runs would choose one for all of the prior, which an absent term follows. That is
    several times as large, and the draws that it adds are those which the data reject.
    """
    rng, groups = np.random.default_rng(0), dynamics.hyperparameters()
    prior = [
        term.hyperparameters({each.name: each.draw_prior(rng, {})[each.name] for each in groups})
        for _ in range(100)
    ]
    short, long = _lengthscales(prior, [0.2, 0.5])
    if draws:
        short = np.minimum(short, _lengthscales([fitted.hyperparameters(v) for v in draws], 0.5))
    ends = [each | {"lengthscale": (short, long)[i % 2]} for i, each in enumerate(prior)]
    return term.basis.tuned(term.kernel, inputs[:, term.columns], ends)


def _lengthscales(draws: Sequence[Mapping[str, Any]], levels: Any) -> Any:
    return np.quantile([draw["lengthscale"] for draw in draws], levels, axis=0)

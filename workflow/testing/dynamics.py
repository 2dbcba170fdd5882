"""The check for a model of the dynamics."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd
from numpy.random import Generator

from gpssm.framework.arrays import Array, Values, as_names
from gpssm.framework.dynamics import Dynamics
from gpssm.framework.errors import InputError
from gpssm.framework.priors import Normal
from gpssm.framework.state_space import StateSpaceModel
from gpssm.measurement.cfa import CFA
from gpssm.modelling.model import Model
from gpssm.testing.assertions import (
    called,
    close,
    require,
    require_instance,
    require_rowwise,
    require_slopes,
    shaped,
)
from gpssm.testing.joint import check_sampler


def check_dynamics(
    dynamics: Dynamics,
    *,
    states: Sequence[str] | None = None,
    iterations: int = 1500,
    seed: int = 0,
) -> pd.DataFrame:
    """Check a model of the dynamics: its transition, its Jacobian, and sampling with it.

    Args:
        dynamics: One that needs tuning is tuned for standard normal states.
        states: The names of its states; by default `x1`, `x2`, …, as few as it accepts.
        iterations: For the joint test of `check_sampler`, which covers its priors, its own
            blocks and its shortcuts.
        seed: The same seed gives the same result.

    Returns:
        The table of the joint test.

    Raises:
        AssertionError: With the method at fault, or the quantities that drift.
    """
    require_instance(dynamics, Dynamics)
    rng = np.random.default_rng(seed)
    model = _smallest(rng, dynamics) if states is None else _around(rng, dynamics, as_names(states))
    bound = model.bind()
    for _ in range(3):
        inputs = rng.uniform(-1.5, 1.5, (11, len(bound.input_names)))
        _check_methods(bound, inputs, bound.draw_prior(rng))
    return check_sampler(model, length=dynamics.lags + 3, iterations=iterations, seed=seed)


def _around(rng: Generator, dynamics: Dynamics, states: Sequence[str]) -> Model:
    measurement = CFA({state: [f"{state}_observed"] for state in states}, noise=1.0)
    model = Model(dynamics=dynamics, measurement=measurement, initial=Normal(0.0, 1.0))
    bound = model.bind()
    if not bound.dynamics.needs_tuning:
        return model
    inputs = rng.standard_normal((50, len(bound.input_names)))
    return attrs.evolve(model, dynamics=bound.dynamics.tuned(inputs, []))


def _smallest(rng: Generator, dynamics: Dynamics) -> Model:
    refusals: list[Exception] = []
    misshapen = []
    for count in range(1, 7):
        try:
            model = _around(rng, dynamics, [f"x{i + 1}" for i in range(count)])
            bound = model.bind()
            inputs = rng.standard_normal((11, len(bound.input_names)))
            result = bound.dynamics.transition(inputs, bound.draw_prior(rng))
        except (ValueError, IndexError) as error:
            refusals.append(error)
            continue
        if np.shape(result) == (11, count):
            return model
        misshapen.append(model)
    if misshapen:
        return misshapen[0]
    raise InputError(
        f"{type(dynamics).__name__} does not run with states named x1, x2, …. Name its states "
        f"with states=[...]. With one state it raised: {refusals[0]}"
    ) from refusals[0]


def _check_methods(model: StateSpaceModel, inputs: Array, values: Values) -> None:
    def transition(rows: Array) -> Array:
        return dynamics.transition(rows, values)

    dynamics, name = model.dynamics, type(model.dynamics).__name__
    shape = (len(inputs), len(model.layout.states))
    label = f"{name}.transition"
    means = shaped(
        label, called(label, dynamics.transition, inputs, values), shape, "rows by states"
    )
    require_rowwise(label, transition, inputs)
    label = f"{name}.jacobian"
    slopes = called(label, dynamics.jacobian, inputs, values)
    shaped(label, slopes, (*shape, inputs.shape[1]), "rows by states by inputs")
    require_slopes(label, slopes, transition, "transition", inputs)
    label = f"{name}.contributions"
    terms = called(label, dynamics.contributions, inputs, values)
    require(close(sum(terms.values()), means), f"The terms of {label} do not add up to transition.")
    derived = called(f"{name}.derive", dynamics.derive, values)
    for parameter in dynamics.derived_parameters(model.layout):
        require(
            parameter.name in derived and np.shape(derived[parameter.name]) == parameter.shape,
            f"{name}.derive must return {parameter.name} with the shape {parameter.shape}.",
        )

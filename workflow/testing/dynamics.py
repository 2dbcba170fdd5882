"""The check for a model of the dynamics."""

from collections.abc import Sequence
from contextlib import suppress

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
    names = None if states is None else as_names(states)
    model, *larger = _fitting(rng, dynamics) if names is None else [_around(rng, dynamics, names)]
    bound = model.bind()
    for _ in range(3):
        inputs = rng.uniform(-1.5, 1.5, (11, len(bound.input_names)))
        _check_methods(bound, inputs, bound.draw_prior(rng))
    for bound in (each.bind() for each in larger[:1]):  # With one state, a transpose cannot show.
        inputs, values = rng.uniform(-1.5, 1.5, (11, len(bound.input_names))), bound.draw_prior(rng)
        with suppress(ValueError, IndexError):  # Its Jacobian may be meant for fewer states.
            slopes = bound.dynamics.jacobian(inputs, values)
            if np.shape(slopes) == (11, len(bound.layout.states), inputs.shape[1]):
                _check_slopes(bound, inputs, values)
    return check_sampler(model, length=dynamics.lags + 3, iterations=iterations, seed=seed)


def _around(rng: Generator, dynamics: Dynamics, states: Sequence[str]) -> Model:
    measurement = CFA({state: [f"{state}_observed"] for state in states}, noise=1.0)
    model = Model(dynamics=dynamics, measurement=measurement, initial=Normal(0.0, 1.0))
    bound = model.bind()
    if not bound.dynamics.needs_tuning:
        return model
    inputs = rng.standard_normal((50, len(bound.input_names)))
    return attrs.evolve(model, dynamics=bound.dynamics.tuned(inputs, []))


def _fitting(rng: Generator, dynamics: Dynamics) -> list[Model]:
    """Models with the fewest states that the dynamics accept, and with two if it takes one."""
    refusals: list[Exception] = []
    fitting: list[Model] = []
    misshapen: list[Model] = []
    for count in range(1, 7):
        if fitting and count > 2:
            break
        try:
            model = _around(rng, dynamics, [f"x{i + 1}" for i in range(count)])
            bound = model.bind()
            inputs = rng.standard_normal((11, len(bound.input_names)))
            result = bound.dynamics.transition(inputs, bound.draw_prior(rng))
        except (ValueError, IndexError) as error:
            refusals.append(error)
            continue
        (fitting if np.shape(result) == (11, count) else misshapen).append(model)
    if fitting or misshapen:
        return fitting or misshapen[:1]
    raise InputError(
        f"{type(dynamics).__name__} does not run with states named x1, x2, …. Name its states "
        f"with states=[...]. With one state it raised: {refusals[0]}"
    ) from refusals[0]


def _check_slopes(model: StateSpaceModel, inputs: Array, values: Values) -> None:
    label = f"{type(model.dynamics).__name__}.jacobian"
    slopes = called(label, model.dynamics.jacobian, inputs, values)
    shape = (len(inputs), len(model.layout.states), inputs.shape[1])
    shaped(label, slopes, shape, "rows by states by inputs")
    require_slopes(
        label, slopes, lambda x: model.dynamics.transition(x, values), "transition", inputs
    )


def _check_methods(model: StateSpaceModel, inputs: Array, values: Values) -> None:
    dynamics, name = model.dynamics, type(model.dynamics).__name__
    shape = (len(inputs), len(model.layout.states))
    label = f"{name}.transition"
    means = shaped(
        label, called(label, dynamics.transition, inputs, values), shape, "rows by states"
    )
    require_rowwise(label, lambda rows: dynamics.transition(rows, values), inputs)
    _check_slopes(model, inputs, values)
    label = f"{name}.contributions"
    terms = called(label, dynamics.contributions, inputs, values)
    require(close(sum(terms.values()), means), f"The terms of {label} do not add up to transition.")
    derived = called(f"{name}.derive", dynamics.derive, values)
    for parameter in dynamics.derived_parameters(model.layout):
        require(
            parameter.name in derived and np.shape(derived[parameter.name]) == parameter.shape,
            f"{name}.derive must return {parameter.name} with the shape {parameter.shape}.",
        )

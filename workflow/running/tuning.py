"""Choosing a basis in short pilot runs, before the chains that count."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from gpssm.framework.arrays import Array, Values
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel
from gpssm.running.chain import Stage
from gpssm.running.chains import Chains

MOST_ROUNDS = 5
_MOST_INPUT_ROWS = 200_000


def first_guess(model: StateSpaceModel, data: Observations) -> StateSpaceModel:
    """The model with a basis that suits the anchors, if it has none yet."""
    if not model.dynamics.needs_tuning:
        return model
    inputs, _ = model.transitions(data, model.guess_states(data))
    return attrs.evolve(model, dynamics=model.dynamics.tuned(inputs, ()))


def pilot_iterations(warmup: int) -> int:
    """The length of one pilot. It ignores `draws`, so an extended fit equals a longer one."""
    return min(300, max(20, warmup // 2))


def tune(
    untuned: StateSpaceModel, stage: Stage, run_pilot: Callable[[Stage], Chains]
) -> StateSpaceModel:
    """Run pilots until the basis in use suits their draws; return the one that the last suggests.

    Args:
        untuned: The model with its basis still open.
        stage: The run itself, with the model of `first_guess`.
        run_pilot: Runs all chains through a pilot, each from where the last left it.
    """
    half = pilot_iterations(stage.warmup) // 2
    draws, model = min(half, 15), stage.model
    for number in range(1, MOST_ROUNDS + 1):
        pilot = attrs.evolve(
            stage, model=model, warmup=half, draws=draws, thin=half // draws, pilot=number
        )
        inputs, values = pooled(model, stage.data, run_pilot(pilot).result()[0], most=60)
        is_fine = not model.dynamics.warnings(inputs, values)
        model = attrs.evolve(model, dynamics=untuned.dynamics.tuned(inputs, values))
        if is_fine:
            break
    return model


def pooled(
    model: StateSpaceModel, data: Observations, draws: Mapping[str, Array], *, most: int
) -> tuple[Array, list[Values]]:
    """Up to `most` draws spread over all chains, and the inputs of their transitions."""
    chains, length = draws["log_lik"].shape
    picks = np.linspace(0, chains * length - 1, min(most, chains * length)).round().astype(int)
    values: list[Values] = [
        {name: array[pick // length, pick % length, ...] for name, array in draws.items()}
        for pick in picks
    ]
    stride = -(-len(values) * len(data) // _MOST_INPUT_ROWS)
    inputs = [model.transitions(data, each["states"])[0] for each in values[::stride]]
    return np.vstack(inputs), values

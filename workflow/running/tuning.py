"""Choosing a basis in short pilot runs, before the chains that count."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from gpssm.framework.arrays import Array, Values
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel
from gpssm.running.chain import Stage
from gpssm.running.collector import ChainCollector
from gpssm.running.picking import pick_draws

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
    untuned: StateSpaceModel, stage: Stage, run_pilot: Callable[[Stage], ChainCollector]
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
        values = pick_draws(run_pilot(pilot).result()[0], 60)
        inputs = inputs_of(model, stage.data, values)
        is_fine = not model.dynamics.warnings(inputs, values)
        model = attrs.evolve(model, dynamics=untuned.dynamics.tuned(inputs, values))
        if is_fine:
            break
    return model


def retuned(untuned: StateSpaceModel, chains: ChainCollector) -> StateSpaceModel | None:
    """A model whose basis suits these draws, if theirs did not and tuning can mend that."""
    model, values = chains.stage.model, pick_draws(chains.result()[0], 200)
    inputs = inputs_of(model, chains.stage.data, values)
    if not model.dynamics.warnings(inputs, values):
        return None
    dynamics = untuned.dynamics.tuned(inputs, values)
    return None if dynamics.warnings(inputs, values) else attrs.evolve(model, dynamics=dynamics)


def inputs_of(model: StateSpaceModel, data: Observations, values: Sequence[Values]) -> Array:
    """The inputs of the transitions in these draws, or in fewer of them if the data are long."""
    stride = -(-len(values) * len(data) // _MOST_INPUT_ROWS)
    return np.vstack([model.transitions(data, each["states"])[0] for each in values[::stride]])

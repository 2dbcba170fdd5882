"""The check for one Gibbs block."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from gpssm.dynamics.gp import GPDynamics
from gpssm.dynamics.hilbert import HilbertBasis
from gpssm.framework.arrays import Array, Values, require_count
from gpssm.framework.block import GibbsBlock
from gpssm.framework.chain_state import ChainState
from gpssm.framework.covariance_priors import InverseWishart
from gpssm.framework.errors import InputError
from gpssm.framework.priors import LogNormal, Normal
from gpssm.framework.random_walk import Unconstrained
from gpssm.framework.state_space import StateSpaceModel
from gpssm.kernels.stationary import SquaredExponential
from gpssm.measurement.cfa import CFA
from gpssm.modelling.model import Model
from gpssm.samplers.assembly import with_own_blocks
from gpssm.samplers.dynamics_blocks import DynamicsBlock
from gpssm.samplers.measurement_blocks import LoadingsBlock, MeasurementNoiseBlock
from gpssm.testing.assertions import called, require, require_instance, same
from gpssm.testing.joint import JointDistribution, joint_test, pilot_tuning


def small_dynamics() -> GPDynamics:
    """GP dynamics with a small fixed basis and moderate priors."""
    return GPDynamics(
        kernel=SquaredExponential(amplitude=LogNormal(0.3, 0.5), lengthscale=LogNormal(0.3, 0.5)),
        basis=HilbertBasis(size=4, boundary=4.0),
        noise=InverseWishart(scale=2.0),
    )


def check_block(
    block: GibbsBlock,
    model: Model | None = None,
    *,
    length: int = 6,
    series: int = 1,
    missing: float = 0.0,
    iterations: int = 3000,
    seed: int = 0,
) -> pd.DataFrame:
    """Check that a block keeps its contract, and leaves the posterior invariant.

    It must change what it declares, write into no array, adapt only in warm-up, and take
    its randomness from the Generator. It then goes through the joint test of `check_sampler`,
    with no other block but those that redraw what it integrates out. A block that takes small
    steps is repeated up to seven times in each iteration.

    Args:
        block: It runs even if it is marked `warmup_only`.
        model: By default, GP dynamics for the states `x1` and `x2`, with two indicators each
            and inverse-Wishart noise priors. The other arguments are those of `check_sampler`.

    Returns:
        For each quantity, its score `z` and the `limit` that chance allows.

    Raises:
        AssertionError: With the broken rule, or the quantities that drift.
    """
    require_instance(block, GibbsBlock)
    require_count("iterations", iterations, 200)
    if model is None:
        structure = {"x1": ["y1", "y2"], "x2": ["y3", "y4"]}
        measurement = CFA(structure, loadings=Normal(0.5, 1.0), noise=InverseWishart(scale=4.0))
        model = Model(dynamics=small_dynamics(), measurement=measurement, initial=Normal(0.0, 1.0))
    joint, name = JointDistribution(model, length, series, missing, seed), type(block).__name__
    if need := block.unmet_need(joint.model):
        raise InputError(f"{name} cannot serve this model. {need}")
    if not set(block.updates(joint.model)) & set(joint.model.unknowns):
        raise InputError(
            f"{name} updates none of this model's unknowns ({', '.join(joint.model.unknowns)}). "
            "Pass a model in which it has something to do."
        )
    blocks = [block, *_redrawing(block, joint.model)]
    _check_contract(block, joint)
    tuning = pilot_tuning(joint, blocks, iterations)
    travels = _travels(joint, blocks, tuning, min(iterations // 30, 40))
    # A dropped Jacobian shifts the logs by half their squared jump, so small jumps need repeating.
    enough = [np.argmax(each >= min(0.15, 0.6 * each[-1])) + 1 for each in travels.values()]
    parameters = joint.model.parameters
    if not any(each.is_auxiliary for each in parameters.values()):  # There is a joint density.
        joint.nudged = [k for k in travels if k != "states" and parameters[k].support != "real"]
    return joint_test(
        joint,
        blocks * (int(max(enough, default=7)) | 1),  # An even number of flips would cancel.
        tuning,
        chains=max(int(iterations) // 6, 100),
        iterations=iterations,
        fault=f"{name} does not leave the posterior invariant",
        advice="Check its conditional distribution, or its acceptance ratio with the prior and "
        "any Jacobian, and that it declares what it integrates out.",
    )


def _travels(
    joint: JointDistribution, blocks: list[GibbsBlock], tuning: Values, chains: int
) -> dict[str, Array]:
    """For what moves, the mean squared distance after 1 to 7 steps; in logs, where positive."""
    vectors = {
        name: Unconstrained([each])
        for name, each in joint.model.parameters.items()
        if not each.is_auxiliary
    }
    points: dict[str, list[Array]] = {name: [] for name in ("states", *vectors)}
    for _ in range(chains):
        data, values = joint.draw()
        for step in range(8):
            if step:
                values = dict(joint.stepped(blocks, data, ChainState(values, tuning=tuning)).values)
            for name, path in points.items():
                path.append(vectors[name].pack(values) if name in vectors else values[name])
    paths = {
        name: np.reshape(path, (chains, 8, -1)) for name, path in points.items() if path[0].size
    }
    jumps = {name: np.square(each[:, 1:] - each[:, :1]).clip(max=2) for name, each in paths.items()}
    return {name: each.mean(axis=(0, 2)) for name, each in jumps.items() if each.any()}


def _redrawing(block: GibbsBlock, model: StateSpaceModel) -> list[GibbsBlock]:
    stale = set(block.integrates_out(model)) & set(model.unknowns)
    followers, own = [], with_own_blocks([], model)
    for other in (DynamicsBlock(), MeasurementNoiseBlock(), LoadingsBlock(), *own):
        if stale & set(other.redraws(model)) and not stale & set(other.reads(model)):
            followers.append(other)
            stale -= set(other.redraws(model))
    if stale:
        raise InputError(
            f"{type(block).__name__} integrates out {', '.join(sorted(stale))}, which no built-in "
            "block redraws. Put it in a GibbsSampler with one that does, and use check_sampler."
        )
    return followers


def _check_contract(block: GibbsBlock, joint: JointDistribution) -> None:
    label, model = f"{type(block).__name__}.step", joint.model
    unmoved = set(block.updates(model)) & set(model.unknowns)

    def step(rng: Generator, values: Values, tuning: Values, adapting: bool) -> tuple[Any, ...]:
        result = block.step(rng, model, data, ChainState(values, tuning=tuning, adapting=adapting))
        require(
            isinstance(result, tuple) and len(result) == 2 and isinstance(result[0], ChainState),
            f"{label} must return (state, info), as in `return state.updated(...), {{}}`.",
        )
        return dict(result[0].values), dict(result[0].tuning)

    tuning: Values = {}
    for attempt in range(300):
        data, values = joint.draw()
        adapting = attempt < 3
        after, tuned = called(label, step, joint.rng.spawn(1)[0], values, tuning, adapting)
        require(
            adapting or same(tuning, tuned),
            f"{label} changes state.tuning after warm-up. Adapt only while state.adapting.",
        )
        tuning = tuned
        for name, value in values.items():
            require(
                name in after and np.shape(after[name]) == np.shape(value),
                f"{label} must return {name} with the shape {np.shape(value)}.",
            )
            if not same(value, after[name]):
                unmoved.discard(name)
                _check_change(label, model, name, after[name])
        if not unmoved and attempt >= 8:
            return
    raise AssertionError(
        f"{label} never changed {', '.join(sorted(unmoved))} in 300 tries, though updates() lists "
        "it. Return state.updated(...) with the new value."
    )


def _check_change(label: str, model: StateSpaceModel, name: str, value: Any) -> None:
    if parameter := model.parameters.get(name):
        value, held = np.asarray(value), ~parameter.free
        require(np.isfinite(value[parameter.free]).all(), f"{label} makes {name} NaN or infinite.")
        require(
            np.allclose(value[held], parameter.fixed[held], equal_nan=True),
            f"{label} changes a fixed element of {name}. Change only those that "
            f"model.parameters[{name!r}].free marks.",
        )

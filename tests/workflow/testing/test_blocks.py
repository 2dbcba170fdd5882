import math

import attrs
import numpy as np
import pytest
from scipy import stats

import gpssm
from gpssm.testing import check_block, check_sampler

LINEAR = gpssm.Model(
    dynamics=gpssm.LinearDynamics(coefficients=[[0.7]], noise=gpssm.InverseGamma(3, 2)),
    measurement=gpssm.CFA({"x": ["y"]}, noise=1.0),
    initial=gpssm.Normal(0, 1),
)


def sum_of_squares(model, data, state):
    inputs, targets = model.transitions(data, state["states"])
    return len(inputs), ((targets - 0.7 * inputs) ** 2).sum()


@attrs.frozen
class Conjugate(gpssm.GibbsBlock):
    extra_df: int = 0
    warmup_only: bool = False

    def updates(self, model):
        return ["dynamic_cov"]

    def step(self, rng, model, data, state):
        count, squares = sum_of_squares(model, data, state)
        variance = (4 + squares) / rng.chisquare(6 + count + self.extra_df)
        return state.updated(dynamic_cov=np.array([[variance]])), {}


@attrs.frozen
class LogWalk(gpssm.GibbsBlock):
    jacobian: bool = True

    def updates(self, model):
        return ["dynamic_cov"]

    def step(self, rng, model, data, state):
        count, squares = sum_of_squares(model, data, state)
        old = state["dynamic_cov"].item()
        new = old * math.exp(rng.normal())
        power = 4 + count / 2 - self.jacobian
        log_ratio = power * math.log(old / new) + (2 + squares / 2) * (1 / old - 1 / new)
        is_taken = math.log(rng.random()) < log_ratio
        return state.updated(dynamic_cov=np.array([[new if is_taken else old]])), {}


@pytest.mark.parametrize("block", [Conjugate(), LogWalk()], ids=repr)
def test_a_right_block_passes(block):
    table = check_block(block, LINEAR, iterations=1500)
    assert "dynamic_cov[x, x]" in table.index


@pytest.mark.parametrize("block", [Conjugate(extra_df=1), LogWalk(jacobian=False)], ids=repr)
def test_df_off_by_one_and_a_dropped_jacobian_are_rejected(block):
    with pytest.raises(AssertionError, match=r"(?s)does not leave the posterior.*dynamic_cov"):
        check_block(block, LINEAR)


@pytest.mark.parametrize(
    "kind",
    [
        gpssm.StatesBlock,
        gpssm.CollapsedHyperparametersBlock,
        gpssm.HyperparametersBlock,
        gpssm.DynamicsBlock,
        gpssm.MeasurementNoiseBlock,
        gpssm.LoadingsBlock,
        gpssm.ScaleBlock,
        gpssm.SignFlipBlock,
        gpssm.NoiseSplitBlock,
    ],
)
def test_our_blocks_pass(kind):
    table = check_block(kind(), iterations=300, series=2, length=4, missing=0.1)
    assert (table["z"] != 0).any()


class Overwrites(Conjugate):
    def step(self, rng, model, data, state):
        state["dynamic_cov"][0, 0] = 1.0
        return state, {}


class IgnoresTheGenerator(Conjugate):
    def step(self, rng, model, data, state):
        return state.updated(dynamic_cov=stats.invgamma.rvs(3, size=(1, 1))), {}


class KeepsAdapting(Conjugate):
    def step(self, rng, model, data, state):
        return state.tuned(count=state.tuning.get("count", np.zeros(())) + 1), {}


class Idle(Conjugate):
    def step(self, rng, model, data, state):
        return state, {}


class ReturnsNoInfo(Conjugate):
    def step(self, rng, model, data, state):
        return state


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (Overwrites, "writes into an array"),
        (IgnoresTheGenerator, "from the Generator"),
        (KeepsAdapting, "after warm-up"),
        (Idle, "never changed dynamic_cov"),
        (ReturnsNoInfo, r"must return \(state, info\)"),
    ],
)
def test_a_block_that_breaks_its_contract_is_rejected(kind, message):
    with pytest.raises(AssertionError, match=message):
        check_block(kind(), LINEAR)


def test_a_block_with_nothing_to_update_is_refused():
    with pytest.raises(gpssm.InputError, match="updates none"):
        check_block(gpssm.LoadingsBlock(), LINEAR)


def test_warm_up_blocks_are_tested_on_request():
    wrong = Conjugate(extra_df=6, warmup_only=True)
    sampler = gpssm.GibbsSampler([gpssm.StatesBlock(), Conjugate(), wrong])
    check_sampler(LINEAR, sampler, iterations=400)
    with pytest.raises(AssertionError, match="dynamic_cov"):
        check_sampler(LINEAR, sampler, iterations=400, warmup_blocks=True)


def test_one_seed_gives_one_table():
    first, second = (check_sampler(LINEAR, iterations=200, seed=3) for _ in range(2))
    assert first.equals(second)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (gpssm.Model(measurement=gpssm.CFA({"x": ["y"]})), {}, "basis must be fixed"),
        (gpssm.Model(), {}, "no measurement"),
        (LINEAR, {"length": 1}, "length"),
        (LINEAR, {"missing": 1.0}, "missing"),
        (LINEAR, {"iterations": 10}, "iterations"),
    ],
)
def test_bad_settings_are_refused(model, options, message):
    with pytest.raises(gpssm.InputError, match=message):
        check_sampler(model, **options)

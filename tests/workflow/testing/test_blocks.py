import numpy as np
import pytest
from scipy import stats
from zoo.blocks import LINEAR, Conjugate

import gpssm
from gpssm.testing import check_block, check_sampler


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


def test_numpy_scalars_give_the_same_table_as_pythons():
    given = {"length": 100, "series": 2, "missing": 0.25, "iterations": 200, "seed": 3}
    kinds = (np.int8, np.uint64, np.float32, np.uint8, np.int64)
    scalars = {name: kind(given[name]) for name, kind in zip(given, kinds, strict=True)}
    block = gpssm.DynamicsBlock()
    assert check_block(block, LINEAR, **scalars).equals(check_block(block, LINEAR, **given))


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

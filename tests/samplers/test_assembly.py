import numpy as np
import pytest
from dynamics_cases import DYNAMICS

import gpssm
from gpssm import CollapsedHyperparametersBlock as Collapsed
from gpssm import DynamicsBlock, GibbsSampler, LoadingsBlock, MeasurementNoiseBlock, StatesBlock
from gpssm.samplers.presets import choose_sampler

FACTORS = gpssm.CFA({"a": ["p", "q"], "b": ["r"]})
MODEL = gpssm.StateSpaceModel.bind(DYNAMICS["plain"], FACTORS)
DATA = gpssm.Observations(np.random.default_rng(0).standard_normal((30, 3)))
REST = [MeasurementNoiseBlock(), LoadingsBlock()]


def test_the_papers_preset_is_the_papers_sampler_with_a_warm_up_flip():
    blocks = choose_sampler("failenschmid", MODEL).blocks
    states = StatesBlock(filter=gpssm.AdaptedFilter(particles=20, resampler=gpssm.Multinomial()))
    flip = gpssm.SignFlipBlock(warmup_only=True)
    assert blocks == (states, flip, Collapsed(steps=3), DynamicsBlock(), *REST)


@pytest.mark.parametrize("preset", ["auto", "failenschmid", "svensson"])
def test_presets_leave_out_blocks_with_nothing_to_update(preset):
    fixed = gpssm.StateSpaceModel.bind(
        gpssm.LinearDynamics(coefficients=[[0.9]], noise=0.1), gpssm.CFA({"x": ["y"]}, noise=0.5)
    )
    assert choose_sampler(preset, fixed).labels == ("StatesBlock",)


def test_a_part_brings_its_own_block():
    model = gpssm.StateSpaceModel.bind(DYNAMICS["per state"], FACTORS)
    assert GibbsSampler([StatesBlock(), *REST]).assembled(model).labels[-1] == "EquationsBlock"


def test_the_block_of_a_count_does_not_stand_in_for_the_other_indicators_blocks():
    mixed = gpssm.CFA({"a": ["p", "q"], "b": ["r"]}, families={"q": gpssm.Count()})
    model = gpssm.StateSpaceModel.bind(DYNAMICS["plain"], mixed)
    blocks = [StatesBlock(), Collapsed(), DynamicsBlock(), LoadingsBlock()]
    with pytest.raises(gpssm.InputError, match="Add MeasurementNoiseBlock"):
        GibbsSampler(blocks).assembled(model)
    with pytest.raises(gpssm.InputError, match="MetropolisBlock integrates out latent"):
        GibbsSampler([gpssm.MetropolisBlock("loadings"), *blocks, *REST]).assembled(model)


def test_a_users_own_draw_of_the_noise_is_never_overrelaxed():
    class Known(gpssm.CFA):
        def draw_noise(self, rng, data, values):
            return {"measurement_cov": 0.25 * np.eye(3)}

    model = gpssm.StateSpaceModel.bind(DYNAMICS["plain"], Known(FACTORS.structure))
    rng, block = np.random.default_rng(0), MeasurementNoiseBlock(overrelaxed=True)
    state = gpssm.ChainState(model.start(rng, DATA))
    for _ in range(5):
        assert block.step(rng, model, DATA, state)[0]["measurement_cov"][0, 0] == 0.25


def test_a_filter_replaces_the_presets():
    filter = gpssm.BootstrapFilter(particles=50)
    assert choose_sampler("auto", MODEL, filter=filter).blocks[0].filter == filter


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([StatesBlock(), DynamicsBlock(), *REST], "No block updates amplitude. Add Collapsed"),
        ([Collapsed(), DynamicsBlock(), *REST], r"No block updates states. Add StatesBlock\(\)"),
        (
            [Collapsed(), StatesBlock(), DynamicsBlock(), *REST],
            r"integrates out dynamic_cov, and StatesBlock reads it .* Put DynamicsBlock\(\)",
        ),
        ([StatesBlock(), DynamicsBlock(), Collapsed(), *REST], "the iteration ends"),
        (
            [
                StatesBlock(),
                gpssm.ScaleBlock(),
                gpssm.HyperparametersBlock(),
                DynamicsBlock(),
                *REST,
            ],
            "ScaleBlock integrates out dynamic_cov, and HyperparametersBlock reads it",
        ),
        ([gpssm.MetropolisBlock("gain")], "'gain' is not a parameter"),
        ([StatesBlock], "not a Gibbs block"),
    ],
)
def test_a_wrong_assembly_is_refused_with_the_block_and_the_mend(blocks, message):
    with pytest.raises(gpssm.InputError, match=message):
        GibbsSampler(blocks).assembled(MODEL)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gpssm.AdaptedFilter(particles=1), "at least 2"),
        (lambda: gpssm.BootstrapFilter(ancestors="forward"), "'sample', 'backward' or 'none'"),
        (lambda: Collapsed(steps=0), "at least 1"),
        (lambda: choose_sampler("best", MODEL), "no sampler 'best'"),
    ],
)
def test_a_wrong_setting_is_refused(make, message):
    with pytest.raises(gpssm.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.full((3, 3), np.nan), "not finite"),
        (np.eye(2), "the shape"),
        (-np.eye(3), "StatesBlock failed"),
    ],
)
def test_a_numerical_failure_stops_with_the_block_named(value, message):
    class Faulty(gpssm.GibbsBlock):
        def updates(self, model):
            return ["measurement_cov"]

        def step(self, rng, model, data, state):
            return state.updated(measurement_cov=value), {}

    rng = np.random.default_rng(0)
    with pytest.raises(gpssm.SamplingError, match=message):
        GibbsSampler([Faulty(), StatesBlock()]).step(
            rng, MODEL, DATA, gpssm.ChainState(MODEL.start(rng, DATA))
        )


@pytest.mark.parametrize(("inertia", "expected"), [(0.0, "fewer"), (0.99, "more")])
def test_the_number_of_particles_follows_the_update_rate_in_warm_up_only(inertia, expected):
    model = gpssm.StateSpaceModel.bind(
        gpssm.LinearDynamics(coefficients=inertia, noise=0.01), gpssm.CFA({"x": ["y"]}, noise=0.05)
    )
    rng = np.random.default_rng(0)
    data = gpssm.Observations(rng.standard_normal((200, 1)))
    block = StatesBlock(filter=gpssm.AdaptedFilter(particles="auto"))
    for adapting in (False, True):
        state = gpssm.ChainState(model.start(rng, data), adapting=adapting)
        for _ in range(60):
            state, info = block.step(rng, model, data, state)
        change = {-1: "fewer", 0: "same", 1: "more"}[np.sign(info["particles"] - 20)]
        assert change == (expected if adapting else "same")


@pytest.mark.parametrize(
    "move", [gpssm.ScaleBlock(), gpssm.SignFlipBlock(), gpssm.GuidedNoiseBlock()]
)
def test_a_move_along_a_few_directions_does_not_stand_in_for_a_sweep(move):
    with pytest.raises(gpssm.InputError, match="No block updates states"):
        GibbsSampler([move, Collapsed(), DynamicsBlock(), *REST]).assembled(MODEL)


def test_a_block_that_updates_an_unknown_name_is_refused():
    class Mine(StatesBlock):
        def updates(self, model):
            return ("gain",)

    with pytest.raises(gpssm.InputError, match="must give a collection of names"):
        GibbsSampler([Mine()]).assembled(MODEL)


def step_with(result):
    class Mine(gpssm.GibbsBlock):
        def updates(self, model):
            return ("states",)

        def step(self, rng, model, data, state):
            return result(state)

    state = gpssm.ChainState({"states": np.zeros((30, 2))})
    return GibbsSampler([Mine()]).step(np.random.default_rng(0), MODEL, DATA, state)[0]


@pytest.mark.parametrize(
    "result", [lambda s: s, lambda s: None, lambda s: (s, 0.5), lambda s: (s.values, {})]
)
def test_a_block_that_returns_something_else_is_named(result):
    with pytest.raises(gpssm.InputError, match=r"Mine\.step must return the state and a report"):
        step_with(result)


def test_single_precision_is_widened_for_the_compiled_blocks():
    state = step_with(lambda s: (s.updated(states=np.ones((30, 2), "f4")), {}))
    assert state["states"].dtype == np.float64


@pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
def test_the_joint_moves_serve_a_mean_function_that_is_undefined_at_zero():
    dynamics = gpssm.GPDynamics(
        mean=lambda x: x + 0.5 * x * np.log(10 / x),
        basis=gpssm.HilbertBasis(size=10, boundary=6.0, centre=10.0),
    )
    data = np.random.default_rng(0).normal(10, 0.7, (37, 1))
    lengths = {"chains": 1, "warmup": 40, "draws": 20, "thin": 1}
    fit = gpssm.fit(
        data, gpssm.Model(dynamics=dynamics), standardize=False, seed=0, progress=False, **lengths
    )
    assert len(np.unique(fit.posterior["states"].values[0, :, 5])) > 10

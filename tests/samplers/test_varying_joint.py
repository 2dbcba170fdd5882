"""Geweke's test of the blocks for series that differ, and of faults planted in them."""

from unittest import mock

import attrs
import numpy as np
import pytest
from dynamics_cases import DYNAMICS
from varying_cases import DIRECT, DISCRETE, EXACT, FACTORS, model, prior_draw

import gpssm
from gpssm.dynamics.varying import (
    carried_block,
    carried_paths,
    deviations_block,
    noise_block,
    population_block,
    population_regression,
    refit_block,
    scale_block,
)
from gpssm.framework import work
from gpssm.framework.state_space import StateSpaceModel
from gpssm.measurement import level_blocks, noise_trade
from gpssm.measurement.exact import ExactEffectsBlock
from gpssm.samplers import sweeping
from gpssm.samplers.presets import choose_sampler
from gpssm.testing import check_block, check_sampler

ONE = gpssm.CFA({"a": ["p"]}, noise=1.0)
ONE_F = attrs.evolve(DYNAMICS["plain"], noise=gpssm.InverseGamma(6, 2))
BARE = {"predictors": (), "dynamics": False, "noise": False}
CASES = {
    "population": (population_block.PopulationBlock(), model(log_noise_sd=1.0), 3),
    "split errors": (population_block.PopulationBlock(), model("per state", log_noise_sd=1.0), 3),
    "carried": (carried_block.CarriedDynamicsBlock(), model(ONE_F, ONE, level=False), 2),
    "scales": (scale_block.SeriesScaleBlock(), model("lags", FACTORS, dynamics=False), 3),
    "refit": (refit_block.RefitBlock(), model(ONE_F, ONE, predictors=(), noise=False), 2),
    "deviations": (deviations_block.DeviationsBlock(), model("linear mean", level=False), 3),
    "noise": (noise_block.SeriesNoiseBlock(), model(level=False, dynamics=False), 3),
    "levels": (level_blocks.LevelsBlock(), model("linear normal", FACTORS, **BARE), 6),
    "shift": (level_blocks.LevelShiftBlock(), model(measurement=FACTORS), 3),
    "exact effects": (ExactEffectsBlock(), model(measurement=EXACT, dynamics="linear"), 2),
    "noise trade": (noise_trade.NoiseTradeBlock(), model("lags", log_noise_sd=0.5), 2),
    "states": (gpssm.StatesBlock(), model("lags", FACTORS, log_noise_sd=1.0), 3),
}


def passes(name, iterations=300):
    block, given, series = CASES[name]
    try:
        with mock.patch.object(refit_block, "_PINNED", 1e-9):
            check_block(block, given, length=4, series=series, missing=0.15, iterations=iterations)
    except AssertionError:
        return False
    return True


@pytest.mark.parametrize("name", CASES)
def test_every_block_passes(name):
    assert passes(name)


@pytest.mark.parametrize(
    "given",
    [model("per state", DISCRETE), model("linear", EXACT), model(measurement=DISCRETE, **BARE)],
    ids=["ratings and counts", "exact", "levels alone, with the joint moves"],
)
def test_the_whole_sampler_passes(given):
    check_sampler(given, length=3, series=3, missing=0.15, iterations=300)


@pytest.mark.parametrize("block", [gpssm.HamiltonianBlock(), gpssm.GuidedNoiseBlock()])
def test_the_joint_moves_say_what_they_cannot_serve(block):
    assert block.unmet_need(model(measurement=DIRECT, **BARE).bind()) is None
    for given in (model(level=False, dynamics=False), model(measurement=EXACT, **BARE)):
        bound = given.bind()
        assert block not in choose_sampler("auto", bound).blocks
        with pytest.raises(gpssm.InputError, match="Leave it out"):
            gpssm.GibbsSampler([gpssm.StatesBlock(), gpssm.HamiltonianBlock()]).assembled(bound)


@pytest.mark.parametrize("measurement", [FACTORS, DIRECT])
def test_moves_that_carry_the_paths_do_not_stand_in_for_a_sweep(measurement):
    blocks = [gpssm.DynamicsBlock(), gpssm.MeasurementNoiseBlock(), gpssm.LoadingsBlock()]
    with pytest.raises(gpssm.InputError, match="No block updates states"):
        gpssm.GibbsSampler(blocks).assembled(model(measurement=measurement).bind())


@pytest.mark.parametrize("name", ["carried", "scales"])
def test_a_users_information_may_be_lists_of_whole_numbers(name, monkeypatch):
    def as_lists(self, data, values):
        return [[[1]]], [0] * len(data), [[0]] * len(data)

    rng = np.random.default_rng(0)
    bound, data, values = prior_draw(model(ONE_F, ONE), rng, [6, 4])
    monkeypatch.setattr(gpssm.CFA, "information", as_lists)
    monkeypatch.setattr(work, "runs_by_lot", lambda *given: True)
    state = gpssm.ChainState(values)
    for _ in range(5):
        state, _ = CASES[name][0].step(rng, bound, data, state)
    assert not np.allclose(state["states"], values["states"])


class TestPlantedFaults:
    def test_a_regression_that_gives_all_series_one_weight(self, monkeypatch):
        split = population_regression.split_errors

        def wrong(*given):
            rests, sizes = split(*given)
            return rests, np.ones_like(sizes)

        monkeypatch.setattr(population_regression, "split_errors", wrong)
        assert not passes("split errors")

    def test_carried_paths_that_nothing_judges(self, monkeypatch):
        right = carried_paths.CarriedPaths.follow
        monkeypatch.setattr(carried_paths.CarriedPaths, "follow", lambda *a: (0.0, right(*a)[1]))
        assert not passes("carried")

    def test_a_stretch_of_the_paths_without_its_jacobian(self, monkeypatch):
        right = scale_block.StretchedPaths.log_density
        monkeypatch.setattr(
            scale_block.StretchedPaths,
            "log_density",
            lambda s, c: right(s, c) - 3 * np.log(abs(c)).sum(1),
        )
        assert not passes("scales")

    def test_a_refit_that_the_transitions_do_not_judge(self, monkeypatch):
        monkeypatch.setattr(refit_block, "energies", lambda *given: np.zeros(2))
        assert not passes("refit")

    def test_a_spreads_evidence_without_its_determinant(self, monkeypatch):
        def wrong(precisions, squares, spread):
            return 0.5 * spread**2 * squares.dot(1 / (1 + spread**2 * precisions))

        monkeypatch.setattr(deviations_block, "_log_evidence", wrong)
        assert not passes("deviations")

    def test_noise_scales_that_count_one_error_too_many(self, monkeypatch):
        right = noise_block._Likelihood.__call__
        monkeypatch.setattr(noise_block._Likelihood, "__call__", lambda s, x: right(s, x) - x)
        assert not passes("noise")

    def test_a_stretch_of_the_levels_that_is_always_accepted(self, monkeypatch):
        monkeypatch.setattr(level_blocks, "acceptance_probability", lambda ratio: 1.0)
        assert not passes("levels")

    def test_a_shift_that_takes_the_paths_for_three_times_as_precise(self, monkeypatch):
        right = level_blocks.ShiftedPaths.expanded
        monkeypatch.setattr(
            level_blocks.ShiftedPaths, "expanded", lambda *given: [3 * x for x in right(*given)]
        )
        assert not passes("shift")

    def test_exact_effects_that_the_dynamics_do_not_judge(self, monkeypatch):
        monkeypatch.setattr(StateSpaceModel, "log_transitions", lambda *given: 0.0)
        assert not passes("exact effects")

    def test_a_trade_of_noises_that_narrows_the_path(self, monkeypatch):
        right = noise_trade.Smoothed.path
        monkeypatch.setattr(noise_trade.Smoothed, "path", lambda self, u: right(self, 0.8 * u))
        assert not passes("noise trade")

    def test_a_sweep_with_the_common_noise(self, monkeypatch):
        right = sweeping.Sweep
        monkeypatch.setattr(
            sweeping, "Sweep", lambda **given: right(**given | {"noise_scales": None})
        )
        assert not passes("states")

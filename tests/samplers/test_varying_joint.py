"""Geweke's test of the blocks for series that differ, and of faults planted in them."""

from unittest import mock

import attrs
import numpy as np
import pytest
from dynamics_cases import DYNAMICS
from varying_cases import DIRECT, DISCRETE, EXACT, FACTORS, KERNEL, model

import gpssm
from gpssm.dynamics.varying import (
    deviations_block,
    noise_block,
    own_lengthscales,
    own_surface,
    population_block,
    population_regression,
    refit_block,
)
from gpssm.framework.state_space import StateSpaceModel
from gpssm.measurement import level_blocks, rating_rider
from gpssm.measurement.exact import ExactEffectsBlock
from gpssm.samplers import hamiltonian, reference, stretching, sweeping
from gpssm.samplers.presets import choose_sampler
from gpssm.testing import check_block, check_sampler

ONE = gpssm.CFA({"a": ["p"]}, noise=1.0)
ONE_RATED = gpssm.CFA(
    {"a": ["p", "q"]},
    loadings=gpssm.Normal(0.5, 0.2),
    noise=0.5,
    families={"q": gpssm.Ordinal(categories=3)},
)
ONE_F = attrs.evolve(DYNAMICS["plain"], noise=gpssm.InverseGamma(6, 2))
BARE = {"predictors": (), "dynamics": False, "noise": False}
CASES = {
    "population": (population_block.PopulationBlock(), model(log_noise_sd=1.0), 3),
    "split errors": (population_block.PopulationBlock(), model("per state", log_noise_sd=1.0), 3),
    "refit": (refit_block.RefitBlock(), model(ONE_F, ONE, predictors=(), noise=False), 2),
    "refit, lags and noises": (refit_block.RefitBlock(), model("lags", log_noise_sd=1.0), 2),
    "deviations": (deviations_block.DeviationsBlock(), model("linear mean", level=False), 3),
    "noise": (noise_block.SeriesNoiseBlock(), model(level=False, dynamics=False), 3),
    "levels": (level_blocks.LevelsBlock(), model("linear normal", FACTORS, **BARE), 6),
    "shift": (level_blocks.LevelShiftBlock(), model(measurement=FACTORS), 3),
    "exact effects": (ExactEffectsBlock(), model(measurement=EXACT, dynamics="linear"), 2),
    "states": (gpssm.StatesBlock(), model("lags", FACTORS, log_noise_sd=1.0), 3),
}
JOINT_MOVES = {"hamiltonian": gpssm.HamiltonianBlock(), "guided": gpssm.GuidedNoiseBlock(steps=3)}
SERVED = {
    "one state": model(ONE_F, ONE, level=False, predictors=(), log_noise_sd=1.0),
    "lags, ratings and counts": model("lags", DISCRETE),
    "slopes on a linear f": model("linear", FACTORS, dynamics="linear", noise=False),
    "noise alone": model("per state", level=False, dynamics=False, log_noise_sd=1.0),
    "a mean in Python": model("callable mean", dynamics=gpssm.Additive(KERNEL), slope_sd=0.2),
}
CASES |= {
    f"{move}, {kind}": (block, given, 2)
    for move, block in JOINT_MOVES.items()
    for kind, given in SERVED.items()
}
PINNED = {
    "noise alone": model(ONE_F, ONE, level=False, dynamics=False, log_noise_sd=1.0),
    "ratings": model(ONE_F, ONE_RATED, predictors=(), dynamics="linear"),
}
CASES |= {f"pinned, {kind}": (gpssm.HamiltonianBlock(), given, 2) for kind, given in PINNED.items()}


def passes(name, iterations=300):
    """A pinned case runs as a large panel does whose paths pin the noises. No other does."""
    block, given, series = CASES[name]
    limit = 0 if name.startswith("pinned") else np.inf
    try:
        with (
            mock.patch.object(refit_block, "_PINNED", 1e-9),
            mock.patch.multiple(hamiltonian, _PINNED_NOISE=limit, _MANY_STATES=limit),
        ):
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
def test_the_joint_moves_run_unless_the_states_are_observed_exactly(block):
    assert block in choose_sampler("auto", model().bind()).blocks
    bound = model(measurement=EXACT, **BARE).bind()
    assert block not in choose_sampler("auto", bound).blocks
    with pytest.raises(gpssm.InputError, match="Leave it out"):
        gpssm.GibbsSampler([gpssm.StatesBlock(), gpssm.HamiltonianBlock()]).assembled(bound)


@pytest.mark.parametrize("block", [gpssm.HamiltonianNoiseBlock(), gpssm.ModeJumpBlock()])
def test_moves_that_know_one_f_refuse_series_with_their_own(block):
    assert "share f" in block.unmet_need(model().bind())


@pytest.mark.parametrize("measurement", [FACTORS, DIRECT])
def test_moves_that_carry_the_paths_do_not_stand_in_for_a_sweep(measurement):
    blocks = [gpssm.DynamicsBlock(), gpssm.MeasurementNoiseBlock(), gpssm.LoadingsBlock()]
    with pytest.raises(gpssm.InputError, match="No block updates states"):
        gpssm.GibbsSampler(blocks).assembled(model(measurement=measurement).bind())


class TestPlantedFaults:
    def test_a_regression_that_gives_all_series_one_weight(self, monkeypatch):
        split = population_regression.split_errors

        def wrong(*given):
            rests, sizes = split(*given)
            return rests, np.ones_like(sizes)

        monkeypatch.setattr(population_regression, "split_errors", wrong)
        assert not passes("split errors")

    def test_a_stretch_of_the_paths_without_its_jacobian(self, monkeypatch):
        right = stretching.Stretch
        monkeypatch.setattr(
            stretching, "Stretch", lambda edges, firsts, *rest: right(edges, firsts - 2, *rest)
        )
        assert not passes("pinned, noise alone")

    @pytest.mark.parametrize("name", ["_first_gradient", "_loadings_gradient"])
    def test_a_rider_whose_prior_is_centred_on_its_start(self, name, monkeypatch):
        right = rating_rider.RatingRider.log_prior

        def wrong(rider, *unused):
            setattr(rider, name, 0 * getattr(rider, name))
            return right(rider)

        monkeypatch.setattr(rating_rider.RatingRider, "log_prior", wrong)
        assert not passes("pinned, ratings")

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

    @pytest.mark.parametrize("move", JOINT_MOVES)
    def test_a_joint_move_with_the_common_noise(self, move, monkeypatch):
        monkeypatch.setattr(reference.Reference, "series_scales", lambda *given: None)
        assert not passes(f"{move}, one state")

    def test_a_size_that_passes_zero_without_its_groups_sign(self, monkeypatch):
        right = own_surface.DeviationSurface.changes

        def wrong(surface):
            np.abs(surface._sizes, out=surface._sizes)
            return right(surface)

        monkeypatch.setattr(own_surface.DeviationSurface, "changes", wrong)
        assert not passes("hamiltonian, one state")

    def test_a_log_lengthscale_with_three_times_its_jacobian(self, monkeypatch):
        right = own_lengthscales.OwnLengthscales.log_priors
        monkeypatch.setattr(
            own_lengthscales.OwnLengthscales,
            "log_priors",
            lambda self, values: right(self, values) + 2 * self.logs(values),
        )
        assert not passes("hamiltonian, one state")

    def test_a_guided_path_that_follows_the_populations_f(self, monkeypatch):
        right = own_surface.DeviationSurface.transition

        def wrong(surface, values):
            own = ("slope_deviations", "deviation_weights")
            return right(surface, {**values, **{name: 0 * values[name] for name in own}})

        monkeypatch.setattr(own_surface.DeviationSurface, "transition", wrong)
        assert not passes("guided, one state")

    def test_a_sweep_with_the_common_noise(self, monkeypatch):
        right = sweeping.Sweep
        monkeypatch.setattr(
            sweeping, "Sweep", lambda **given: right(**given | {"noise_scales": None})
        )
        assert not passes("states")

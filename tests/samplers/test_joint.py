"""Geweke's test of every preset, move and kind of dynamics, and of faults planted in them."""

import attrs
import numpy as np
import pytest
from dynamics_cases import DYNAMICS, NOISE

import gpssm
from gpssm.dynamics import equations_block
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.random_walk import Unconstrained
from gpssm.samplers import path_moves
from gpssm.testing import check_block, check_sampler

FACTORS = gpssm.CFA(
    {"a": ["p", "q"], "b": ["r", "s"]},
    loadings=gpssm.Normal(0.3, 0.5),
    noise=gpssm.InverseWishart(6, 4.0),
)
DIRECT = gpssm.CFA({"a": ["p"], "b": ["r"]}, noise=gpssm.HalfT(6, 1.0), diagonal=True)
OVERRELAXED = gpssm.MeasurementNoiseBlock(overrelaxed=True)
PANEL = {"length": 3, "series": 2, "missing": 0.2, "iterations": 2000}


def model(dynamics, measurement=FACTORS):
    return gpssm.Model(dynamics=dynamics, measurement=measurement, initial=gpssm.Normal(0.3, 1))


def passes(*arguments, check=check_sampler, **settings):
    try:
        check(*arguments, **{"length": 5, "iterations": 1000} | settings)
    except AssertionError:
        return False
    return True


def block_passes(block, dynamics=DYNAMICS["half-t"]):
    """One block alone shows its faults more clearly than a whole sampler does."""
    return passes(block, model(dynamics), check=check_block, length=8, missing=0.15)


@attrs.frozen
class AlwaysFlip(gpssm.SignFlipBlock):
    """The flip as warm-up runs it: at every iteration."""

    def step(self, rng, model, data, state):
        warming = gpssm.ChainState(state.values, adapting=True)
        moved, info = gpssm.SignFlipBlock.step(self, rng, model, data, warming)
        return state.updated(moved.values), info


@pytest.mark.parametrize("preset", ["failenschmid", "svensson", "auto"])
def test_every_preset_passes_with_gaps_and_several_series(preset):
    assert passes(model(DYNAMICS["plain"]), preset, **PANEL)


@pytest.mark.parametrize("name", [name for name in DYNAMICS if name != "plain"])
def test_every_kind_of_dynamics_passes(name):
    assert passes(model(DYNAMICS[name], DIRECT))


@pytest.mark.parametrize(
    "move", [AlwaysFlip(), gpssm.ScaleBlock(steps=3), gpssm.NoiseSplitBlock(steps=3)]
)
def test_every_path_move_passes(move):
    assert block_passes(move)


@pytest.mark.parametrize("measurement", [FACTORS, DIRECT])
def test_overrelaxed_measurement_noise_passes(measurement):
    case = model(DYNAMICS["plain"], measurement)
    assert passes(OVERRELAXED, case, check=check_block, missing=0.15)


class Saturating(gpssm.Dynamics):
    noise = NOISE

    def parameters(self, layout):
        return [gpssm.Parameter("gain", gpssm.LogNormal(-1, 1), coords={"state": layout.states})]

    def transition(self, inputs, values):
        return values["gain"] * np.tanh(inputs[:, ::-1])


def test_a_users_dynamics_passes_through_the_metropolis_fallback():
    assert passes(model(Saturating()))


def test_metropolis_on_a_covariance_passes():
    blocks = [gpssm.StatesBlock(), gpssm.MetropolisBlock(["gain", "dynamic_cov"])]
    fixed = gpssm.CFA({"a": ["p"], "b": ["r"]}, noise=1.0)
    assert passes(model(Saturating(), fixed), gpssm.GibbsSampler(blocks))


def plant_one_more_degree_of_freedom(monkeypatch, update):
    right = getattr(ErrorCovariance, update)
    monkeypatch.setattr(
        ErrorCovariance, update, lambda self, rng, s, n, values: right(self, rng, s, n + 1, values)
    )


class TestPlantedFaults:
    @pytest.mark.parametrize("preset", ["failenschmid", "svensson", "auto"])
    def test_one_degree_of_freedom_too_many(self, monkeypatch, preset):
        for update in ("draw", "overrelax"):
            plant_one_more_degree_of_freedom(monkeypatch, update)
        assert not passes(model(DYNAMICS["plain"]), preset, **PANEL)

    def test_overrelaxation_about_the_wrong_conditional(self, monkeypatch):
        plant_one_more_degree_of_freedom(monkeypatch, "overrelax")
        assert not block_passes(OVERRELAXED)

    def test_a_dropped_jacobian_of_the_log(self, monkeypatch):
        unpack = Unconstrained.unpack
        monkeypatch.setattr(Unconstrained, "unpack", lambda self, x: (unpack(self, x)[0], 0.0))
        assert not passes(model(Saturating()))

    def test_a_dropped_jacobian_of_the_scale_move(self, monkeypatch):
        rescaled = path_moves._rescaled
        monkeypatch.setattr(path_moves, "_rescaled", lambda *given: (rescaled(*given)[0], 0.0))
        assert not block_passes(gpssm.ScaleBlock(steps=3))

    def test_a_dropped_jacobian_of_the_noise_split(self):
        class Careless(gpssm.NoiseSplitBlock):
            def _transform(self, *given):
                transform = super()._transform(*given)
                return lambda logs: (transform(logs)[0], 0.0)

        assert not block_passes(Careless(steps=3))

    def test_a_flip_that_is_always_accepted(self, monkeypatch):
        monkeypatch.setattr(path_moves, "acceptance_probability", lambda ratio: 1.0)
        assert not block_passes(AlwaysFlip())

    def test_equations_that_subtract_the_wrong_part_of_the_other_errors(self, monkeypatch):
        right = equations_block.conditional_targets

        def wrong(targets, residuals, precision, row):
            return right(targets, residuals, 2 * np.diag(precision.diagonal()) - precision, row)

        monkeypatch.setattr(equations_block, "conditional_targets", wrong)
        assert not passes(model(DYNAMICS["per state"], DIRECT))

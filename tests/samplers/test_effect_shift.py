"""The move that trades the states against the measurement's covariates."""

import attrs
import numpy as np
import pytest
from dynamics_cases import DYNAMICS
from path_cases import PAIRS, cfa, model, warmed

import gpssm
from gpssm.modelling.varying import Varying
from gpssm.samplers import effect_shift
from gpssm.samplers.effect_shift import EffectShiftBlock
from gpssm.testing import check_block

MEASUREMENT = cfa(PAIRS, noise=gpssm.InverseGamma(4, 2), covariates=["u", "v"])
CASE = model(DYNAMICS["callable mean"], MEASUREMENT)
JOINT = {"length": 4, "series": 2, "missing": 0.15, "iterations": 600}


def test_it_passes_gewekes_test_also_where_series_differ():
    varying = Varying(dynamics="linear", log_noise_sd=0.4, slope_sd=0.2, level_cov=[0.3] * 4)
    check_block(EffectShiftBlock(), attrs.evolve(CASE, varying=varying), **JOINT)


def test_a_dropped_proposal_density_is_caught(monkeypatch):
    monkeypatch.setattr(effect_shift._Point, "log_proposal", lambda self, shift: 0.0)
    with pytest.raises(AssertionError, match="does not leave the posterior invariant"):
        check_block(EffectShiftBlock(), CASE, **JOINT)


def test_with_linear_dynamics_it_always_moves_and_keeps_the_likelihood():
    joined, data, state = warmed(model(DYNAMICS["linear normal"], MEASUREMENT), 0)
    rng, before = np.random.default_rng(0), joined.log_likelihood(data, state.values)
    for _ in range(50):
        state, info = EffectShiftBlock().step(rng, joined, data, state)
        assert info["acceptance"] == 1
    assert joined.log_likelihood(data, state.values) == pytest.approx(before)

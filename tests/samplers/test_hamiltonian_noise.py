"""The trajectory of the noises: its density against the model's, Geweke's test, planted faults."""

import numpy as np
import pytest
from dynamics_cases import DYNAMICS, SE, gp
from hypothesis import given, settings
from hypothesis import strategies as st
from path_cases import MODELS, model

import gpssm
from gpssm.analysis.sensitivity import top_level_log_prior
from gpssm.samplers import hamiltonian_noise
from gpssm.samplers.noise_shares import is_worth_running, with_shares
from gpssm.samplers.noise_target import NoiseTarget
from gpssm.samplers.presets import choose_sampler
from gpssm.testing import check_block
from gpssm.testing.joint import JointDistribution, pilot_tuning

BLOCK = gpssm.HamiltonianNoiseBlock(steps=5)
OFFSET = gpssm.CFA(
    {"a": {"p": -2.0}, "b": {"r": 0.5}}, noise=gpssm.InverseGamma(4, 2), covariates=["u"]
)
NAMES = ["half-t", "per input", "lags", "callable mean", "own basis", "linear", "interactions"]
CASES = {name: MODELS[name] for name in [*NAMES, "three states"]}
CASES["loadings and covariates"] = model(DYNAMICS["sum"], OFFSET)
JOINT = {"length": 4, "series": 2, "missing": 0.15, "iterations": 600}


def in_coordinates(joined, data, values, target, point):
    """The model's log density with the mixing variables integrated out, plus log Jacobians."""

    def natural(point):
        found = target.changes(point, values)
        sds = [np.sqrt(found[noise.name].diagonal()) for noise in target.noises]
        used = found["weights"][:, target.used.columns]
        return np.concatenate([*sds, used.ravel(), found["states"].ravel()])

    steps, moved = 1e-6 * np.eye(len(point)), values | target.changes(point, values)
    total = np.linalg.slogdet([natural(point + s) - natural(point - s) for s in steps])[1]
    absent = values["weights"].shape[1] - values["weights"][:, target.used.columns].shape[1]
    for noise, more in zip(target.noises, (absent, 0), strict=True):
        # An sd multiplies each free entry of its row, and the weights of absent terms.
        powers = noise.members[0].free.sum(axis=1) + more
        total += powers @ np.log(moved[noise.name].diagonal()) / 2
    total += sum(top_level_log_prior(group, moved) for group in joined.groups)
    return total + joined.log_joint(data, moved) - joined.log_prior(moved)


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=2)
@given(seed=st.integers(0, 1000))
def test_the_target_is_the_models_density_and_has_its_gradient(name, seed):
    joint = JointDistribution(CASES[name], 5, 2, 0.15, seed)
    tuning, (data, values) = pilot_tuning(joint, [BLOCK], 100), joint.draw()
    stepper = hamiltonian_noise._Stepper(joint.model, data, gpssm.ChainState(values))
    target, point = stepper.target, stepper.place(gpssm.ChainState(values, tuning=tuning))
    step = 1e-6 * joint.rng.standard_normal(len(point))
    rise = (target(point + step)[0] - target(point - step)[0]) / 2
    assert target(point)[1] @ step == pytest.approx(rise, rel=1e-3, abs=1e-9)
    for name, value in target.changes(point, values).items():
        assert value == pytest.approx(values[name])
    other = point * joint.rng.uniform(0.8, 1.2, len(point))
    there, here = (in_coordinates(joint.model, data, values, target, at) for at in (other, point))
    assert target(other)[0] - target(point)[0] == pytest.approx(there - here, abs=1e-4)


@pytest.fixture
def light_masses(monkeypatch):
    """Those learned across the prior's draws are so large that the sds would barely move."""

    def learned(stepper, state, *_):
        sds, weights = np.outer([1, 0.1, 25], np.ones(4)), np.full_like(state["weights"], 0.1)
        return {hamiltonian_noise._SDS: sds, hamiltonian_noise._WEIGHTS: weights}

    monkeypatch.setattr(hamiltonian_noise._Stepper, "_learned", learned)


@pytest.mark.usefixtures("light_masses")
@pytest.mark.parametrize("name", ["half-t", "interactions", "loadings and covariates"])
def test_it_passes_gewekes_test(name):
    check_block(BLOCK, CASES[name], **JOINT)


@pytest.mark.usefixtures("light_masses")
@pytest.mark.parametrize(("sds", "power"), [(slice(2), 16), (slice(2, 4), 1)], ids=["weights", "r"])
def test_a_dropped_jacobian_is_caught(monkeypatch, sds, power):
    right = NoiseTarget.__call__

    def wrong(target, point):
        log_density, gradient = right(target, point)
        return log_density - power * np.log(np.abs(point[sds])).sum(), gradient

    monkeypatch.setattr(NoiseTarget, "__call__", wrong)
    with pytest.raises(AssertionError, match="does not leave the posterior invariant"):
        check_block(BLOCK, CASES["half-t"], **JOINT)


@pytest.mark.parametrize(
    ("states", "noise", "is_taken"), [("ab", None, False), ("abc", None, True), ("abc", 0.1, False)]
)
def test_auto_takes_it_for_many_states_with_free_errors(states, noise, is_taken):
    measurement = gpssm.CFA({name: [name] for name in states}, noise=noise)
    case = model(gp(gpssm.Additive(SE), noise=None), measurement).bind()
    assert ("HamiltonianNoiseBlock" in choose_sampler("auto", case).labels) == is_taken


@pytest.mark.parametrize(
    ("errors", "wanted"), [([0.5, 0.9], [1, 0]), ([0.5, 3], [1, 1]), ([2, 3], [0, 1])]
)
def test_each_move_runs_where_some_state_is_of_its_kind(errors, wanted):
    state, rng = (
        with_shares(gpssm.ChainState({}), np.ones(2), np.array(errors)),
        np.random.default_rng(0),
    )
    runs = [
        [is_worth_running(rng, state, for_large_errors=kind) for kind in (False, True)]
        for _ in range(200)
    ]
    assert np.mean(runs, axis=0) == pytest.approx(wanted, abs=0.06)


@pytest.mark.parametrize("name", ["correlated", "known", "per state", "fixed start"])
def test_it_says_what_it_cannot_serve(name):
    assert BLOCK.unmet_need(MODELS[name].bind()).startswith("It needs")

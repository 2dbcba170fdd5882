"""The targets of the joint moves where series differ, against the model's own density."""

from unittest import mock

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from path_cases import guided_likelihoods
from scipy import stats
from varying_cases import FACTORS, KERNEL, RATINGS, model, prior_draw

import gpssm
from gpssm.framework import _instruction_sets
from gpssm.measurement.rating_rider import RatingRider
from gpssm.samplers import hamiltonian

seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)
lengths = st.lists(st.integers(1, 40), min_size=1, max_size=3).map(lambda others: [7, *others])
MODELS = {
    "plain": model(measurement=FACTORS),
    "lags": model("lags", dynamics=gpssm.Additive(KERNEL)),
    "a lengthscale for each input": model(dynamics=attrs.evolve(KERNEL, per_input=True)),
    "a fixed amplitude": model(dynamics=attrs.evolve(KERNEL, amplitude=0.8)),
    "a fixed lengthscale": model(dynamics=attrs.evolve(KERNEL, lengthscale=1.2)),
    "slopes": model("per state", dynamics="linear", predictors=()),
    "fixed spreads": model("callable mean", slope_sd=0.3, noise=False),
}


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=4, deadline=None, derandomize=True)
@given(rng=seeds, counts=lengths, level=st.sampled_from(_instruction_sets.available()))
def test_a_trajectory_has_the_joint_density_and_its_gradient(name, rng, counts, level):
    bound, data, values = prior_draw(MODELS[name], rng, counts)
    state = gpssm.ChainState(values)
    with _instruction_sets.using(level):
        stepper = hamiltonian._Stepper(bound, data, state)
    with mock.patch.object(hamiltonian, "_PINNED_NOISE", np.inf):
        stepper.place(state)
    own, first = stepper._reference.own, stepper.trajectory.log_density()
    start, move = own.position.copy(), own.widths * rng.standard_normal(len(own.position))
    shifts = rng.standard_normal(values["states"].shape)
    slope = move @ own.gradient
    slope += np.vdot(shifts.T, stepper.trajectory.state_gradient[:, : len(data)])
    for key, value in own.changes().items():
        assert value == pytest.approx(values[key])

    def density(size, shift):
        """The trajectory holds slopes over their spreads, and logs and sizes: hence Jacobians."""
        own.position[:] = start + size * move
        there = values | own.changes() | {"states": values["states"] + shift * shifts}
        lengthscales = there.get("deviation_lengthscale", 1.0)
        jacobian = len(counts) * np.log(there["slope_sd"]).sum() + np.nansum(np.log(lengthscales))
        jacobian -= np.log(own._units_at(own._logs).gains).sum()
        return bound.log_joint(data, there) + jacobian

    expected = (density(1e-6, 1e-6) - density(-1e-6, -1e-6)) / 2e-6
    assert slope == pytest.approx(expected, rel=1e-4, abs=1e-3)
    far = density(0, 0) - density(3, 0)  # Some sizes are negative there.
    assert first - stepper.trajectory.log_density() == pytest.approx(far)


@pytest.mark.parametrize("measurement", [FACTORS, RATINGS], ids=["continuous", "ratings"])
@settings(max_examples=5, deadline=None, derandomize=True)
@given(rng=seeds, counts=lengths, level=st.sampled_from(_instruction_sets.available()))
def test_a_trajectory_stretches_the_paths_and_carries_the_ratings(measurement, rng, counts, level):
    bound, data, values = prior_draw(model("lags", measurement), rng, counts)
    values |= bound.measurement.draw_latents(rng, data, values)
    usual = rng.normal(0, 0.5, (2, len(counts), 2))
    tuning = {"stretch:usual": usual, "ratings:usual": np.ones((2, 3, 2))}
    state = gpssm.ChainState(values, tuning=tuning)
    with _instruction_sets.using(level), mock.patch.object(hamiltonian, "_PINNED_NOISE", 0):
        stepper = hamiltonian._Stepper(bound, data, state)
        ratings = stepper.place(state)[0].rider
    trajectory, stretch = stepper.trajectory, stepper._stretching._stretch
    assert (ratings is None) == (measurement is FACTORS)
    riders = [stretch, *filter(None, [ratings])]
    starts = [each.position.copy() for each in riders]
    moves = [0.3 * rng.standard_normal(e.widths.shape) * (e.widths > 0) for e in riders]
    shifts, centres = rng.standard_normal(values["states"].shape), usual[1][data.series]
    z = centres + (values["states"] - centres) * np.exp(-starts[0])[data.series]

    def density(size, shift):
        for rider, start, move in zip(riders, starts, moves, strict=True):
            rider.position[:] = start + size * move
        logs = stretch.position[data.series]
        there = values | stepper._stretching.changes() | (ratings.changes() if ratings else {})
        there["states"] = centres + np.exp(logs) * (z + shift * shifts - centres)
        return bound.log_joint(data, there) + logs.sum()

    exact, found = np.array([(density(size, 0), trajectory.log_density()) for size in (0, -1, 1)]).T
    assert found[1:] - found[0] == pytest.approx(exact[1:] - exact[0], rel=1e-9)
    assert not ratings or ratings.changes()["loadings"][1, 0] != values["loadings"][1, 0]
    slope = np.vdot(shifts.T, trajectory.state_gradient[:, : len(data)])
    slope += sum(np.vdot(move, each.gradient) for move, each in zip(moves, riders, strict=True))
    expected = (density(1 + 1e-6, 1e-6) - density(1 - 1e-6, -1e-6)) / 2e-6
    assert slope == pytest.approx(
        expected, rel=1e-4, abs=0.02 if ratings else 1e-3
    )  # Scores are interpolated.


MIXED = gpssm.CFA(
    {"a": ["p", "q", "s"], "b": ["r", "q", "u"]},
    loadings=gpssm.Normal(0.5, 0.2),
    noise=gpssm.InverseGamma(6, 3),
    families={"q": gpssm.Ordinal(categories=4), "u": gpssm.Censored(low=0.0)},
)
RATED = {name: gpssm.Ordinal(categories=3) for name in "pqrs"}
EXPLORED = gpssm.EFA(states=["a", "b"], indicators=list(RATED), families=RATED)


def before_and_after(measurement, monkeypatch):
    """The masses at both ends of a trajectory; and its own gain in density, less the model's."""
    monkeypatch.setattr(hamiltonian, "_PINNED_NOISE", 0)
    rng, block = np.random.default_rng(0), gpssm.HamiltonianBlock(steps=4)
    given = model(measurement=measurement, dynamics=False)
    bound, data, values = prior_draw(given, rng, [9, 1, 5])
    state = gpssm.ChainState(values | bound.measurement.draw_latents(rng, data, values))
    state.adapting = True
    for _ in range(5):
        state, _ = block.step(rng, bound, data, state)
    stepper = hamiltonian._Stepper(bound, data, state)

    def masses(values):
        likelihood, slowness = stepper.place(gpssm.ChainState(values, tuning=state.tuning))
        widths = likelihood.rider.widths, stepper._stretching._stretch.widths
        parts = slowness, stepper.trajectory.pinning, likelihood.curvature, *widths
        return np.concatenate([np.ravel(each) for each in parts]), likelihood.rider

    def density(values):
        return bound.log_joint(data, values) + values["log_noise_deviations"][data.series].sum()

    (before, rider), trajectory = masses(state.values), stepper.trajectory
    first = trajectory.log_density()
    assert trajectory.run(rng, *hamiltonian.schedule(0.1, 6, in_pairs=True)) > 0.8
    there = state.values | rider.changes() | stepper._stretching.changes()
    there["states"], there["weights"] = trajectory.values()
    gap = trajectory.log_density() - first - density(there) + density(state.values)
    return before, masses(there)[0], gap


@pytest.mark.parametrize("measurement", [MIXED, EXPLORED], ids=["beside a censored item", "EFA"])
def test_a_trajectory_ends_at_the_joint_density_with_the_same_masses(measurement, monkeypatch):
    before, after, gap = before_and_after(measurement, monkeypatch)
    assert after == pytest.approx(before, rel=1e-12)
    assert gap == pytest.approx(0, abs=1e-8)


def test_masses_that_read_the_moving_loadings_are_caught(monkeypatch):
    present = property(lambda self: self._values["loadings"].copy(), lambda self, value: None)
    monkeypatch.setattr(RatingRider, "usual_loadings", present, raising=False)
    before, after, _ = before_and_after(MIXED, monkeypatch)
    assert after != pytest.approx(before, rel=1e-12)


def dense_log_likelihood(bound, data, values):
    """From the joint normal distribution of all rows, for an f that is linear in each series."""
    (mean, cov), size, f = bound.initial_moments, values["states"].size, bound.errors
    scales = bound.differences.noise_scales(values)[data.series]
    is_first = data.positions < bound.dynamics.lags

    def shocks(states):
        found = states - mean
        found[~is_first] = f(data, values | {"states": states})
        return found.ravel()

    at_zero = shocks(np.zeros((len(data), 2)))
    links = np.array([shocks(unit.reshape(-1, 2)) - at_zero for unit in np.eye(size)]).T
    blocks = values["dynamic_cov"] * scales[:, None] * scales[..., None]
    blocks[is_first], spread = cov, np.linalg.inv(links)
    total = spread @ np.einsum("ij,iab->iajb", np.eye(len(data)), blocks).reshape(size, size)
    total = total @ spread.T + np.kron(np.eye(len(data)), values["measurement_cov"])
    seen = data.observed.ravel()
    gaps = (data.y.ravel() + spread @ at_zero)[seen]
    return stats.multivariate_normal.logpdf(gaps, cov=total[np.ix_(seen, seen)])


@settings(max_examples=6, deadline=None, derandomize=True)
@given(rng=seeds, lags=st.integers(1, 2))
def test_with_linear_dynamics_the_guided_target_is_the_kalman_likelihood(rng, lags):
    noise, coefficients = gpssm.InverseWishart(5, 2.0), rng.normal(0, 0.3, (2, 2 * lags))
    dynamics = gpssm.LinearDynamics(coefficients=coefficients, noise=noise, lags=lags)
    bound, data, values = prior_draw(
        model(dynamics, dynamics="linear", level=False), rng, [7, 1, 5]
    )
    likelihoods, noises = guided_likelihoods(bound, data, gpssm.ChainState(values), rng)
    exact = [dense_log_likelihood(bound, data, values | each) for each in noises]
    assert np.ptp(exact) > 0.1
    assert np.ptp(likelihoods - exact) < 1e-8

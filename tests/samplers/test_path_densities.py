"""The compiled gradients and the guided target, against the model's density and dense algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from path_cases import MODELS, guided_likelihoods, warmed
from scipy import stats

import gpssm
from gpssm.framework import _instruction_sets
from gpssm.framework.covariance import ErrorCovariance
from gpssm.samplers import hamiltonian
from gpssm.samplers._guided import LANES
from gpssm.samplers.carried_walk import CarriedWalk

SEEDS = st.integers(0, 2**32 - 1)
LATENTS = "latent_responses"


def log_joint(model, data, values):
    """With the y* of counts among the unknowns, and that of ratings integrated out."""
    if not any(isinstance(each.family, gpssm.Count) for each in model.measurement._bound.items):
        return model.log_joint(data, values)
    equations = model.measurement._bound.equations
    errors = equations.centred_responses(data, values) - values["states"] @ values["loadings"].T
    cov = values["measurement_cov"]
    total = model.log_joint(data, values) - model.log_likelihood(data, values)
    for row, seen in zip(errors, data.observed, strict=True):
        total += (
            stats.multivariate_normal.logpdf(row[seen], cov=cov[np.ix_(seen, seen)])
            if seen.any()
            else 0
        )
    for position, item in enumerate(model.measurement._bound.items):
        rates = np.exp(values[LATENTS][:, position])
        total += np.nansum(stats.poisson.logpmf(data.y[:, item.column], rates))
    return total


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(seed=SEEDS, length=st.integers(3, 20), level=st.sampled_from(_instruction_sets.available()))
def test_the_gradient_matches_finite_differences(name, seed, length, level):
    with _instruction_sets.using(level):
        model, data, state = warmed(MODELS[name], seed, length)
        stepper = hamiltonian._Stepper(model, data, state)
    stepper.place(state)
    # The slope of a rating's likelihood is interpolated, which costs acceptance and no exactness.
    error = 0.02 if name == "ratings" else 1e-4
    stepper.trajectory.log_density()
    rng, values = np.random.default_rng(seed), state.values
    moves = {"states": rng.standard_normal(values["states"].shape)}
    if not model.initial_moments[1].any():
        moves["states"][data.starts] = 0
    slope = np.vdot(moves["states"].T, stepper.trajectory.state_gradient[:, : len(data)])
    if "weights" in values:
        shocks, used = np.zeros_like(values["weights"]), model.dynamics.weights_in_use(values)
        shocks[:, used] = rng.standard_normal(shocks[:, used].shape)
        shocks *= model.parameters["weights"].free
        root = np.linalg.cholesky(values["dynamic_cov"])
        moves["weights"] = root @ shocks if model.dynamics.is_shared else shocks
        slope += np.vdot(shocks[:, used], stepper.trajectory.weight_gradient)

    def density(size):
        there = {**values, **{key: values[key] + size * move for key, move in moves.items()}}
        return log_joint(model, data, there | stepper._responses.latents(there))

    assert slope == pytest.approx((density(1e-5) - density(-1e-5)) / 2e-5, rel=error, abs=error)


def dense_log_likelihood(data, coefficients, initial, dynamic_cov, measurement_cov):
    """What the Kalman filter gives, from the joint normal distribution of each series."""
    size, lags, total = len(dynamic_cov), coefficients.shape[1] // len(dynamic_cov), 0.0
    for y in np.split(data.y, data.starts[1:]):
        links = np.eye(y.size).reshape(len(y), size, len(y), size)
        for t in range(lags, len(y)):
            for lag, block in enumerate(np.hsplit(coefficients, lags)):
                links[t, :, t - 1 - lag] = -block
        spread = np.linalg.inv(links.reshape(y.size, y.size))
        is_first = np.arange(len(y)) < lags
        shocks = np.kron(np.diag(is_first), initial[1]) + np.kron(np.diag(~is_first), dynamic_cov)
        cov = spread @ shocks @ spread.T + np.kron(np.eye(len(y)), measurement_cov)
        mean, seen = spread @ np.kron(is_first, initial[0]), ~np.isnan(y.ravel())
        total += stats.multivariate_normal.logpdf(
            y.ravel()[seen], mean[seen], cov[np.ix_(seen, seen)]
        )
    return total


@settings(max_examples=25, deadline=None, derandomize=True)
@given(seed=SEEDS, states=st.integers(1, 3), lags=st.integers(1, 3), diagonal=st.booleans())
def test_on_a_linear_model_the_guided_target_is_the_kalman_likelihood(seed, states, lags, diagonal):
    """The innovations are held, so their density N(u; 0, I) is the same in every lane."""
    rng, prior = np.random.default_rng(seed), gpssm.InverseWishart(states + 3, 2.0)
    coefficients = rng.normal(0, 0.4, (states, states * lags))
    model = gpssm.StateSpaceModel.bind(
        gpssm.LinearDynamics(coefficients=coefficients, noise=prior, lags=lags),
        gpssm.CFA({name: [name] for name in "abc"[:states]}, noise=prior, diagonal=diagonal),
        gpssm.Normal(0.3, 0.7),
    )
    y = np.where(rng.random((15, states)) < 0.3, np.nan, rng.standard_normal((15, states)))
    y[[0, 6]] = 1.0
    data = gpssm.Observations(y, starts=[0, 6])
    state = gpssm.ChainState(model.draw_prior(rng) | {"states": rng.standard_normal(y.shape)})
    likelihoods, noises = guided_likelihoods(model, data, state, rng)
    exact = [
        dense_log_likelihood(data, coefficients, model.initial_moments, **each) for each in noises
    ]
    assert np.ptp(exact) > 0.1
    assert np.ptp(likelihoods - exact) < 1e-8


@pytest.mark.parametrize(
    "prior",
    [
        gpssm.HalfT(3, [0.5, 1, 2, 1]),
        gpssm.InverseWishart(6, [1, 2, 3, 4]),
        gpssm.InverseGamma(2, 3),
    ],
)
@settings(max_examples=5, deadline=None, derandomize=True)
@given(seed=SEEDS)
def test_the_prior_of_the_coordinates_is_the_covariances_times_the_jacobian(prior, seed):
    noise = ErrorCovariance("cov", prior, dim="x", labels="abcd")
    lanes, rng = noise.lanes(LANES), np.random.default_rng(seed)
    points, found = rng.uniform(0.4, 1.2, (LANES, lanes.size)), np.zeros(LANES)
    lower = np.tril(noise.members[0].free)

    def matrices(at, totals):
        lanes.place(at, 0, totals)
        return np.array([lanes.matrix(lane) for lane in range(LANES)])

    covs, steps = matrices(points, found), 1e-6 * np.eye(lanes.size)
    slopes = [matrices(points + h, 0 * found) - matrices(points - h, 0 * found) for h in steps]
    expected = np.linalg.slogdet(np.stack(slopes, axis=1)[..., lower])[1]
    for lane, cov in enumerate(covs):
        each = isinstance(prior, gpssm.InverseGamma)
        expected[lane] += (
            sum(map(prior.log_density, cov.diagonal())) if each else prior.log_density(cov)
        )
        lanes.pack(cov, back := np.zeros(lanes.size), 0)
        assert back == pytest.approx(points[lane])
    assert np.ptp(found - expected) < 1e-6


@pytest.mark.parametrize(("angle", "is_possible"), [(8, True), (20, False), (-20, False)])
def test_no_move_goes_to_a_covariance_that_rounding_makes_singular(angle, is_possible):
    lanes = ErrorCovariance("cov", gpssm.HalfT(2, 1), dim="x", labels="ab").lanes(1)
    lanes.place(np.array([[1.0, 1.0, angle]]), 0, found := np.zeros(1))
    assert np.isfinite(found[0]) == is_possible
    assert (np.linalg.det(lanes.matrix(0)) > 1e-14) == is_possible


def test_the_carried_walk_stays_where_a_gibbs_draw_is_all_but_singular():
    rng = np.random.default_rng(0)
    measurement = gpssm.CFA({"a": ["y"], "b": ["z"]})
    data = gpssm.Observations(rng.standard_normal((8, 2)))
    dynamics = gpssm.GPDynamics(basis=gpssm.ExactGP())
    model = gpssm.StateSpaceModel.bind(dynamics, measurement, data=data)
    cov = 1 - 2e-13 * (1 - np.eye(2))
    before = gpssm.ChainState(model.start(rng, data) | {"dynamic_cov": cov})
    after, _ = CarriedWalk(model, data).run(rng, before, before["states"])
    assert np.array_equal(after["dynamic_cov"], cov)
    assert np.array_equal(after["states"], before["states"])

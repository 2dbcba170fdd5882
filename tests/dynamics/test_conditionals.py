"""Each update of the dynamics against the model's joint density."""

import numpy as np
import pytest
from dynamics_cases import DYNAMICS, bound, gp, prior_draw
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gpssm
from gpssm.dynamics.equations_block import conditional_targets
from gpssm.dynamics.regression import Regression

SHARED = [name for name, dynamics in DYNAMICS.items() if dynamics.is_shared]
SEPARATE = [name for name in DYNAMICS if name not in SHARED]
seeds, lengths = st.integers(0, 10**6), st.sampled_from([3, 7, 40])


class Shocks:
    """Stands in for a generator whose normals are all 0, but for a 1 at one position."""

    def __init__(self, position=-1):
        self.position, self.used = position, 0

    def standard_normal(self, shape):
        positions = self.used + np.arange(np.prod(shape)).reshape(shape)
        self.used += positions.size
        return 1.0 * (positions == self.position)


def law_of_weights(posterior, cov):
    """A draw is affine in its normals, so its exact mean and covariance can be read off."""
    factor = np.linalg.cholesky(cov)
    mean = posterior.draw(counter := Shocks(), factor).ravel()
    root = np.array([posterior.draw(Shocks(i), factor).ravel() - mean for i in range(counter.used)])
    return stats.multivariate_normal(mean, root.T @ root)


def assert_evidence_and_draws_follow_the_joint(model, rng, rows):
    """joint / (conditional × evidence × the rest) is the same at any values."""
    data, values = prior_draw(model, rng, rows)
    gaps = []
    for _ in range(2):
        values = model.draw_prior(rng) | {"states": rng.standard_normal(values["states"].shape)}
        if "dynamic_cov_mixing" in values:
            values["dynamic_cov_mixing"] = np.ones(len(model.layout.states))
        inputs, targets = model.transitions(data, values["states"])
        posterior = model.dynamics.regression(inputs, targets)(values)
        noise, weights = model.noise, posterior._weights
        # The noise's own conditional is tested in tests/framework; here it cancels.
        cov = values["dynamic_cov"]
        given_noise = -0.5 * np.vdot(np.linalg.inv(cov), weights.scatter)
        given_noise -= 0.5 * len(targets) * np.linalg.slogdet(cov)[1]
        given_noise += posterior.log_evidence(values)
        given_noise -= noise.log_marginal(weights.scatter, len(targets), values)
        conditional = law_of_weights(weights, cov).logpdf(values["weights"].ravel())
        joint = model.dynamics_groups[-1].log_prior(values) + model.log_transitions(data, values)
        gaps.append(joint - conditional - given_noise)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-6)


@pytest.mark.parametrize("name", SHARED)
@settings(max_examples=4)
@given(seed=seeds, rows=lengths)
def test_the_evidence_and_the_weights_conditional_follow_the_joint(name, seed, rows):
    model = bound(DYNAMICS[name])
    assert_evidence_and_draws_follow_the_joint(model, np.random.default_rng(seed), rows)


@settings(max_examples=15)
@given(seed=seeds, rows=lengths, sizes=st.lists(st.integers(1, 3), min_size=1, max_size=3))
def test_they_do_so_in_any_dimension(seed, rows, sizes):
    noise = gpssm.InverseWishart(len(sizes) + 3, 1.5)
    dynamics = gp(basis=gpssm.HilbertBasis(size=sizes, boundary=2.5), noise=noise)
    model = bound(dynamics, "abc"[: len(sizes)])
    assert_evidence_and_draws_follow_the_joint(model, np.random.default_rng(seed), rows)


@pytest.mark.parametrize("name", SEPARATE)
@settings(max_examples=10)
@given(seed=seeds, rows=lengths, row=st.integers(0, 1))
def test_one_states_evidence_and_weights_follow_the_joint(name, seed, rows, row):
    model, rng = bound(DYNAMICS[name]), np.random.default_rng(seed)
    data, values = prior_draw(model, rng, rows)
    inputs, targets = model.transitions(data, values["states"])
    equation, gaps = model.dynamics.equations[row], []
    for _ in range(2):
        for key, value in model.draw_prior(rng).items():
            if model.parameters[key].dims[:1] == ("state",) and key != "dynamic_cov":
                values[key][row] = value[row]
        residuals = (targets - model.dynamics.transition(inputs, values)).T
        adjusted, variance = conditional_targets(
            model.dynamics.less_offset(inputs, targets, values),
            residuals,
            np.linalg.inv(values["dynamic_cov"]),
            row,
        )
        regression = Regression(equation.design(inputs), adjusted[None] / np.sqrt(variance))
        posterior = regression.given(equation.log_variances(values) - np.log(variance))
        own = values["weights"][row, : equation.size]
        claimed = law_of_weights(posterior, np.eye(1)).logpdf(own)
        claimed -= 0.5 * (posterior.log_det + posterior.scatter[0, 0])
        joint = model.dynamics_groups[-1].log_prior(values) + model.log_transitions(data, values)
        gaps.append(joint - claimed)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-6)


@settings(max_examples=10)
@given(seed=seeds)
def test_holding_the_weights_keeps_f_and_gives_their_prior_ratio(seed):
    model, rng = bound(DYNAMICS["sum"]), np.random.default_rng(seed)
    before, other = model.draw_prior(rng), model.draw_prior(rng)
    proposal = {
        name: before[name] ** 0.9 * other[name] ** 0.1 for name in ("amplitude", "lengthscale")
    }
    changes, log_ratio = model.dynamics.with_weights_held(before, proposal)
    after, points = before | changes, rng.standard_normal((5, 3))
    transition = model.dynamics.transition
    assert transition(points, after) == pytest.approx(transition(points, before))

    def log_density(values):
        sds = np.exp(0.5 * model.dynamics.equations[0].log_variances(values))
        columns = zip((values["weights"] * sds).T, sds, strict=True)
        cov = values["dynamic_cov"]
        return sum(stats.multivariate_normal.logpdf(w, cov=sd**2 * cov) for w, sd in columns)

    assert log_ratio == pytest.approx(log_density(after) - log_density(before))

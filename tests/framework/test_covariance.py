import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gpssm
from gpssm.framework import _matrices, covariance
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.random_walk import Unconstrained


def random_covariance(rng, size):
    root = rng.standard_normal((size, size + 2))
    return root @ root.T


@st.composite
def covariances(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    size = draw(st.integers(1, 4))
    prior = draw(
        st.sampled_from(
            [
                gpssm.InverseWishart(size + 3 * rng.random(), random_covariance(rng, size)),
                gpssm.HalfT(1 + 3 * rng.random(), 0.2 + rng.random(size)),
                gpssm.InverseGamma(0.5 + rng.random(), 0.5 + rng.random()),
            ]
        )
    )
    independent = draw(st.lists(st.integers(0, size - 1), unique=True))
    known = dict.fromkeys(independent[1:2], 0.7)
    labels = list("abcd")[:size]
    group = ErrorCovariance(
        "cov", prior, dim="v", labels=labels, independent=independent, known=known
    )
    return rng, group, rng.standard_normal((draw(st.integers(0, 6)), size))


class Recorder:
    """Stands in for a generator, and notes the laws that are asked of it."""

    def __init__(self):
        self.wisharts, self.chi_squares = [], []

    def inverse_wishart(self, rng, df, scale):
        self.wisharts.append((df, scale))
        return np.eye(len(scale))

    def chisquare(self, df):
        self.chi_squares.append(df)
        return 1.0


def log_conditional(group, errors, values, cov):
    """The density from which `draw` takes Σ, read off the random numbers that it asks for."""
    recorder = Recorder()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(covariance, "inverse_wishart", recorder.inverse_wishart)
        patch.setattr(type(group), "draw_mixing", lambda *given: {})
        scales = group.draw(recorder, errors.T @ errors, len(errors), values)["cov"]
    block = np.ix_(group.joint, group.joint)
    total = sum(stats.invwishart(*each).logpdf(cov[block]) for each in recorder.wisharts)
    for i, df in zip(group.singles, recorder.chi_squares, strict=True):
        total += stats.invgamma(df / 2, scale=scales[i, i] / 2).logpdf(cov[i, i])
    return total


def log_joint(group, errors, values):
    return group.log_prior(values) + group.log_likelihood(errors, values)


@settings(max_examples=40)
@given(covariances())
def test_the_conditional_of_the_covariance_follows_the_joint_density(case):
    rng, group, errors = case
    first = group.draw_prior(rng, {})
    second = first | {"cov": group.start(rng, {})["cov"]}
    first = first | {"cov": group.start(rng, {})["cov"]}
    gaps = [
        log_conditional(group, errors, values, values["cov"]) - log_joint(group, errors, values)
        for values in (first, second)
    ]
    assert gaps[0] == pytest.approx(gaps[1], rel=1e-7, abs=1e-6)


@settings(max_examples=40)
@given(covariances())
def test_the_marginal_is_the_joint_over_the_conditional(case):
    rng, group, errors = case
    values, gaps = group.start(rng, {}), []
    for each in (errors, rng.standard_normal(errors.shape)):
        exact = log_joint(group, each, values) - log_conditional(group, each, values, values["cov"])
        gaps.append(exact - group.log_marginal(each.T @ each, len(each), values))
    assert gaps[0] == pytest.approx(gaps[1], rel=1e-7, abs=1e-6)


@settings(max_examples=40)
@given(covariances().filter(lambda case: len(case[1].members) == 2))
def test_the_conditional_of_the_half_t_mixing_follows_the_joint_density(case):
    rng, group, _ = case
    values, twin, gaps = group.start(rng, {}), copy.deepcopy(rng), []
    shapes = group._mixing_shapes
    rates = group.draw_mixing(rng, values["cov"])["cov_mixing"] * twin.standard_gamma(shapes)
    mixing = group.members[1]
    for _ in range(2):
        moved = values | {"cov_mixing": mixing.filled(0.3 + rng.random(mixing.free.sum()))}
        terms = stats.invgamma.logpdf(moved["cov_mixing"], shapes, scale=rates)
        gaps.append(terms[mixing.free].sum() - group.log_prior(moved))
    assert gaps[0] == pytest.approx(gaps[1], rel=1e-7, abs=1e-6)


@settings(max_examples=30)
@given(covariances())
def test_the_log_cholesky_map_returns_and_has_its_numerical_jacobian(case):
    rng, group, _ = case
    vector, values = Unconstrained(group.members), group.start(rng, {})
    assert vector.unpack(vector.pack(values))[0]["cov"] == pytest.approx(values["cov"])

    def free_elements(point):
        found = vector.unpack(point)[0]
        lower = found.pop("cov")[np.tril(group.members[0].free)]
        return np.concatenate([lower, *(found[p.name][p.free] for p in group.members[1:])])

    point, steps = 0.5 * rng.standard_normal(vector.size), 1e-6 * np.eye(vector.size)
    jacobian = [(free_elements(point + s) - free_elements(point - s)) / 2e-6 for s in steps]
    assert vector.unpack(point)[1] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-5)


@given(st.integers(1, 7), st.integers(0, 1000))
@settings(max_examples=25)
def test_the_compiled_matrix_routines_match_numpy(size, seed):
    matrix = random_covariance(np.random.default_rng(seed), size)
    assert _matrices.cholesky(matrix) == pytest.approx(np.linalg.cholesky(matrix))
    assert _matrices.inverse(matrix) == pytest.approx(np.linalg.inv(matrix))
    expected = stats.multivariate_normal(cov=matrix).logpdf(matrix[::-1])
    assert _matrices.normal_log_densities(matrix[::-1], matrix) == pytest.approx(expected)
    assert _matrices.log_det(matrix) == pytest.approx(np.linalg.slogdet(matrix)[1])


@pytest.mark.parametrize("matrix", [[[1, 2], [2, 1]], [[np.nan]], [[np.inf]], [[1, 0, 0]], [1.0]])
def test_the_compiled_matrix_routines_refuse_what_is_no_covariance(matrix):
    for routine in (_matrices.cholesky, _matrices.inverse, _matrices.log_det):
        with pytest.raises(ValueError, match=r"positive definite|square|dimensions"):
            routine(matrix)

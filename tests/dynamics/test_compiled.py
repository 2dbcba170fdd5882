"""Each compiled routine against NumPy, on every instruction set that this processor has."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpssm
from gpssm.dynamics._cholesky import factor_among_points, factor_among_weights
from gpssm.dynamics._products import combine, project, sine_gram
from gpssm.dynamics._sines import SineSeries, waves
from gpssm.dynamics.features import Features
from gpssm.dynamics.regression import DesignMatrix, Regression
from gpssm.framework import _instruction_sets

on_every_instruction_set = pytest.mark.parametrize("instructions", _instruction_sets.available())
seeds, shapes = st.integers(0, 10**6), st.lists(st.integers(1, 7), min_size=1, max_size=3)


def random_basis(rng, sizes):
    count = len(sizes)
    return gpssm.HilbertBasis(
        size=sizes, boundary=1 + 2 * rng.random(count), centre=rng.random(count)
    )


def textbook_features(basis, points):
    edge, offsets = np.array(basis.boundary), points - basis.centre
    orders = np.array(list(itertools.product(*(range(1, size + 1) for size in basis.size))))
    sines = np.sin(np.pi * orders * (offsets[:, None] + edge) / (2 * edge)) / np.sqrt(edge)
    return sines.prod(axis=2) * (np.abs(offsets) < edge).all(axis=1)[:, None]


@on_every_instruction_set
@settings(max_examples=30)
@given(seed=seeds, sizes=shapes, count=st.integers(0, 90))
def test_features_and_their_products_match_the_formula(instructions, seed, sizes, count):
    rng = np.random.default_rng(seed)
    basis, points = random_basis(rng, sizes), 1.5 * rng.standard_normal((count, len(sizes)))
    expected = textbook_features(basis, points)
    rows, weights = rng.standard_normal((2, count)), rng.standard_normal((2, expected.shape[1]))
    with _instruction_sets.using(instructions):
        features = basis.factored(points)
        np.testing.assert_allclose(features.dense.T, expected, atol=1e-13)
        np.testing.assert_allclose(features.gram(), expected.T @ expected, atol=1e-11)
    np.testing.assert_allclose(features.project(rows), rows @ expected, atol=1e-12)
    np.testing.assert_allclose(features.combine(weights), weights @ expected.T, atol=1e-12)


def test_the_gram_matrix_of_a_long_series_is_summed_in_chunks():
    rng = np.random.default_rng(0)
    basis, points = random_basis(rng, [5, 4, 3]), rng.standard_normal((6000, 3))
    expected = textbook_features(basis, points)
    np.testing.assert_allclose(basis.factored(points).gram(), expected.T @ expected, atol=1e-9)
    rows, weights = rng.standard_normal((2, 6000)), rng.standard_normal((2, 60))
    np.testing.assert_allclose(basis.factored(points).project(rows), rows @ expected, atol=1e-9)
    np.testing.assert_allclose(
        basis.factored(points).combine(weights), weights @ expected.T, atol=1e-12
    )


@on_every_instruction_set
@settings(max_examples=40)
@given(
    seed=seeds, terms=st.lists(shapes, max_size=3), count=st.integers(0, 90), decay=st.booleans()
)
def test_a_whole_transition_matches_the_formula(instructions, seed, terms, count, decay):
    rng = np.random.default_rng(seed)
    points, linear = 1.5 * rng.standard_normal((count, 4)), rng.standard_normal((3, 5))
    expected, described = points @ linear[:, :4].T + linear[:, 4], []
    for sizes in terms:
        basis, columns = random_basis(rng, sizes), rng.permutation(4)[: len(sizes)]
        outputs = rng.permutation(3)[: rng.integers(1, 4)]
        weights = rng.standard_normal((len(outputs), math.prod(sizes)))
        weights *= np.exp(-decay * 3 * (basis.frequencies**2).sum(axis=1))
        expected[:, outputs] += textbook_features(basis, points[:, columns]) @ weights.T
        described.append((columns, basis.size, basis.centre, basis.boundary, outputs, weights))
    with _instruction_sets.using(instructions):
        np.testing.assert_allclose(SineSeries(linear, described)(points), expected, atol=1e-12)


def assert_both_forms_match_dense_algebra(rng, blocks, log_variances, outputs):
    phi = np.vstack([block.dense for block in blocks])
    targets = rng.standard_normal((outputs, phi.shape[1]))
    kernel = np.eye(phi.shape[1]) + (phi.T * np.exp(log_variances)) @ phi
    for among_points in (False, True):
        posterior = Regression(DesignMatrix(blocks, among_points), targets).given(log_variances)
        assert posterior.log_det == pytest.approx(np.linalg.slogdet(kernel)[1], abs=1e-8)
        expected = targets @ np.linalg.solve(kernel, targets.T)
        np.testing.assert_allclose(posterior.scatter, expected, atol=1e-8)


@on_every_instruction_set
@settings(max_examples=40)
@given(seed=seeds, terms=st.lists(shapes, min_size=1, max_size=3), count=st.integers(0, 70))
def test_the_two_forms_of_the_evidence_agree(instructions, seed, terms, count):
    rng, blocks, parts = np.random.default_rng(seed), [], []
    with _instruction_sets.using(instructions):
        for sizes in terms:
            kernel = [gpssm.SquaredExponential(), gpssm.Matern()][rng.integers(2)]
            basis, points = random_basis(rng, sizes), rng.standard_normal((count, len(sizes)))
            given = {"amplitude": rng.lognormal(), "lengthscale": rng.lognormal(size=len(sizes))}
            blocks.append(basis.factored(points, separable=kernel.is_separable()))
            parts.append(basis.log_variances(kernel, given))
        assert_both_forms_match_dense_algebra(
            rng, blocks, np.concatenate(parts), rng.integers(1, 10)
        )


def test_matrices_large_enough_for_lapack_give_the_same_evidence():
    rng = np.random.default_rng(0)
    blocks = [Features([rng.standard_normal((530, 515)) / 10])]
    assert_both_forms_match_dense_algebra(rng, blocks, rng.standard_normal(530), 2)


@pytest.mark.parametrize("log_variance", [np.nan, np.inf, 3000.0])
@pytest.mark.parametrize("among_points", [False, True])
def test_variances_that_overflow_raise_rather_than_give_nan(log_variance, among_points):
    regression = Regression(
        DesignMatrix([Features([np.ones((2, 3))])], among_points), np.ones((1, 3))
    )
    with pytest.raises(np.linalg.LinAlgError):
        regression.given(np.array([0.0, log_variance]))


ONE = np.ones((1, 2))


@pytest.mark.parametrize(
    "call",
    [
        lambda: waves(np.ones(3), [1], [0], [1], False),
        lambda: waves(ONE, [1], [0], [1], False),
        lambda: SineSeries(ONE, [([1], [2], [0], [1], [0], ONE)]),
        lambda: SineSeries(ONE, [([0], [3], [0], [1], [0], ONE)]),
        lambda: SineSeries(ONE, [([0], [2], [0], [1], [1], ONE)]),
        lambda: SineSeries(ONE, [([], [], [], [], [0], ONE)]),
        lambda: SineSeries(ONE, [])(np.ones((4, 2))),
        lambda: factor_among_weights(np.eye(3), ONE, np.eye(1), np.zeros(3)),
        lambda: factor_among_weights(np.eye(2), ONE, np.eye(2), np.zeros(2)),
        lambda: factor_among_weights(np.eye(2), ONE, np.eye(1), np.zeros(2)).draw(None, np.eye(2)),
        lambda: factor_among_points(None, [[ONE]], ONE, np.zeros(2)),
        lambda: factor_among_points(None, [[np.ones((2, 3))]], ONE, np.zeros(2)),
        lambda: project(ONE, [np.ones((2, 3))]),
        lambda: combine(ONE, [np.ones((3, 2))]),
        lambda: sine_gram([np.ones((2, 3)), np.ones((3, 3))]),
    ],
)
def test_arrays_of_the_wrong_shape_raise_rather_than_crash(call):
    with pytest.raises(ValueError, match=r"."):
        call()

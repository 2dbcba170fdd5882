"""The rational quadratic and periodic kernels, and products."""

import numpy as np
import pytest
from dynamics_cases import MILD, bound, gp, prior_draw
from hypothesis import given, settings
from hypothesis import strategies as st
from path_cases import model
from scipy import stats
from sklearn.gaussian_process import kernels as reference

import gpssm
from gpssm import HilbertBasis, InputError, Matern, SquaredExponential
from gpssm.kernels.periodic import Periodic
from gpssm.kernels.rational_quadratic import RationalQuadratic
from gpssm.testing import check_block, check_dynamics, check_kernel

FIXED = {"amplitude": 1.3, "lengthscale": 0.8}
RING = Periodic(period=2.5, inputs=["u"], lengthscale=MILD["lengthscale"])
PRODUCT = gp(Matern(inputs=["a"], **MILD) * RING * Periodic(period=3, inputs=["b"], lengthscale=1))


def implied_covariance(kernel, points, **basis):
    """ΦSΦᵀ at points whose columns are a, b and u."""
    joined = bound(gp(kernel, basis=HilbertBasis(**basis), covariates=["u"], covariate_scale=1))
    values, term = joined.draw_prior(np.random.default_rng(0)), joined.dynamics.kernel_terms[0]
    features = term.features(points).dense.T * np.exp(term.log_variances(values) / 2)
    exact = term.kernel._across((points - points[0])[:, term.columns], term.hyperparameters(values))
    return features @ features.T, exact


@pytest.mark.parametrize(
    ("kernel", "twin", "columns"),
    [
        (SquaredExponential(**FIXED), reference.RBF(0.8), [0, 1]),
        (Matern(nu=2.5, **FIXED), reference.Matern(0.8, nu=2.5), [0, 1]),
        (RationalQuadratic(**FIXED), reference.RationalQuadratic(0.8, 2.0), [0, 1]),
        (RationalQuadratic(alpha=300, **FIXED), reference.RationalQuadratic(0.8, 300), [0, 1]),
        (Periodic(period=0.7, inputs=["u"], **FIXED), reference.ExpSineSquared(0.8, 0.7), [2]),
    ],
)
def test_each_kernel_and_its_basis_match_scikit_learn(kernel, twin, columns):
    points = np.random.default_rng(0).uniform(-1, 1, (12, 3)) * [1, 1, 500]
    by_basis, exact = implied_covariance(kernel, points, size=90, boundary=9)
    expected = 1.3**2 * twin(points[:, columns])
    np.testing.assert_allclose(exact, expected[0], atol=1e-9)
    np.testing.assert_allclose(by_basis, expected, atol=3e-3)


def test_a_product_multiplies_its_factors_covariances():
    points = np.random.default_rng(0).uniform(-1, 1, (12, 3)) * [1, 1, 500]
    ring = Periodic(period=24, inputs=["u"], lengthscale=1.1, amplitude=2)
    kernel = ring * SquaredExponential(amplitude=1.5, lengthscale=[0.6, 0.9])
    expected = 9 * reference.ExpSineSquared(1.1, 24)(points[:, 2:])
    expected *= reference.RBF([0.6, 0.9])(points[:, :2])
    by_basis, exact = implied_covariance(kernel, points, size=[15, 25, 25], boundary=4)
    np.testing.assert_allclose(exact, expected[0], atol=1e-9)
    np.testing.assert_allclose(by_basis, expected, atol=1e-4)


def test_they_pass_the_checks_of_parts():
    check_kernel(RationalQuadratic(alpha=gpssm.LogNormal(0.5, 0.3)) * RING)
    check_dynamics(PRODUCT, states=["a", "b"], iterations=400)
    with pytest.raises(AssertionError, match="different kernels"):
        check_kernel(RING, covariance=lambda r, amplitude, lengthscale: amplitude**2 * np.cos(r))


def test_the_guided_move_passes_gewekes_test_on_circles():
    check_block(gpssm.GuidedNoiseBlock(), model(PRODUCT), length=4, iterations=400)


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), rows=st.sampled_from([4, 90]))
def test_the_evidence_and_all_compiled_forms_of_f_agree_with_dense_algebra(seed, rows):
    joined = bound(PRODUCT)
    data, values = prior_draw(joined, np.random.default_rng(seed), rows)
    dynamics, (inputs, targets) = joined.dynamics, joined.transitions(data, values["states"])
    inputs[:, 2] *= 1000
    sds, precision = dynamics.weight_sds(values), np.linalg.inv(values["dynamic_cov"])
    features, weights = dynamics.kernel_terms[0].features(inputs).dense.T, values["weights"] * sds
    gram = np.eye(rows - 1) + features * sds[0] ** 2 @ features.T
    gain = stats.matrix_normal(rowcov=gram, colcov=values["dynamic_cov"]).logpdf(targets)
    constant = (rows - 1) * (np.linalg.slogdet(precision)[1] / 2 - np.log(2 * np.pi))
    evidence = dynamics.regression(inputs, targets)(values).log_evidence_given(precision)
    assert evidence + constant == pytest.approx(gain)

    means, surface = features @ weights.T, dynamics.surface(rows - 1)
    surface.points[:, : rows - 1], surface.weights[...] = inputs.T, weights
    surface.evaluate()
    np.testing.assert_allclose(dynamics.transition(inputs, values), means, atol=1e-9)
    np.testing.assert_allclose(surface.means[:, : rows - 1].T, means, atol=1e-9)
    slopes = surface.slopes[..., : rows - 1].transpose(2, 0, 1)
    np.testing.assert_allclose(slopes, dynamics.jacobian(inputs, values), atol=1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gp(Matern() * Matern()), "Two factors of a product read 'a'"),
        (lambda: Matern(**MILD) * Matern(inputs=["u"], **MILD), "one amplitude"),
        (lambda: gpssm.Additive() * RING, "Additive cannot be a factor"),
        (lambda: Periodic(period=0), "above zero"),
    ],
)
def test_what_cannot_be_multiplied_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        bound(make())


@pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
def test_a_period_is_in_the_covariates_units_and_the_fit_survives_saving(tmp_path):
    hours = np.random.default_rng(0).uniform(0, 24, 80)
    data = {"y": np.roll(np.cos(hours * np.pi / 12), 1) + 0.1 * np.sin(hours**3), "hour": hours}
    kernel = RationalQuadratic() * Periodic(period=24, inputs=["hour"])
    case = gpssm.Model(dynamics=gpssm.GPDynamics(kernel=kernel), measurement=gpssm.CFA("y =~ y"))
    gpssm.fit(data, case, chains=1, warmup=20, draws=20, thin=1, seed=0).save(tmp_path / "fit.nc")
    f = gpssm.load(tmp_path / "fit.nc").transition([0.0], {"hour": [0, 2400, 12]}).values[0, ..., 0]
    np.testing.assert_allclose(f[:, 0], f[:, 1], atol=1e-9)
    np.testing.assert_allclose(f.mean(axis=0), [2**0.5, 2**0.5, -(2**0.5)], atol=0.4)
    with pytest.raises(InputError, match="standardize=False"):
        gpssm.fit(data, gpssm.Model(dynamics=gpssm.GPDynamics(kernel=Periodic(period=1))))

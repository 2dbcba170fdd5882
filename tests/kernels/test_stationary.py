import numpy as np
import pytest
from sklearn.gaussian_process import kernels as reference

import gpssm
from gpssm.dynamics.box_rules import numerical_rule

KERNELS = [(gpssm.SquaredExponential(), reference.RBF)] + [
    (gpssm.Matern(nu=nu), lambda scale, nu=nu: reference.Matern(scale, nu=nu))
    for nu in (0.5, 1.5, 2.5, 3.7)
]


@pytest.mark.parametrize(("kernel", "theirs"), KERNELS)
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("per_input", [False, True])
def test_the_basis_rebuilds_scikit_learns_kernel(kernel, theirs, dimension, per_input):
    lengthscale = np.array([1.1, 0.8, 1.3])[:dimension] if per_input else 1.1
    basis = gpssm.HilbertBasis(size={1: 2000, 2: 200, 3: 60}[dimension], boundary=4.5)
    basis = basis.for_inputs("xyz"[:dimension])
    points = np.random.default_rng(0).uniform(-1, 1, (5, dimension))
    variances = np.exp(basis.log_variances(kernel, {"amplitude": 2.0, "lengthscale": lengthscale}))
    features = basis.features(points)
    rebuilt, exact = (features * variances) @ features.T, 4 * theirs(lengthscale)(points)
    # The sines that are left out hold a few percent of an exponential kernel's variance.
    tolerance = 0.06 if getattr(kernel, "nu", 9) < 1 else 0.002
    assert np.abs(rebuilt - exact).max() < 4 * tolerance


@pytest.mark.parametrize(("kernel", "theirs"), KERNELS)
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_closed_form_and_the_integrated_spectrum_match_scikit_learn(kernel, theirs, dimension):
    distances, given = np.linspace(0, 3, 7), {"amplitude": 1.0, "lengthscale": 0.8}
    exact = theirs(0.8)(distances[:, None])[0]
    assert kernel.covariance(distances, dimension, **given) == pytest.approx(exact, abs=1e-7)
    integrated = gpssm.Kernel.covariance(kernel, distances, dimension, **given)
    assert integrated == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize("kernel", [KERNELS[0][0], gpssm.Matern(nu=2.5), gpssm.Matern(nu=1.5)])
def test_the_numerical_rule_gives_back_the_published_constants(kernel):
    assert numerical_rule(kernel, {}) == pytest.approx(kernel.basis_rule(), rel=0.1)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gpssm.Matern(nu=0), "nu of Matern"),
        (lambda: gpssm.Matern(lengthscale=-1), "lengthscale of Matern"),
        (lambda: gpssm.Matern(amplitude=gpssm.InverseWishart()), "amplitude of Matern"),
        (lambda: gpssm.Matern(inputs=["a", "a"]), "listed twice"),
        (lambda: gpssm.Additive("matern"), "takes one kernel"),
    ],
)
def test_a_bad_kernel_is_refused(make, cause):
    with pytest.raises(gpssm.InputError, match=cause):
        make()

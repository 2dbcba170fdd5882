import math

import attrs
import numpy as np
import pytest
from zoo.kernels import Exponential, Fourier, altered

import gpssm
from gpssm.testing import check_basis, check_kernel


@attrs.frozen(kw_only=True)
class ProductOfExponentials(gpssm.Kernel):
    def log_spectral_density(self, omega, *, amplitude, lengthscale):
        factors = 2 * lengthscale / (1 + (lengthscale * omega) ** 2)
        return 2 * math.log(amplitude) + np.log(factors).sum(axis=1)

    def is_separable(self):
        return True


@attrs.frozen(kw_only=True)
class FreeMatern(gpssm.Kernel):
    shape = gpssm.hyperparameter(default=gpssm.LogNormal(0.5, 0.5))

    def log_spectral_density(self, omega, *, shape, **others):
        return gpssm.Matern(nu=shape).log_spectral_density(omega, **others)


@pytest.mark.parametrize(
    "kernel",
    [
        gpssm.SquaredExponential(),
        *(gpssm.Matern(nu=nu) for nu in (0.2, 0.5, 1.5, 2.5, 30)),
        gpssm.Additive(gpssm.Matern()),
        gpssm.SquaredExponential(inputs=["a"]) + gpssm.Matern(inputs=["b"], lengthscale=2.0),
        ProductOfExponentials(),
        FreeMatern(),
    ],
    ids=lambda kernel: type(kernel).__name__,
)
def test_right_kernels_pass(kernel):
    assert check_kernel(kernel) is None


def test_a_constant_that_is_right_only_for_one_input_is_rejected():
    kernel = altered(lambda log, omega, **_: log + 0.05 * (omega.shape[1] - 1))
    check_kernel(kernel, dimensions=np.array([1]), seed=np.int64(1))
    with pytest.raises(AssertionError, match=r"d = 2 inputs.*1\.051 times amplitude"):
        check_kernel(kernel)


def overwriting(log, omega, **_):
    omega *= 2
    return log


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log, omega, lengthscale, **_: log - math.log(lengthscale), "lengthscale = 2.3"),
        (lambda log, omega, **_: log[:, None], r"shape \(9, 1\)"),
        (lambda log, omega, **_: log + np.tanh(omega[:, 0]), "ω and −ω"),
        (lambda log, omega, **_: log - log.max(), "other rows"),
        (lambda log, omega, **_: np.where(log < -9, np.nan, log), "high frequencies"),
        (lambda log, omega, **_: log + 1e-9 * np.random.default_rng().random(), "random"),
        (overwriting, "writes into"),
    ],
)
def test_a_wrong_density_is_rejected_with_its_fault(change, message):
    with pytest.raises(AssertionError, match=message):
        check_kernel(altered(change))


def test_a_density_that_ignores_the_lengthscale_is_rejected():
    def unit(log, omega, amplitude, lengthscale):
        return Exponential().log_spectral_density(omega, amplitude=amplitude, lengthscale=1.0)

    with pytest.raises(AssertionError, match="does not stretch"):
        check_kernel(altered(unit))


def test_false_claims_of_a_kernel_are_rejected():
    def unchanged(log, omega, **_):
        return log

    with pytest.raises(AssertionError, match="is_separable"):
        check_kernel(altered(unchanged, is_separable=lambda self: True))
    with pytest.raises(AssertionError, match="its covariance method"):
        check_kernel(altered(unchanged, covariance=gpssm.SquaredExponential.covariance))


def test_a_subclass_is_not_held_to_its_parents_shortcuts():
    def exponential(log, omega, **values):
        return Exponential().log_spectral_density(omega, **values)

    assert check_kernel(altered(exponential, gpssm.SquaredExponential)) is None


def test_the_intended_covariance_tells_valid_kernels_apart():
    def intended(distance, amplitude, lengthscale):
        return amplitude**2 * np.exp(-distance / lengthscale)

    check_kernel(Exponential(), covariance=intended)
    with pytest.raises(AssertionError, match="the covariance that you gave"):
        check_kernel(gpssm.Matern(nu=1.5), covariance=intended)


def test_a_class_in_place_of_a_part_is_refused():
    with pytest.raises(gpssm.InputError, match="the class Exponential"):
        check_kernel(Exponential)


@pytest.mark.parametrize(
    ("basis", "options"),
    [
        (gpssm.HilbertBasis(), {}),
        (gpssm.HilbertBasis(), {"inputs": 3}),
        (gpssm.HilbertBasis(size=(14, 12), boundary=4.0), {}),
        (gpssm.HilbertBasis(size=40, boundary=3.0, centre=50.0), {"kernel": gpssm.Matern(nu=1.5)}),
        (Fourier(), {"inputs": np.int64(1), "tolerance": np.float32(0.05), "seed": np.uint8(1)}),
    ],
)
def test_right_bases_pass(basis, options):
    assert check_basis(basis, **options) is None

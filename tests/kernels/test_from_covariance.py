"""Kernels that give only k(r)."""

import attrs
import numpy as np
import pytest

import gpssm
from gpssm import InputError, Matern, SquaredExponential
from gpssm.framework import derived_density, hankel
from gpssm.testing import check_kernel

pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")


def kernel_of(shape, parent=gpssm.Kernel):
    class Own(parent):
        def covariance(self, distance, dimension, *, amplitude, lengthscale):
            return amplitude**2 * shape(distance / lengthscale)

    return Own


def bell(r):
    return np.exp(-(r**2) / 2)


def rough(r):
    return (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r)


@attrs.frozen(kw_only=True)
class Powered(gpssm.Kernel):
    power = gpssm.hyperparameter(default=1.5)

    def covariance(self, distance, dimension, *, amplitude, lengthscale, power):
        return amplitude**2 * np.exp(-((distance / lengthscale) ** power))


def frequencies(dimension):
    return np.outer([0, *np.geomspace(1e-3, 300, 200)], np.ones(dimension))


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("is_recognised", [True, False])
@pytest.mark.parametrize(("shape", "twin"), [(bell, SquaredExponential()), (rough, Matern(nu=1.5))])
def test_the_density_is_that_of_its_twin(monkeypatch, shape, twin, is_recognised, dimension):
    if not is_recognised:
        monkeypatch.setattr(hankel, "_as_gaussian", lambda *given: None)
    given = {"amplitude": 1.3, "lengthscale": np.linspace(0.5, 0.9, dimension)}
    own, exact = (k.log_spectrum(frequencies(dimension), given) for k in (kernel_of(shape)(), twin))
    matters = exact > exact.max() - 20
    np.testing.assert_allclose(own[matters], exact[matters], atol=1e-3)
    assert own[~matters].max(initial=-np.inf) < exact.max() - 19


def test_only_a_gaussian_is_separable():
    assert kernel_of(bell)().is_separable()
    assert not kernel_of(rough)().is_separable()


def test_each_shape_is_transformed_once(monkeypatch):
    calls, kernel = [], Powered()
    monkeypatch.setattr(
        derived_density, "spectrum_of", lambda *a: calls.append(a) or hankel.spectrum_of(*a)
    )
    for size in (0.5, 2.0, 3.0):
        given = {"amplitude": size, "lengthscale": size}
        kernel.log_spectral_density(frequencies(2), power=1.5, **given)
        own = kernel.log_spectral_density(frequencies(2), power=1.0, **given)
        exact = Matern(nu=0.5).log_spectral_density(frequencies(2), **given)
        np.testing.assert_allclose(own, exact, atol=1e-3)
    assert len(calls) == 2


def test_a_period_of_its_own_does_not_stretch():
    class Ringing(gpssm.Kernel):
        def covariance(self, distance, dimension, *, amplitude, lengthscale):
            return amplitude**2 * bell(distance / lengthscale) * np.cos(3 * distance)

    omega, given = np.linspace(0, 5, 20)[:, None], {"amplitude": 2.0, "lengthscale": 1.7}
    peaks = [SquaredExponential().log_spectral_density(omega + s, **given) for s in (-3, 3)]
    own = Ringing().log_spectral_density(omega, **given)
    np.testing.assert_allclose(own, np.logaddexp(*peaks) - np.log(2), atol=0.01)


@pytest.mark.parametrize(
    "shape",
    [lambda r: np.maximum(1 - r, 0), lambda r: (1 + r**2 / 0.6) ** -0.3, np.sinc],
    ids=["a kink", "a heavy tail", "a long oscillation"],
)
def test_awkward_covariances_pass_the_check(shape):
    check_kernel(kernel_of(shape)(), dimensions=[1])


@pytest.mark.parametrize(
    ("shape", "dimension", "reason"),
    [
        (lambda r: np.exp(-(r**2.05)), 1, "not positive definite in 1 input,"),
        (lambda r: 1.0 * (r < 1), 1, "not positive definite"),
        (lambda r: np.maximum(1 - r, 0), 2, "not positive definite in 2 inputs"),
        (lambda r: (1 + 3 * r) * np.exp(-r), 1, r"k\(0\) is a variance"),
        (np.cos, 1, "does not fall to zero"),
        (lambda r: np.sqrt(1 - r), 1, "gives nan at a distance of 1"),
        (lambda r: 1.0, 1, "one number for each"),
    ],
)
def test_what_is_no_covariance_is_refused_before_sampling(shape, dimension, reason):
    model = gpssm.Model(dynamics=gpssm.GPDynamics(kernel=kernel_of(shape)()))
    with pytest.raises(InputError, match=reason):
        gpssm.fit(np.random.default_rng(0).normal(size=(20, dimension)), model)


def test_a_kernel_with_neither_or_with_two_functions_is_refused():
    with pytest.raises(InputError, match="neither covariance nor log_spectral_density"):
        type("Empty", (gpssm.Kernel,), {})()
    model = gpssm.Model(dynamics=gpssm.GPDynamics(kernel=kernel_of(rough, SquaredExponential)()))
    with pytest.raises(InputError, match=r"Subclass gpssm\.Kernel"):
        gpssm.fit(np.arange(9.0) % 4, model)


def test_it_is_tuned_gives_its_twins_draws_and_survives_saving(tmp_path):
    y, own = np.sin(np.arange(60.0) ** 1.2), kernel_of(rough)

    def fit(kernel, basis=None):
        model = gpssm.Model(dynamics=gpssm.GPDynamics(kernel=kernel, basis=basis))
        options = {"chains": 1, "warmup": 10, "draws": 10, "thin": 1, "seed": 0}
        return gpssm.fit(y, model, sampler="failenschmid", **options)

    tuned = fit(own())
    tuned.save(tmp_path / "fit.nc")
    assert (
        gpssm.load(tmp_path / "fit.nc", parts=[own]).transition([0]).equals(tuned.transition([0]))
    )
    basis = tuned.model.dynamics.basis
    first, second = (fit(kernel, basis).transition([0, 1]) for kernel in (own(), Matern(nu=1.5)))
    np.testing.assert_allclose(first, second, atol=1e-3)

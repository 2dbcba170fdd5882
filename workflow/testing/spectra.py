"""Checks for kernels and bases: each must give back the covariance that it stands for."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, require_count
from gpssm.framework.basis import Basis
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import Kernel, KernelExpression, KernelSum, covariance_of
from gpssm.framework.part import still_holds
from gpssm.framework.priors import Prior
from gpssm.framework.spectra import covariance_from_spectrum
from gpssm.kernels.interactions import Interactions
from gpssm.kernels.maybe import Maybe
from gpssm.kernels.stationary import SquaredExponential
from gpssm.testing.assertions import (
    called,
    require,
    require_instance,
    require_rowwise,
    require_slopes,
    same,
    shaped,
)
from gpssm.testing.spectral_integrals import (
    climbed,
    product_variance,
    radial_variance,
    sampled_variance,
)

_AMPLITUDES_AND_LENGTHSCALES = ((1.0, 1.0), (1.7, 1.0), (0.6, 2.3))
_UNDERFLOW = -500.0


def check_kernel(
    kernel: KernelExpression,
    *,
    covariance: Callable[..., Array] | None = None,
    dimensions: Sequence[int] = (1, 2, 3),
    seed: int = 0,
) -> None:
    """Check a kernel's spectral density, for each number of inputs.

    It must be even, stay a number at high frequencies, integrate to amplitude², and stretch
    with the lengthscale, though it may keep a period of its own where the inputs share one
    lengthscale. What the kernel says of itself in `covariance` and `is_separable` must agree.

    Args:
        kernel: A kernel, or a sum whose terms are checked in turn.
        covariance: The intended k, as `covariance(distance, amplitude=, lengthscale=, ...)`.
            Without it, a valid density of some other kernel passes. It is not compared where the
            density depends on the direction.
        dimensions: The numbers of inputs to try.
        seed: For the frequencies, and for further hyperparameters, which their priors give.

    Raises:
        AssertionError: With what is wrong, and for which inputs and hyperparameters.
    """
    require_instance(kernel, KernelExpression)
    dimensions = np.atleast_1d(dimensions).tolist()
    if not dimensions:
        raise InputError("dimensions is empty. List the numbers of inputs to try, such as (1, 2).")
    rng = np.random.default_rng(seed)
    for term in (factor for each in _terms(kernel) for factor in getattr(each, "factors", [each])):
        for dimension in dimensions:
            require_count("Each of dimensions", dimension, 1)
            for amplitude, lengthscale in _AMPLITUDES_AND_LENGTHSCALES:
                values = _hyperparameters(rng, term, amplitude, lengthscale)
                if term._period:
                    _check_series(term, values, covariance)
                else:
                    _check_density(rng, term, int(dimension), values, covariance)


def _terms(kernel: KernelExpression) -> Sequence[Kernel]:
    """Each `Interactions` gets two inputs, so that it has a pair."""
    if isinstance(kernel, KernelSum):
        return [term for part in kernel.parts for term in _terms(part)]
    if isinstance(kernel, Maybe):
        return _terms(kernel.kernel)
    names = ("x", "y") if isinstance(kernel, Interactions) else ("x",)
    return kernel.terms(lambda inputs: tuple(inputs or names))


def _check_series(
    kernel: Kernel, values: dict[str, Any], intended: Callable[..., Array] | None
) -> None:
    """A periodic kernel's lines must add up to its covariance."""
    omega, distance = np.arange(-200, 201) * 2 * np.pi / kernel._period, np.linspace(0, 1.3, 9)
    lines = np.exp(kernel.log_spectrum(omega[:, None], values)) / kernel._period
    rebuilt = np.cos(np.outer(distance := distance * kernel._period, omega)) @ lines
    stated = [
        kernel.covariance(distance, 1, **values),
        *([intended(distance, **values)] if intended else []),
    ]
    require(
        np.allclose(stated, rebuilt, rtol=0, atol=0.01 * values["amplitude"] ** 2),
        f"The Fourier series of {type(kernel).__name__} does not add up to the covariance. They "
        "describe different kernels.",
    )


def _hyperparameters(
    rng: Generator, kernel: Kernel, amplitude: float, lengthscale: float
) -> dict[str, Any]:
    values = {"amplitude": amplitude, "lengthscale": lengthscale}
    for name in kernel.hyperparameter_names:
        given = getattr(kernel, name)
        if name not in values and isinstance(given, Prior):
            values[name] = float(np.median([given.draw(rng) for _ in range(5)]))
        values.setdefault(name, given or 1.0)
    return values


@np.errstate(all="ignore")
def _check_density(
    rng: Generator,
    kernel: Kernel,
    dimension: int,
    values: dict[str, Any],
    intended: Callable[..., Array] | None,
) -> None:
    def density(omega: Array, **changes: float) -> Array:
        return kernel.log_spectral_density(omega, **values | changes)

    def scaled(omega: Array) -> Array:
        return density(omega / lengthscale) - dimension * math.log(lengthscale)

    label = f"{type(kernel).__name__}.log_spectral_density"
    settings = ", ".join(f"{name} = {value:.3g}" for name, value in values.items())
    where = f"With d = {dimension} inputs and {settings}"
    lengthscale, variance = values["lengthscale"], values["amplitude"] ** 2
    omega = rng.standard_normal((9, dimension)) / lengthscale
    logs = shaped(label, called(label, density, omega), (9,), "one for each frequency", log=True)
    shaped(f"At high frequencies {label}", density(1e3 * omega), (9,), "as ever", log=True)
    require_rowwise(label, density, omega)
    # Peaks may lie far from zero, with nothing but underflow between them.
    ends = climbed(rng, scaled, dimension)
    near = ends + rng.standard_normal(ends.shape) * np.exp(rng.uniform(-2, 3, (len(ends), 1)))
    omega, logs = near / lengthscale, density(near / lengthscale)
    require(_agree(density(-omega), logs), f"{label} must give ω and −ω the same value.")

    axes = np.eye(dimension)
    is_isotropic = _agree(density(np.linalg.norm(omega, axis=1, keepdims=True) * axes[0]), logs)
    factors = sum(scaled(np.where(axis, near, ends[0])) for axis in axes)
    is_product = _agree(factors - (dimension - 1) * scaled(ends[:1]), scaled(near))
    if is_isotropic:
        total, error = radial_variance(scaled, dimension), 0.0
    elif is_product:
        total, error = product_variance(scaled, ends[0]), 0.0
    else:
        total, error = sampled_variance(rng, scaled, ends)
    require(
        abs(total - variance) < 0.01 * variance + 5 * error,
        f"{where}, {label} gives f the variance {total:.4g}, which is {total / variance:.4g} "
        "times amplitude². Check the density's constant, and how it depends on d = "
        "omega.shape[1]: k(0) = (2π)^−d ∫ S(ω) dω, over angular frequencies, must be amplitude². "
        "If the kernel is not meant for this many inputs, pass dimensions=.",
    )
    # Beside a very short lengthscale, a period or any other scale of the kernel's own vanishes.
    shrink = 1.0 if kernel.per_input or isinstance(kernel.lengthscale, tuple) else 1e-8
    short = density(omega / shrink, lengthscale=lengthscale * shrink)
    unit = density(near / shrink, lengthscale=shrink) + dimension * math.log(lengthscale)
    require(
        _agree(scaled(near), density(near, lengthscale=1.0)) or _agree(short, unit, 1e-3),
        f"{where}, {label} does not stretch with the lengthscale ρ. It must have the form "
        "ρ^d S(ρω), as k depends on distance / ρ.",
    )
    if kernel.is_separable() and still_holds(type(kernel), "is_separable", "log_spectral_density"):
        require(
            is_product,
            f"{where}, {label} is no product with a factor for each input, though is_separable() "
            "says so. Let is_separable return False.",
        )
    if is_isotropic:
        distance = lengthscale * np.array([0, 0.2, 0.5, 1, 1.5, 2.5])
        rebuilt = covariance_from_spectrum(density, distance, dimension, lengthscale)
        stated = {"its covariance method": covariance_of(kernel, distance, dimension, values)}
        if intended:
            stated["the covariance that you gave"] = intended(distance, **values)
        for source, expected in stated.items():
            errors = np.abs(rebuilt - expected)
            # The quadrature leaves out the far tail of a rough kernel, which shows at distance 0.
            errors[0] = min(errors[0], abs(total - expected[0]))
            worst = errors.argmax()
            require(
                errors[worst] < 0.015 * variance,
                f"{where}, {label} gives k({distance[worst]:.3g}) = {rebuilt[worst]:.4g}, but "
                f"{source} gives {expected[worst]:.4g}. They describe different kernels.",
            )


def _agree(first: Array, second: Array, tolerance: float = 1e-6) -> bool:
    """Whether two log densities are the same, wherever either is clear of underflow."""
    return np.allclose(first.clip(_UNDERFLOW), second.clip(_UNDERFLOW), tolerance, tolerance)


def check_basis(
    basis: Basis,
    *,
    kernel: Kernel | None = None,
    inputs: int | None = None,
    centre: Any = None,
    tolerance: float = 0.05,
    seed: int = 0,
) -> None:
    """Check a basis: its shapes, its gradients, and the covariance that it rebuilds.

    Σⱼ variance(wⱼ) φⱼ(x) φⱼ(x′) must be close to k(x − x′) for at least one lengthscale, at
    points within a lengthscale of the centre. A basis whose variances ignore the lengthscale, as
    those of penalised splines do, stands for no kernel and is spared this.

    Args:
        basis: One that needs tuning is tuned for a lengthscale of 1.
        kernel: The kernel to rebuild; by default a squared exponential.
        inputs: The number of inputs; by default the fewest that the basis accepts.
        centre: A point well inside its domain; by default its own `centre`, or else 0.
        tolerance: For the root mean square error, as a share of amplitude².
        seed: For the points.

    Raises:
        AssertionError: With what is wrong.
    """
    require_instance(basis, Basis)
    kernel = SquaredExponential() if kernel is None else kernel
    require_instance(kernel, Kernel)
    rng, name = np.random.default_rng(seed), type(basis).__name__
    basis, inputs = _ready(basis, inputs)
    values = _hyperparameters(rng, kernel, 1.3, 1.0)
    offsets = rng.uniform(-1, 1, (24, inputs))
    centre = getattr(basis, "centre", None) if centre is None else centre
    middle = np.zeros(inputs) if centre is None else np.asarray(centre, dtype=float)
    if middle.size not in (1, inputs):
        raise InputError(f"centre is {centre!r}. Give a number for each of the {inputs} inputs.")
    if basis.needs_tuning:
        basis = basis.tuned(kernel, middle + 2 * offsets, [values])
        require(not basis.needs_tuning, f"{name}.tuned returns a basis that still needs tuning.")

    label = f"{name}.log_variances"
    log_variances = called(label, basis.log_variances, kernel, values)
    size = np.size(log_variances)
    shaped(label, log_variances, (size,), "one for each function", log=True)
    label, points = f"{name}.features", middle + 0.1 * offsets
    shaped(label, called(label, basis.features, points), (24, size), "points by functions")
    require_rowwise(label, basis.features, points)
    require(
        np.array_equal(called(f"{name}.inside", basis.inside, points), np.ones(24, dtype=bool)),
        f"{name}.inside does not give True for each point near {middle}. If its domain lies "
        "elsewhere, pass centre=.",
    )

    misses = {
        lengthscale: _miss(basis, kernel, values | {"lengthscale": lengthscale}, middle, offsets)
        for lengthscale in np.geomspace(1 / 64, 64, 37).tolist()
    }
    best = min(misses, key=lambda lengthscale: misses[lengthscale][0])
    error, ratio = misses[best]
    if same(log_variances, basis.log_variances(kernel, values | {"lengthscale": 2.0})):
        best, error = 0.1, 0.0
    require(
        error < tolerance,
        f"{name} rebuilds {type(kernel).__name__} in d = {inputs} inputs for no lengthscale. It "
        f"comes closest at {best:.3g}, where it is off by {error:.0%} of amplitude² and gives f "
        f"{ratio:.3g} times the right variance. Check the constants of features and "
        "log_variances, or use more functions.",
    )
    label, points = f"{name}.gradients", middle + best * offsets
    gradients = called(label, basis.gradients, points)
    shaped(label, gradients, (24, size, inputs), "points by functions by inputs")
    require_slopes(label, gradients, basis.features, "features", points)


def _ready(basis: Basis, inputs: int | None) -> tuple[Basis, int]:
    if inputs is not None:
        require_count("inputs", inputs, 1)
    refusals = []
    for count in range(1, 7) if inputs is None else [inputs]:
        try:
            return basis.for_inputs([f"x{i + 1}" for i in range(count)]), count
        except InputError as error:
            refusals.append(error)
    raise refusals[0]


def _miss(
    basis: Basis, kernel: Kernel, values: dict[str, Any], middle: Array, offsets: Array
) -> tuple[float, float]:
    points = middle + values["lengthscale"] * offsets
    with np.errstate(divide="ignore", under="ignore"):
        features = basis.features(points) * np.exp(basis.log_variances(kernel, values) / 2)
    # A few rows tell as much as all, and the default covariance is slow.
    rebuilt = features[:4] @ features.T
    distance = np.linalg.norm(points[:4, None] - points, axis=-1)
    errors = rebuilt - covariance_of(kernel, distance, points.shape[1], values)
    variance = values["amplitude"] ** 2
    error = float(np.sqrt(np.square(errors).mean()) / variance)
    return (error if math.isfinite(error) else math.inf), float(rebuilt.trace() / 4 / variance)

import math

import attrs
import numpy as np
from scipy import special
from scipy.interpolate import BSpline

import gpssm


@attrs.frozen(kw_only=True)
class Exponential(gpssm.Kernel):
    def log_spectral_density(self, omega, *, amplitude, lengthscale):
        d = omega.shape[1]
        constant = d * math.log(2) + (d - 1) / 2 * math.log(math.pi) + math.lgamma((d + 1) / 2)
        decay = (d + 1) / 2 * np.log1p(lengthscale**2 * (omega**2).sum(axis=1))
        return 2 * math.log(amplitude) + d * math.log(lengthscale) + constant - decay


@attrs.frozen(kw_only=True)
class QuasiPeriodic(gpssm.Kernel):
    """An envelope times cos(2π · cycles · u·r / ρ). `direction` is u."""

    cycles = gpssm.hyperparameter(default=gpssm.LogNormal(2, 0.5))
    envelope: type = gpssm.SquaredExponential
    direction: tuple = (1.0, 0.0, 0.0)
    shares: tuple = (0.5, 0.5)

    def log_spectral_density(self, omega, *, cycles, **others):
        peak = 2 * math.pi * cycles / others["lengthscale"] * np.array(self.direction)
        envelope, peak = self.envelope().log_spectral_density, peak[: omega.shape[1]]
        up, down = np.log(self.shares)
        return np.logaddexp(
            up + envelope(omega - peak, **others), down + envelope(omega + peak, **others)
        )


@attrs.frozen(kw_only=True)
class LocallyPeriodic(gpssm.Kernel):
    """For each input, exp(−r² / 2ρ²) exp(cos(2πr / period) − 1): a comb, which underflows."""

    period = gpssm.hyperparameter(default=gpssm.LogNormal(-1, 0.3))
    harmonics: int = 4

    def log_spectral_density(self, omega, *, amplitude, lengthscale, period):
        orders = np.arange(-self.harmonics, self.harmonics + 1)
        gaps = lengthscale * (omega[:, :, None] - 2 * math.pi * orders / period)
        factors = np.exp(-(gaps**2) / 2) @ special.ive(orders, 1) * math.sqrt(2 * math.pi)
        return 2 * math.log(amplitude) + np.log(lengthscale * factors).sum(axis=1)

    def is_separable(self):
        return True


@attrs.frozen(kw_only=True)
class SpectralMixture(gpssm.Kernel):
    """A peak at zero, and two narrow pairs far from it and from every axis."""

    shares: tuple = (0.6, 0.15, 0.05, 0.15, 0.05)

    def log_spectral_density(self, omega, **values):
        peaks = np.array([[50, -20, 7], [10, 90, 200]])[:, : omega.shape[1]] / values["lengthscale"]
        envelope = gpssm.SquaredExponential().log_spectral_density
        logs = [envelope(omega - peak, **values) for peak in (0, *peaks, *-peaks)]
        return np.log(self.shares @ np.exp(logs))


def altered(change, parent=Exponential, **methods):
    def density(self, omega, **values):
        return change(parent.log_spectral_density(self, omega, **values), omega, **values)

    return type("Altered", (parent,), {"log_spectral_density": density, **methods})()


def squared_lengthscale(log, omega, amplitude, lengthscale):
    return Exponential().log_spectral_density(
        omega, amplitude=amplitude, lengthscale=lengthscale**2
    )


OBLIQUE = (1.0, -0.6, 0.3)
KERNELS = [
    ("exponential", Exponential(), None),
    ("quasi-periodic", QuasiPeriodic(), None),
    ("quasi-periodic, 100 oblique cycles", QuasiPeriodic(cycles=100.0, direction=OBLIQUE), None),
    ("quasi-periodic and rough", QuasiPeriodic(envelope=Exponential, direction=OBLIQUE), None),
    ("spectral mixture", SpectralMixture(), None),
    ("comb with a period of its own", LocallyPeriodic(), None),
    (
        "amplitude not squared",
        altered(lambda log, _, amplitude, **__: log - math.log(amplitude)),
        "amplitude = 1.7",
    ),
    ("lengthscale squared", altered(squared_lengthscale), "does not stretch"),
    ("peaks not halved", QuasiPeriodic(shares=(1, 1)), "times amplitude²"),
    ("uneven peaks", QuasiPeriodic(shares=(0.6, 0.4)), "ω and −ω"),
    (
        "oblique peaks 5% high",
        altered(lambda log, omega, **_: log + 0.05 * (omega.shape[1] > 2), SpectralMixture),
        "d = 3 inputs.*times amplitude²",
    ),
    (
        "peaks 5% high in two inputs",
        altered(lambda log, omega, **_: log + 0.05 * (omega.shape[1] > 1), QuasiPeriodic),
        "d = 2 inputs.*times amplitude²",
    ),
    ("comb cut short", LocallyPeriodic(harmonics=2), "times amplitude²"),
    ("own period, lengthscale for each input", LocallyPeriodic(per_input=True), "does not stretch"),
]


@attrs.frozen
class Fourier(gpssm.Basis):
    """Sines and cosines of period 20, in one input."""

    weight: float = 2.0
    omega = np.arange(0.5, 30)[:, None] * math.pi / 10

    def features(self, points):
        return np.hstack([np.cos(points @ self.omega.T), np.sin(points @ self.omega.T)])

    def log_variances(self, kernel, hyperparameters):
        log_density = kernel.log_spectrum(self.omega, hyperparameters)
        return np.tile(log_density + math.log(self.weight / 20), 2)


class Steep(Fourier):
    def gradients(self, points):
        return 1.01 * Fourier.gradients(self, points)


class Splines(gpssm.Basis):
    """Its prior is its own, and stands for no kernel."""

    def features(self, points):
        return BSpline(np.arange(-7.0, 8), np.eye(11), 3)(np.clip(points[:, 0], -4, 4))

    def log_variances(self, kernel, hyperparameters):
        return np.full(11, 2 * np.log(hyperparameters["amplitude"]))


BASES = [
    ("Fourier", Fourier(), None),
    ("splines", Splines(), None),
    ("variances halved", Fourier(1.0), "for no lengthscale"),
    ("variances doubled", Fourier(4.0), "for no lengthscale"),
    ("gradients 1% steep", Steep(), r"Steep\.gradients disagrees with features"),
]

import numpy as np
import pytest
from zoo.kernels import Exponential, QuasiPeriodic

import gpssm
from gpssm.framework.spectra import spectral_shells


@pytest.mark.parametrize("cycles", [0.3, 30.0, 1000.0])
@pytest.mark.parametrize(("envelope", "power"), [(gpssm.SquaredExponential, 2), (Exponential, 1)])
def test_a_density_with_narrow_peaks_gives_its_covariance(cycles, envelope, power):
    scaled = np.array([0, 0.013, 0.21, 0.777, 1.5])
    kernel = QuasiPeriodic(envelope=envelope)
    found = kernel.covariance(2 * scaled, 1, amplitude=1.0, lengthscale=2.0, cycles=cycles)
    expected = np.exp(-(scaled**power) / power) * np.cos(2 * np.pi * cycles * scaled)
    assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("kernel", [gpssm.SquaredExponential(), gpssm.Matern(nu=0.2)], ids=repr)
def test_a_smooth_density_splits_no_shell(kernel):
    def density(omega):
        return kernel.log_spectral_density(omega, amplitude=1.0, lengthscale=1.0)

    steps = np.diff(np.log(spectral_shells(density, 3, 1.0)[0]))
    assert steps == pytest.approx(steps[0])

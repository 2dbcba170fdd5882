import matplotlib
import pytest
from matplotlib import pyplot

import gpssm

matplotlib.use("agg")


@pytest.fixture(scope="session")
def model():
    """A small model that mixes fast."""
    return gpssm.Model(
        dynamics=gpssm.GPDynamics(
            kernel=gpssm.SquaredExponential(amplitude=gpssm.LogNormal(0, 0.3), lengthscale=1.5),
            basis=gpssm.HilbertBasis(size=10, boundary=8.0),
            noise=gpssm.InverseGamma(6, 5),
        ),
        measurement=gpssm.CFA({"x": ["y"]}, noise=0.3),
        initial=gpssm.Normal(0, 1),
    )


@pytest.fixture
def figures():
    yield
    pyplot.close("all")

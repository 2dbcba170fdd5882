import attrs
import numpy as np
import pytest

import gpssm
from gpssm.testing import check_dynamics, check_measurement


@attrs.frozen
class Saturating(gpssm.Dynamics):
    slope_factor: float = 1.0
    gain: object = attrs.field(factory=lambda: gpssm.LogNormal(0, 0.5))
    noise = gpssm.InverseGamma(3, 2)

    def parameters(self, layout):
        return [gpssm.Parameter("gain", self.gain)]

    def transition(self, inputs, values):
        return np.tanh(values["gain"] * inputs)

    def jacobian(self, inputs, values):
        slopes = values["gain"] / np.cosh(values["gain"] * inputs) ** 2
        return self.slope_factor * slopes[:, :, None]


@pytest.mark.parametrize(
    ("dynamics", "states"),
    [
        (gpssm.GPDynamics(), None),
        (gpssm.GPDynamics(mean="linear", lags=2, covariates=["u"]), None),
        (gpssm.GPDynamics(kernel={"a": gpssm.Matern(), "b": gpssm.Matern()}), ["a", "b"]),
        (gpssm.LinearDynamics(), ["a", "b"]),
        (gpssm.LinearDynamics(coefficients=[[0.5, 0.1], [0.0, 0.9]]), None),
        (Saturating(), None),
    ],
)
def test_right_dynamics_pass(dynamics, states):
    assert "log_lik" in check_dynamics(dynamics, states=states, iterations=300).index


class Centres(Saturating):
    def transition(self, inputs, values):
        return inputs - inputs.mean(axis=0)


class Flat(Saturating):
    def transition(self, inputs, values):
        return inputs[:, 0]


class InPlace(Saturating):
    def transition(self, inputs, values):
        return np.tanh(inputs, out=inputs)


class DrawsTooLow(gpssm.Prior):
    def log_density(self, value):
        return gpssm.LogNormal(0.5, 0.5).log_density(value)

    def draw(self, rng):
        return rng.lognormal(0, 0.5)


@pytest.mark.parametrize(
    ("dynamics", "message"),
    [
        (Saturating(slope_factor=1.01), r"Saturating\.jacobian disagrees with transition"),
        (Centres(), "other rows"),
        (Flat(), r"the shape \(11,\)"),
        (InPlace(), "writes into"),
        (Saturating(gain=DrawsTooLow()), "gain is too high"),
    ],
)
def test_wrong_dynamics_are_rejected(dynamics, message):
    with pytest.raises(AssertionError, match=message):
        check_dynamics(dynamics, iterations=500)


@attrs.frozen
class Laplace(gpssm.Measurement):
    simulated_spread: float = 1.0
    simulated_shift: float = 0.0
    normalised: bool = True
    states, indicators = ("x",), ("a", "b")

    def parameters(self, layout):
        return [gpssm.Parameter("spread", gpssm.LogNormal(0, 0.5))]

    def log_likelihood(self, y, states, covariates, values):
        constant = self.normalised * np.log(2 * values["spread"])
        return np.nansum(-np.abs(y - states) / values["spread"] - constant, axis=1)

    def simulate(self, rng, states, covariates, values):
        spread = self.simulated_spread * values["spread"]
        return rng.laplace(states + self.simulated_shift, spread, (len(states), 2))

    def starting_states(self, y):
        return y[:, :1]


@pytest.mark.parametrize(
    "measurement",
    [
        gpssm.CFA({"x": ["a", "b"]}),
        gpssm.CFA("u =~ a + b\nv =~ c + 0.5*d", noise=gpssm.InverseWishart(), covariates=["z"]),
        gpssm.CFA(
            {"x": ["a", "b", "c"]}, families={"b": gpssm.Ordinal(categories=4), "c": gpssm.Count()}
        ),
        Laplace(),
    ],
)
def test_right_measurement_models_pass(measurement):
    assert "log_lik" in check_measurement(measurement, iterations=300).index


@pytest.mark.parametrize(
    "fault", [{"simulated_spread": 1.3}, {"simulated_shift": 0.3}, {"normalised": False}], ids=str
)
def test_a_likelihood_that_disagrees_with_simulate_is_rejected(fault):
    with pytest.raises(AssertionError, match=r"Laplace\.log_likelihood disagrees with simulate"):
        check_measurement(Laplace(**fault))


def test_a_likelihood_that_does_not_skip_missing_values_is_rejected():
    class Naive(Laplace):
        def log_likelihood(self, y, states, covariates, values):
            return -np.abs(y - states).sum(axis=1)

    with pytest.raises(AssertionError, match="must skip NaN"):
        check_measurement(Naive())

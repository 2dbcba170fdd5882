import numpy as np
import pytest
from zoo.model_parts import Saturating, Student

import gpssm
from gpssm.testing import check_dynamics, check_measurement


@pytest.mark.parametrize(
    ("dynamics", "states"),
    [
        (gpssm.GPDynamics(), None),
        (gpssm.GPDynamics(mean="linear", lags=2, covariates=["u"]), None),
        (gpssm.GPDynamics(kernel={"a": gpssm.Matern(), "b": gpssm.Matern()}), ["a", "b"]),
        (gpssm.LinearDynamics(), ["a", "b"]),
        (gpssm.LinearDynamics(coefficients=[[0.5, 0.1], [0.0, 0.9]]), None),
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


@pytest.mark.parametrize(
    ("dynamics", "message"),
    [
        (Centres(), "other rows"),
        (Flat(), r"the shape \(11,\)"),
        (InPlace(), "writes into"),
    ],
)
def test_wrong_dynamics_are_rejected(dynamics, message):
    with pytest.raises(AssertionError, match=message):
        check_dynamics(dynamics, iterations=500)


@pytest.mark.parametrize(
    "measurement",
    [
        gpssm.CFA({"x": ["a", "b"]}),
        gpssm.CFA("u =~ a + b\nv =~ c + 0.5*d", noise=gpssm.InverseWishart(), covariates=["z"]),
        gpssm.CFA(
            {"x": ["a", "b", "c"]}, families={"b": gpssm.Ordinal(categories=4), "c": gpssm.Count()}
        ),
    ],
)
def test_right_measurement_models_pass(measurement):
    assert "log_lik" in check_measurement(measurement, iterations=300).index


def test_a_likelihood_that_does_not_skip_missing_values_is_rejected():
    class Naive(Student):
        def log_likelihood(self, y, states, covariates, values):
            return -np.abs(y - states).sum(axis=1)

    with pytest.raises(AssertionError, match="must skip NaN"):
        check_measurement(Naive())

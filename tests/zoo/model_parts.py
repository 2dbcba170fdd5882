import math

import attrs
import numpy as np
from scipy import special

import gpssm
from gpssm.framework.protocols import Information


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


class TransposedNetwork(gpssm.Dynamics):
    """For any number of states. With one, its fault cannot show."""

    def parameters(self, layout):
        coords = {"to": layout.states, "from": layout.states}
        return [gpssm.Parameter("links", gpssm.Normal(0, 0.5), coords=coords)]

    def transition(self, inputs, values):
        return np.tanh(inputs) @ values["links"].T

    def jacobian(self, inputs, values):
        return values["links"].T / np.cosh(inputs[:, None]) ** 2


class ForgetsTheJacobian(gpssm.Prior):
    def log_density(self, value):
        return -2 * math.log(value) ** 2

    def draw(self, rng):
        return rng.lognormal(0, 0.5)


DYNAMICS = [
    ("saturating", Saturating(), None),
    ("Jacobian 1% steep", Saturating(slope_factor=1.01), "jacobian disagrees with transition"),
    ("Jacobian transposed", TransposedNetwork(), "jacobian disagrees with transition"),
    ("log-normal prior without 1 / x", Saturating(gain=ForgetsTheJacobian()), "gain.* too high"),
]


@attrs.frozen(kw_only=True)
class OneState(gpssm.Measurement):
    fault: str = ""
    states, indicators = ("x",), ("y",)

    def starting_states(self, y):
        return y[:, :1]


@attrs.frozen(kw_only=True)
class Student(OneState):
    df: object = attrs.field(factory=lambda: gpssm.LogNormal(2, 0.4))

    def parameters(self, layout):
        return [gpssm.Parameter("scale", gpssm.LogNormal(0, 0.5)), gpssm.Parameter("df", self.df)]

    def log_likelihood(self, y, states, covariates, values):
        scale, df = values["scale"], values["df"]
        terms = -(df + 1) / 2 * np.log1p(((y - states) / scale) ** 2 / df)
        terms -= (self.fault != "constant") * (special.betaln(0.5, df / 2) + np.log(df) / 2)
        return np.nansum(terms - (self.fault != "scale") * np.log(scale), axis=1)

    def simulate(self, rng, states, covariates, values):
        scale = values["scale"] * (1.1 if self.fault == "wide" else 1)
        loading = 1.1 if self.fault == "loading" else 1
        return loading * states + scale * rng.standard_t(values["df"], states.shape)


class NegativeBinomial(OneState):
    """It leaves out log y!, which no posterior depends on."""

    def parameters(self, layout):
        return [gpssm.Parameter("size", gpssm.LogNormal(1.5, 0.5))]

    def log_likelihood(self, y, states, covariates, values):
        size, mean = values["size"], np.logaddexp(0, 2 + states)
        terms = special.gammaln(y + size) + y * np.log(mean) - (y + size) * np.log(mean + size)
        constant = size * np.log(size) - special.gammaln(size)
        return np.nansum(terms + (self.fault != "constant") * constant, axis=1)

    def simulate(self, rng, states, covariates, values):
        size, mean = values["size"], np.logaddexp(0, 2 + states)
        return rng.negative_binomial(size, size / (size + mean)).astype(float)


class Gaussian(OneState):
    def log_likelihood(self, y, states, covariates, values):
        return np.nansum(-((y - states) ** 2) / 4, axis=1)

    def simulate(self, rng, states, covariates, values):
        if self.fault == "shape":
            return rng.laplace(states)
        return rng.normal(states, 2 if self.fault == "variance" else math.sqrt(2))

    def information(self, data, values):
        seen = data.observed[:, 0] | (self.fault == "gaps")
        return Information(np.array([[[0.0]], [[0.5]]]), seen * 1, np.nan_to_num(data.y) / 2)


DISAGREES = "log_likelihood disagrees with simulate"
MEASUREMENTS = [
    ("Student t", Student(), None),
    ("negative binomial", NegativeBinomial(), None),
    ("Gaussian, with its information", Gaussian(), None),
    ("t without its constant", Student(fault="constant"), DISAGREES),
    (
        "t without its constant, df near 30",
        Student(fault="constant", df=gpssm.LogNormal(3.4, 0.3)),
        DISAGREES,
    ),
    ("t without its log scale", Student(fault="scale"), DISAGREES),
    ("t simulated 10% wide", Student(fault="wide"), DISAGREES),
    ("t simulated with the loading 1.1", Student(fault="loading"), DISAGREES),
    ("negative binomial without its constant", NegativeBinomial(fault="constant"), DISAGREES),
    ("variance as standard deviation", Gaussian(fault="variance"), DISAGREES),
    ("Laplace simulated for Gaussian", Gaussian(fault="shape"), DISAGREES),
    ("information counts gaps", Gaussian(fault="gaps"), "information disagrees"),
]

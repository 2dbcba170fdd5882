"""Small dynamics of every kind, on the states a and b."""

import numpy as np
from scipy import stats

import gpssm
from gpssm import Additive, GPDynamics, LinearDynamics, LogNormal, Matern, SquaredExponential

BASIS = gpssm.HilbertBasis(size=4, boundary=4.0)
NOISE = gpssm.InverseWishart(5, [[2, 1.5], [1.5, 2]])
MILD = {"amplitude": LogNormal(0.3, 0.4), "lengthscale": LogNormal(0.3, 0.4)}
SCALE = LogNormal(-0.7, 0.3)
SE, ROUGH = SquaredExponential(**MILD), Matern(nu=1.5, **MILD)


def predation(states):
    return 0.5 * states + np.tanh(states[:, ::-1]) * [0.4, -0.4]


def gp(kernel=SE, **settings):
    return GPDynamics(**{"kernel": kernel, "basis": BASIS, "noise": NOISE} | settings)


DYNAMICS = {
    "plain": gp(),
    "matern": gp(Matern(amplitude=stats.gamma(8, scale=0.15), lengthscale=1.2), noise=[0.4, 0.7]),
    "half-t": gp(noise=gpssm.HalfT(6, 0.7)),
    "per input": gp(SquaredExponential(per_input=True, **MILD), noise=gpssm.InverseGamma(4, 2)),
    "additive": gp(Additive(SE)),
    "sum": gp(SquaredExponential(inputs=["a", "u"], **MILD) + Matern(inputs=["b"], **MILD)),
    "linear mean": gp(
        mean="linear", coefficient_scale=SCALE, covariates=["u"], covariate_scale=SCALE
    ),
    "identity": gp(mean="identity"),
    "callable mean": gp(mean=predation),
    "per state": gp({"a": SE, "b": Additive(ROUGH)}, covariates=["u"], covariate_scale=SCALE),
    "lags": gp(Additive(SE), lags=2, covariates=["u"], covariate_scale=0.5),
    "linear": LinearDynamics(noise=NOISE, coefficient_scale=SCALE, intercept=True),
    "linear normal": LinearDynamics(coefficients=gpssm.Normal(0.1, 0.1), noise=NOISE, lags=2),
}


def bound(dynamics, states="ab"):
    measurement = gpssm.CFA({name: [name] for name in states}, noise=0.5)
    return gpssm.StateSpaceModel.bind(dynamics, measurement)


def prior_draw(model, rng, rows):
    """Placeholder data, and parameters and states from the prior."""
    covariates = rng.standard_normal((rows, len(model.layout.covariates)))
    data = gpssm.Observations(np.zeros((rows, len(model.layout.states))), covariates=covariates)
    values = model.draw_prior(rng)
    return data, values | {"states": model.draw_states(rng, data, values)}

"""Small models of every kind that the Hamiltonian and the guided move serve."""

import attrs
import numpy as np
from dynamics_cases import DYNAMICS, MILD, NOISE, gp

import gpssm
from gpssm.samplers import guided
from gpssm.samplers._guided import LANES
from gpssm.testing.joint import JointDistribution, pilot_tuning


@attrs.frozen(kw_only=True)
class Bumps(gpssm.Basis):
    """A user's basis, which compiled code cannot stand in for."""

    def features(self, points):
        return np.exp(-0.5 * np.square(points[:, None] - np.array([[-1], [0], [1]])).sum(axis=2))

    def log_variances(self, kernel, hyperparameters):
        return (
            2 * np.log(hyperparameters["amplitude"]) - np.arange(3) * hyperparameters["lengthscale"]
        )


@attrs.frozen(kw_only=True)
class VarianceAsAmplitude(gpssm.SquaredExponential):
    """A user's kernel, whose amplitude does not multiply the sds."""

    def log_spectral_density(self, omega, *, amplitude, lengthscale):
        return np.log(amplitude) - 0.5 * lengthscale**2 * np.square(omega).sum(axis=1)


def cfa(structure, **settings):
    return gpssm.CFA(structure, loadings=gpssm.Normal(0.6, 0.2), **settings)


PAIRS = {"a": ["p", "q"], "b": ["r", "s"]}
DIRECT = gpssm.CFA({"a": ["p"], "b": ["r"]}, noise=gpssm.HalfT(6, 1.0), diagonal=True)
COUNT, RATING = gpssm.Count(intercept=0.5), gpssm.Ordinal(categories=4)
MEASUREMENTS = {
    "correlated": cfa(PAIRS, noise=gpssm.InverseWishart(7, 3.0)),
    "known": gpssm.CFA({"a": ["p"], "b": ["r"]}, noise=[[0.5, 0.2], [0.2, 0.8]]),
    "regressors": cfa(PAIRS, noise=gpssm.InverseGamma(4, 2), covariates=["u"], intercepts=True),
    "counts": cfa(PAIRS, noise=gpssm.HalfT(6, 0.7), families={"p": COUNT, "r": COUNT}),
    "ratings": cfa(PAIRS, noise=gpssm.HalfT(6, 0.7), families={"p": RATING, "s": RATING}),
}
MORE_DYNAMICS = {
    "own basis": gp(basis=Bumps()),
    "own kernel": gp(VarianceAsAmplitude(**MILD)),
    "interactions": gp(gpssm.Interactions(gpssm.SquaredExponential(**MILD))),
    "fixed": gpssm.LinearDynamics(coefficients=[[0.7, 0.3], [-0.4, 0.5]], noise=NOISE),
}


def model(dynamics, measurement=DIRECT, initial=None):
    initial = gpssm.Normal(0.3, 1) if initial is None else initial
    return gpssm.Model(dynamics=dynamics, measurement=measurement, initial=initial)


ONE_STATE = gpssm.CFA({"a": ["p"]}, noise=gpssm.HalfT(6, 1.0))
THREE_STATES = gpssm.CFA({name: [name] for name in "abc"}, noise=gpssm.InverseGamma(4, 2))
MODELS = {
    **{name: model(each) for name, each in (DYNAMICS | MORE_DYNAMICS).items()},
    **{name: model(DYNAMICS["half-t"], each) for name, each in MEASUREMENTS.items()},
    "fixed start": model(DYNAMICS["plain"], initial=[0.2, -0.1]),
    "one state": model(gp(noise=gpssm.HalfT(6, 0.7)), ONE_STATE),
    "one state, two lags": model(gp(noise=gpssm.HalfT(6, 0.7), lags=2), ONE_STATE),
    "three states": model(gp(noise=gpssm.HalfT(6, 0.7)), THREE_STATES),
}


def warmed(case, seed, length=5):
    """A bound model, data with gaps in two series, and a draw with what warm-up learns."""
    joint = JointDistribution(case, length, 2, 0.15, seed)
    tuning = pilot_tuning(joint, [gpssm.GuidedNoiseBlock(), gpssm.HamiltonianBlock()], 150)
    data, values = joint.draw()
    return joint.model, data, gpssm.ChainState(values, tuning=tuning)


def guided_likelihoods(model, data, state, rng):
    """The guided target less the noises' priors, at random noises in each lane; and those."""
    stepper = guided._Stepper(model, data, state)
    stepper.begin(state)
    points = stepper.walk.point * rng.uniform(0.7, 1.3, (LANES, len(stepper.walk.point)))
    points[0] = stepper.walk.point
    targets, priors = stepper.walk.targets(points).copy(), np.zeros(LANES)
    dynamic, measured = stepper._lanes
    dynamic.place(points, 0, priors)
    measured.place(points, dynamic.size, priors)
    noises = [
        {"dynamic_cov": dynamic.matrix(k), "measurement_cov": measured.matrix(k)}
        for k in range(LANES)
    ]
    return targets - priors, noises

"""Small models of series that differ, with priors that are moderate enough to simulate from."""

import numpy as np
from dynamics_cases import BASIS, DYNAMICS

import gpssm
from gpssm import CFA, HalfNormal, LogNormal, Normal, Varying

KERNEL = gpssm.SquaredExponential(amplitude=HalfNormal(1.5), lengthscale=LogNormal(0.3, 0.4))
FACTORS = CFA(
    {"a": ["p", "q"], "b": ["r"]}, loadings=Normal(0.5, 0.5), noise=gpssm.InverseWishart(6, 2.0)
)
DIRECT = CFA({"a": ["p"], "b": ["r"]}, noise=gpssm.HalfT(6, 0.7), diagonal=True)
EXACT = CFA({"a": ["p"], "b": ["r"]}, noise=0, covariates=["v"])
DISCRETE = CFA(
    {"a": ["p", "q"], "b": ["r"]},
    loadings=Normal(0.5, 0.2),
    noise=gpssm.InverseGamma(6, 3),
    families={"p": gpssm.Ordinal(categories=4), "q": gpssm.Count(intercept=Normal(0.5, 0.3))},
)
RATINGS = CFA(
    {"a": ["p", "q"], "b": ["r"]},
    loadings=Normal(0.5, 0.2),
    noise=gpssm.InverseGamma(6, 3),
    families={"q": gpssm.Ordinal(categories=4), "r": gpssm.Ordinal(categories=3)},
)


def varying(**settings):
    defaults = {
        "dynamics": KERNEL,
        "predictors": ["z"],
        "level_cov": gpssm.HalfT(6, 0.8),
        "slope_sd": HalfNormal(0.4),
        "log_noise_sd": HalfNormal(0.6),
        "effect_scale": 0.4,
        "basis": gpssm.HilbertBasis(size=2, boundary=BASIS.boundary),
    }
    return Varying(**defaults | settings)


def model(population="plain", measurement=DIRECT, **settings):
    return gpssm.Model(
        dynamics=DYNAMICS[population] if isinstance(population, str) else population,
        measurement=measurement,
        initial=Normal(0.3, 1),
        varying=varying(**settings),
    )


def prior_draw(given, rng, lengths, missing=0.2):
    """The bound model, data with gaps and a break in the first series, and the truth."""
    series = np.repeat(np.arange(len(lengths)), lengths)
    layout, starts = given.bind().layout, np.cumsum([0, *lengths[:-1]])
    design = gpssm.Observations(
        np.where(rng.random((len(series), len(layout.indicators))) < missing, np.nan, 0),
        covariates=rng.standard_normal((len(series), len(layout.covariates))),
        starts=np.union1d(starts, [lengths[0] // 2]),
        series=series,
        predictors={name: rng.standard_normal(len(lengths)) for name in given.varying.predictors},
    )
    bound = given.bind(design=design)
    values = bound.draw_prior(rng)
    values["states"] = bound.draw_states(rng, design, values)
    covariates = bound.measurement_covariates(design)
    y = bound.measurement.simulate(rng, values["states"], covariates, values) + design.y
    data = gpssm.Observations(y, covariates=design.covariates, starts=design.starts, series=series)
    return bound, data, values

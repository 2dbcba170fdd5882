"""Geweke's joint test of the whole sampler, with each kind of indicator."""

import numpy as np
import pytest

import gpssm
from gpssm import CFA, Count, HalfT, InverseGamma, InverseWishart, Normal, Ordinal
from gpssm.measurement import equations, families, thresholds
from gpssm.testing import check_sampler

LOADINGS, INTERCEPT = Normal(0.5, 0.5), Normal(0.5, 0.5)
MODELS = {
    "gaussian": CFA(
        "x =~ a + b + c",
        loadings=LOADINGS,
        noise=InverseWishart(7, 3 * (0.3 * np.eye(3) + 0.7)),
        covariates="u",
        intercepts=Normal(0, 0.5),
    ),
    "ordinal": CFA(
        "x =~ a + b",
        loadings=LOADINGS,
        noise=HalfT(6, 1.0),
        families={
            "a": Ordinal(categories=4, first=-1, last=1),
            "b": Ordinal(categories=6, first=-0.5, last=1, after=(2, 4), intercept=INTERCEPT),
        },
    ),
    "binary": CFA(
        "x =~ a + b + c",
        loadings=LOADINGS,
        noise=HalfT(6, 1.0),
        families={"a": Ordinal(categories=2), "b": Ordinal(categories=2, intercept=INTERCEPT)},
    ),
    "count": CFA(
        "x =~ a + b",
        loadings=LOADINGS,
        noise=InverseGamma(4, 2),
        families={"a": Count(intercept=0.5), "b": Count(intercept=INTERCEPT)},
    ),
}


def check(kind, iterations):
    dynamics = gpssm.LinearDynamics(coefficient_scale=0.5, noise=InverseWishart(8, 4.0))
    model = gpssm.Model(dynamics=dynamics, measurement=MODELS[kind], initial=Normal(0, 1))
    return check_sampler(model, "auto", length=6, missing=0.25, iterations=iterations)


def skip_the_imputation(monkeypatch):
    right = equations.Equations._design
    monkeypatch.setattr(
        equations.Equations, "_design", lambda *args: right(*args)._replace(needs_imputing=False)
    )


def drop_the_gaps_jacobian(monkeypatch):
    right = thresholds.LogGaps.unpack

    def unpack(self, log_gaps):
        cuts, log_prior = right(self, log_gaps)
        return cuts, log_prior - sum(log_gaps)

    monkeypatch.setattr(thresholds.LogGaps, "unpack", unpack)


def draw_latents_on_the_wrong_side(monkeypatch):
    right = families.Ordinal.move

    def move(self, rng, codes, means, sd):
        wrong = right(self, rng, 1 - codes, means, sd)
        return right(self, rng, codes, means, sd)._replace(latents=wrong.latents)

    monkeypatch.setattr(families.Ordinal, "move", move)


def ignore_the_counts_in_the_walk(monkeypatch):
    right = families.Count.move

    def move(self, rng, codes, means, sd):
        good = right(self, rng, codes, means, sd)
        return good._replace(log_likelihood=lambda *item: 0.0)

    monkeypatch.setattr(families.Count, "move", move)


@pytest.mark.parametrize("kind", MODELS)
def test_the_sampler_leaves_the_joint_distribution_invariant(kind):
    scores = check(kind, 1000)
    assert (scores["z"].abs() < scores["limit"]).all()


@pytest.mark.parametrize(
    ("kind", "plant"),
    [
        ("gaussian", skip_the_imputation),
        ("ordinal", drop_the_gaps_jacobian),
        ("binary", draw_latents_on_the_wrong_side),
        ("count", ignore_the_counts_in_the_walk),
    ],
)
def test_the_joint_test_finds_a_planted_fault(kind, plant, monkeypatch):
    plant(monkeypatch)
    with pytest.raises(AssertionError, match="does not leave the posterior invariant"):
        check(kind, 1000)

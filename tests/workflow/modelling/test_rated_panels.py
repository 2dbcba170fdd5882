"""Which models get a fixed lengthscale, and what their users are told."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpssm
from gpssm import CFA, GPDynamics, Model, Ordinal, SquaredExponential
from gpssm.modelling import rated_panels

BRIEF = {"chains": 1, "draws": 4, "warmup": 4, "thin": 1, "jobs": 1, "seed": 0, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")


def rated(names="ab", but=""):
    families = {name: Ordinal() for name in names if name not in but}
    return CFA({f"x_{name}": [name] for name in names}, families=families, noise=0.3)


def bound(rows=3000, **parts):
    model = Model(**{"measurement": rated(), "varying": True} | parts)
    y = np.random.default_rng(0).integers(1, 6, (4000, len(model.measurement.indicators)))
    y = np.where(np.arange(4000)[:, None] < rows, y, np.nan)
    order = np.random.default_rng(1).permutation(4000)
    return model.bind(gpssm.Observations(y[order], starts=np.arange(0, 4000, 100)))


def test_it_is_the_upper_quartile_of_the_usual_prior():
    prior = bound(dynamics=GPDynamics(kernel=SquaredExponential())).dynamics.kernel.lengthscale
    quartile = stats.lognorm(prior.sigma, scale=math.exp(prior.mu)).ppf(0.75)
    assert bound().dynamics.kernel.lengthscale == pytest.approx(quartile, rel=5e-3)


@pytest.mark.parametrize(
    ("settings", "is_learned"),
    [
        ({}, False),
        ({"measurement": rated("abcd")}, False),
        ({"dynamics": GPDynamics(lags=2)}, False),
        ({"rows": 2999}, True),
        ({"varying": None}, True),
        ({"measurement": rated("a")}, True),
        ({"measurement": rated(but="b")}, True),
        ({"dynamics": GPDynamics(kernel=SquaredExponential())}, True),
    ],
)
def test_it_is_fixed_only_for_many_ratings_of_states_that_vary(settings, is_learned):
    unknowns = bound(**settings).unknowns
    assert ("lengthscale" in unknowns) == is_learned
    assert "amplitude" in unknowns


@pytest.mark.parametrize("names", ["ab", "abcd"])
def test_the_mend_gives_the_usual_default(names):
    note = rated_panels.note_on(bound(measurement=rated(names)).dynamics)
    mended = eval(
        note.split("give ")[-1].rstrip("."), {n: getattr(gpssm, n) for n in gpssm.__all__}
    )
    usual = bound(measurement=rated(names), dynamics=GPDynamics(), rows=2999).dynamics
    found = bound(measurement=rated(names), dynamics=mended, rows=2999).dynamics
    assert [t.kernel for t in found.kernel_terms] == [t.kernel for t in usual.kernel_terms]


@pytest.mark.parametrize("kernel", [None, SquaredExponential()])
def test_a_fit_says_so_and_the_mend_lifts_it(kernel, monkeypatch, tmp_path):
    monkeypatch.setattr(rated_panels, "MANY_ROWS", 30)
    frame = pd.DataFrame(np.random.default_rng(0).integers(1, 5, (36, 2)), columns=["a", "b"])
    model = Model(dynamics=GPDynamics(kernel=kernel), measurement=rated(), varying=True)
    fit = gpssm.fit(frame.assign(who=np.repeat([1, 2, 3], 12)), model, series="who", **BRIEF)
    fit.save(tmp_path / "fit.nc")
    for each in (fit, gpssm.load(tmp_path / "fit.nc")):
        assert any("lengthscale of f is fixed" in e for e in each.warnings) == (kernel is None)
        assert ("lengthscale" in each.summary().index) == (kernel is not None)

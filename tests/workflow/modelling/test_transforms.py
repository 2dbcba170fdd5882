"""A fit with transform= is a fit of the transformed columns, told in the data's units."""

import numpy as np
import pandas as pd
import pytest

import gpssm
from gpssm import InputError, LinearDynamics, Model

SHORT = {"chains": 1, "warmup": 10, "draws": 10, "thin": 1, "seed": 1, "sampler": "failenschmid"}
LINEAR = Model(dynamics=LinearDynamics())
WAYS = {
    "log": (np.log, np.exp, lambda y: 1 / y),
    "log1p": (np.log1p, np.expm1, lambda y: 1 / (1 + y)),
    "sqrt": (np.sqrt, lambda z: z.clip(0) ** 2, lambda y: 0.5 / np.sqrt(y)),
}
pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")


@pytest.fixture
def table():
    values = np.random.default_rng(0).lognormal(1, 1, (60, 2))
    values[5, 0] = np.nan
    return pd.DataFrame(values, columns=["a", "b"]).assign(site=np.repeat(["x", "y", "z"], 20))


@pytest.mark.parametrize(("kind", "center"), [("log", True), ("log1p", False), ("sqrt", False)])
def test_results_are_those_of_transforming_by_hand(table, tmp_path, kind, center):
    forward, back, slope = WAYS[kind]
    by_hand, options = table.assign(a=forward(table["a"])), {"series": "site", "center": center}
    plain = gpssm.fit(by_hand[:40], LINEAR, **options, **SHORT)
    gpssm.fit(table[:40], LINEAR, transform={"a": kind}, **options, **SHORT).save(tmp_path / "f.nc")
    fit = gpssm.load(tmp_path / "f.nc")
    for result in (lambda f: f.forecast(3, seed=0), lambda f: f.impute(seed=0)):
        own, theirs = result(fit).values, result(plain).values
        np.testing.assert_allclose(own[..., 0], back(theirs[..., 0]), rtol=1e-5)
        np.testing.assert_allclose(own[..., 1], theirs[..., 1], rtol=1e-5)
    own, theirs = (
        f.filter(t[20:], seed=0)["log_density"] for f, t in ((fit, table), (plain, by_hand))
    )
    np.testing.assert_allclose(
        (own - theirs).values.ravel(), np.log(slope(table["a"][20:])), atol=1e-5
    )


def test_scores_on_different_scales_compare_fairly(table):
    data = table[["a", "b"]]
    fits = {k: gpssm.fit(data[:30], LINEAR, transform=k, **SHORT) for k in ("log", None)}
    fits["raw"] = fits.pop(None)
    assert gpssm.compare_models(data[30:], fits).table.index[0] == "log"


def test_a_zero_under_a_root_has_a_finite_score(table):
    data = table[["b"]].round()
    fit = gpssm.fit(data, LINEAR, transform="sqrt", **SHORT)
    assert (data == 0).any(axis=None)
    assert np.isfinite(fit.filter(data)["log_density"]).all()


def test_a_zero_under_a_log_is_refused_with_its_line_and_both_mends(tmp_path):
    (path := tmp_path / "t.csv").write_text("n\n3\n4\n0\n7\n2\n")
    with pytest.raises(InputError, match=r"'n' has 0 on line 4.*'log1p'.*Count"):
        gpssm.fit(path, transform="log")


@pytest.mark.parametrize(
    ("transform", "message"),
    [("ln", "is unknown"), ({"c": "log"}, "no indicator"), (np.log, "unknown")],
)
def test_a_wrong_transform_is_refused(table, transform, message):
    with pytest.raises(InputError, match=message):
        gpssm.fit(table, series="site", transform=transform)


def test_a_checkpoint_of_another_transform_is_refused(table, tmp_path):
    options = {"series": "site", "checkpoint": tmp_path / "run", **SHORT}
    gpssm.fit(table, LINEAR, transform="log", **options)
    with pytest.raises(InputError, match="differs in: transform"):
        gpssm.fit(table, LINEAR, **options)

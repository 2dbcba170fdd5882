"""Rows after a stretch's last observed one are left out of the chain, and simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpssm

pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
MODEL = gpssm.Model(dynamics=gpssm.LinearDynamics(covariates=["u"]))
OPTIONS = {"series": "id", "chains": 1, "warmup": 50, "thin": 1, "seed": 0, "progress": False}


@pytest.fixture(scope="module")
def frame():
    rng, y = np.random.default_rng(0), np.zeros(80)
    u = rng.normal(size=80)
    for t in range(1, 80):
        y[t] = 0.7 * y[t - 1] + u[t - 1] + 0.3 * rng.normal()
    y[30:40] = y[75:] = np.nan
    return pd.DataFrame({"id": np.arange(80) // 40, "y": y, "u": u})


def test_the_rows_left_out_follow_each_draws_dynamics(frame):
    run = gpssm.fit(frame, MODEL, draws=100, **OPTIONS)._run
    assert len(run.positions[0].values["states"]) == 65
    is_tail, scores = np.isnan(frame["y"].to_numpy()[run.model.target_rows(run.data)]), []
    for values in (run.values(0, draw) for draw in range(100)):
        inputs, targets = run.model.transitions(run.data, values["states"])
        errors = targets - run.model.dynamics.transition(inputs, values)
        scores += list(errors[is_tail, 0] / np.sqrt(values["dynamic_cov"].item()))
    assert stats.kstest(scores, "norm").pvalue > 0.001


def test_such_a_fit_is_saved_and_extended_to_the_draws_of_a_longer_one(frame, tmp_path):
    gpssm.fit(frame, MODEL, draws=5, **OPTIONS).save(tmp_path / "fit.nc")
    longer = gpssm.load(tmp_path / "fit.nc").extend(5, progress=False)
    assert longer.posterior.equals(gpssm.fit(frame, MODEL, draws=10, **OPTIONS).posterior)


def test_the_papers_sampler_keeps_every_row(frame):
    run = gpssm.fit(frame, MODEL, draws=4, sampler="failenschmid", **OPTIONS)._run
    assert len(run.positions[0].values["states"]) == 80

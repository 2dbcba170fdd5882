"""The options that mend a model reach the fit."""

import numpy as np
import pandas as pd
import pytest

import gpssm
from gpssm.cli import main

SHORT = ["--linear", "--chains", "1", "--warmup", "5", "--draws", "5", "--thin", "1"]


@pytest.fixture
def table(tmp_path):
    values = np.random.default_rng(0).lognormal(size=(30, 2)).clip([0, 0.5])
    pd.DataFrame(values, columns=["a", "b"]).to_csv(tmp_path / "table.csv", index=False)
    return str(tmp_path / "table.csv")


def test_a_transform_a_floor_a_trend_and_a_season(table, monkeypatch):
    fits = []

    def fit_only(table, model, options, *rest):
        del options["nonlinearity"]
        fits.append(gpssm.fit(table, model, **options))

    monkeypatch.setattr("gpssm.cli.commands._fit_and_write", fit_only)
    mends = ["--transform", "b=log", "--censored", "b=0.5:", "--trend", "--season", "2"]
    main(["fit", table, *mends, *SHORT])
    assert fits[0].model.measurement.covariates == ("Trend()", "Season(2).cos1")
    assert fits[0]._run.scaling.transforms.tolist() == ["", "log"]
    assert fits[0].forecast(30, seed=0).sel(indicator="b").min() == 0.5


def test_bounds_that_cannot_be_read_are_refused(table, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", table, "--censored", "b"])
    assert "stress=0:100" in capsys.readouterr().err

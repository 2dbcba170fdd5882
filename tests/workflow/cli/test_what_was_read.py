"""The lines that say what was read, and the options that say how to read."""

import shlex

import numpy as np
import pandas as pd
import pytest
from panels import wave

import gpssm
from gpssm import cli

SHORT = {"chains": 1, "warmup": 4, "draws": 6, "thin": 1, "seed": 1}
DIARY = pd.DataFrame(
    {
        "who": np.repeat(["Ann", "Bob"], 20),
        "date": [*pd.date_range("2024-01-01", periods=20)] * 2,
        "a": wave(40),
        "b": wave(40, 1),
        "dose": wave(40, 2),
        "remark": "fine",
    }
).drop(5)
LINES = """\
States:     mood, from a and b
Covariates: dose
Series:     2 (Ann and Bob), of 20 rows
Time:       2024-01-01 to 2024-01-20, in steps of 1 day
Missing:    2 of 80 values (a 1 and b 1)
Left out:   remark
"""


@pytest.fixture
def dry_run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(frame, options):
        frame.to_csv("data.csv", index=False)
        try:
            cli.main(["fit", "data.csv", "--dry-run", *shlex.split(options)])
        except SystemExit as stop:
            return stop.code, *capsys.readouterr()
        return 0, *capsys.readouterr()

    return call


def test_a_dry_run_says_what_was_read_and_writes_nothing(dry_run, tmp_path):
    options = "--state 'mood =~ a + b' --covariate dose --fill 0 --series who --time date --out new"
    status, out, err = dry_run(DIARY, options)
    assert (status, out) == (0, LINES)
    assert "Warning: 1 skipped step" in err
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


@pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
@pytest.mark.parametrize("progress", [True, False])
def test_a_fit_says_the_same_unless_it_is_to_be_quiet(capsys, progress):
    dynamics = gpssm.LinearDynamics(covariates=["dose"])
    model = gpssm.Model(dynamics=dynamics, measurement=gpssm.CFA("mood =~ a + b"))
    gpssm.fit(DIARY, model, series="who", time="date", fill=0, progress=progress, **SHORT)
    assert capsys.readouterr() == ("", LINES * progress)


def test_a_wide_file_is_told_how_to_choose_its_states(dry_run):
    frame = pd.DataFrame(wave(320).reshape(40, 8), columns=["kill rate", *"bcdefgh"], dtype=object)
    frame.loc[39, "c"] = "NA yet"
    status, _, err = dry_run(frame, "")
    assert (status, "as in --state 'kill rate' --state b" in err) == (2, True)
    assert "States:     kill rate and b\n" in dry_run(frame, "--state 'kill rate' --state b")[1]


def test_the_options_that_messages_name_are_flags(dry_run):
    frame = pd.DataFrame(
        {"age_BP": range(50, 1050, 50), **{f"P{i}": wave(20, i) for i in range(4)}}
    )
    err = dry_run(frame, "--time age_BP")[2]
    assert "(here: --time-format)" in err
    assert "--columns" in err
    _, out, err = dry_run(frame, "--time age_BP --time-format age --columns series")
    assert ("1000 to 50" in out, "4 (P0, P1, P2 and P3)" in out, err) == (True, True, "")


@pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
def test_ratings_in_words_are_fitted_as_their_places(tmp_path):
    words = ["never", "rarely", "sometimes", "often", "always"]
    numbers = np.random.default_rng(0).integers(1, 6, 60)
    spelt = pd.DataFrame({"tired": [words[n - 1].title() for n in numbers]})

    def fitted(data, categories):
        cfa = gpssm.CFA({"x": ["tired"]}, families={"tired": gpssm.Ordinal(categories=categories)})
        model = gpssm.Model(dynamics=gpssm.LinearDynamics(), measurement=cfa)
        return gpssm.fit(data, model, progress=False, **SHORT)

    fitted(spelt, words).save(tmp_path / "fit.nc")
    fit, plain = gpssm.load(tmp_path / "fit.nc"), fitted(pd.DataFrame({"tired": numbers}), 5)
    assert fit.posterior["states"].equals(plain.posterior["states"])
    assert any("sometimes|often" in name for name in fit.summary().index)
    new = {"draws": 2, "particles": 5, "seed": 1}
    assert fit.filter(spelt[:5], **new).equals(plain.filter(numbers[:5], **new))
    with pytest.raises(gpssm.InputError, match=r"'Always' on row .*its categories are"):
        fitted(spelt, words[:4])


def test_a_family_does_not_silence_the_notes_on_which_columns_were_taken(dry_run):
    status, _, err = dry_run(DIARY.assign(b=DIARY.index % 7), "--count b --series who --time date")
    assert status == 0
    assert "Left out for holding no numbers: column 'remark'" in err

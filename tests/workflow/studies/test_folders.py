"""Folders that release 0.1.0 wrote, and folders whose sampler has changed since."""

import runpy
import shutil
import sys
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import gpssm
from gpssm import studies
from gpssm.running.registry import REGISTRY
from gpssm.samplers import presets
from gpssm.studies import folder

FORMAT_1 = Path(__file__).with_name("format_1")
CALLS = runpy.run_path(str(FORMAT_1 / "write.py"))
KINDS = pytest.mark.parametrize("kind", ["calibration", "comparison"])
PRESETS = pytest.mark.parametrize("preset", ["failenschmid", "auto"])


def copied(name, tmp_path):
    return shutil.copytree(FORMAT_1 / name, tmp_path / name)


def contents(path, pattern="*"):
    return {file.name: file.read_bytes() for file in path.glob(pattern)}


def repeatable(table):
    """Less the times, the count of warnings (0.1.0 gave more), and R-hat.

    The two middle draws lie equally far from the median, so a processor's rounding decides their
    folded ranks. With 20 draws, that shows in R-hat's second digit.
    """
    if "measure" not in table:
        return table.drop(columns="r_hat")
    return table[~table["measure"].str.contains("second|warnings|r_hat")]


def is_close(first, second):
    first, second = (each.select_dtypes(float) for each in (first, second))
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-4, equal_nan=True)


def change_preset(monkeypatch, preset):
    before = presets._PRESETS[preset]
    changed = lambda *given: [*before(*given), gpssm.StatesBlock()]  # noqa: E731
    monkeypatch.setitem(presets._PRESETS, preset, changed)


def revise_a_block(monkeypatch, _):
    entry = REGISTRY["DynamicsBlock"]
    monkeypatch.setitem(REGISTRY, "DynamicsBlock", attrs.evolve(entry, revision=entry.revision + 1))


def assert_refused_untouched(call, path, release):
    before = contents(path)
    with pytest.raises(gpssm.InputError, match=rf"studies\.load.*gpssm=={release}"):
        call()
    assert contents(path) == before
    assert len(studies.load(path).table)


@KINDS
@PRESETS
def test_a_finished_folder_gives_the_table_of_its_release(kind, preset):
    table = studies.load(FORMAT_1 / f"{kind}-{preset}-finished").table
    expected = pd.read_csv(FORMAT_1 / f"{kind}-{preset}.csv", dtype={"row": "Int64"})
    pd.testing.assert_frame_equal(table, expected, check_dtype=False)


def test_a_partial_folder_gives_what_is_finished(tmp_path):
    path = copied("calibration-auto-finished", tmp_path)
    (path / "fit-00000.npz").unlink()
    study = studies.load(path)
    assert list(study.fits.index) == list(study.table["replicate"].unique()) == [1]
    assert "ESS of at least 7" in study.verdict
    table = studies.load(FORMAT_1 / "own-parts-partial").table
    cells = set(zip(table["model"], table["data"], table["sampler"], strict=True))
    assert cells == {("own", "table", "it's mine"), ("smooth", "simulation", "it's mine")}


def test_what_is_no_study_is_refused_and_not_created(tmp_path):
    with pytest.raises(gpssm.InputError, match="no finished fit"):
        studies.load(tmp_path / "absent")
    assert not list(tmp_path.iterdir())


@KINDS
@PRESETS
def test_a_partial_folder_resumes_just_if_its_sampler_is_unchanged(
    kind, preset, tmp_path, monkeypatch
):
    monkeypatch.setattr(folder, "__version__", "9.0.0")
    path = copied(f"{kind}-{preset}-partial", tmp_path)
    expected = repeatable(studies.load(FORMAT_1 / f"{kind}-{preset}-finished").table)
    today = repeatable(CALLS[kind](preset, tmp_path / "today").table)
    is_revised = " revision of " in (tmp_path / "today" / "study.json").read_text()
    if not is_close(today, expected) or is_revised:
        assert_refused_untouched(lambda: CALLS[kind](preset, path), path, "0.1.0")
        return
    before = contents(path, "fit-*")
    study = CALLS[kind](preset, path)
    assert before.items() < contents(path, "fit-*").items()
    assert studies.load(path).table.equals(study.table)
    assert is_close(repeatable(study.table), expected)
    with pytest.raises(gpssm.InputError, match="other settings: seed changed"):
        CALLS[kind](preset, path, seed=1)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the digest covers compiled Python")
def test_a_partial_folder_with_a_users_own_parts_resumes(tmp_path, monkeypatch):
    for name, entry in REGISTRY.items():
        monkeypatch.setitem(REGISTRY, name, attrs.evolve(entry, revision=1))
    path = copied("own-parts-partial", tmp_path)
    assert CALLS["own_parts"](path).failures.empty
    assert len(contents(path, "fit-*")) == 4


@KINDS
@pytest.mark.parametrize("change", [change_preset, revise_a_block])
@pytest.mark.parametrize("release", ["0.1.0", "8.0.0"])
def test_a_changed_sampler_leaves_the_folder_and_names_its_release(
    kind, change, release, tmp_path, monkeypatch
):
    if release == "0.1.0":
        path = copied(f"{kind}-failenschmid-partial", tmp_path)
    else:
        monkeypatch.setattr(folder, "__version__", release)
        CALLS[kind]("failenschmid", path := tmp_path, replicates=1)
    monkeypatch.setattr(folder, "__version__", "9.0.0")
    change(monkeypatch, "failenschmid")
    assert_refused_untouched(lambda: CALLS[kind]("failenschmid", path), path, release)


def test_a_revised_block_in_a_users_sampler_is_not_blamed_on_the_user(tmp_path, monkeypatch):
    CALLS["own_parts"](tmp_path, replicates=1)
    revise_a_block(monkeypatch, None)
    assert_refused_untouched(lambda: CALLS["own_parts"](tmp_path), tmp_path, gpssm.__version__)

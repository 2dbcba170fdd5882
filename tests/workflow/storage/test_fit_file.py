import errno
import json
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from small_fits import assert_same_draws, diary, diary_model, linear, quietly, short_fit, table

import gpssm
from gpssm.storage import netcdf


@pytest.fixture(scope="module")
def fit():
    return short_fit(diary(), diary_model(), time="day", series="who")


@pytest.fixture
def path(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_loaded_fit_is_the_saved_one(fit, path):
    loaded = gpssm.load(path)
    assert loaded.posterior.identical(fit.posterior)
    assert loaded.sample_stats.identical(fit.sample_stats)
    assert loaded.summary().equals(fit.summary())
    assert (loaded.warnings, loaded.model, loaded.sampler) == (fit.warnings, fit.model, fit.sampler)
    assert loaded.transition([0.3], {"dose": 4}).equals(fit.transition([0.3], {"dose": 4}))
    longer = short_fit(diary(), diary_model(), time="day", series="who", draws=12)
    assert_same_draws(quietly(loaded.extend, 4), longer)


def test_a_loaded_fit_can_replace_its_own_file(fit, path):
    gpssm.load(path).save(path)
    assert_same_draws(gpssm.load(path), fit)


def test_xarray_and_arviz_open_the_file(fit, path):
    xr.testing.assert_equal(xr.load_dataset(path, group="posterior"), fit.posterior)
    with xr.open_datatree(path) as tree:
        assert tree.attrs["gpssm_format"] == 2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        arviz = pytest.importorskip("arviz")
    ess = arviz.ess(arviz.from_netcdf(path), var_names=["amplitude"])["amplitude"]
    assert float(ess) == pytest.approx(fit.summary().ess_bulk["amplitude"])


def test_any_names_survive(tmp_path):
    names = ["µg/l \0 😀", "=chain"]
    fit = short_fit(table().set_axis(names, axis=1), linear())
    fit.save(tmp_path / "näme 李.nc")
    assert gpssm.load(tmp_path / "näme 李.nc").posterior.state.to_numpy().tolist() == names


@pytest.mark.parametrize("share", [0.0001, 0.3, 0.999])
def test_a_cut_off_file_is_a_clear_error(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(gpssm.InputError, match="cut off"):
        gpssm.load(path)


def test_other_files_are_clear_errors(path):
    with h5py.File(path, "r+") as file:
        file.attrs["gpssm_format"] = 99
    with pytest.raises(gpssm.InputError, match=r"format version 99.*newer gpssm"):
        gpssm.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(gpssm.InputError, match="no gpssm fit"):
        gpssm.load(path)
    table().to_csv(path)
    with pytest.raises(gpssm.InputError, match="no gpssm fit"):
        gpssm.load(path)
    with pytest.raises(gpssm.InputError, match="no such file"):
        gpssm.load(path.with_name("absent.nc"))


@pytest.mark.parametrize("writes", [0, 5, 60])
def test_a_full_disk_harms_no_earlier_file(fit, path, monkeypatch, writes):
    before, left, write = path.read_bytes(), iter(range(writes)), netcdf._ForgivingFile._write_some

    def write_until_full(self, content):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(self, content)

    monkeypatch.setattr(netcdf._ForgivingFile, "_write_some", write_until_full)
    with pytest.raises(gpssm.InputError, match="the disk is full"):
        fit.save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_loading_imports_nothing_that_the_file_names(fit, tmp_path, monkeypatch):
    from gpssm.storage import fit_file

    (tmp_path / "named_in_file.py").write_text("class Part: pass")
    monkeypatch.syspath_prepend(tmp_path)
    for kind in ("part", "class"):
        foreign = {kind: "named_in_file.Part", "fields": {}}
        monkeypatch.setattr(fit_file, "_described", lambda *_, foreign=foreign: foreign)
        fit.save(tmp_path / "fit.nc")
        with pytest.raises(gpssm.InputError, match="named_in_file"):
            gpssm.load(tmp_path / "fit.nc").transition([0.0])
        assert "named_in_file" not in sys.modules


def test_a_file_of_format_1_still_works():
    """Never write this file again: it stands for those that users have."""
    old = gpssm.load(Path(__file__).with_name("format_1.nc"))
    known = json.loads(Path(__file__).with_name("format_1.json").read_text())
    assert old.posterior.series.to_numpy().tolist() == ["Zoë", "李"]
    assert old.summary()["mean"].to_dict() == pytest.approx(known["means"])
    transition = old.transition(known["points"], {"dose": known["dose"]}).mean(("chain", "draw"))
    np.testing.assert_allclose(transition, known["transition"], rtol=1e-8)
    longer = quietly(old.extend, 3).posterior
    assert longer.isel(draw=slice(-3)).equals(old.posterior)
    assert np.isfinite(longer.log_lik).all()

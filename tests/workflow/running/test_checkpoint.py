import errno

import numpy as np
import pytest
from small_fits import assert_same_draws, interrupting, linear, short_fit, table, watched

import gpssm
from gpssm.running import runner
from gpssm.running.checkpoint import Checkpoint


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture
def short_segments(monkeypatch):
    monkeypatch.setattr(runner.Runner, "_segment_seconds", lambda *_: 0.0)


def test_a_file_cut_off_anywhere_resumes_to_the_same_draws(path, short_segments):
    data = table()[["a"]]
    whole = short_fit(data, checkpoint=path)
    assert_same_draws(whole, short_fit(data))
    content = path.read_bytes()
    for size in (7, 40, len(content) // 5, len(content) * 4 // 5, len(content) - 1):
        path.write_bytes(content[:size])
        assert_same_draws(whole, short_fit(data, checkpoint=path))


def test_a_damaged_record_is_drawn_again(path, short_segments):
    whole = short_fit(None, linear(), checkpoint=path)
    content = bytearray(path.read_bytes())
    content[-5000:-4000] = bytes(1000)
    path.write_bytes(content)
    assert_same_draws(whole, short_fit(None, linear(), checkpoint=path))


def test_a_finished_checkpoint_runs_no_iteration_and_keeps_a_drawn_seed(path):
    steps = []
    sampler = watched(lambda state: steps.append(1))
    first = short_fit(checkpoint=path, seed=None, sampler=sampler)
    steps.clear()
    assert_same_draws(first, short_fit(checkpoint=path, seed=None, sampler=sampler))
    assert steps == []


def test_an_interrupted_run_resumes(path, short_segments):
    sampler = interrupting(after=9)
    assert short_fit(checkpoint=path, sampler=sampler).posterior.sizes["draw"] == 2
    assert_same_draws(short_fit(checkpoint=path, sampler=sampler), short_fit(sampler=sampler))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"data": table().assign(a=lambda frame: frame.a.where(frame.index != 3, 99))}, "data"),
        ({"model": gpssm.Model(dynamics=gpssm.LinearDynamics(noise=0.5))}, "model"),
        ({"filter": gpssm.BootstrapFilter()}, "sampler"),
        ({"thin": 3}, "thin"),
        ({"seed": 2}, "seed"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_left_alone(path, change, named):
    short_fit(None, linear(), checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(gpssm.InputError, match=f"differs in: {named}"):
        short_fit(**{"model": linear(), "checkpoint": path} | change)
    assert path.read_bytes() == before


def test_an_edited_function_makes_another_model(path):
    def model(slope):
        return gpssm.Model(dynamics=gpssm.GPDynamics(mean=lambda x: slope * np.tanh(x)))

    assert_same_draws(*(short_fit(None, model(0.5), checkpoint=path) for _ in "ab"))
    with pytest.raises(gpssm.InputError, match="differs in: model"):
        short_fit(None, model(0.6), checkpoint=path)


def test_another_file_is_refused_and_left_alone(path):
    path.write_text("my thesis")
    with pytest.raises(gpssm.InputError, match="no checkpoint"):
        short_fit(checkpoint=path)
    assert path.read_text() == "my thesis"
    with pytest.raises(gpssm.InputError, match="folder does not exist"):
        short_fit(checkpoint=path.parent / "absent" / "run")


def test_two_runs_cannot_share_a_checkpoint(path):
    with Checkpoint(path, {}, 1, any_seed=True), pytest.raises(gpssm.InputError, match="Another"):
        short_fit(checkpoint=path)


def test_a_full_disk_is_a_clear_error_and_the_run_resumes(path, monkeypatch, short_segments):
    write = Checkpoint._write

    def write_until_full(self, content):
        write(self, content[: 50_000 - path.stat().st_size])
        if path.stat().st_size == 50_000:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Checkpoint, "_write", write_until_full)
    with pytest.raises(gpssm.InputError, match="the disk is full"):
        short_fit(None, linear(), checkpoint=path)
    monkeypatch.setattr(Checkpoint, "_write", write)
    assert_same_draws(short_fit(None, linear(), checkpoint=path), short_fit(None, linear()))

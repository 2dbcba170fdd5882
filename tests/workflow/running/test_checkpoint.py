import errno

import attrs
import numpy as np
import pytest
from small_fits import assert_same_draws, diary, interrupting, linear, short_fit, table, watched

import gpssm
from gpssm.running import runner
from gpssm.running.chain import Position, Segment
from gpssm.running.checkpoint import Checkpoint, read_checkpoint
from gpssm.running.registry import REGISTRY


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


def test_tuning_that_stays_the_same_is_written_once(path):
    large, written = np.arange(50_000.0), []
    for step, own in enumerate([{"zero": 0.0}, {"zero": -0.0, "new": 1.0}, {"new": 1.0}]):
        for chain in (0, 1):
            tuning = {"large": large + chain} | {name: np.array(own[name]) for name in own}
            position = Position(iteration=step, generator={}, values={}, tuning=tuning)
            written.append(Segment(chain=chain, position=position, draws={}, seconds=1.0))
    with Checkpoint(path, {}, 1, any_seed=False) as file:
        for segment in written:
            file.append(0, segment)
    assert 2 < path.stat().st_size / large.nbytes < 2.1

    def contents(segments):
        return [[(k, v.tobytes()) for k, v in each.position.tuning.items()] for each in segments]

    with Checkpoint(path, {}, 1, any_seed=False) as file:
        assert contents(file.segments(0)) == contents(written)
    assert contents(list(read_checkpoint(path))[1:]) == contents(written)


def test_tuning_that_changes_in_place_is_written_again(path):
    position = Position(iteration=0, generator={}, values={}, tuning={"calls": np.zeros(1)})
    with Checkpoint(path, {}, 1, any_seed=False) as file:
        for _ in range(3):
            position.tuning["calls"] += 1
            file.append(0, Segment(chain=0, position=position, draws={}, seconds=1.0))
    _, *segments = read_checkpoint(path)
    assert [each.position.tuning["calls"].item() for each in segments] == [1, 2, 3]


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


def test_the_refusal_names_a_change_in_a_closures_dict(path):
    settings = {"slope": 0.5}
    model = gpssm.Model(dynamics=gpssm.GPDynamics(mean=lambda x: settings["slope"] * x))
    short_fit(None, model, checkpoint=path)
    settings["slope"] = 0.6
    with pytest.raises(gpssm.InputError, match=r"model \(dynamics.mean.settings\['slope'\]\)"):
        short_fit(None, model, checkpoint=path)


def test_a_later_release_resumes_unless_it_has_revised_a_block(path, monkeypatch):
    first, release = short_fit(None, linear(), checkpoint=path), gpssm.__version__
    before, entry = path.read_bytes(), REGISTRY["StatesBlock"]
    monkeypatch.setattr("gpssm.running.checkpoint.__version__", "99")
    assert_same_draws(first, short_fit(None, linear(), checkpoint=path))
    monkeypatch.setitem(REGISTRY, "StatesBlock", attrs.evolve(entry, revision=entry.revision + 1))
    with pytest.raises(gpssm.InputError, match=f"revision of StatesBlock.*{release} wrote it"):
        short_fit(None, linear(), checkpoint=path)
    assert path.read_bytes() == before
    assert_same_draws(first, gpssm.load(path))


def test_a_checkpoint_with_no_draws_says_so(path):
    with pytest.raises(KeyboardInterrupt):
        short_fit(checkpoint=path, sampler=interrupting(after=0))
    with pytest.raises(gpssm.InputError, match="no draws yet"):
        gpssm.load(path)


def test_numpy_scalars_are_the_same_settings_as_pythons(path):
    def run(whole, real, flag, text):
        kernel = gpssm.Matern(nu=real(1.5), amplitude=real(1), per_input=flag(True))
        dynamics = gpssm.GPDynamics(
            kernel=kernel,
            basis=gpssm.HilbertBasis(size=whole(4), boundary=real(4)),
            lags=whole(1),
            intercept=flag(False),
            mean=text("linear"),
        )
        measurement = gpssm.CFA(text("x =~ a + b"), intercepts=flag(True), diagonal=flag(True))
        counts = {"chains": 2, "draws": 4, "warmup": 4, "thin": 1, "seed": 1, "jobs": 1}
        flags = ("standardize", "progress", "center", "dayfirst")
        texts = {"time": "day", "series": "who", "sampler": "auto", "checkpoint": str(path)}
        return short_fit(
            diary(),
            gpssm.Model(dynamics=dynamics, measurement=measurement, initial=real(0)),
            filter=gpssm.AdaptedFilter(particles=whole(8)),
            fill=real(0),
            na_values=whole(99),
            **{name: whole(count) for name, count in counts.items()},
            **dict.fromkeys(flags, flag(True)),
            **{name: text(each) for name, each in texts.items()},
        )

    fit = run(np.int16, np.float32, np.bool_, np.str_)
    fit.save(path.with_suffix(".nc"))
    assert_same_draws(gpssm.load(path.with_suffix(".nc")), run(int, float, bool, str))

"""Real signals, sent to a script that this test starts in a session of its own."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from small_fits import short_fit, table, watched

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

# With HOLD set, each worker stops for good in its 150th iteration after warm-up, and says so.
SCRIPT = """
import os, pathlib, time
from small_fits import short_fit, table, watched
from gpssm.running import runner

runner.LONGEST_SEGMENT = 0.1  # so that draws have come in by then, on a slow machine too
steps = []

def action(state):
    steps.extend([] if state.adapting else [1])
    if os.environ.get("HOLD") and steps:
        time.sleep(0.005)
        if len(steps) == 150:
            pathlib.Path(f"{os.getpid()}.pid").touch()
            time.sleep(120)

fit = short_fit(
    table()[["a"]], sampler=watched(action), draws=200, jobs=int(os.environ["JOBS"]),
    checkpoint=os.environ["CHECKPOINT"], progress=False,
)
fit.save(os.environ["CHECKPOINT"] + ".nc")
print(*fit.warnings)
print("left:", sum(os.path.exists(f"/proc/{p.stem}") for p in pathlib.Path().glob("*.pid")))
"""


def until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@contextlib.contextmanager
def started(folder, **variables):
    (folder / "script.py").write_text(SCRIPT)
    process = subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        try:
            yield process
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise


def held_workers(folder, process):
    until(lambda: len(list(folder.glob("*.pid"))) == 2 or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()
    return [int(path.stem) for path in folder.glob("*.pid")]


def states(path):
    return xr.load_dataset(path, group="posterior").states.to_numpy()


@pytest.fixture(scope="module")
def unbroken():
    fit = short_fit(table()[["a"]], sampler=watched(lambda state: None), draws=200)
    return fit.posterior.states.to_numpy()


def test_a_killed_run_leaves_no_worker_and_resumes_to_the_unbroken_draws(tmp_path, unbroken):
    with started(tmp_path, HOLD="1", JOBS="2", CHECKPOINT="run") as process:
        workers = held_workers(tmp_path, process)
        process.kill()
        until(lambda: not any(map(is_running, workers)))
    before = (tmp_path / "run").read_bytes()
    with started(tmp_path, JOBS="1", CHECKPOINT="run") as process:
        errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert len(before) > 20_000
    assert (tmp_path / "run").read_bytes().startswith(before[: len(before) // 2])
    np.testing.assert_array_equal(states(tmp_path / "run.nc"), unbroken)


def test_ctrl_c_returns_the_draws_so_far_and_leaves_no_worker(tmp_path, unbroken):
    with started(tmp_path, HOLD="1", JOBS="2", CHECKPOINT="run") as process:
        held_workers(tmp_path, process)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does: to the workers too
        out, errors = process.communicate(timeout=100)
    assert (process.returncode, errors) == (0, "")
    assert "interrupted" in out
    assert "left: 0" in out
    drawn = states(tmp_path / "run.nc")
    assert 0 < drawn.shape[1] < 200
    np.testing.assert_array_equal(drawn, unbroken[:, : drawn.shape[1]])

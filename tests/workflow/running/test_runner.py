import inspect
import multiprocessing
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from small_fits import (
    assert_same_draws,
    diary,
    diary_model,
    interrupting,
    linear,
    quietly,
    short_fit,
    watched,
)

import gpssm
from gpssm.running import chain, progress, runner


def test_the_draws_are_the_same_in_any_number_of_processes(monkeypatch):
    class Local(gpssm.Kernel):  # as in a notebook, no worker can import it
        def log_spectral_density(self, omega, *, amplitude, lengthscale):
            squares = ((omega * lengthscale) ** 2).sum(axis=1)
            return np.log(amplitude**2 * lengthscale * 2.5) - squares / 2

    model = gpssm.Model(
        dynamics=gpssm.GPDynamics(kernel=Local(), covariates=["dose"]),
        measurement=diary_model().measurement,
    )
    sampler = watched(lambda state: {"pid": os.getpid()})
    settings = {"time": "day", "series": "who", "chains": 3, "sampler": sampler}
    alone = short_fit(diary(), model, **settings)
    monkeypatch.setattr(runner.Runner, "_segment_seconds", lambda *_: 0.001)
    shared = short_fit(diary(), model, jobs=2, **settings)
    assert_same_draws(alone, shared)
    assert (alone.sample_stats.pid.max("block") == os.getpid()).all()
    assert (shared.sample_stats.pid.max("block") != os.getpid()).all()
    assert multiprocessing.active_children() == []


def test_built_in_parts_too_give_the_same_draws_in_workers(monkeypatch):
    alone = short_fit(chains=3)
    monkeypatch.setattr(runner, "advance", None)  # so nothing can run in this process
    assert_same_draws(alone, short_fit(chains=3, jobs=2))
    assert multiprocessing.active_children() == []


@pytest.mark.parametrize("sampler", ["auto", "failenschmid", "svensson"])
def test_the_draws_are_the_same_wherever_segments_end(monkeypatch, sampler):
    settings = {"time": "day", "series": "who", "sampler": sampler}
    whole = short_fit(diary(), diary_model(), **settings)
    monkeypatch.setattr(runner.Runner, "_segment_seconds", lambda *_: 0.0)
    assert_same_draws(whole, short_fit(diary(), diary_model(), **settings))


def test_a_segment_holds_a_bounded_number_of_draws(monkeypatch):
    whole = short_fit()
    monkeypatch.setattr(chain, "SEGMENT_BYTES", 1)
    assert_same_draws(whole, short_fit())


def test_a_part_that_cannot_be_sent_runs_here_with_a_warning():
    lock = threading.Lock()
    fit = short_fit(None, linear(), sampler=watched(lambda state: {"held": lock.locked()}), jobs=2)
    assert any("one after another" in sentence for sentence in fit.warnings)
    assert_same_draws(fit, short_fit(None, linear(), sampler=watched(lambda state: None)))


def test_a_numerical_failure_names_the_chain_the_iteration_and_the_block():
    def fail(state):
        if not state.adapting:
            raise np.linalg.LinAlgError("singular")

    with pytest.raises(gpssm.SamplingError, match=r"Chain \d stopped at iteration 11\..*Watcher"):
        short_fit(None, linear(), sampler=watched(fail))


def test_a_worker_that_dies_gives_a_clear_error():
    with pytest.raises(gpssm.SamplingError, match="was killed"):
        short_fit(None, linear(), sampler=watched(lambda state: os._exit(1)), jobs=2)
    assert multiprocessing.active_children() == []


def test_an_interrupted_fit_extends_to_the_unbroken_draws(monkeypatch, tmp_path):
    monkeypatch.setattr(runner.Runner, "_segment_seconds", lambda *_: 0.0)
    sampler = interrupting(after=7)
    part = short_fit(sampler=sampler, thin=1)  # one chain has 4 draws, the other 3
    assert part.posterior.sizes["draw"] == 3
    assert any("interrupted" in sentence for sentence in part.warnings)
    part.save(tmp_path / "part.nc")
    rest = quietly(gpssm.load(tmp_path / "part.nc", parts=[sampler]).extend, 5)
    assert_same_draws(rest, short_fit(sampler=sampler, thin=1))
    assert not any("interrupted" in sentence for sentence in rest.warnings)


def test_an_interruption_before_any_draw_says_so():
    with pytest.raises(KeyboardInterrupt, match="no draws yet"):
        short_fit(sampler=interrupting(after=0))


def test_the_bar_goes_to_a_terminals_standard_error_and_only_if_wanted(monkeypatch, capsys):
    short_fit(None, linear())
    out, err = capsys.readouterr()
    assert (out, err.split()[0], "Sampling" in err) == ("", "States:", False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    short_fit(None, linear(), progress=False)
    assert capsys.readouterr() == ("", "")
    short_fit(None, linear())
    out, err = capsys.readouterr()
    assert out == ""
    assert "Sampling" in err
    assert "100%" in err


def test_a_notebook_gets_one_bar_that_is_updated(monkeypatch):
    from unittest import mock

    ipython = mock.Mock()
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.setitem(sys.modules, "IPython.display", ipython)
    bar = progress.progress_bar(True)
    bar.show("Sampling", 1, 4)
    bar.show("Sampling", 3, 4)
    assert ipython.display.call_count == 1
    assert "value='3' max='4'" in ipython.display.return_value.update.call_args[0][0]["text/html"]


def test_a_worker_imports_no_heavy_library():
    modules = (
        "gpssm.running.worker, gpssm.samplers.presets, gpssm.dynamics.gp, gpssm.measurement.cfa"
    )
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"pandas", "xarray", "scipy.stats", "matplotlib"} & set(loaded.stdout.split())


def test_joblib_still_holds_the_executor_that_running_pool_needs():
    from joblib.externals.loky import ProcessPoolExecutor

    assert {"context", "env"} <= set(inspect.signature(ProcessPoolExecutor).parameters)
    assert "kill_workers" in inspect.signature(ProcessPoolExecutor.shutdown).parameters


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ever forks")
def test_no_worker_is_forked_beside_a_thread_that_python_does_not_count():
    code = """
import _thread, os, time
from small_fits import linear, short_fit
_thread.start_new_thread(time.sleep, (1000,))
os.fork = None
print(short_fit(None, linear(), jobs=2).posterior.sizes["chain"])
"""
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=env)
    assert done.stdout == "2\n", done.stderr

import subprocess
import sys
import threading
import time

import attrs
import joblib
import numpy as np
import pytest

import gpssm
from gpssm.studies import calibrate, compare_samplers
from gpssm.studies.fingerprint import fingerprint

SCRIPT = """
import sys
import attrs
import gpssm

@attrs.frozen(kw_only=True)
class Own(gpssm.Matern):
    def log_spectral_density(self, omega, **values):
        return gpssm.Matern.log_spectral_density(self, omega, **values) + SHIFT

SHIFT = 0.0
model = gpssm.Model(
    dynamics=gpssm.GPDynamics(kernel=Own(), basis=gpssm.HilbertBasis(size=5, boundary=5.0)),
    measurement=gpssm.CFA({"x": ["y"]}, noise=0.3),
)

def run(**options):
    return gpssm.studies.calibrate(
        model, replicates=12, length=10, warmup=20, draws=60, max_draws=60, thin=1,
        adapt=lambda model, simulation: model, progress=False, **options,
    )

if sys.argv[0] == "-c":
    run(jobs=1, path=sys.argv[1])
"""
TINY = {"length": 8, "warmup": 5, "draws": 10, "thin": 1, "jobs": 1, "progress": False}


@pytest.fixture(scope="module")
def script():
    """The script's names, as a notebook would hold them."""
    names = {"__name__": "__main__"}
    exec(SCRIPT.partition("if sys.argv")[0], names)
    return names


@pytest.fixture(scope="module")
def unbroken(script):
    study = script["run"](jobs=1)
    assert (study.fits["error"] == "").all()
    return study.table


def finished(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("fit-*.npz")}


def wait_for(folder, count):
    deadline = time.monotonic() + 120
    while len(finished(folder)) < count and time.monotonic() < deadline:
        time.sleep(0.005)


def test_results_do_not_depend_on_the_number_of_workers(script, unbroken):
    assert script["run"](jobs=2).table.equals(unbroken)


def test_a_killed_study_resumes_where_it_stopped(script, unbroken, tmp_path):
    with subprocess.Popen([sys.executable, "-c", SCRIPT, tmp_path]) as process:
        wait_for(tmp_path, 3)
        process.kill()
    before = finished(tmp_path)
    assert 3 <= len(before) < 12
    assert script["run"](jobs=1, path=tmp_path).table.equals(unbroken)
    assert before.items() <= finished(tmp_path).items()


def test_a_study_on_dask_survives_the_death_of_a_worker(script, unbroken, tmp_path):
    distributed = pytest.importorskip("distributed")
    folder = tmp_path / "study"
    with (
        distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        command = [
            *(sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address),
            *("--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"),
            *("--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"),
        ]
        workers = [subprocess.Popen([*command, f"--name=w{i}"]) for i in range(2)]
        at_death = []

        def kill_a_busy_worker():
            wait_for(folder, 2)
            busy = next(w for w in list(cluster.scheduler.workers.values()) if w.processing)
            workers[int(busy.name[1:])].kill()
            at_death.append(len(finished(folder)))

        try:
            client.wait_for_workers(2, timeout=120)
            killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
            killer.start()
            with joblib.parallel_config(backend="dask"):
                study = script["run"](path=folder)
            killer.join()
            assert len(client.nthreads()) == 1
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert 2 <= at_death[0] < 12
    assert study.table.equals(unbroken)


def test_ctrl_c_keeps_no_part_of_a_fit(model, tmp_path):
    class Interrupts(gpssm.GibbsBlock):
        _steps = 0

        def updates(self, model):
            return ["states"]

        def step(self, rng, model, data, state):
            self._steps += 1
            if self._steps == 27:
                raise KeyboardInterrupt
            return state, {}

    fixed = attrs.evolve(model, dynamics=gpssm.LinearDynamics(coefficients=[[0.5]], noise=1.0))
    sampler = gpssm.GibbsSampler([gpssm.StatesBlock(), Interrupts()])
    with pytest.raises(KeyboardInterrupt):
        compare_samplers(sampler, fixed, path=tmp_path, **TINY)
    assert not finished(tmp_path)


def test_changed_settings_are_refused_by_name_and_harm_nothing(model, tmp_path):
    settings = TINY | {"replicates": 1, "max_draws": 10, "path": tmp_path}
    calibrate(model, **settings)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    other = attrs.evolve(model, initial=gpssm.Normal(0, 2))
    for name, value in {"seed": 1, "length": 9, "sampler": "svensson", "model": other}.items():
        with pytest.raises(gpssm.InputError, match=f"other settings: {name}"):
            calibrate(**{"model": model} | settings | {name: value})
    with pytest.raises(gpssm.InputError, match="the kind of study"):
        compare_samplers("auto", model, path=tmp_path, **TINY)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_a_comparison_grows_without_refitting(model, tmp_path):
    compare_samplers(["auto"], model, replicates=1, path=tmp_path, **TINY)
    before = finished(tmp_path)
    compare_samplers(["svensson", "auto"], model, replicates=2, path=tmp_path, **TINY)
    assert len(finished(tmp_path)) == 4
    assert before.items() <= finished(tmp_path).items()
    with pytest.raises(gpssm.InputError, match="the sampler 'auto' changed"):
        compare_samplers({"auto": "svensson"}, model, path=tmp_path, **TINY)


def test_a_data_file_counts_by_its_content(model, tmp_path):
    file, settings = tmp_path / "data.csv", TINY | {"replicates": 1, "path": tmp_path / "study"}
    gpssm.simulate(model, 9, seed=0).data.to_csv(file, index=False)
    compare_samplers("auto", model, file, **settings)
    gpssm.simulate(model, 9, seed=1).data.to_csv(file, index=False)
    with pytest.raises(gpssm.InputError, match="the data set 'data' changed"):
        compare_samplers("auto", model, file, **settings)


def test_damaged_results_are_refitted_but_lost_settings_are_refused(model, tmp_path):
    settings = TINY | {"replicates": 2, "max_draws": 10, "path": tmp_path}
    first = calibrate(model, **settings)
    file = tmp_path / "fit-00001.npz"
    file.write_bytes(file.read_bytes()[:100])
    assert calibrate(model, **settings).table.equals(first.table)
    (tmp_path / "study.json").unlink()
    with pytest.raises(gpssm.InputError, match="missing or damaged"):
        calibrate(model, **settings)
    with pytest.raises(gpssm.InputError, match="Cannot keep a study"):
        calibrate(model, **settings | {"path": file})


@pytest.mark.parametrize(
    "edit", [("+ SHIFT", "- SHIFT"), ("SHIFT = 0.0", "SHIFT = 0.1"), ("Own()", "Own(nu=1.5)")]
)
def test_an_edit_to_the_users_code_changes_the_fingerprint(script, edit):
    def of(source):
        names = {"__name__": "__main__"}
        exec(source.partition("def run")[0], names)
        return fingerprint(names["model"])

    assert of("\n# A comment moves every line.\n" + SCRIPT) == fingerprint(script["model"])
    assert of(SCRIPT.replace(*edit)) != fingerprint(script["model"])


def test_what_a_function_encloses_changes_the_fingerprint():
    def shifted(shift):
        return lambda x: x + shift

    assert fingerprint(shifted(np.ones(2))) == fingerprint(shifted(np.ones(2)))
    assert fingerprint(shifted(np.ones(2))) != fingerprint(shifted(np.zeros(2)))

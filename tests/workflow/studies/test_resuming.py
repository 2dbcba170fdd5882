import subprocess
import sys
import threading
import time
import warnings

import attrs
import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import gpssm
from gpssm.running.digests import digest
from gpssm.studies import calibrate, compare_samplers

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
CONSTANTS = """
def kernel_with():
    settings = {"shift": 0.0}

    class Own(gpssm.Matern):
        POWER = 2
        WEIGHTS = [1, 2]

        def log_spectral_density(self, omega, **values):
            extra = settings["shift"] + self.WEIGHTS[1] ** -self.POWER
            return gpssm.Matern.log_spectral_density(self, omega, **values) + extra

    return Own()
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


def test_threads_give_the_same_results_and_leave_the_process_as_it_was(script, unbroken):
    with threadpool_limits(2):
        before = list(warnings.filters), threadpool_info()
        with joblib.parallel_config(backend="threading", n_jobs=4):
            assert script["run"]().table.equals(unbroken)
        assert (warnings.filters, threadpool_info()) == before


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_backend_that_cannot_stream_results_works(model):
    settings = TINY | {"replicates": 3, "max_draws": 10}
    with joblib.parallel_config(backend="multiprocessing"):
        study = calibrate(model, **settings | {"jobs": 2})
    assert study.table.equals(calibrate(model, **settings).table)


@pytest.mark.parametrize(("jobs", "is_here"), [(None, True), (2, False)])
def test_the_configured_number_of_workers_holds_unless_jobs_is_given(model, jobs, is_here):
    threads = set()

    def adapt(model, simulation):
        threads.add(threading.get_ident())
        return model

    with joblib.parallel_config(backend="threading", n_jobs=1):
        calibrate(model, adapt=adapt, replicates=2, max_draws=10, **TINY | {"jobs": jobs})
    assert (threads == {threading.get_ident()}) == is_here


def test_numpy_scalars_give_and_resume_the_same_study(model, tmp_path):
    python = TINY | {"replicates": 2, "seed": 3, "warmup": 250, "path": tmp_path / "a"}
    numpy = {k: np.uint8(v) if type(v) is int else v for k, v in python.items()}
    numpy |= {"progress": np.False_, "path": tmp_path / "b"}
    more = {"ess": np.int64(0), "missing": np.float32(0.25), "exact": np.False_}
    first = calibrate(model, "auto", ess=0, missing=0.25, **python)
    second = calibrate(model, np.str_("auto"), **numpy, **more)
    assert second.table.equals(first.table)
    assert second.fits["iterations"].equals(first.fits["iterations"])
    assert calibrate(model, **numpy | more | {"path": tmp_path / "a"}).table.equals(first.table)
    compare_samplers(np.array(["auto"]), model, **numpy | {"path": tmp_path / "c"})
    assert compare_samplers("auto", model, **python | {"path": tmp_path / "c"}).failures.empty


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("POWER = 2", "POWER = 3", "POWER"),
        ("[1, 2]", "[1, 3]", "WEIGHTS"),
        (": 0.0", ": 0.1", "shift"),
    ],
)
def test_a_changed_constant_is_refused_by_name(model, tmp_path, old, new, name):
    def study(source):
        names = {"__name__": "__main__", "gpssm": gpssm}
        exec(source, names)
        dynamics = attrs.evolve(model.dynamics, kernel=names["kernel_with"]())
        own = attrs.evolve(model, dynamics=dynamics)
        return compare_samplers("auto", own, replicates=1, path=tmp_path, **TINY)

    assert study(CONSTANTS).table.equals(study(CONSTANTS).table)
    with pytest.raises(
        gpssm.InputError, match=f"other settings: the model 'model' .at [^)]*{name}"
    ):
        study(CONSTANTS.replace(old, new))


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
    with pytest.raises(gpssm.InputError, match=r"the data set 'data' \(at data\) changed"):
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
def test_an_edit_to_the_users_code_changes_the_digest(script, edit):
    def of(source):
        names = {"__name__": "__main__"}
        exec(source.partition("def run")[0], names)
        return digest(names["model"])

    assert of("\n# A comment moves every line.\n" + SCRIPT) == digest(script["model"])
    assert of(SCRIPT.replace(*edit)) != digest(script["model"])


def test_what_a_function_encloses_changes_the_digest():
    def shifted(shift):
        return lambda x: x + shift

    assert digest(shifted(np.ones(2))) == digest(shifted(np.ones(2)))
    assert digest(shifted(np.ones(2))) != digest(shifted(np.zeros(2)))

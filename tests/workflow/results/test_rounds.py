"""Fits with no length. One block draws everything directly, so the chains' mixing is known."""

import shutil
import signal
import tracemalloc

import attrs
import numpy as np
import pytest
import released_cases
from small_fits import assert_same_draws, quietly, short_fit, table

import gpssm
from gpssm.results.sampling import SamplingOptions
from gpssm.running import collector, progress, runner, tuning

MODEL = gpssm.Model(dynamics=gpssm.LinearDynamics(), measurement=gpssm.CFA("x =~ a"))


@attrs.frozen
class Drift(gpssm.GibbsBlock):
    """The dynamic noise takes `time` iterations for an effective draw, and all else takes one."""

    time: int = 12

    def updates(self, model):
        return model.unknowns

    def step(self, rng, model, data, state):
        phi = (self.time - 1) / (self.time + 1)
        slow = phi * np.log(state["dynamic_cov"]) + 0.1 * np.sqrt(1 - phi**2) * rng.normal()
        values = {name: rng.uniform(1, 2, state[name].shape) for name in state.values}
        return state.updated(values, dynamic_cov=np.exp(slow)), {}


def fitted(time=12, rows=12, **options):
    options = {"sampler": gpssm.GibbsSampler([Drift(time)]), "seed": 1, "jobs": 1} | options
    return quietly(gpssm.fit, table(rows), MODEL, **options)


def is_within_limits(fit, ess=400):
    summary = fit.summary()
    return summary.r_hat.max() < 1.01 and summary[["ess_bulk", "ess_tail"]].min(axis=None) >= ess


@pytest.fixture(scope="module")
def fit():
    return fitted()


@pytest.fixture
def ctrl_c_in_a_later_round(monkeypatch):
    take = runner.Runner._take

    def take_until_a_later_round(self, chains, segment):
        take(self, chains, segment)
        if chains.stage.round and segment.chain == 2:
            monkeypatch.undo()
            raise KeyboardInterrupt

    monkeypatch.setattr(runner.Runner, "_take", take_until_a_later_round)
    monkeypatch.setattr(runner.Runner, "_segment_seconds", lambda *_: 0.002)


def test_it_runs_until_converged_and_keeps_a_thousand_draws_a_chain(fit):
    assert fit.converged is True
    assert is_within_limits(fit)
    assert (fit.warnings, fit.summary().attrs["advice"]) == ([], "")
    assert (fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]) == (4, 1000)
    assert fit._run.settings.thin > 1
    assert fit.extend()._run.settings == fit._run.settings


def test_the_draws_are_those_of_the_chains_in_order(fit):
    every = fitted(warmup=0, thin=1, draws=fit._run.settings.iterations).posterior.log_lik.values
    for chain, kept in zip(every, fit.posterior.log_lik.values, strict=True):
        places = np.flatnonzero(np.isin(chain, kept))
        np.testing.assert_array_equal(chain[places], kept)
        assert (places[0] >= fit._run.settings.warmup, places[-1]) == (True, len(chain) - 1)


def test_neither_workers_nor_the_clock_change_the_draws(fit, monkeypatch):
    monkeypatch.setattr(runner.Runner, "_segment_seconds", lambda *_: 0.013)
    assert_same_draws(fitted(jobs=2), fit)


def test_a_higher_ess_is_reached_and_remembered(fit, tmp_path):
    longer = fit.extend(ess=1200)
    assert longer.converged
    assert is_within_limits(longer, 1200)
    assert longer.posterior.sizes["draw"] == 1000
    short = fitted(ess=1200, max_iterations=2000)
    short.save(tmp_path / "fit.nc")
    loaded = gpssm.load(tmp_path / "fit.nc", parts=[Drift])
    assert (loaded.converged, loaded.summary().attrs["advice"]) == (False, *short.warnings)
    assert is_within_limits(loaded.extend(), 1200)


def test_an_ess_near_the_number_of_draws_keeps_more_of_them():
    fit = fitted(time=1, chains=2, ess=1500)
    assert (fit.converged, fit.posterior.sizes["draw"]) == (True, 1500)


@pytest.mark.parametrize("limit", [1, 50, 2000])
def test_the_limit_ends_a_slow_fit_with_one_warning(limit):
    fit = fitted(time=300, max_iterations=limit)
    assert fit.converged is False
    assert fit._run.settings.iterations <= limit
    assert len(fit.warnings) == 1
    assert "fit.extend(" in fit.warnings[0]


def test_any_length_gives_the_released_defaults_for_the_others():
    settings = fitted(draws=5, chains=1)._run.settings
    assert (settings.draws, settings.warmup, settings.thin) == (5, 2000, 10)
    assert fitted(warmup=0, thin=1, chains=1).posterior.sizes["draw"] == 1000


def test_a_short_fit_extends_until_converged_and_then_by_a_count():
    short = fitted(draws=20, warmup=100, thin=1)
    longer = short.extend()
    assert (short.converged, longer.converged) == (False, True)
    assert (short.posterior.sizes["draw"], longer.posterior.sizes["draw"]) == (20, 1000)
    more = quietly(longer.extend, 7)
    assert more.posterior.isel(draw=slice(1000)).equals(longer.posterior)
    assert_same_draws(more, quietly(quietly(longer.extend, 3).extend, 4))


def test_ctrl_c_keeps_the_draws_and_the_checkpoint_resumes(fit, tmp_path, ctrl_c_in_a_later_round):
    path = tmp_path / "run"
    stopped = fitted(checkpoint=path)
    assert len(stopped.warnings) == 1
    assert "interrupted" in stopped.warnings[0]
    assert 400 < stopped.posterior.sizes["draw"] < 1000
    np.testing.assert_array_equal(gpssm.load(path).posterior.log_lik, stopped.posterior.log_lik)
    assert is_within_limits(stopped.extend())
    assert_same_draws(fitted(checkpoint=path), fit)
    read = gpssm.load(path)
    np.testing.assert_array_equal(read.posterior.states, fit.posterior.states)
    assert read.converged
    with pytest.raises(gpssm.InputError, match="differs in: ess"):
        fitted(checkpoint=path, ess=500)


def test_ctrl_c_waits_until_the_draws_are_thinned():
    steps = []

    def thin():
        with collector._interrupt_put_off():
            signal.raise_signal(signal.SIGINT)
            steps.append("finished")

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            thin()
    finally:
        signal.signal(signal.SIGINT, before)
    assert steps == ["finished"]


def test_memory_does_not_grow_with_the_length(monkeypatch):
    monkeypatch.setattr("gpssm.running.chain.SEGMENT_BYTES", 2**18)
    peaks = []
    for limit in (1700, 7000):
        tracemalloc.start()
        fitted(time=3000, rows=500, chains=2, max_iterations=limit)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_the_bar_shows_the_worst_ess_and_looks_beyond_the_round(monkeypatch):
    shown = []
    monkeypatch.setattr(progress.ProgressBar, "show", lambda _, *seen: shown.append(seen))
    fitted(time=60, max_iterations=20_000, chains=2)
    label, _, total = next(each for each in shown if "worst ESS" in each[0])
    assert " of 400, R-hat 1." in label
    assert total > 2 * 2500


def test_a_basis_that_proves_too_narrow_is_tuned_again(monkeypatch, tmp_path):
    basis = gpssm.HilbertBasis(size=8, boundary=1.0)
    narrow = gpssm.Model(dynamics=gpssm.GPDynamics(basis=basis), measurement=MODEL.measurement)
    monkeypatch.setattr(tuning, "tune", lambda _, stage, __: narrow.bind(stage.data))
    monkeypatch.setattr("gpssm.running.stopping._DRAWS", 100)
    monkeypatch.setattr("gpssm.running.stopping.WARMUP", 100)
    options = {"chains": 2, "ess": 20, "max_iterations": 600, "seed": 1, "jobs": 1}
    fit = quietly(gpssm.fit, table()[["a"]], checkpoint=tmp_path / "run", **options)
    assert np.min(fit.model.dynamics.basis.boundary) > 1.5
    assert fit._run.settings.iterations <= 400
    read = gpssm.load(tmp_path / "run")
    np.testing.assert_array_equal(read.posterior.weights, fit.posterior.weights)


def test_a_released_checkpoint_is_taken_to_have_the_released_default_length(tmp_path):
    path = shutil.copy(released_cases.FOLDER / "failenschmid.checkpoint", tmp_path)
    assert SamplingOptions(checkpoint=path).settings().thin == 10


def test_a_released_fit_is_judged():
    fit = gpssm.load(released_cases.FOLDER / "auto.nc")
    assert fit.converged is False
    assert "fit.extend()" in fit.summary().attrs["advice"]
    assert quietly(fit.extend, max_iterations=20).posterior.sizes["draw"] == 14


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ess": 0}, "ess must be"),
        ({"max_iterations": 1.5}, "max_iterations must be"),
        ({"ess": 100, "draws": 5}, "draws= fixes the length of the run, and ess="),
    ],
)
def test_bad_limits_are_refused(options, words):
    with pytest.raises(gpssm.InputError, match=words):
        fitted(**options)
    with pytest.raises(gpssm.InputError, match=words):
        short_fit(None, MODEL).extend(**options)

"""The rule for stopping, on chains whose autocorrelation is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from gpssm.running.chain import Stage
from gpssm.running.convergence import convergence
from gpssm.running.picking import survivors
from gpssm.running.stopping import Stopping, shortfall, unsettled


def autoregressions(rng, time, length, count):
    """(4, length, count) with unit variance, and `time` iterations for each effective draw."""
    phi = (time - 1) / (time + 1)
    noise = rng.normal(size=(4, length + 10 * time, count)) * np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], noise, axis=1)[:, 10 * time :]


def stopped(paths, stopping=Stopping()):  # noqa: B008
    """The last stage, and the iterations from which its draws come."""
    stage = Stage(None, None, None, **stopping.first_lengths(4))
    kept = np.array([stage.iteration_of(k + 1) for k in range(stage.draws)])
    while (shortfall(figures := convergence(paths[:, kept - 1]), stopping.ess) > 1).any():
        if (following := stopping.next_round(stage, paths[:, kept - 1], figures)) is None:
            break
        count, stage = following.stage.kept(stage.iterations), following.stage
        fresh = [stage.iteration_of(k + 1) for k in range(count, stage.draws)]
        kept = np.append(kept[survivors(stage.draws, following.dropped, count)], fresh)
    return stage, kept


def test_the_stated_error_is_honest_and_the_run_not_much_longer_than_it_must_be():
    rng, time, scores, lengths = np.random.default_rng(0), 30, [], []
    for _ in range(40):
        paths = autoregressions(rng, time, 30_000, 3)
        stage, kept = stopped(paths)
        draws = paths[:, kept - 1]
        errors = draws.std(axis=(0, 1)) / np.sqrt(convergence(draws)["ess_bulk"])
        scores += list(draws.mean(axis=(0, 1)) / errors)
        lengths.append(stage.iterations - stage.warmup)
    assert np.std(scores) == pytest.approx(1, abs=3 / np.sqrt(2 * len(scores)))
    # An R-hat of 1.01 is only the average at an ESS of 400, so three need about half as much again.
    assert 1 < np.median(lengths) / (400 * time / 4) < 2


def test_a_hopeless_run_ends_near_the_limit_with_its_draws_spread_evenly():
    paths = autoregressions(np.random.default_rng(0), 3, 40_000, 1) + np.arange(4)[:, None, None]
    stage, kept = stopped(paths, Stopping(max_iterations=40_000))
    assert 39_800 < stage.iterations <= 40_000
    assert len(np.unique(kept)) == 1000
    assert (
        np.abs(kept - np.linspace(stage.warmup, stage.iterations, 1001)[1:]).max() < 3 * stage.thin
    )


def test_draws_from_before_the_chains_settled_are_dropped():
    paths = autoregressions(np.random.default_rng(0), 5, 20_000, 2)
    paths[:2, :1800, 0] += 4
    stage, kept = stopped(paths)
    assert kept.min() > 1750
    assert stage.iterations < 6000


def test_stationary_draws_are_seldom_dropped():
    rng = np.random.default_rng(0)
    assert sum(unsettled(autoregressions(rng, 20, 1000, 3)) > 0 for _ in range(40)) <= 4


def test_the_worst_of_many_converged_quantities_passes_only_with_the_allowance():
    figures = convergence(autoregressions(np.random.default_rng(0), 7, 1000, 300))
    assert shortfall(figures, 400).max() > 1 > shortfall(figures, 400, among=300).max()

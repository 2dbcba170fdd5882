import pickle
import tracemalloc

import attrs
import numpy as np
import pytest
from small_fits import diary, diary_model, short_fit

import gpssm
from gpssm.results import posterior


def test_xarray_still_has_the_private_names_that_results_lazy_needs():
    from xarray.core import indexing

    needed = "CopyOnWriteArray IndexingSupport LazilyIndexedArray MemoryCachedArray"
    assert {*needed.split(), "explicit_indexing_adapter"} <= set(dir(indexing))


@pytest.mark.parametrize("limit", [0, 2**30])
@pytest.mark.parametrize("options", [{}, {"time": "day", "series": "who"}])
def test_edits_to_what_a_fit_hands_out_last_but_never_reach_the_fit(monkeypatch, limit, options):
    monkeypatch.setattr(posterior, "_LARGEST_COPY_BYTES", limit)
    fit = short_fit(diary(), diary_model(), **options)
    twin = pickle.loads(pickle.dumps(fit))
    for dataset in (fit.posterior, fit.sample_stats):
        for name in dataset:
            dataset[name].values[...] *= 100
    summary = fit.summary()
    summary.iloc[:] = 0
    np.testing.assert_array_equal(fit.posterior.states, 100 * twin.posterior.states)
    fresh = gpssm.Fit(fit._run)
    assert fresh.posterior.identical(twin.posterior)
    assert fresh.sample_stats.identical(twin.sample_stats)
    assert fit.summary().equals(twin.summary())
    fresh.posterior["states"][0] = 0
    assert fit.forecast(2, {"dose": 1}, seed=1).equals(twin.forecast(2, {"dose": 1}, seed=1))


def test_large_states_are_not_copied_until_they_are_read():
    run = short_fit()._run
    draws = {n: np.broadcast_to(a[:, :1], (2, 10**5, *a.shape[2:])) for n, a in run.draws.items()}
    kept = {name: draws[name] for name in ("states", "log_lik")}
    fit = gpssm.Fit(attrs.evolve(run, draws=kept, variables={}))
    tracemalloc.start()
    first = fit.posterior.states.isel(draw=0).values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(first, run.draws["states"][:, 0])
    assert peak < draws["states"].nbytes / 5

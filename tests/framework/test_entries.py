"""The compiled reading and writing of a parameter's free entries."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpssm
from gpssm.framework._entries import entries, log_density_of_entries, with_entries

PAIR = np.arange(2)


@given(seed=st.integers(0, 10**6), shape=st.lists(st.integers(1, 3), max_size=3))
def test_entries_are_those_that_a_mask_picks(seed, shape):
    rng, prior = np.random.default_rng(seed), gpssm.LogNormal(0.3, 2)
    value, free = np.array(rng.lognormal(size=shape)).T, np.array(rng.random(shape) < 0.6).T
    positions, point = np.flatnonzero(free), rng.standard_normal(free.sum() + 3)
    assert entries(value, positions, True) == pytest.approx(np.log(value[free]))
    total = log_density_of_entries([prior] * len(positions), value, positions)
    assert total == pytest.approx(sum(map(prior.log_density, value[free])))
    filled, log_jacobian = with_entries(value, positions, point, 2, True)
    assert filled[free] == pytest.approx(np.exp(point[2:-1]))
    assert np.array_equal(filled[~free], value[~free])
    assert log_jacobian == pytest.approx(point[2:-1].sum())


@pytest.mark.parametrize(
    ("error", "call"),
    [
        (ValueError, lambda: entries(np.ones(1), PAIR)),
        (ValueError, lambda: entries(np.ones(2), PAIR - 1)),
        (ValueError, lambda: entries(np.ones(2), PAIR * 1.0)),
        (ValueError, lambda: with_entries(np.ones(2), PAIR, np.ones(2), 1)),
        (OverflowError, lambda: with_entries(np.ones(2), PAIR, np.full(2, 800.0), 0, True)),
    ],
)
def test_what_does_not_fit_raises(error, call):
    with pytest.raises(error):
        call()

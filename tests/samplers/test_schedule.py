"""The times of a trajectory's kicks and drifts, on a harmonic oscillator."""

import numpy as np
import pytest

from gpssm.samplers.leapfrog import schedule


def flow(kicks, drifts):
    matrix = np.array([[1, 0], [-kicks[0], 1]])
    for drift, kick in zip(drifts, kicks[1:], strict=True):
        matrix = np.array([[1, 0], [-kick, 1]]) @ np.array([[1, drift], [0, 1]]) @ matrix
    return matrix


@pytest.mark.parametrize("in_pairs", [False, True])
@pytest.mark.parametrize("steps", [1, 2, 7, 30])
def test_it_reads_the_same_from_both_ends_and_follows_the_exact_flow(steps, in_pairs):
    kicks, drifts = schedule(0.01, steps, in_pairs=in_pairs)
    assert kicks.tolist() == kicks[::-1].tolist()
    assert len(drifts) - steps in (0, in_pairs)
    cos, sin = np.cos(drifts.sum()), np.sin(drifts.sum())
    assert flow(kicks, drifts) == pytest.approx(np.array([[cos, sin], [-sin, cos]]), abs=1e-5)


@pytest.mark.parametrize("size", [0.1, 0.5, 1.0])
def test_pairs_have_a_far_smaller_error_in_the_energy(size):
    def worst(in_pairs):
        flows = (flow(*schedule(size, steps, in_pairs=in_pairs)) for steps in range(2, 60, 2))
        return max(np.square(each).sum() / 2 - 1 for each in flows)

    assert worst(True) < worst(False) / 5

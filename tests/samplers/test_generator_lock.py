"""Compiled code draws under the generator's lock, and lets go of it for a user's method."""

import threading

import numpy as np
import pytest
from dynamics_cases import DYNAMICS, bound, prior_draw

import gpssm
from gpssm.framework import _matrices
from gpssm.measurement import _discrete, _gaussian
from gpssm.samplers.sweeping import sweep


class WatchedGenerator:
    """Stands in for a generator, with a lock that is not re-entrant and sees unguarded draws."""

    def __init__(self):
        self.real, self.held, self.unguarded = np.random.default_rng(0), threading.Lock(), 0
        self.bit_generator, self.lock, self.capsule = self, self, self.real.bit_generator.capsule
        self.left_at = self.start = self.real.bit_generator.state

    def acquire(self):
        assert self.held.acquire(blocking=False), "a real lock would wait for ever"
        self.unguarded += self.real.bit_generator.state != self.left_at

    def release(self, *failure):
        self.left_at = self.real.bit_generator.state
        self.held.release()

    __enter__, __exit__ = acquire, release

    def random(self):
        with self:
            return self.real.random()

    def assert_guarded(self):
        with self:
            assert self.left_at != self.start
            assert not self.unguarded


def swept(rng, filter):
    model = bound(DYNAMICS["callable mean"])
    return sweep(rng, model, *prior_draw(model, np.random.default_rng(0), 6), filter, 5)


class Drawing(gpssm.BootstrapFilter):
    def propose(self, rng, step, means):
        rng.random()
        return step.draw_transition(rng, means)


class DrawingResampler(gpssm.ConditionalSystematic):
    def ancestors(self, rng, weights, reference_ancestor):
        return super().ancestors(rng, weights, reference_ancestor)


def imputed(rng):
    rows = _gaussian.PatternedRows(np.array([[True, False]]), np.zeros(1, int), np.empty((1, 0)), 1)
    return rows.imputed(rng, [[1.0, np.nan]], [[0.0]], np.ones((2, 1)), np.eye(2), [True, True])


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: _matrices.inverse_wishart(rng, 4, np.eye(2)),
        lambda rng: _matrices.overrelaxed_inverse_wishart(rng, 4, np.eye(2), np.eye(2), -0.9),
        lambda rng: _matrices.normal_draws(rng, np.zeros((3, 2)), np.eye(2)),
        lambda rng: _gaussian.draw_normal(rng, np.eye(2), np.ones(2)),
        lambda rng: _discrete.ordinal_latents(rng, [0, 1], [0.0, 0.0], 1.0, [0.0]),
        lambda rng: _discrete.count_latents(rng, [0, 3], [0.0, 0.0], 1.0),
        imputed,
        lambda rng: swept(rng, gpssm.AdaptedFilter()),
        lambda rng: swept(rng, Drawing(resampler=DrawingResampler())),
    ],
)
def test_every_compiled_draw_holds_the_lock(draw):
    draw(rng := WatchedGenerator())
    rng.assert_guarded()


def test_a_method_that_fails_leaves_the_lock_free():
    failing = type("Failing", (gpssm.BootstrapFilter,), {"log_weight": lambda *_: 1 / 0})
    with pytest.raises(ZeroDivisionError):
        swept(rng := WatchedGenerator(), failing())
    rng.assert_guarded()

"""Simulated systems that several benchmarks use."""

import numpy as np
import pandas as pd

import gpssm

PANEL_MODEL = gpssm.Model(
    dynamics=gpssm.GPDynamics(basis=gpssm.HilbertBasis(size=12, boundary=5.0)),
    measurement=gpssm.CFA(
        {"a": ["y1", "y2", "y3"], "b": ["y4", "y5", "y6"]}, noise=gpssm.HalfT(2, 0.5)
    ),
)


def run_system(rng, f, shape, noise_factor):
    """States (time, series, states) after a burn-in."""
    states = rng.standard_normal((shape[0] + 30, *shape[1:])) @ np.transpose(noise_factor)
    for t in range(1, len(states)):
        states[t] += f(states[t - 1])
    return states[30:]


def panel(series, length, missing=0.0):
    """Two coupled states behind six indicators, with values missing at random."""
    rng = np.random.default_rng(0)
    coupling = np.array([[1.2, -0.4], [0.5, 0.8]])
    states = run_system(rng, lambda x: np.tanh(x @ coupling), (length, series, 2), 0.5 * np.eye(2))
    y = states.transpose(1, 0, 2).reshape(-1, 2) @ np.kron(np.eye(2), [1, 0.8, 1.2])
    y += 0.5 * rng.standard_normal(y.shape)
    y[rng.random(y.shape) < missing] = np.nan
    frame = pd.DataFrame(y, columns=[f"y{i + 1}" for i in range(6)])
    return frame.assign(person=np.repeat(np.arange(series), length))


def ring_map(x):
    """Each state follows itself, and the one before it nonlinearly."""
    return 0.4 * x + 1.2 * np.sin(2 * np.roll(x, 1, axis=-1))


def ring(length=400):
    """The true states of a ring of six, and their noisy measurements."""
    rng = np.random.default_rng(0)
    states = run_system(rng, ring_map, (length, 1, 6), 0.3 * np.eye(6))[:, 0]
    return states, states + 0.15 * rng.standard_normal(states.shape)

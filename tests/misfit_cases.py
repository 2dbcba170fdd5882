"""Series that a default model does not suit, each with one fault, and one that it suits."""

import numpy as np
import pandas as pd


def autoregression(rows=200, memory=0.7, seed=0):
    """With a standard deviation of 1."""
    x = np.random.default_rng(seed).normal(size=rows + 50) * np.sqrt(1 - memory**2)
    for row in range(1, len(x)):
        x[row] += memory * x[row - 1]
    return x[50:]


def frame(values, **columns):
    return pd.DataFrame({"t": np.arange(len(values)), "y": values, **columns})


def slider():
    return frame(np.clip(50 + 80 * autoregression(), 0, 100).round())


def seasonal():
    return frame(autoregression(120, 0.3) + 3 * np.cos(2 * np.pi * np.arange(120) / 12))


def trending():
    return frame(autoregression(100, 0.5) + 0.06 * np.arange(100))


def skewed():
    return frame(np.exp(2 + autoregression(120)))


def weekends():
    days = pd.date_range("2024-01-01", periods=70)
    return frame(np.where(days.day_of_week > 4, 0, 150 + 20 * autoregression(70))).assign(t=days)


def second_order():
    x = np.random.default_rng(0).normal(size=200)
    for row in range(2, len(x)):
        x[row] += 1.3 * x[row - 1] - 0.7 * x[row - 2]
    return frame(x)


def mistyped():
    values = (20 + autoregression(120)).round(2)
    values[60] = 12.5
    return frame(values)


def widening():
    return frame(autoregression(200, 0.3) * np.where(np.arange(200) < 100, 1, 3))


def left_skewed():
    return frame(-np.exp(autoregression()))

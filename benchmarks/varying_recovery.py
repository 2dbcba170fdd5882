"""The error in each series' f on simulated panels: varying, pooled, and each series alone.

There are 40 series of 70 rows, with x′ = 0.72 sin(1.2 x) + b x + N(0, 0.7²) and y = a + x + error.
The error of a fit is that of its posterior mean next y, at each series' own true states.

python benchmarks/varying_recovery.py [--seeds N] [--noise SD] [--draws N]
"""

import argparse

import common  # noqa: F401 (it silences the warnings)
import numpy as np
import pandas as pd

import gpssm
from gpssm.analysis.one_series import for_series
from gpssm.analysis.transition import f_at
from gpssm.analysis.units import units_of

SERIES, ROWS = 40, 70
SPREADS = {"differences": (0.2, 1.5), "none": (0.0, 0.0), "levels alone": (0.0, 1.5)}


def panel(seed, slope_sd, level_sd, noise):
    """The table, and the true values and next means (series, rows) in its units."""
    rng = np.random.default_rng(seed)
    slopes, levels = rng.standard_normal((2, SERIES, 1)) * [[[slope_sd]], [[level_sd]]]
    states = np.zeros((SERIES, ROWS + 20))
    for t in range(1, ROWS + 20):
        last = states[:, [t - 1]]
        states[:, [t]] = rng.normal(0.72 * np.sin(1.2 * last) + slopes * last, 0.7)
    states = states[:, 20:]
    y = rng.normal(levels + states, noise)
    frame = pd.DataFrame({"id": np.repeat(range(SERIES), ROWS), "y": y.ravel()})
    return frame, levels + states, levels + 0.72 * np.sin(1.2 * states) + slopes * states


def mean_f(run, points, centre=0.0):
    """In the data's units, less `centre`. Where levels vary, each draw has its own."""
    unit, levels = units_of(run, "data").states[0], run.draws.get("series_level")
    if levels is None:
        inputs = unit.to_model(points - centre)[:, None]
        return unit.to_data(f_at(run, inputs, 100).mean(axis=0)[:, 0]) + centre
    points = (points - run.scaling.indicator_means) / run.scaling.indicator_sds
    found = []
    for values in (run.values(*each) for each in run.spread(100)):
        level = values["series_level"].item()
        found.append(level + run.model.dynamics.transition(points[:, None] - level, values))
    return run.scaling.to_data_units(np.mean(found, axis=0))[:, 0]


def compare(name, seed, noise, lengths):
    frame, points, truth = panel(seed, *SPREADS[name], noise)
    model = gpssm.Model(measurement=gpssm.CFA({"y": ["y"]}, noise=None if noise else 0))

    def fitted(table, **options):
        return gpssm.fit(table, model, seed=seed, jobs=1, progress=False, **lengths, **options)

    varying, pooled = fitted(frame, series="id", varying=True), fitted(frame, series="id")
    found = {
        "varying": [mean_f(for_series(varying._run, i), points[i]) for i in range(SERIES)],
        "pooled": [mean_f(pooled._run, each) for each in points],
    }
    if name == "differences":
        means = frame.groupby("id")["y"].mean()
        centred = fitted(frame.assign(y=frame["y"] - means[frame["id"]].to_numpy()), series="id")
        found["centred"] = [mean_f(centred._run, points[i], means[i]) for i in range(SERIES)]
        alone = (fitted(table[["y"]])._run for _, table in frame.groupby("id"))
        found["alone"] = [mean_f(run, each) for run, each in zip(alone, points, strict=True)]
    errors = ", ".join(f"{k} {np.sqrt(np.mean((v - truth) ** 2)):.4f}" for k, v in found.items())
    chances = [fit.count_stable()[2:].sum() for fit in (varying, pooled)]
    print(
        f"{name}, seed {seed}: RMSE {errors}. Two stable states: varying {chances[0]:.2f} (any "
        f"series at most {varying.by_series()['two_stable'].max():.2f}), pooled {chances[1]:.2f}. "
        f"Varying: R-hat {varying._run.worst['r_hat']:.3f}, converged {varying.converged}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--noise", type=float, default=0.0, help="0 is fitted with noise=0")
    parser.add_argument("--draws", type=int, help="a fixed length for two chains")
    given = parser.parse_args()
    fixed = {"chains": 2, "draws": given.draws, "warmup": 100, "thin": 1} if given.draws else {}
    for seed in range(given.seeds):
        for name in SPREADS:
            compare(name, seed, given.noise, fixed)

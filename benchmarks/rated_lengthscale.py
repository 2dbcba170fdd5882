"""What the fixed lengthscale of a large panel of ratings costs where f has two stable states.

python benchmarks/rated_lengthscale.py [SEEDS]

The chains are short, and have not converged.
"""

import sys

import numpy as np
import pandas as pd
from common import timed_fit
from varying_diaries import FACTORS, MEASUREMENT

import gpssm

PEOPLE, ROWS = 60, 70
KERNELS = {"fixed": None, "learned": gpssm.SquaredExponential()}


def panel(seed):
    """The first state has two wells, with a slope of 2 between them."""
    rng = np.random.default_rng(seed)
    states = rng.standard_normal((ROWS, PEOPLE, 2))
    for t in range(1, ROWS):
        first, second = states[t - 1].T
        states[t] = 0.5 * states[t] + np.c_[np.tanh(2 * first), 0.5 * second - 0.2 * first]
    y = states.swapaxes(0, 1)[..., [0, 0, 1, 1, 1]] + 0.5 * rng.standard_normal((PEOPLE, 1, 5))
    y += 0.5 * rng.standard_normal(y.shape)
    ratings = 1 + np.digitize(y.reshape(-1, 5), np.linspace(-1.75, 1.75, 6))
    frame = pd.DataFrame(ratings, columns=[item for items in FACTORS.values() for item in items])
    return frame.assign(person=np.repeat(range(PEOPLE), ROWS))


def main(seeds):
    for seed in range(1, seeds + 1):
        for name, kernel in KERNELS.items():
            dynamics = gpssm.GPDynamics(kernel=kernel)
            model = gpssm.Model(dynamics=dynamics, measurement=MEASUREMENT, varying=True)
            lengths = {"chains": 1, "warmup": 120, "draws": 100, "thin": 1}
            fit, _ = timed_fit(panel(seed), model, series="person", **lengths)
            ends = fit.transition([[-0.01, 0], [0.01, 0]]).mean(("chain", "draw")).values[:, 0]
            stable = (fit.equilibria()["modulus"] < 1).sum()
            slope = (ends[1] - ends[0]) / 0.02
            print(f"seed {seed}, {name}: {stable} stable states, slope {slope:.2f}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)

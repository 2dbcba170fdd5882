"""What a kernel that gives only k(r) costs, as an iteration's CPU time over that of its twin.

python benchmarks/kernel_from_covariance.py

The two take turns with the default sampler, on one basis and 200 simulated rows.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import gpssm
from gpssm.samplers.presets import choose_sampler


class Bell(gpssm.Kernel):
    def covariance(self, distance, dimension, *, amplitude, lengthscale):
        return amplitude**2 * np.exp(-0.5 * (distance / lengthscale) ** 2)


class Rough(gpssm.Kernel):
    def covariance(self, distance, dimension, *, amplitude, lengthscale):
        z = np.sqrt(3) * distance / lengthscale
        return amplitude**2 * (1 + z) * np.exp(-z)


def chain(kernel, y, size):
    """Yields the CPU seconds of each ten iterations."""
    dynamics = gpssm.GPDynamics(kernel=kernel, basis=gpssm.HilbertBasis(size=size, boundary=5))
    data, rng = gpssm.Observations(y), np.random.default_rng(0)
    model = gpssm.Model(dynamics=dynamics).for_columns("abc"[: y.shape[1]]).bind(data)
    sampler, state = choose_sampler("auto", model), gpssm.ChainState(model.start(rng, data))
    state.adapting = True
    while True:
        began = time.process_time()
        for _ in range(10):
            state = sampler.step(rng, model, data, state)[0]
        yield time.process_time() - began


def main():
    rng = np.random.default_rng(0)
    for inputs, size in ((1, 30), (2, 15), (3, 8)):
        y = rng.normal(0, 0.5, (200, inputs))
        for row in range(1, len(y)):
            y[row] += np.tanh(2 * np.roll(y[row - 1], 1))
        y += rng.normal(0, 0.3, y.shape)
        for own, twin in ((Bell(), gpssm.SquaredExponential()), (Rough(), gpssm.Matern(nu=1.5))):
            turns = zip(chain(own, y, size), chain(twin, y, size), strict=True)
            mine, theirs = np.sum([next(turns) for _ in range(30)][5:], axis=0)
            print(f"{type(twin).__name__:20} {inputs} inputs: {mine / theirs:.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

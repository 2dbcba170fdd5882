"""The cost of an iteration where series differ, beside a pooled one, and its growth with series.

python benchmarks/varying_speed.py [WARMUP]
"""

import sys
import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

import gpssm
from gpssm.samplers.presets import choose_sampler

ROWS = 220
CASES = {
    "pooled": None,
    "levels, slopes, noise": gpssm.Varying(dynamics="linear"),
    "and GP deviations": gpssm.Varying(),
}


def panel(count):
    """Two states with two indicators each. The series are alike, which suits the pooled model."""
    rng = np.random.default_rng(0)
    states = rng.standard_normal((ROWS, count, 2))
    for t in range(1, ROWS):
        states[t] = 0.7 * states[t] + np.sin(states[t - 1] @ [[0.9, 0.3], [-0.3, 0.7]])
    y = states.swapaxes(0, 1).reshape(-1, 2).repeat(2, axis=1)
    y += 0.6 * rng.standard_normal(y.shape)
    return gpssm.Observations(y / y.std(axis=0), starts=np.arange(count) * ROWS)


class Chain:
    def __init__(self, varying, count, warmup):
        basis = gpssm.HilbertBasis(size=14, boundary=6.0)
        measurement = gpssm.CFA({"a": ["p", "q"], "b": ["r", "s"]})
        model = gpssm.Model(
            dynamics=gpssm.GPDynamics(basis=basis), measurement=measurement, varying=varying
        )
        self.data, self.rng = panel(count), np.random.default_rng(1)
        self.model = model.bind(self.data)
        self.sampler = choose_sampler("auto", self.model)
        self.state = gpssm.ChainState(self.model.start(self.rng, self.data), adapting=True)
        self.seconds(warmup)
        self.state.adapting = False

    def seconds(self, iterations):
        began = time.process_time()
        for _ in range(iterations):
            self.state, _ = self.sampler.step(self.rng, self.model, self.data, self.state)
        return (time.process_time() - began) / iterations

    def megabytes(self):
        tracemalloc.start()
        self.seconds(3)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 1e6


def main(warmup):
    chains = {name: Chain(varying, 130, warmup) for name, varying in CASES.items()}
    chains["the same, 13 series"] = Chain(gpssm.Varying(), 13, warmup)
    # Turns are taken, so that a busy machine slows all alike.
    turns = [[chain.seconds(3) for chain in chains.values()] for _ in range(4)]
    times = dict(zip(chains, np.mean(turns, axis=0), strict=True))
    for name, seconds in times.items():
        print(f"{name:24}{1000 * seconds:7.1f} ms{seconds / times['pooled']:7.2f} × pooled")
    many, few = list(chains)[-2:]
    memory = chains[many].megabytes() / chains[few].megabytes()
    print(f"ten times the series: time × {times[many] / times[few]:.1f}, memory × {memory:.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if sys.argv[1:] else 200)

"""What a filter in plain Python costs, as its CPU time over that of the compiled one.

python benchmarks/own_filter.py

Each proposes 20 particles from the dynamics, as `BootstrapFilter` does. They take turns on the
paper's lynx and fMRI models: in a whole iteration of the paper's blocks, and in the sweep alone.
"""

import time

import attrs
import numpy as np
from common import paper_case
from threadpoolctl import threadpool_limits

import gpssm


@attrs.frozen(kw_only=True)
class WithHelpers(gpssm.ParticleFilter):
    def propose(self, rng, step, means):
        return step.draw_transition(rng, means)

    def log_weight(self, step, means, particles):
        return step.log_likelihood(particles)


@attrs.frozen(kw_only=True)
class InNumPy(WithHelpers):
    def propose(self, rng, step, means):
        return means + rng.standard_normal(means.shape) @ np.linalg.cholesky(step.cov).T


@attrs.frozen(kw_only=True)
class WithEveryMethod(WithHelpers):
    """It looks ahead, and weighs by two transition densities, as a guided proposal must."""

    def log_look_ahead(self, step, means):
        return 0.3 * step.log_likelihood(means)

    def log_weight(self, step, means, particles):
        ratio = step.log_transition(means, particles) - step.log_transition(means, particles)
        return step.log_likelihood(particles) + ratio - self.log_look_ahead(step, means)


FILTERS = (gpssm.BootstrapFilter, WithHelpers, InNumPy, WithEveryMethod)


def cpu_seconds(step, model, data, state, repeats=20):
    rng, began = np.random.default_rng(0), time.process_time()
    for _ in range(repeats):
        state, _ = step(rng, model, data, state)
    return time.process_time() - began


def main():
    for case in ("lynx", "fmri"):
        frame, given = paper_case(case)
        y = frame[list(given.measurement.indicators)].to_numpy()
        data = gpssm.Observations((y - y.mean(axis=0)) / y.std(axis=0))
        model = gpssm.StateSpaceModel.bind(given.dynamics, given.measurement, given.initial, data)
        state = gpssm.ChainState(model.start(np.random.default_rng(0), data))
        rest = [
            gpssm.CollapsedHyperparametersBlock(),
            gpssm.DynamicsBlock(),
            gpssm.MeasurementNoiseBlock(),
            gpssm.LoadingsBlock(),
        ]
        sweeps = [gpssm.StatesBlock(filter=kind()) for kind in FILTERS]
        samplers = [gpssm.GibbsSampler([sweep, *rest]).assembled(model) for sweep in sweeps]
        for measured, runners in (("iteration", samplers), ("sweep alone", sweeps)):
            turns = [[cpu_seconds(r.step, model, data, state) for r in runners] for _ in range(15)]
            ratios = np.median(np.divide(turns, np.array(turns)[:, :1]), axis=0)
            listed = (f"{k.__name__} {r:.1f}" for k, r in zip(FILTERS[1:], ratios[1:], strict=True))
            print(f"{case}, {measured}: {', '.join(listed)}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

"""Where an iteration's time goes, and how near the compiled routines come to the peak.

    python benchmarks/profile_iteration.py

The peak is measured: the rate of a large BLAS matrix product on one thread.
"""

import timeit

import numpy as np
from common import paper_case, timed_fit
from threadpoolctl import threadpool_limits

import gpssm
from gpssm.dynamics.regression import DesignMatrix, Regression
from gpssm.framework import _instruction_sets


def fastest(call, number=20):
    return min(timeit.repeat(call, number=number, repeat=7)) / number


def block_times():
    for name in ("lynx", "fmri", "wide"):
        for sampler in ("failenschmid", "auto"):
            fit, _ = timed_fit(*paper_case(name), sampler=sampler, chains=1, warmup=500, draws=100)
            stats = fit._run.stats
            times = {k.split(":")[0]: 1e3 * v.sum() for k, v in stats.items() if "seconds" in k}
            print(name, sampler, ", ".join(f"{k} {v:.0f} µs" for k, v in times.items()))


def arithmetic():
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((1000, 1000))
    peak = 2e9 / fastest(lambda: matrix @ matrix, 1)
    print(f"Peak: {peak / 1e9:.1f} GFLOP/s with {_instruction_sets.available()[-1]}")

    def report(what, operations, call):
        print(f"{what}: {operations / fastest(call) / peak:.0%} of the peak")

    rows, (first, second) = 2000, (14, 12)
    kernel = gpssm.SquaredExponential(amplitude=1.0, lengthscale=1.0)
    basis = gpssm.HilbertBasis(size=(first, second), boundary=4.0)
    model = gpssm.StateSpaceModel.bind(
        gpssm.GPDynamics(kernel=kernel, basis=basis, noise=0.2),
        gpssm.CFA({"a": ["a"], "b": ["b"]}, noise=0.3),
    )
    data = gpssm.Observations(rng.standard_normal((rows, 2)))
    state = gpssm.ChainState(model.start(rng, data))
    per_point = 2 * 2 * first * (second + 1)  # The contraction alone, for two states.
    f, points = model.dynamics.compiled(state.values), rng.standard_normal((20 * rows, 2))
    report("f at the particles", per_point * len(points), lambda: f(points))
    sweep = gpssm.StatesBlock().step
    report("The whole sweep", per_point * len(points), lambda: sweep(rng, model, data, state))

    (equation,), size = model.dynamics.equations, first * second
    design, variances = equation.design(points[:127]), equation.log_variances(state.values)
    targets, flat = rng.standard_normal((2, 127)), np.zeros(size)  # No weight is then left out.
    among_points, among_weights = (
        Regression(DesignMatrix(design.blocks, each), targets) for each in (True, False)
    )
    report(
        "Gram matrix and Cholesky among 127 points",
        127**3 / 3 + 127**2 * (first + second),
        lambda: among_points.given(variances),
    )
    report(f"Cholesky among {size} weights", size**3 / 3, lambda: among_weights.given(flat))


if __name__ == "__main__":
    block_times()
    with threadpool_limits(1):
        arithmetic()

"""The share of an iteration of "auto" that runs in our compiled modules, with default priors.

    python benchmarks/compiled_share.py

It needs the sampling profiler py-spy. A sample counts as compiled if a function of one of our
extension modules stands below the last Python frame. NumPy called from Python does not count.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import timed_fit
from suite import SUITE
from threadpoolctl import threadpool_limits

import gpssm

ITERATIONS = {"lynx-hare": 5000, "fmri": 2500}
MODULES = "|".join(path.stem for path in Path(__file__).parents[1].glob("*/*.pyx"))
COMPILED = re.compile(rf"\.pyx|\.pxi|[(/]({MODULES})\.")


def iterate(path, count):
    run, rng = gpssm.load(path)._run, np.random.default_rng(0)
    state = gpssm.ChainState(run.positions[0].values, tuning=run.positions[0].tuning)
    with threadpool_limits(1):
        for _ in range(count):
            state, _ = run.sampler.step(rng, run.model, run.data, state)


def share(name, folder):
    (data, model, options), fit, stacks = SUITE[name](), folder / f"{name}.nc", folder / "stacks"
    timed_fit(data, model, chains=1, warmup=500, draws=4, thin=1, **options)[0].save(fit)
    spy = ["py-spy", "record", "--native", "--format", "raw", "--output", stacks, "--"]
    command = [*spy, sys.executable, __file__, fit, str(ITERATIONS[name])]
    subprocess.run(command, capture_output=True, check=False)  # It may fail as the child ends.
    compiled = total = 0
    for line in stacks.read_text().splitlines():
        stack, count = line.rsplit(" ", 1)
        if "samplers/sampler.py" in stack:
            total += int(count)
            compiled += int(count) * bool(COMPILED.search(stack.rsplit(".py:", 1)[1]))
    assert compiled, "py-spy names the frames of extension modules in a way that COMPILED misses."
    print(f"{name}: {compiled / total:.0%} of {total:,} samples")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        iterate(sys.argv[1], int(sys.argv[2]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            for case in ITERATIONS:
                share(case, Path(scratch))

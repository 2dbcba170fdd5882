"""The calls behind the folders here, which release 0.1.0 (commit 0d1b0fb) wrote.

They stand for users' data, so never write them again. Each `-partial` folder lacks the last
replicate of its `-finished` twin, and each CSV file is the table that 0.1.0 returned.
"""

from pathlib import Path

import attrs
import numpy as np
import pandas as pd

import gpssm

TINY = {"warmup": 5, "draws": 10, "thin": 1, "length": 8, "jobs": 1, "progress": False}


def model(kernel=gpssm.SquaredExponential):
    return gpssm.Model(
        dynamics=gpssm.GPDynamics(
            kernel=kernel(amplitude=gpssm.LogNormal(0, 0.3), lengthscale=1.5),
            basis=gpssm.HilbertBasis(size=6, boundary=8.0),
            noise=gpssm.InverseGamma(6, 5),
        ),
        measurement=gpssm.CFA({"x": ["y"]}, noise=0.3),
        initial=gpssm.Normal(0, 1),
    )


def calibration(sampler, path, replicates=2, **changes):
    options = TINY | {"ess": 7, "max_draws": 10, "replicates": replicates} | changes
    return gpssm.studies.calibrate(model(), sampler, path=path, **options)


def comparison(sampler, path, replicates=2, **changes):
    options = TINY | {"replicates": replicates} | changes
    return gpssm.studies.compare_samplers(sampler, model(), path=path, **options)


@attrs.frozen(kw_only=True)
class Own(gpssm.Matern):
    def log_spectral_density(self, omega, **values):
        return gpssm.Matern.log_spectral_density(self, omega, **values) + 0.1


def own_parts(path, replicates=2):
    """A user's kernel and sampler, on a table and on a simulation."""
    blocks = [gpssm.StatesBlock(), gpssm.CollapsedHyperparametersBlock(), gpssm.DynamicsBlock()]
    table = pd.DataFrame({"y": np.arange(8.0) % 3})
    simulation = gpssm.simulate(model(), 8, seed=0)
    return gpssm.studies.compare_samplers(
        {"it's mine": gpssm.GibbsSampler(blocks)},
        {"own": model(Own), "smooth": model()},
        {"table": table, "simulation": simulation},
        pairs=[("own", "table"), ("smooth", "simulation")],
        replicates=replicates,
        path=path,
        **TINY,
    )


if __name__ == "__main__":
    here = Path(__file__).parent
    for study in (calibration, comparison):
        for sampler in ("failenschmid", "auto"):
            name = f"{study.__name__}-{sampler}"
            study(sampler, here / f"{name}-partial", replicates=1)
            result = study(sampler, here / f"{name}-finished")
            result.table.to_csv(here / f"{name}.csv", index=False)
    own_parts(here / "own-parts-partial", replicates=1)

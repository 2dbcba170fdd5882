"""A part built from NumPy's scalars is the part built from Python's."""

import attrs
import numpy as np
import pytest

import gpssm

KERNEL = {"amplitude": 1.5, "lengthscale": [0.5, 2], "inputs": "x", "per_input": True}
DYNAMICS = {"noise": 0.5, "lags": 2, "covariates": "u", "covariate_scale": 2, "intercept": True}
FILTER = {"particles": 7, "ancestors": "backward"}
CASES = [
    (gpssm.SquaredExponential, KERNEL),
    (gpssm.Matern, KERNEL | {"nu": 1.5}),
    (gpssm.HilbertBasis, {"size": 4, "boundary": 2.5, "centre": [0, 0.5]}),
    (gpssm.GPDynamics, DYNAMICS | {"mean": "linear", "coefficient_scale": 0.5}),
    (gpssm.LinearDynamics, DYNAMICS | {"coefficients": 0.5}),
    (gpssm.CFA, {"structure": {"x": ["p", "q"]}, "diagonal": True, "intercepts": True}),
    (gpssm.CFA, {"structure": "x =~ p + q", "diagonal": False, "loadings": 0.5, "noise": 2}),
    (gpssm.CFA, {"structure": {"x": {"p": 1}}, "families": {"p": gpssm.Count()}}),
    (gpssm.Ordinal, {"categories": 5, "first": -1, "last": 0.5, "after": [1, 3], "intercept": 0}),
    (gpssm.Normal, {"mean": 1, "var": 0.5}),
    (gpssm.LogNormal, {"mu": 1, "sigma": 0.5}),
    (gpssm.InverseGamma, {"shape": 2, "scale": 0.5}),
    (gpssm.InverseWishart, {"df": 5, "scale": 0.5}),
    (gpssm.HalfT, {"df": 2, "scale": 0.5}),
    (gpssm.AdaptedFilter, FILTER),
    (gpssm.BootstrapFilter, FILTER | {"particles": "auto"}),
    (gpssm.CollapsedHyperparametersBlock, {"steps": 2}),
    (gpssm.HyperparametersBlock, {"steps": 2}),
    (gpssm.MetropolisBlock, {"names": "gain", "steps": 2}),
    (gpssm.MeasurementNoiseBlock, {"overrelaxed": True}),
    (gpssm.SignFlipBlock, {"warmup_only": True}),
    (gpssm.ScaleBlock, {"steps": 3, "frugal": True}),
    (gpssm.NoiseSplitBlock, {"steps": 3, "frugal": True}),
    (gpssm.Layout, {"states": "x", "indicators": ["p", "q"]}),
]


def in_numpy(value):
    if isinstance(value, dict):
        return {in_numpy(key): in_numpy(each) for key, each in value.items()}
    if isinstance(value, list):
        return [in_numpy(each) for each in value]
    kinds = {bool: np.bool_, int: np.int64, float: np.float32, str: np.str_}
    return kinds[type(value)](value) if type(value) in kinds else value


@pytest.mark.parametrize(("kind", "options"), CASES, ids=[kind.__name__ for kind, _ in CASES])
def test_numpy_scalars_become_pythons(kind, options):
    made = kind(**{name: in_numpy(value) for name, value in options.items()})
    assert repr(attrs.asdict(made)) == repr(attrs.asdict(kind(**options)))


@pytest.mark.parametrize("truth", [True, np.True_])
def test_neither_kind_of_truth_is_taken_for_a_number(truth):
    with pytest.raises(gpssm.InputError, match="Expected a number"):
        gpssm.SquaredExponential(amplitude=truth)

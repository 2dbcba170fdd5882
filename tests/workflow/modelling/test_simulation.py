import numpy as np
import pytest

import gpssm

ONE = gpssm.CFA({"x": ["y"]}, noise=0.25)


def autoregression(slope=0.8):
    dynamics = gpssm.LinearDynamics(coefficients=[[slope]], noise=0.36)
    return gpssm.Model(dynamics=dynamics, measurement=ONE, initial=gpssm.Normal(0, 1))


def test_a_stationary_autoregression_has_its_known_moments():
    result = gpssm.simulate(autoregression(), 3, series=20_000, seed=0)
    lags = np.abs(np.subtract.outer(range(3), range(3)))
    covariance = np.cov(result.data.y.to_numpy().reshape(-1, 3).T)
    np.testing.assert_allclose(covariance, 0.8**lags + 0.25 * np.eye(3), atol=0.05)  # 4 SE
    np.testing.assert_allclose(result.transition([1, -2]), [[0.8], [-1.6]])


@pytest.mark.parametrize("exact", [False, True])
def test_the_gp_has_the_kernels_covariance(exact):
    dynamics = gpssm.GPDynamics(
        kernel=gpssm.SquaredExponential(amplitude=2.0, lengthscale=1.0),
        basis=gpssm.HilbertBasis(size=24, boundary=8.0),
        noise=0.25,
    )
    model, rng = gpssm.Model(dynamics=dynamics, measurement=ONE), np.random.default_rng(0)
    runs = (gpssm.simulate(model, 2, exact=exact, seed=rng) for _ in range(400))
    values = np.array([run.transition([0.0, 1.0])[:, 0] for run in runs])
    expected = np.exp(-0.5 * (1 - np.eye(2)))
    np.testing.assert_allclose(values.T @ values / 400, expected, atol=4 * np.sqrt(2 / 400))


def test_an_open_basis_gives_one_exact_function_that_made_the_states():
    given = {"amplitude": 100, "lengthscale": 1, "dynamic_cov": 1e-4}
    result = gpssm.simulate(gpssm.Model(measurement=ONE), 100, parameters=given, seed=0)
    errors = result.states[1:] - result.transition(result.states[:-1])
    assert errors.std() == pytest.approx(0.01, rel=0.3)
    assert result.parameters["amplitude"] == 100


def test_lengths_covariates_and_the_seed_are_respected():
    model = gpssm.Model(dynamics=gpssm.GPDynamics(covariates=["u"]), measurement=ONE)
    first, second = (
        gpssm.simulate(model, [3, 2], covariates={"u": [1, 2, 3]}, seed=5) for _ in "ab"
    )
    assert first.data.equals(second.data)
    assert first.data.series.tolist() == [0, 0, 0, 1, 1]
    assert first.data.u.tolist() == [1, 2, 3, 1, 2]


def test_all_parameters_of_one_simulation_can_be_passed_to_the_next():
    model = gpssm.Model(dynamics=gpssm.LinearDynamics(), measurement=ONE)
    first = gpssm.simulate(model, 5, seed=0)
    second = gpssm.simulate(model, 5, parameters=first.parameters, seed=1)
    np.testing.assert_array_equal(first.transition([1.0]), second.transition([1.0]))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"length": 0}, "length must be"),
        ({"parameters": {"amplitud": 1}}, "no parameter 'amplitud'"),
        ({"parameters": {"dynamic_cov": -1}}, "not positive definite"),
        ({"covariates": [1, 2]}, "reads no covariates"),
        ({"model": gpssm.Model()}, "no measurement"),
        ({"model": autoregression(50.0), "length": 500}, "grew without bound"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(gpssm.InputError, match=words):
        gpssm.simulate(**{"model": autoregression(), "length": 5} | arguments)


def test_numpy_scalars_simulate_as_pythons_do():
    model = gpssm.Model(dynamics=gpssm.LinearDynamics(), measurement=gpssm.CFA({"x": ["y"]}))
    python = gpssm.simulate(model, 200, series=2, parameters={"dynamic_cov": 0.5}, seed=3)
    numpy = gpssm.simulate(
        model,
        np.uint8(200),
        series=np.uint8(2),
        parameters={np.str_("dynamic_cov"): np.float32(0.5)},
        exact=np.False_,
        seed=np.int64(3),
    )
    assert numpy.data.equals(python.data)

import sys

import attrs
import numpy as np
import pytest
from dynamics_cases import DYNAMICS
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_sweep import reference_sweep
from scipy import stats

import gpssm
from gpssm import AdaptedFilter, BootstrapFilter, ConditionalSystematic, Multinomial
from gpssm.framework import _instruction_sets
from gpssm.samplers.sweeping import sweep

MEASUREMENT = gpssm.CFA({"a": ["p", "q"], "b": ["r"]}, noise=gpssm.InverseWishart(8, 4.0))


def case(dynamics, seed=0, measurement=MEASUREMENT, initial=None):
    rng = np.random.default_rng(seed)
    initial = gpssm.Normal([0.5, -1], cov=[[1, 0.4], [0.4, 2]]) if initial is None else initial
    model = gpssm.StateSpaceModel.bind(dynamics, measurement, initial)
    y = np.where(rng.random((12, 3)) < 0.35, np.nan, rng.standard_normal((12, 3)))
    covariates = rng.standard_normal((12, len(model.layout.covariates)))
    data = gpssm.Observations(y, covariates=covariates, starts=[0, 7, 8])
    values = model.draw_prior(rng)
    return model, data, values | {"states": model.draw_states(rng, data, values)}


@pytest.mark.parametrize("instructions", _instruction_sets.available())
@settings(max_examples=50)
@given(
    seed=st.integers(0, 10**6),
    dynamics=st.sampled_from([*DYNAMICS.values(), attrs.evolve(DYNAMICS["lags"], lags=3)]),
    particles=st.sampled_from([2, 3, 9, 20, 45, 300]),
    adapted=st.booleans(),
    systematic=st.booleans(),
    ancestors=st.sampled_from(["sample", "backward", "none"]),
)
def test_the_compiled_sweep_gives_the_path_of_the_numpy_one(instructions, seed, dynamics, **how):
    model, data, values = case(dynamics, seed)
    filter = (AdaptedFilter if how["adapted"] else BootstrapFilter)(
        resampler=ConditionalSystematic() if how["systematic"] else Multinomial(),
        ancestors=how["ancestors"],
    )
    expected = reference_sweep(np.random.default_rng(seed), model, data, values, **how)
    with _instruction_sets.using(instructions):
        found = sweep(np.random.default_rng(seed), model, data, values, filter, how["particles"])
    np.testing.assert_allclose(found, expected, atol=1e-8)


def counting(base, method, calls):
    def override(self, *arguments):
        calls.append(method)
        return getattr(base, method)(self, *arguments)

    return type("Counting", (base,), {method: override})


def run(model, data, values, filter=None):
    return sweep(np.random.default_rng(1), model, data, values, filter or AdaptedFilter(), 5)


@pytest.mark.parametrize("base", [AdaptedFilter, BootstrapFilter])
@pytest.mark.parametrize("method", ["log_look_ahead", "log_weight"])
def test_an_overridden_weight_is_called_and_matches_its_compiled_copy(base, method):
    arguments, calls = case(DYNAMICS["lags"]), []
    assert run(*arguments, counting(base, method, calls)()) == pytest.approx(
        run(*arguments, base())
    )
    assert len(calls) == {"log_look_ahead": 9, "log_weight": 12}[method]


class Plain(gpssm.ParticleFilter):
    def propose(self, rng, step, means):
        return step.draw_transition(rng, means)

    def log_weight(self, step, means, particles):
        return step.log_likelihood(particles)


def test_the_default_look_ahead_is_zero_and_costs_no_python_call():
    arguments, calls = case(DYNAMICS["lags"]), []
    sys.setprofile(lambda frame, *_: calls.append(frame.f_code.co_name))
    try:
        path = run(*arguments, Plain())
    finally:
        sys.setprofile(None)
    assert "log_weight" in calls
    assert "log_look_ahead" not in calls
    assert run(*arguments, counting(Plain, "log_look_ahead", [])()).tolist() == path.tolist()


def step_with(cov):
    return gpssm.FilterStep(row=0, cov=cov, log_likelihood=None, precision=None, shift=None)


def test_a_step_gives_the_transitions_density_and_draws():
    cov, means = np.array([[2, 0.9], [0.9, 1]]), np.arange(10.0).reshape(2, 5).T
    drawn = step_with(cov).draw_transition(np.random.default_rng(0), means)
    shocks = np.random.default_rng(0).standard_normal((5, 2))
    assert drawn == pytest.approx(means + shocks @ np.linalg.cholesky(cov).T)
    expected = stats.multivariate_normal(cov=cov).logpdf(drawn - means)
    assert step_with(cov).log_transition(means, drawn) == pytest.approx(expected)
    with pytest.raises(ValueError, match="differ in their dimensions"):
        step_with(cov).draw_transition(np.random.default_rng(0), means.T)


def test_the_transition_into_a_known_state_is_a_point():
    step, means = step_with(np.zeros((2, 2))), np.ones((2, 2))
    assert step.draw_transition(np.random.default_rng(0), means).tolist() == means.tolist()
    assert step.log_transition(means, np.array([[1, 1], [1, 2]])).tolist() == [0, -np.inf]


def test_an_overridden_resampler_and_transition_are_called():
    model, data, values = case(DYNAMICS["plain"])
    expected, calls = run(model, data, values, AdaptedFilter(resampler=ConditionalSystematic())), []
    fields = attrs.asdict(model.dynamics, recurse=False)
    model = attrs.evolve(model, dynamics=counting(gpssm.GPDynamics, "transition", calls)(**fields))
    filter = AdaptedFilter(resampler=counting(ConditionalSystematic, "ancestors", calls)())
    assert run(model, data, values, filter) == pytest.approx(expected)
    assert calls == ["transition", "ancestors"] * 9


def test_an_overridden_likelihood_is_called_by_the_bootstrap_filter():
    calls = []
    own = counting(gpssm.CFA, "log_likelihood", calls)(
        MEASUREMENT.structure, noise=MEASUREMENT.noise
    )
    expected = run(*case(DYNAMICS["plain"]), BootstrapFilter())
    assert run(*case(DYNAMICS["plain"], 0, own), BootstrapFilter()) == pytest.approx(expected)
    assert len(calls) == 12


@pytest.mark.parametrize("filter", [AdaptedFilter(), BootstrapFilter()])
def test_a_known_initial_state_stays(filter):
    model, data, values = case(DYNAMICS["plain"], initial=[0.3, 2.0])
    assert run(model, data, values, filter)[data.starts].tolist() == [[0.3, 2.0]] * 3


def test_states_far_from_zero_with_precise_indicators_lose_no_precision():
    paths = []
    for level in (0.0, 1e6):
        model = gpssm.StateSpaceModel.bind(
            gpssm.LinearDynamics(coefficients=1.0, noise=1e-4),
            gpssm.CFA({"x": ["y"]}, noise=1e-6),
            gpssm.Normal(level, 1),
        )
        y = level + 0.01 * np.random.default_rng(0).standard_normal((30, 1)).cumsum(axis=0)
        values = model.draw_prior(np.random.default_rng(0)) | {"states": y}
        paths.append(run(model, gpssm.Observations(y), values) - level)
    np.testing.assert_allclose(*paths, atol=1e-8)


@pytest.mark.parametrize(
    ("method", "result"),
    [("propose", np.zeros((5, 3))), ("log_weight", np.zeros(4)), ("log_look_ahead", 0.0)],
)
def test_a_result_of_the_wrong_shape_names_the_method(method, result):
    wrong = type("Wrong", (AdaptedFilter,), {method: lambda *_: result})
    with pytest.raises(gpssm.InputError, match=f"`{method}` to return the shape"):
        run(*case(DYNAMICS["plain"]), wrong())


@pytest.mark.parametrize("ancestor", [-1, 5, np.nan])
def test_an_ancestor_that_is_no_particle_is_refused(ancestor):
    wrong = type("Wrong", (Multinomial,), {"ancestors": lambda *_: np.full(4, ancestor)})
    with pytest.raises(gpssm.InputError, match="positions of particles"):
        run(*case(DYNAMICS["plain"]), AdaptedFilter(resampler=wrong()))


@pytest.mark.parametrize(
    "changes",
    [{"states": np.zeros((11, 2))}, {"states": np.zeros((12, 3))}, {"dynamic_cov": np.eye(3)}],
)
def test_values_of_the_wrong_shape_raise_rather_than_crash(changes):
    model, data, values = case(DYNAMICS["plain"])
    with pytest.raises(gpssm.InputError, match="A sweep needs"):
        run(model, data, values | changes)


def test_information_that_points_outside_its_arrays_is_refused():
    class Wrong(gpssm.CFA):
        def information(self, data, values):
            return gpssm.Information(np.eye(2)[None], np.full(12, 3), np.zeros((12, 2)))

    with pytest.raises(gpssm.InputError, match="a precision for each row"):
        run(*case(DYNAMICS["plain"], 0, Wrong(MEASUREMENT.structure)))

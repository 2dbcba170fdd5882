"""The test of nonlinearity, on systems whose answer is known."""

import attrs
import numpy as np
import pytest

import gpssm
from gpssm import GPDynamics, InputError, LinearDynamics, Model, SquaredExponential
from gpssm.analysis.linear_or_not import linear_or_not
from gpssm.analysis.nonlinearity import nonlinearity
from gpssm.running.picking import pick_draws

SHORT = {"chains": 2, "warmup": 20, "draws": 20, "thin": 1, "seed": 1, "jobs": 1}
pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")


def series(f, rows=200):
    rng, states = np.random.default_rng(0), np.zeros(rows)
    for row in range(1, rows):
        states[row] = f(states[row - 1]) + 0.45 * rng.normal()
    return states, states + 0.1 * rng.normal(size=rows)


def test_two_wells_are_nonlinear_by_their_true_amount_even_from_a_linear_fit():
    def wells(x):
        return np.tanh(2.5 * x)

    states, y = series(wells)
    left = wells(states) - np.polyval(np.polyfit(states, wells(states), 1), states)
    with pytest.warns(gpssm.FitWarning, match="test of nonlinearity has not converged"):
        found = gpssm.fit(y, Model(dynamics=LinearDynamics()), **SHORT).nonlinearity(jobs=1)
    assert found.probability > 0.99
    assert found.size == pytest.approx(left.std() / states.std(), rel=0.3)
    assert found.size_interval[0] < found.size < found.size_interval[1]
    assert not found.converged
    assert "max_iterations=" in found.caveat
    assert "The fit has not converged" in found.caveat


def test_an_autoregression_is_linear_and_the_result_is_kept():
    run = gpssm.fit(series(lambda x: 0.7 * x)[1], **SHORT)._run
    found = nonlinearity(attrs.evolve(run, advice=""), max_iterations=3000, jobs=1)
    assert found.probability < 0.3
    assert found.size < 0.03
    assert found.converged
    assert nonlinearity(run, jobs=1) is nonlinearity(run, jobs=1)


def test_all_terms_together_have_a_prior_probability_of_a_half_and_covariates_stay_linear():
    kernel = gpssm.Additive(SquaredExponential(inputs=["a", "b", "u"]))
    model = Model(dynamics=GPDynamics(kernel=kernel), measurement=gpssm.CFA("a =~ a; b =~ b"))
    data = dict(zip("abu", np.random.default_rng(0).normal(size=(3, 30)), strict=True))
    run = gpssm.fit(data, model, **SHORT)._run
    dynamics = linear_or_not(run.model, run.data, pick_draws(run.draws, 5)).dynamics
    assert np.prod([1 - term.probability for term in dynamics.optional_terms]) == pytest.approx(0.5)
    assert [term.label for term in dynamics.optional_terms] == ["a", "b"]
    assert dynamics.covariates == ("u",)


def test_it_says_why_where_it_cannot_run():
    class Halving(gpssm.Dynamics):
        def transition(self, inputs, values):
            return inputs / 2

    y = series(np.sin, 30)[1]
    with pytest.raises(InputError, match="Halving has its own transition"):
        nonlinearity(gpssm.fit(y, Model(dynamics=Halving()), **SHORT)._run)
    with pytest.raises(InputError, match="needs at least 10"):
        nonlinearity(gpssm.fit(y[:8], **SHORT)._run)

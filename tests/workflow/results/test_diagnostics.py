import attrs
import numpy as np
import pytest
from small_fits import linear, short_fit, table

import gpssm
from gpssm.results.diagnostics import check_draws


def test_the_summary_has_a_row_for_each_free_element():
    frame = table().assign(c=table().a + table(seed=1).a)
    model = gpssm.Model(
        dynamics=gpssm.GPDynamics(kernel=gpssm.SquaredExponential(lengthscale=2.0)),
        measurement=gpssm.CFA({"x": ["a", "c"], "z": ["b"]}, noise=gpssm.InverseGamma(2, 1)),
    )
    fit = short_fit(frame, model)
    summary = fit.summary()
    assert list(summary) == ["mean", "sd", "q5", "q95", "r_hat", "ess_bulk", "ess_tail"]
    assert set(summary.index) == {
        "amplitude",
        "loadings[c, x]",
        *(f"dynamic_cov[{pair}]" for pair in ("x, x", "x, z", "z, z")),
        *(f"measurement_cov[{name}, {name}]" for name in "abc"),
    }
    draws = fit.posterior.loadings.sel(indicator="c", state="x").to_numpy()
    expected = [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.05, 0.95])]
    np.testing.assert_allclose(summary.loc["loadings[c, x]"].iloc[:4], expected)


@pytest.fixture
def ideal():
    """A run whose draws are independent."""
    run, rng = short_fit(None, linear())._run, np.random.default_rng(0)
    draws = {
        name: rng.gamma(9, size=(4, 1000, *each.shape[2:])) for name, each in run.draws.items()
    }
    return attrs.evolve(run, draws=draws, settings=attrs.evolve(run.settings, draws=1000, chains=4))


def test_independent_draws_raise_no_warning(ideal):
    worst, sentences = check_draws(ideal)
    assert sentences == []
    assert worst["r_hat"] < 1.01
    assert worst["ess_bulk"] > 3000


def test_one_state_on_which_chains_disagree_is_named(ideal):
    ideal.draws["states"][0, :, 20, 1] += 3
    assert "b at time point 21" in check_draws(ideal)[1][0]
    assert check_draws(ideal)[1][0].startswith("R-hat is above 1.01")


def test_a_slow_parameter_is_named_with_the_mend(ideal):
    ideal.draws["dynamic_cov"][..., 0, 0] = ideal.draws["dynamic_cov"][:, :50, 0, 0].repeat(20, 1)
    sentence = check_draws(ideal)[1][-1]
    assert "under 400 for dynamic_cov[a, a] (" in sentence
    assert "fit.extend(" in sentence

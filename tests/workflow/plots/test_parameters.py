import numpy as np
import pytest
from plot_cases import crowd, named, spiral, survey, wells, wells_frame
from scipy import stats
from statsmodels.tsa.stattools import acf

import gpssm
from gpssm import plots
from gpssm.analysis.densities import autocorrelations, density

pytestmark = pytest.mark.usefixtures("offscreen")


def test_a_trace_has_a_line_for_each_chain():
    (ax,) = plots.traces(wells(2), parameters="dynamic_cov[x, y]").axes
    draws = wells(2).posterior["dynamic_cov"].sel(state="x", state_bis="y")
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], draws)


def test_a_parameter_stands_for_its_rows_in_the_summary():
    titles = [ax.get_title("left") for ax in plots.traces(wells(2), parameters="dynamic_cov").axes]
    assert titles == wells(2).summary().index.tolist()


def test_a_model_without_free_parameters_has_a_trace_but_no_priors():
    assert [ax.get_title("left") for ax in plots.traces(spiral()).axes] == ["log_lik"]
    with pytest.raises(gpssm.InputError, match="Every parameter of this model is fixed"):
        plots.priors(spiral())


def test_a_log_normal_prior_is_a_bell_on_its_logarithmic_axis():
    (ax,) = plots.priors(survey(), parameters="amplitude", posterior=False, draws=1000).axes
    prior = survey().model.dynamics.kernel.amplitude
    x, height = named(ax, "prior")[0].get_paths()[0].vertices.T
    bell = np.exp(-0.5 * ((np.log(x) - prior.mu) / prior.sigma) ** 2)
    assert ax.get_xscale() == "log"
    assert not named(ax, "posterior")
    assert np.abs(height - bell)[height > 0].max() < 0.2


def test_the_density_estimate_is_scipys():
    sample, grid = np.random.default_rng(0).gamma(5, size=300), np.linspace(2, 9, 400)
    width = 0.9 * min(sample.std(), stats.iqr(sample) / 1.34) * 300**-0.2
    expected = stats.gaussian_kde(sample, width / sample.std(ddof=1))(grid)
    np.testing.assert_allclose(density(sample, grid), expected, atol=1e-3)


def test_autocorrelations_pair_no_rows_across_series():
    values, positions = np.array([1.0, 1, 1, -1, -1, -1]), np.array([0, 1, 2, 0, 1, 2])
    np.testing.assert_allclose(autocorrelations(values, positions, 2), [1, 1])


def test_a_predictive_check_sets_the_autocorrelation_of_the_data_among_simulated_ones():
    _, ax = plots.predictive_check(wells(2), columns="y", draws=7).axes
    expected = acf(wells_frame(2)["y"], nlags=20, adjusted=True)
    np.testing.assert_allclose(named(ax, "data")[0].get_ydata(), expected)
    simulated = wells(2).predict("free", draws=7, seed=0)["observations"].sel(indicator="y")
    drawn = [path.vertices[:, 1] for path in named(ax, "simulated")[0].get_paths()]
    np.testing.assert_allclose(drawn, [acf(y, nlags=20, adjusted=True) for y in simulated.values])


def test_a_rating_is_checked_by_the_shares_of_its_categories():
    ax, _ = plots.predictive_check(survey(), columns="mood", prior=True, draws=3).axes
    categories, shares = named(ax, "data")[0].get_data()
    assert categories.tolist() == [1, 2, 3, 4]
    assert shares.sum() == pytest.approx(1)
    assert [p.vertices[:, 1].sum() for p in named(ax, "simulated")[0].get_paths()] == pytest.approx(
        [1] * 3
    )


def test_prior_draws_of_a_known_function_are_that_function():
    functions, paths = plots.prior_draws(wells(1), draws=3).axes
    assert len(named(functions, "f")) == len(named(paths, "path")) == 3
    x, y = named(functions, "f")[2].get_data()
    np.testing.assert_allclose(y, np.tanh(2 * x))


def test_prior_draws_of_a_gp_differ():
    functions, _ = plots.prior_draws(crowd(), states="_b", draws=4).axes
    assert len({line.get_ydata()[50] for line in named(functions, "f")}) == 4

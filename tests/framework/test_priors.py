import numpy as np
import pytest
from scipy import integrate, stats

import gpssm
from gpssm.framework.priors import as_prior

COV = np.array([[2.0, 0.3], [0.3, 0.5]])
SCALAR = [
    (gpssm.InverseGamma(3, 2), stats.invgamma(3, scale=2)),
    (gpssm.LogNormal(0.4, 0.7), stats.lognorm(0.7, scale=np.exp(0.4))),
    (gpssm.Normal(1, 4), stats.norm(1, 2)),
    (as_prior(stats.gamma(2, scale=3)), stats.gamma(2, scale=3)),
    (as_prior(stats.uniform(1, 2)), stats.uniform(1, 2)),
]


@pytest.mark.parametrize(("prior", "reference"), SCALAR)
def test_a_scalar_prior_has_scipys_density_and_draws(prior, reference):
    for value in (-1.0, 0.2, 1.5, 7.0):
        assert prior.log_density(value) == pytest.approx(reference.logpdf(value))
    rng = np.random.default_rng(0)
    assert stats.kstest([prior.draw(rng) for _ in range(2000)], reference.cdf).pvalue > 1e-3


def test_a_normal_with_a_covariance_has_scipys_density():
    expected = stats.multivariate_normal([1, 2], COV).logpdf([0.3, -1])
    assert gpssm.Normal([1, 2], cov=COV).log_density([0.3, -1]) == pytest.approx(expected)


def test_the_inverse_wishart_has_scipys_density_and_draws():
    prior, reference = gpssm.InverseWishart(5, COV), stats.invwishart(5, COV)
    assert prior.log_density(COV.T @ COV) == pytest.approx(reference.logpdf(COV.T @ COV))
    rng = np.random.default_rng(0)
    ours, theirs = np.array([prior.draw(rng) for _ in range(8000)]), reference.rvs(8000, rng)
    one_off = stats.invwishart(6, COV).rvs(8000, rng)
    for i, j in [(0, 0), (0, 1), (1, 1)]:
        assert stats.ks_2samp(ours[:, i, j], theirs[:, i, j]).pvalue > 1e-3
    assert stats.ks_2samp(ours[:, 0, 0], one_off[:, 0, 0]).pvalue < 1e-6


def test_the_half_t_prior_gives_half_t_deviations_and_uniform_correlations():
    rng = np.random.default_rng(0)
    draws = np.array([gpssm.HalfT(2, [0.5, 3]).draw(rng) for _ in range(4000)])
    sds = np.sqrt(np.diagonal(draws, axis1=1, axis2=2))
    for column in (sds / [0.5, 3]).T:
        assert stats.kstest(column, lambda x: 2 * stats.t(2).cdf(x) - 1).pvalue > 1e-3
    assert stats.kstest(draws[:, 0, 1] / sds.prod(axis=1), stats.uniform(-1, 2).cdf).pvalue > 1e-3


def test_the_half_t_density_is_that_of_its_mixture():
    def integrand(a, b):
        mixing = stats.invgamma.pdf(a, 0.5, scale=4) * stats.invgamma.pdf(b, 0.5, scale=1 / 9)
        precision = np.linalg.inv(COV).diagonal()
        kernel = (36 / a / b) ** 2 * np.exp(-3 * (precision[0] / a + precision[1] / b))
        unit = stats.invwishart(4, np.eye(2)).pdf(COV) * np.exp(precision.sum() / 2)
        return mixing * kernel * unit * a * b

    logs = np.linspace(-6, 10, 41)
    grid = integrand(*np.meshgrid(np.exp(logs), np.exp(logs)))
    expected = integrate.trapezoid(integrate.trapezoid(grid, logs), logs)
    assert np.exp(gpssm.HalfT(3, [0.5, 3]).log_density(COV)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gpssm.InverseGamma(0, 1), "shape of InverseGamma must be one number above zero"),
        (lambda: gpssm.LogNormal(0, -1), "sigma of LogNormal"),
        (lambda: gpssm.Normal(0, 0), "above zero"),
        (lambda: gpssm.Normal(0, 1, cov=COV), "both var and cov"),
        (lambda: gpssm.Normal([0, 0, 0], cov=COV), "needs 3 × 3"),
        (lambda: gpssm.InverseWishart(5, [[1, 2], [2, 1]]), "not positive definite"),
        (lambda: gpssm.InverseWishart(5, [[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: gpssm.InverseWishart(1, np.eye(3)), "df above 2"),
        (lambda: gpssm.HalfT(2, 0), "above zero"),
        (lambda: gpssm.InverseGamma("a", 1), "Expected a number"),
        (lambda: gpssm.Normal(np.nan), "finite"),
        (lambda: as_prior(stats.poisson(2)), "continuous"),
    ],
)
def test_a_bad_prior_is_refused_with_its_cause(make, cause):
    with pytest.raises(gpssm.InputError, match=cause):
        make()

"""SciPy's random variables as priors. They came with SciPy 1.15."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import gpssm
from gpssm.framework.priors import ScipyPrior, as_prior

pytestmark = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")

VARIABLES = {
    "standard": lambda: stats.Normal(),
    "normal": lambda: stats.Normal(mu=1, sigma=2),
    "uniform": lambda: stats.Uniform(a=0.1, b=3),
    "gamma": lambda: stats.make_distribution(stats.gamma)(a=2.5) / 3,
    "renamed": lambda: stats.make_distribution(stats.expon)(),
    "inverse": lambda: 1 / stats.make_distribution(stats.gamma)(a=3),
    "truncated": lambda: stats.truncate(stats.Normal(mu=1, sigma=2), lb=0),
    "shifted": lambda: 2 * stats.Normal() - 1,
    "exp": lambda: stats.exp(stats.Normal(mu=-1 / 3, sigma=0.7)),
    "folded": lambda: stats.abs(stats.Normal(mu=1, sigma=2)),
    "mixture": lambda: stats.Mixture(
        [stats.Normal(), stats.Normal(mu=3, sigma=0.5)], weights=[1 / 3, 2 / 3]
    ),
}


class Gamma:
    """A user's own, under a name that SciPy also gives to one of its distributions."""

    __make_distribution_version__ = "1.16.0"
    parameters = {"a": (0, np.inf)}  # noqa: RUF012
    support = (0, 1)

    def pdf(self, x, a):
        return a * x ** (a - 1)

    def icdf(self, p, a):
        return p ** (1 / a)


def own_variable():
    pytest.importorskip("scipy", minversion="1.16")
    return stats.make_distribution(Gamma())(a=2.0)


@pytest.mark.parametrize("name", VARIABLES)
def test_a_variable_keeps_its_density_and_draws_on_its_way_to_a_worker(name):
    variable = VARIABLES[name]()
    prior = pickle.loads(pickle.dumps(as_prior(variable)))
    assert prior == as_prior(variable)
    assert prior.support == ("positive" if variable.support()[0] >= 0 else "real")
    for value in (-1.0, 0.2, 1.5, 7.0):
        assert prior.log_density(value) == pytest.approx(variable.logpdf(value), rel=1e-12)
    rng = np.random.default_rng(0)
    assert stats.kstest([prior.draw(rng) for _ in range(500)], variable.cdf).pvalue > 1e-4


def test_a_normal_variable_serves_wherever_our_normal_does():
    assert as_prior(stats.Normal(mu=[1, 2], sigma=3)) == gpssm.Normal([1, 2], [9, 9])


@pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
@pytest.mark.parametrize("is_own", [False, True])
def test_a_fit_with_a_variable_as_a_prior_is_saved_and_loaded(is_own, tmp_path):
    variable = own_variable() if is_own else VARIABLES["exp"]()
    dynamics = gpssm.GPDynamics(
        kernel=gpssm.SquaredExponential(amplitude=stats.Normal(), lengthscale=variable),
        basis=gpssm.HilbertBasis(size=4, boundary=4.0),
    )
    y = np.random.default_rng(0).standard_normal((20, 1))
    short = {"chains": 1, "jobs": 1, "warmup": 5, "draws": 5, "thin": 1, "seed": 1}
    gpssm.fit(y, gpssm.Model(dynamics=dynamics), **short).save(tmp_path / "fit.nc")
    loaded = gpssm.load(tmp_path / "fit.nc", parts=[variable] if is_own else ())
    found = loaded.model.dynamics.kernel.lengthscale.log_density(0.3)
    assert found == pytest.approx(variable.logpdf(0.3))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: stats.Uniform(a=[0, 1], b=2), "one number"),
        (lambda: stats.Uniform(a=2, b=1), "Check its arguments"),
        (lambda: stats.Normal(mu=0, sigma=-1), "finite"),
        (lambda: stats.Normal, "Expected a number"),
    ],
)
def test_an_unusable_variable_is_refused(make, cause):
    with pytest.raises(gpssm.InputError, match=cause):
        as_prior(make())


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_a_discrete_variable_is_refused():
    with pytest.raises(gpssm.InputError, match="continuous"):
        as_prior(stats.Binomial(n=3, p=0.2))


def test_a_variable_with_no_formula_is_refused_unless_a_copy_keeps_its_density():
    variable = stats.Mixture([own_variable(), stats.Normal(mu=3, sigma=2)])
    try:
        copied = copy.deepcopy(as_prior(variable))
    except gpssm.InputError as error:
        assert "sigma * Normal() + mu" in str(error)  # noqa: PT017
    else:
        assert copied.log_density(3.0) == pytest.approx(variable.logpdf(3.0))


@pytest.mark.parametrize(
    "formula", ["print(1)", "Normal().sample()", "9 ** 9 ** 9", "Normal(", "2"]
)
def test_a_formula_that_is_no_variable_is_refused(formula):
    with pytest.raises(gpssm.InputError, match="cannot make the prior"):
        ScipyPrior(formula)

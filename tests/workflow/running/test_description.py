import attrs
import numpy as np
import pytest
from scipy import stats
from small_fits import assert_same_draws, quietly, short_fit, table

import gpssm
from gpssm import CFA, GPDynamics, LinearDynamics, Matern, Model, SquaredExponential

FRAME = table().assign(
    c=table().a + table(seed=1).a,
    u=np.sin(np.arange(30)),
    rating=np.digitize(table().a, [90, 100, 110]) + 1,
    flies=np.random.default_rng(0).poisson(3, 30),
)
TWO = CFA({"a": ["a"], "b": ["b"]})


def gp(**options):
    return Model(dynamics=GPDynamics(**options), measurement=TWO)


MODELS = {
    "sum": lambda: gp(kernel=SquaredExponential(inputs=["a"]) + Matern(nu=1.5, inputs=["b", "u"])),
    "additive": lambda: gp(kernel=gpssm.Additive(Matern(nu=2.5))),
    "per state": lambda: gp(kernel={"a": SquaredExponential(), "b": Matern(inputs=["a"])}),
    "per input": lambda: gp(kernel=SquaredExponential(per_input=True), mean="linear"),
    "lags": lambda: gp(kernel=gpssm.Additive(SquaredExponential()), lags=2, covariates=["u"]),
    "scipy": lambda: gp(
        kernel=SquaredExponential(amplitude=stats.gamma(2, scale=2), lengthscale=[1.0, 2.0]),
        basis=gpssm.HilbertBasis(size=(5, 4), boundary=4.0),
        noise=gpssm.InverseWishart(df=7, scale=np.eye(2)),
    ),
    "fixed": lambda: Model(
        dynamics=LinearDynamics(coefficients=[[0.9]], noise=0.1),
        measurement=CFA("x =~ a + 0.5*c + b", noise=0.5, covariates=["u"]),
        initial=0.0,
    ),
    "families": lambda: Model(
        dynamics=LinearDynamics(intercept=True),
        measurement=CFA(
            "x =~ a + rating + flies", families={"rating": gpssm.Ordinal(), "flies": gpssm.Count()}
        ),
    ),
}


def assert_goes_on_alike(loaded, fit):
    points = np.full((1, fit.posterior.sizes["state"]), 0.2)
    assert loaded.posterior.identical(fit.posterior)
    assert loaded.transition(points).equals(fit.transition(points))
    assert_same_draws(quietly(loaded.extend, 2), quietly(fit.extend, 2))


@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_part_survives_saving(name, tmp_path):
    fit = short_fit(FRAME, MODELS[name](), chains=1)
    fit.save(tmp_path / "fit.nc")
    loaded = gpssm.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    assert loaded.summary().equals(fit.summary())
    assert_goes_on_alike(loaded, fit)


@attrs.frozen(kw_only=True)
class Heavy(gpssm.Kernel):
    shape: object = gpssm.hyperparameter(default=gpssm.LogNormal(1, 0.1))
    power: float = 2.0

    def log_spectral_density(self, omega, *, amplitude, lengthscale, shape):
        squares = ((omega * lengthscale) ** 2).sum(axis=1)
        return 2 * np.log(amplitude * lengthscale) - (shape + self.power) * np.log1p(squares)


class Exponential(gpssm.Prior):
    def __init__(self, rate):
        self.rate = rate

    def log_density(self, value):
        return np.log(self.rate) - self.rate * value

    def draw(self, rng):
        return rng.exponential(1 / self.rate)


def shrink(inputs):
    return 0.5 * inputs


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    model = gp(
        kernel=Heavy(power=3.0, amplitude=Exponential(0.4)),
        basis=gpssm.HilbertBasis(size=5, boundary=4.0),
        mean=shrink,
    )
    fit, path = short_fit(FRAME, model), tmp_path_factory.mktemp("own") / "fit.nc"
    fit.save(path)
    return model, fit, path


def test_a_users_parts_come_as_classes_instances_or_a_whole_model(own):
    model, fit, path = own
    for parts in ([Heavy, Exponential, shrink], [Heavy(), Exponential(9.0), shrink], [model]):
        assert_goes_on_alike(gpssm.load(path, parts=parts), fit)


def test_without_them_the_draws_open_and_other_calls_name_what_is_missing(own, tmp_path):
    _, fit, path = own
    bare = gpssm.load(path)
    assert bare.summary().equals(fit.summary())
    assert "shape" in bare.summary().index
    for call in (lambda: bare.transition([[0, 0]]), lambda: bare.extend(1), lambda: bare.model):
        with pytest.raises(gpssm.InputError, match=r"parts=\[Heavy, Exponential, shrink\]"):
            call()
    bare.save(tmp_path / "again.nc")
    assert_goes_on_alike(gpssm.load(tmp_path / "again.nc", parts=[Heavy, Exponential, shrink]), fit)


def test_lambdas_are_told_apart_by_their_code():
    from gpssm.running.description import describe, named_parts
    from gpssm.storage.rebuilding import MissingPartsError, rebuild

    functions = (lambda x: x + 1, lambda x: x * 2)
    assert rebuild(describe(functions), named_parts(functions[::-1])) == functions
    with pytest.raises(MissingPartsError):
        rebuild(describe(functions), named_parts(functions[:1]))

import attrs
import numpy as np
import pytest
from dynamics_cases import BASIS, DYNAMICS, MILD, SE, bound, gp, predation
from scipy import stats

import gpssm
from gpssm import GPDynamics, HilbertBasis, LinearDynamics, SquaredExponential


@pytest.mark.parametrize("name", DYNAMICS)
def test_contributions_add_up_to_f_and_the_jacobian_is_its_slope(name):
    model, rng = bound(DYNAMICS[name]), np.random.default_rng(0)
    dynamics, values = model.dynamics, model.draw_prior(rng)
    points = rng.standard_normal((9, len(model.input_names)))
    total = sum(dynamics.contributions(points, values).values())
    assert total == pytest.approx(dynamics.transition(points, values))
    numerical = gpssm.Dynamics.jacobian(dynamics, points, values)
    assert dynamics.jacobian(points, values) == pytest.approx(numerical, abs=1e-7)


@pytest.mark.parametrize(
    ("mean", "expected"), [("zero", np.zeros_like), ("identity", np.copy), (predation, predation)]
)
def test_outside_the_box_only_the_mean_is_left(mean, expected):
    model, points = bound(gp(mean=mean)), np.array([[4.01, 0], [1, -9], [1e300, 0]])
    values = model.draw_prior(np.random.default_rng(0))
    assert model.dynamics.transition(points, values) == pytest.approx(expected(points))
    assert not model.dynamics.inside(points).any()


@pytest.mark.parametrize(
    ("name", "parameter", "coords"),
    [
        ("plain", "lengthscale", {}),
        ("per input", "lengthscale", {"input": ("a", "b")}),
        ("per input", "amplitude", {}),
        ("additive", "amplitude", {"term": ("a", "b")}),
        ("sum", "lengthscale", {"term": ("a*u", "b")}),
        ("lags", "amplitude", {"term": ("a[t]", "b[t]", "a[t-1]", "b[t-1]")}),
        ("per state", "amplitude", {"state": ("a", "b"), "term": ("a*b", "a", "b")}),
    ],
)
def test_hyperparameters_gain_the_dimensions_of_their_structure(name, parameter, coords):
    assert bound(DYNAMICS[name]).parameters[parameter].coords == coords


def test_reported_coefficients_are_the_slopes_of_a_linear_f():
    model = bound(LinearDynamics(covariates=["u"], lags=2, intercept=True))
    values, origin = model.draw_prior(np.random.default_rng(0)), np.zeros((1, 6))
    derived = model.derive(values)
    rises = model.dynamics.transition(np.eye(6), values) - model.dynamics.transition(origin, values)
    assert np.hstack([derived["coefficients"], derived["covariate_effects"]]) == pytest.approx(
        rises.T
    )
    assert derived["intercept"] == pytest.approx(model.dynamics.transition(origin, values)[0])


def test_the_default_is_additive_only_with_many_inputs_and_then_says_so():
    few, many = bound(GPDynamics(), "abc").dynamics, bound(GPDynamics(lags=2)).dynamics
    assert (len(few.kernel_terms), few.notes()) == (1, [])
    assert len(many.kernel_terms) == 4
    assert "additive" in many.notes()[0]


@pytest.mark.parametrize("name", DYNAMICS)
def test_binding_twice_changes_nothing(name):
    model = bound(DYNAMICS[name])
    assert model.dynamics.bind(model.layout) == model.dynamics


def test_the_exact_process_has_the_kernels_covariance_and_remembers_its_values():
    cov, points = np.array([[1, 0.6], [0.6, 2]]), np.array([[0, 0], [0.5, 1], [9, 9]])
    model = bound(GPDynamics(kernel=SquaredExponential(amplitude=2, lengthscale=1.5), noise=cov))
    rng = np.random.default_rng(0)
    values = model.draw_prior(rng)
    draws = np.array([model.dynamics.exact_transition(rng, values)(points) for _ in range(600)])
    kernel = 4 * np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 4.5)
    for scale, passes in [(1, True), (1.3, False)]:
        precision = np.linalg.inv(scale * np.kron(kernel, cov))
        distances = np.vecdot(draws.reshape(-1, 6) @ precision, draws.reshape(-1, 6))
        assert (stats.kstest(distances, stats.chi2(6).cdf).pvalue > 1e-3) == passes
    f = model.dynamics.exact_transition(rng, values)
    assert f(points) == pytest.approx(f(points[::-1])[::-1])


def test_the_exact_process_keeps_its_variance_beyond_many_close_points():
    """Without a nugget, rounding errors take this path to 23 standard deviations."""
    prior = gpssm.InverseGamma(12, 45)
    model = gpssm.Model(
        dynamics=GPDynamics(
            kernel=SquaredExponential(amplitude=prior, lengthscale=prior),
            noise=gpssm.InverseWishart(24, 90),
        ),
        measurement=gpssm.CFA({"x": list("abcd")}, noise=gpssm.InverseWishart(7, 70)),
        initial=gpssm.Normal(0, 5),
    )
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(78, 0)))
    drawn = gpssm.simulate(model, 200, exact=True, seed=rng)
    variance = (1 + drawn.parameters["amplitude"] ** 2) * drawn.parameters["dynamic_cov"].item()
    assert np.abs(drawn.states).max() < 5 * np.sqrt(variance)


class TestTuning:
    points = np.random.default_rng(0).uniform(-2, 2, (200, 1))

    def tuned(self, lengthscale, basis=None, shift=0):
        dynamics = bound(GPDynamics(basis=basis), "a").dynamics
        draws = [{"amplitude": np.array(1.0), "lengthscale": np.array(lengthscale)}]
        tuned = dynamics.tuned(self.points + shift, draws)
        return tuned.basis, tuned.warnings(self.points + shift, draws)

    @pytest.mark.parametrize("lengthscale", [0.1, 0.7, 5.0])
    def test_a_tuned_basis_meets_the_published_rule(self, lengthscale):
        basis, warnings = self.tuned(lengthscale)
        assert basis.boundary[0] >= max(1.2 * 2, 3.2 * lengthscale)
        assert basis.size[0] >= 1.75 * basis.boundary[0] / lengthscale
        assert warnings == []

    def test_what_the_user_gave_is_kept(self):
        assert self.tuned(1.0, HilbertBasis(size=33))[0].size == (33,)
        assert self.tuned(1.0, HilbertBasis(boundary=7))[0].boundary == (7,)

    def test_the_box_follows_data_that_lie_far_from_zero(self):
        basis, _ = self.tuned(1.0, shift=1000)
        assert basis.centre[0] == pytest.approx(1000, abs=0.1)
        assert basis.boundary[0] < 5

    @pytest.mark.parametrize(
        ("lengthscale", "size", "boundary", "cause"),
        [(0.5, 30, 2.1, "near or past"), (0.2, 8, 4, "too few"), (9, 8, 4, "too long")],
    )
    def test_a_poor_basis_draws_its_warning(self, lengthscale, size, boundary, cause):
        (warning,) = self.tuned(lengthscale, HilbertBasis(size=size, boundary=boundary))[1]
        assert cause in warning


class TestOverrides:
    """No shortcut bypasses a method of a subclass."""

    points = np.random.default_rng(0).standard_normal((6, 2))

    def assert_evidence_is_that_of_f(self, dynamics):
        model, rng = bound(dynamics), np.random.default_rng(0)
        values = model.draw_prior(rng) | {"dynamic_cov": np.eye(2)}
        f = lambda weights: model.dynamics.transition(self.points, values | {"weights": weights})  # noqa: E731
        offset, targets = f(np.zeros((2, 16))), rng.standard_normal((6, 2))
        phi = np.array([(f(np.outer([1, 0], row)) - offset)[:, 0] for row in np.eye(16)])
        found = model.dynamics.regression(self.points, targets)(values)._weights.scatter
        rest = targets - offset
        assert found == pytest.approx(rest.T @ np.linalg.solve(np.eye(6) + phi.T @ phi, rest))
        return model, values

    def test_a_changed_spectrum_is_not_taken_as_separable(self):
        class Cauchy(SquaredExponential):
            def log_spectral_density(self, omega, *, amplitude, lengthscale):
                return np.log(amplitude) - lengthscale * np.linalg.norm(omega, axis=1)

        self.assert_evidence_is_that_of_f(gp(Cauchy(**MILD)))

    def test_changed_features_are_used(self):
        class Shifted(HilbertBasis):
            def features(self, points):
                return super().features(points) + 1

        model, values = self.assert_evidence_is_that_of_f(gp(basis=Shifted(size=4, boundary=4)))
        assert model.dynamics.transition(np.full((1, 2), 99.0), values).all()

    def test_an_added_drift_enters_the_regression_and_a_squashed_f_is_refused(self):
        class Drifting(GPDynamics):
            def transition(self, inputs, values):
                return super().transition(inputs, values) + np.sin(inputs)

        class Squashed(GPDynamics):
            def transition(self, inputs, values):
                return np.tanh(super().transition(inputs, values))

        self.assert_evidence_is_that_of_f(Drifting(kernel=SE, basis=BASIS))
        with pytest.raises(gpssm.InputError, match="Only add to the inherited transition"):
            bound(Squashed(basis=BASIS)).start(
                np.random.default_rng(0), gpssm.Observations(self.points)
            )


def test_a_further_hyperparameter_is_passed_by_keyword_and_reported():
    @attrs.frozen(kw_only=True)
    class Shaped(gpssm.Kernel):
        shape = gpssm.hyperparameter(default=gpssm.LogNormal())
        setting: float = 1.0

        def log_spectral_density(self, omega, *, amplitude, lengthscale, shape):
            return np.full(len(omega), self.setting * np.log(shape))

    model = bound(gp(Shaped(setting=2.0)))
    values = model.draw_prior(np.random.default_rng(0))
    assert "shape" in model.unknowns
    assert model.dynamics.equations[0].log_variances(values) == pytest.approx(
        2 * np.log(values["shape"])
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gp(basis=HilbertBasis(size=(3, 3, 3), boundary=2)), "inputs are a, b"),
        (lambda: gp(basis=HilbertBasis(size=5000, boundary=2)), "too many to hold in memory"),
        (lambda: gp(basis=HilbertBasis(size=2.5)), "whole number"),
        (lambda: gp(basis=HilbertBasis(boundary=0)), "above 0"),
        (lambda: gp(basis=[BASIS, BASIS]), "2 bases for 1 terms"),
        (lambda: gp(basis=3), "not a basis"),
        (lambda: gp("rbf"), "not a kernel"),
        (lambda: gp({"a": SE}), "one kernel for each state"),
        (lambda: gp(SquaredExponential(lengthscale=[1, 2, 3])), "3 lengthscales"),
        (lambda: gp(SquaredExponential(amplitude=[1, 2])), "amplitude must be one"),
        (lambda: gp(SquaredExponential(inputs=["a[t-1]"])), "raise lags"),
        (lambda: gp(mean="quadratic"), "mean is 'quadratic'"),
        (lambda: gp(lags=0), "lags must be"),
        (lambda: gp(noise=np.eye(3)), "needs 2 × 2"),
        (lambda: gp(noise=0), "not positive definite"),
        (lambda: gp(noise=gpssm.InverseWishart(0.5)), "df above 1"),
        (lambda: gp(noise=gpssm.LogNormal()), "Use HalfT"),
        (lambda: LinearDynamics(coefficients=[[1, 2, 3]]), "need \\(2, 2\\)"),
        (lambda: LinearDynamics(coefficients=gpssm.LogNormal()), "Give Normal"),
    ],
)
def test_bad_dynamics_are_refused_when_the_model_is_bound(make, cause):
    with pytest.raises(gpssm.InputError, match=cause):
        bound(make())


def test_a_mean_function_of_the_wrong_shape_is_refused():
    model = bound(gp(mean=lambda states: states[:, 0]))
    with pytest.raises(gpssm.InputError, match="mean function returned the shape"):
        model.start(np.random.default_rng(0), gpssm.Observations(np.eye(3, 2)))


@pytest.mark.parametrize(
    "kernel",
    [gpssm.Additive(SquaredExponential(lengthscale=[1.0, 2.0])), gpssm.Interactions()],
)
def test_periodic_inputs_are_known_before_and_after_binding(kernel):
    dynamics = GPDynamics(kernel=kernel + gpssm.Periodic(period=7, inputs=["day"]), basis=BASIS)
    assert dynamics.periodic_inputs == bound(dynamics).dynamics.periodic_inputs == ("day",)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: GPDynamics(intercept="no"), "True or False"),
        (lambda: GPDynamics(basis=[]), "is not a basis"),
        (lambda: LinearDynamics(coefficients=[gpssm.Normal(0, 1), 0.5]), "Give Normal"),
        (
            lambda: GPDynamics(
                kernel=SquaredExponential(lengthscale=[gpssm.LogNormal(0, 1), None])
            ),
            "None",
        ),
    ],
)
def test_what_would_be_misread_is_refused(make, cause):
    with pytest.raises(gpssm.InputError, match=cause):
        bound(make())

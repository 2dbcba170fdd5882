import pickle

import attrs
import numpy as np
import pytest

from gpssm import (
    CFA,
    Count,
    HalfT,
    InputError,
    InverseGamma,
    InverseWishart,
    LinearDynamics,
    LogNormal,
    Normal,
    Observations,
    Ordinal,
    StateSpaceModel,
)
from gpssm.framework import protocols
from gpssm.framework.defaults import noise_prior

NAN = np.nan
SHORTCUTS = [
    protocols.GaussianInformation,
    protocols.ConjugateNoise,
    protocols.ConjugateLoadings,
    protocols.Rescalable,
]


def bound(cfa, data=None):
    return StateSpaceModel.bind(LinearDynamics(), cfa, data=data)


def test_a_bound_model_is_a_value_that_can_be_rebuilt_from_its_fields():
    families = {"b": Ordinal(categories=5), "c": Count()}
    cfa = CFA("x =~ a + b + c + d", covariates="u", intercepts=True, families=families)
    cfa = bound(cfa).measurement
    rebuilt = CFA(**attrs.asdict(cfa, recurse=False))
    assert {cfa} == {rebuilt, pickle.loads(pickle.dumps(cfa)), bound(cfa).measurement}
    assert attrs.evolve(cfa, noise=1.0) != cfa


@pytest.mark.parametrize(
    ("noise", "diagonal", "free"),
    [
        (None, None, 3),
        (None, False, 9),
        (InverseGamma(2, 1), None, 3),
        (InverseWishart(), None, 9),
        (InverseWishart(), True, 3),
        (HalfT(), None, 9),
        (0.5, None, 0),
    ],
)
def test_errors_are_correlated_only_when_asked_for_and_stay_so(noise, diagonal, free):
    model = bound(CFA("x =~ a + b + c", noise=noise, diagonal=diagonal))
    assert bound(model.measurement).parameters["measurement_cov"].free.sum() == free


def test_default_priors_follow_the_scale_of_the_data():
    x = np.array([[-1.0], [0.0], [1.0]])
    data = Observations(x * [10, 50], covariates=2 * x)
    cfa = bound(CFA("x =~ a + b", covariates="u"), data).measurement
    assert cfa.loadings == Normal(0, 2 * 5**2)
    assert cfa.noise == noise_prior([10, 50])
    assert cfa.covariate_effects == Normal(0, [2 * 5**2, 2 * 25**2])
    assert bound(CFA("x =~ a + b")).measurement.loadings == Normal(0, 2)


@pytest.mark.parametrize("loadings", [[2, 3], [[1], [2], [3]]])
def test_numbers_fix_the_loadings(loadings):
    model = bound(CFA("x =~ a + b + c", loadings=loadings))
    np.testing.assert_array_equal(model.parameters["loadings"].fixed, [[1], [2], [3]])
    assert "loadings" not in model.unknowns


@pytest.mark.parametrize(
    ("intercepts", "fixed"),
    [(True, [0, NAN, NAN]), (Normal([1, 2]), [0, NAN, NAN]), ([4, 5], [0, 4, 5]), ([3, 4, 5],) * 2],
)
def test_intercepts_come_on_request_and_leave_the_anchor_at_zero(intercepts, fixed):
    assert "intercepts" not in bound(CFA("x =~ a + b + c")).parameters
    model = bound(CFA("x =~ a + b + c", intercepts=intercepts))
    np.testing.assert_array_equal(model.parameters["intercepts"].fixed, fixed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loadings": [1, 2, 3]}, "loadings has the shape"),
        ({"loadings": [[2], [1]]}, "contradicts"),
        ({"loadings": LogNormal()}, "Give one Normal"),
        ({"loadings": Normal([0, 0, 0])}, "prior of loadings"),
        ({"noise": -1.0}, "not positive definite"),
        ({"noise": [1, 2, 3]}, "needs 2 × 2"),
        ({"noise": Normal()}, "cannot be the prior"),
        ({"noise": [InverseGamma(), InverseGamma()]}, "one prior for all"),
        ({"noise": InverseGamma(), "diagonal": False}, "independent errors"),
        ({"noise": [[1, 0.5], [0.5, 1]], "diagonal": True}, "diagonal is True"),
        ({"noise": [[1, 0.5], [0.5, 1]], "families": {"b": Count()}}, "'b'.*count"),
        ({"diagonal": "yes"}, "True, False or None"),
        ({"covariates": "a"}, "both an indicator and a covariate"),
        ({"covariate_effects": 1.0}, "needs covariates"),
        ({"intercepts": LogNormal()}, "Give one Normal"),
        ({"families": {"z": Count()}}, "names 'z'"),
        ({"families": {"a": Count}}, "with the brackets"),
        ({"families": {"a": Ordinal()}}, "categories of 'a'"),
    ],
)
def test_bad_options_are_refused_before_sampling(options, message):
    with pytest.raises(InputError, match=message):
        bound(CFA("x =~ a + b", **options))


def test_where_the_anchor_is_missing_the_start_comes_from_another_indicator():
    x = np.random.default_rng(0).normal(size=30)
    y = np.column_stack([2 * x, 5 - 3 * x])
    y[:8, 0] = y[0, 1] = NAN
    guess = CFA("x =~ 2*a + b").starting_states(y)[:, 0]
    np.testing.assert_allclose(guess, [NAN, *x[1:]])


def test_states_without_an_anchor_of_their_own_start_from_the_fixed_loadings():
    x, mask = np.random.default_rng(0).normal(size=(5, 2)), np.array([[1, 1], [1, -1]])
    np.testing.assert_allclose(CFA.from_mask(mask).starting_states(x @ mask.T), x)


def warnings_for(anchor_variance, loadings):
    rng, draws = np.random.default_rng(0), len(loadings)
    return CFA("x =~ a + b + c").warnings(
        {
            "states": rng.normal(size=(draws, 50, 1)),
            "loadings": np.stack([np.ones(draws), np.full(draws, 0.1), loadings], 1)[..., None],
            "measurement_cov": np.tile(np.diag([anchor_variance, 1, 1]), (draws, 1, 1)),
        }
    )


def test_a_weak_anchor_draws_a_warning_that_names_a_better_one():
    assert warnings_for(1.0, np.full(400, -2.0)) == []
    [warning] = warnings_for(9.0, np.full(400, -2.0))
    assert "'a' is weak" in warning
    assert "Make 'c' the anchor" in warning


def test_mirror_modes_draw_a_warning_but_a_loading_near_zero_does_not():
    scores = np.random.default_rng(0).normal(size=400)
    assert warnings_for(1.0, scores) == []
    [warning] = warnings_for(1.0, np.repeat([2, 2, 2, -2], 100) + 0.3 * scores)
    assert "sign of the state 'x'" in warning


@attrs.frozen
class Tagged(CFA):
    tag: str = attrs.field(default="", kw_only=True)


class Tempered(CFA):
    def log_likelihood(self, y, states, covariates, values):
        return super().log_likelihood(y, states, covariates, values) / 2


def test_a_subclass_keeps_its_fields_and_the_shortcuts():
    cfa = bound(Tagged("x =~ a + b", tag="mine", families={"b": Count()})).measurement
    assert pickle.loads(pickle.dumps(cfa)).tag == "mine"
    assert all(cfa.offers(protocol) for protocol in SHORTCUTS)
    assert len(cfa.latents) == len(cfa.blocks()) == 1


def test_a_subclass_with_its_own_likelihood_loses_every_shortcut():
    cfa = bound(Tempered("x =~ a + b", families={"b": Count()})).measurement
    assert type(cfa) is Tempered
    assert not any(cfa.offers(protocol) for protocol in SHORTCUTS)
    assert cfa.latents == cfa.blocks() == ()

"""Pairs that may interact: their centring, their samplers, and what a fit says of them."""

import attrs
import numpy as np
import pandas as pd
import pytest
from dynamics_cases import MILD, SE, bound, gp, prior_draw
from hypothesis import given, settings
from hypothesis import strategies as st
from path_cases import MODELS
from plot_cases import layout_faults
from scipy import stats

import gpssm
from gpssm import InputError, Interactions
from gpssm.dynamics import inclusion_block
from gpssm.dynamics.inclusion_block import InclusionBlock
from gpssm.dynamics.pairs import pair_terms
from gpssm.reporting.answers import sentences
from gpssm.reporting.findings import Findings
from gpssm.testing import check_block, check_dynamics, check_kernel

pytestmark = pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
JOINT = {"length": 4, "iterations": 600}
NODES, SHARES = np.polynomial.hermite_e.hermegauss(3)
# Six pairs, so that an absent one is tried only half of the time.
FOUR_INPUTS = gpssm.Model(
    dynamics=gp(
        Interactions(SE, probability=0.3), lags=2, basis=gpssm.HilbertBasis(size=3, boundary=4.0)
    ),
    measurement=MODELS["plain"].measurement,
    initial=gpssm.Normal(0, 1),
)


def present(states="ab", seed=0, rows=5, **options):
    model = bound(gp(Interactions(SE), noise=0.5, **options), states)
    data, values = prior_draw(model, np.random.default_rng(seed), rows)
    return model, data, values | {"included": np.ones_like(values["included"])}


@pytest.mark.parametrize("states", ["ab", "abcde"])
def test_it_is_even_odds_that_any_pair_interacts(states):
    terms = pair_terms(bound(gp(Interactions(), noise=None), states).dynamics.kernel_terms)
    assert len(terms) == len(states) * (len(states) - 1) // 2
    assert terms[0].label == "a*b"
    assert np.prod([1 - term.probability for term in terms]) == pytest.approx(0.5)


def test_a_pairs_term_holds_neither_inputs_own_effect():
    model, _, values = present()
    for axis in (0, 1):
        points = np.column_stack([NODES, np.full(3, 0.7)])[:, [axis, 1 - axis]]
        term = model.dynamics.contributions(points, values)["a*b"]
        assert np.abs(term).max() > 0.01
        assert SHARES @ term == pytest.approx(0, abs=1e-12)


def test_its_basis_has_the_exact_centred_covariance():
    model, _, values = present(basis=gpssm.HilbertBasis(size=24, boundary=9.0))
    (term,), points = pair_terms(model.dynamics.kernel_terms), np.array([[1, -1.5], [0.4, 2]])
    features = term.features(points).dense
    approximate = features.T * np.exp(term.log_variances(values)) @ features
    exact = term.covariances(points[0], points, term.hyperparameters(values))
    assert approximate[0] == pytest.approx(exact, rel=1e-4)


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), rows=st.sampled_from([4, 60]))
def test_the_evidence_is_that_of_dense_algebra(seed, rows):
    model, data, values = present("abc", seed, rows)
    values["included"][3:] = np.random.default_rng(seed).random(3) < 0.5
    (inputs, targets), (equation,) = (
        model.transitions(data, values["states"]),
        model.dynamics.equations,
    )
    features = np.vstack([term.features(inputs).dense for term in equation.terms])
    among_rows = np.eye(rows - 1) + features.T * np.exp(equation.log_variances(values)) @ features
    dense = stats.matrix_normal.logpdf(targets, rowcov=among_rows, colcov=np.eye(3))
    found = model.dynamics.regression(inputs, targets)(values).log_evidence_given(np.eye(3))
    assert found == pytest.approx(dense + targets.size / 2 * np.log(2 * np.pi))


def test_it_passes_the_checks_of_parts():
    check_kernel(Interactions(gpssm.Matern()), dimensions=[1, 2])
    check_dynamics(gp(Interactions(SE)), states=["a", "b"], iterations=400)


@pytest.mark.parametrize("within", [lambda k: k, gpssm.Maybe, lambda k: gpssm.Matern() + k])
def test_a_wrong_kernel_of_the_pairs_is_caught_wherever_it_stands(within):
    @attrs.frozen(kw_only=True)
    class TooLarge(gpssm.SquaredExponential):
        def log_spectral_density(self, omega, **given):
            return super().log_spectral_density(omega, **given) + 1

    with pytest.raises(AssertionError, match="TooLarge"):
        check_kernel(within(Interactions(pairs=TooLarge())), dimensions=[2])


def test_flips_pass_gewekes_test():
    check_block(InclusionBlock(), FOUR_INPUTS, **JOINT)


def test_flips_that_forget_how_seldom_they_are_tried_fail_it(monkeypatch):
    right = inclusion_block.expit
    monkeypatch.setattr(inclusion_block, "expit", lambda odds: right(odds + np.log(0.5)))
    with pytest.raises(AssertionError, match="does not leave the posterior invariant"):
        check_block(InclusionBlock(), FOUR_INPUTS, **JOINT)


@pytest.fixture(scope="module")
def fit():
    rng, x = np.random.default_rng(0), np.zeros((150, 3))
    for t in range(1, len(x)):
        x[t] = 0.5 * x[t - 1] + [0, 0, 2 * np.tanh(x[t - 1, :2]).prod()] + rng.normal(0, 0.8, 3)
    model = gpssm.Model(
        dynamics=gpssm.GPDynamics(kernel=Interactions()),
        measurement=gpssm.CFA({name: [name] for name in "abc"}, noise=0),
    )
    data = pd.DataFrame(x, columns=list("abc"))
    return gpssm.fit(data, model, chains=2, warmup=60, draws=80, thin=1, seed=0, jobs=1)


def test_a_fit_finds_the_pair_and_says_so(fit):
    shares = fit.posterior["included"].mean(["chain", "draw"]).to_series()
    assert list(shares.index[shares > 0.5]) == ["a", "b", "c", "a*b"]
    said = " ".join(sentences(Findings(attrs.evolve(fit._run, advice=""))))
    assert (
        "The inputs a and b interact (probability over 99%), mainly in their effect on c." in said
    )
    assert "No other pair of inputs is likely to interact." in said
    texts = [text.get_text() for text in gpssm.plots.interactions(fit).axes[0].texts]
    assert (len(texts), texts[0]) == (3, ">99")
    assert layout_faults(gpssm.plots.interactions(fit)) == []
    assert len(gpssm.plots.terms(fit, draws=5).axes) == 3


def test_a_fit_survives_saving_and_is_tested_for_nonlinearity(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = gpssm.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    assert loaded.extend(3, jobs=1).posterior.equals(fit.extend(3, jobs=1).posterior)
    assert fit.nonlinearity(max_iterations=45, jobs=1).probability > 0.9


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bound(gp(Interactions(), noise=None), "a"), "at least two inputs"),
        (lambda: Interactions(gpssm.Periodic(period=1)), "not periodic"),
        (lambda: Interactions(probability=1), "above 0 and below 1"),
        (lambda: Interactions(pairs=gpssm.Matern(inputs=["a"], **MILD)), "no inputs of its own"),
        (lambda: bound(gp(Interactions(), basis=gpssm.ExactGP())), "ExactGP cannot serve it"),
    ],
)
def test_what_it_cannot_serve_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()

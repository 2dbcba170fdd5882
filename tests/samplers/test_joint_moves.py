"""Geweke's test of the Hamiltonian, guided and fitted moves, each alone, and of planted faults."""

import numpy as np
import pytest
from path_cases import MODELS

import gpssm
from gpssm.dynamics.shared_equation import SharedPosterior
from gpssm.measurement.responses import FactorResponses
from gpssm.samplers import guided
from gpssm.samplers.reference import Reference
from gpssm.testing import check_block
from gpssm.testing.joint import JointDistribution, pilot_tuning

HAMILTONIAN, GUIDED = gpssm.HamiltonianBlock(), gpssm.GuidedNoiseBlock(steps=3)
FITTED = gpssm.FittedHyperparametersBlock(steps=3)


def check(block, name):
    check_block(block, MODELS[name], length=4, series=2, missing=0.15, iterations=600)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("block", [HAMILTONIAN, GUIDED], ids=["hamiltonian", "guided"])
def test_each_move_passes_with_each_kind_of_model(block, name):
    check(block, name)


@pytest.mark.parametrize("name", ["half-t", "sum", "linear", "lags"])
def test_the_fitted_hyperparameters_pass(name):
    check(FITTED, name)


def test_what_the_pilot_learned_serves_other_data_so_that_f_follows():
    joint = JointDistribution(MODELS["one state"], 4, 2, 0.15, 0)
    tuning, moved = pilot_tuning(joint, [GUIDED], 600), 0
    for data, values in (joint.draw() for _ in range(10)):
        after = GUIDED.step(joint.rng, joint.model, data, gpssm.ChainState(values, tuning=tuning))
        f = [joint.model.dynamics.transition(joint.points, v) for v in (values, after[0].values)]
        moved += not np.allclose(*f, rtol=1e-8)
    assert moved > 2


def fails(block, name):
    with pytest.raises(AssertionError, match="does not leave the posterior invariant"):
        check(block, name)


def replace(monkeypatch, owner, name, wrong):
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: wrong(right, *given))


def test_a_dropped_determinant_of_the_guided_map(monkeypatch):
    class Careless(guided.GuidedMap):
        def run(self, states, reference, noise, precision, surface):
            densities = super().run(states, reference, noise, precision, surface)
            # The determinant of a map that does not look ahead, which is most of the true one.
            precisions = np.moveaxis(precision + self.precisions, -1, 0)
            return densities + 0.5 * np.linalg.slogdet(precisions)[1].sum(axis=1)

    monkeypatch.setattr(guided, "GuidedMap", Careless)
    fails(GUIDED, "half-t")


def test_amplitudes_that_follow_without_their_prior(monkeypatch):
    def wrong(right, *given):
        return right(*given[:-1], [lambda amplitude: 0.0 for _ in given[-1]])

    replace(monkeypatch, guided, "NoiseWalk", wrong)
    fails(GUIDED, "one state")


def test_mixing_variables_that_stay_behind(monkeypatch):
    changes = guided._Stepper._changes
    monkeypatch.setattr(
        guided._Stepper,
        "_changes",
        lambda *given: (
            changes(*given) | {"dynamic_cov_mixing": given[2]["dynamic_cov_mixing"] * (1 + 1e-9)}
        ),
    )
    fails(GUIDED, "half-t")


def test_a_trajectory_that_leaves_out_the_counts(monkeypatch):
    replace(
        monkeypatch,
        FactorResponses,
        "smooth",
        lambda right, *given: right(*given)._replace(rest=None),
    )
    fails(HAMILTONIAN, "counts")


def test_a_trajectory_under_the_wrong_prior_of_the_weights(monkeypatch):
    def wrong(right, reference, *given):
        right(reference, *given)
        reference.shared = False

    replace(monkeypatch, Reference, "__init__", wrong)
    fails(HAMILTONIAN, "half-t")


def test_a_dropped_determinant_of_the_evidence(monkeypatch):
    def wrong(right, posterior, precision):
        return right(posterior, precision) + posterior._weights.log_det

    replace(monkeypatch, SharedPosterior, "log_evidence_given", wrong)
    fails(FITTED, "half-t")

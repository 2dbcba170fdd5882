"""What gpssm 0.1.0 stored still opens."""

import json
import shutil

import attrs
import numpy as np
import pytest
import released_cases as cases
from small_fits import assert_same_draws, quietly

import gpssm
from gpssm.running.description import describe, named_parts, nodes
from gpssm.running.registry import REGISTRY, entries_of

KNOWN = json.loads((cases.FOLDER / "known.json").read_text())
# Additive is in the cases, but a fit holds the terms that it stands for.
RELEASED_CLASSES = """
InverseWishart HalfT Multinomial KernelSum Spread Layout InverseGamma LogNormal Normal ScipyPrior
StateSpaceModel SquaredExponential Matern EquationsBlock GPDynamics HilbertBasis
LinearDynamics CFA Ordinal Count DiscreteItemsBlock CollapsedHyperparametersBlock
HyperparametersBlock DynamicsBlock BootstrapFilter AdaptedFilter MeasurementNoiseBlock
LoadingsBlock MetropolisBlock SignFlipBlock ScaleBlock NoiseSplitBlock ConditionalSystematic
GibbsSampler StatesBlock
"""
SAMPLERS = ("auto", "failenschmid")


def opened(name):
    return quietly(gpssm.load, cases.FOLDER / f"{name}.nc", parts=cases.PARTS)


def is_unrevised(fit):
    parts = named_parts([fit._run.model, fit.sampler])
    return all(each.revision == 1 for _, p in parts for each in entries_of(type(p)).values())


@pytest.mark.parametrize("name", cases.fits())
def test_a_fit_opens_whole_gives_the_same_f_and_runs_on(name):
    fit, known = opened(name), KNOWN[name]
    assert fit.warnings == known["warnings"]
    assert fit.summary()["mean"].to_dict() == pytest.approx(known["means"])
    np.testing.assert_allclose(cases.transition(fit), known["transition"], rtol=1e-8, atol=1e-12)
    longer = quietly(fit.extend, 1).posterior
    assert longer.isel(draw=slice(-1)).equals(fit.posterior)
    assert np.isfinite(longer.log_lik).all()
    if is_unrevised(fit):
        np.testing.assert_allclose(longer.log_lik[:, -1], known["next_log_lik"], rtol=1e-6)


def test_the_fits_hold_every_class_that_was_released():
    runs = [opened(name)._run for name in cases.fits()]
    held = {node.get("part") for node in nodes(describe([(r.model, r.sampler) for r in runs]))}
    assert held - {None} == set(RELEASED_CLASSES.split())


def test_own_parts_are_checked_by_the_log_likelihood_and_said_to_be_unchecked(monkeypatch):
    with pytest.warns(gpssm.FitWarning, match="halfway are unchecked"):
        gpssm.load(cases.FOLDER / "own_mean.nc", parts=cases.PARTS)
    monkeypatch.setattr(cases.Blurred, "SD", 0.6)
    with pytest.raises(gpssm.InputError, match="Your Blurred is not"):
        opened("own_parts")


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(("ending", "draws"), [("", 4), ("_unfinished", 2)])
def test_a_checkpoints_draws_can_be_read(sampler, ending, draws, tmp_path):
    fit = gpssm.load(cases.FOLDER / f"{sampler}{ending}.checkpoint")
    for name, known in KNOWN[f"{sampler}.checkpoint"].items():
        np.testing.assert_array_equal(fit.posterior[name], np.array(known)[:, :draws])
    assert fit.posterior.states.shape == (2, draws, 24, 1)
    assert "dynamic_cov[0, 0]" in fit.summary().index
    with pytest.raises(gpssm.InputError, match=r"no model.*gpssm 0\.1\.0"):
        fit.transition([0.0])
    fit.save(tmp_path / "draws.nc")
    assert_same_draws(gpssm.load(tmp_path / "draws.nc"), fit)


@pytest.mark.parametrize("ending", ["", "_unfinished"])
def test_a_checkpoint_resumes_where_the_sampler_is_unchanged(ending, tmp_path, monkeypatch):
    is_as_released = is_unrevised(opened("failenschmid"))
    for name, entry in REGISTRY.items():
        monkeypatch.setitem(REGISTRY, name, attrs.evolve(entry, revision=1))
    path = shutil.copy(cases.FOLDER / f"failenschmid{ending}.checkpoint", tmp_path)
    fit, known = cases.checkpointed("failenschmid", path), KNOWN["failenschmid.checkpoint"]
    np.testing.assert_array_equal(fit.posterior.log_lik[:, :2], np.array(known["log_lik"])[:, :2])
    assert fit.posterior.sizes["draw"] == 4
    if is_as_released:
        np.testing.assert_allclose(fit.posterior.log_lik, known["log_lik"], rtol=1e-6)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_where_it_has_changed_the_file_is_left_and_the_release_named(
    sampler, tmp_path, monkeypatch
):
    entry = REGISTRY["StatesBlock"]
    monkeypatch.setitem(REGISTRY, "StatesBlock", attrs.evolve(entry, revision=entry.revision + 1))
    original, path = cases.FOLDER / f"{sampler}_unfinished.checkpoint", tmp_path / "copy"
    shutil.copy(original, path)
    with pytest.raises(gpssm.InputError, match=r"sampler.*0\.1\.0 wrote it.*gpssm\.load"):
        cases.checkpointed(sampler, path)
    assert path.read_bytes() == original.read_bytes()

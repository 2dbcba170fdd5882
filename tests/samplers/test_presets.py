"""Which moves "auto" takes for a user's own parts, and what it says about the rest."""

import attrs
import numpy as np
import pytest
from path_cases import MODELS
from small_fits import assert_same_draws, quietly, short_fit, table

import gpssm
from gpssm.samplers.presets import choose_sampler, preset_notes

MOVES = {"GuidedNoiseBlock", "HamiltonianBlock"}


class Saturating(gpssm.Dynamics):
    def parameters(self, layout):
        return [gpssm.Parameter("gain", gpssm.LogNormal())]

    def transition(self, inputs, values):
        return values["gain"] * np.tanh(inputs)


@attrs.frozen
class Shifted(gpssm.GPDynamics):
    def transition(self, inputs, values):
        return super().transition(inputs, values) + 0.1


@attrs.frozen
class Laplace(gpssm.CFA):
    def log_likelihood(self, y, states, covariates, values):
        return -np.nansum(np.abs(y - states), axis=1)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "fixed"])
def test_both_moves_serve_each_kind_of_model_without_a_note(name):
    model = MODELS[name].bind()
    assert set(choose_sampler("auto", model).labels) >= MOVES
    assert not preset_notes("auto", model)


@pytest.mark.parametrize(
    "part",
    [
        {"dynamics": Saturating()},
        {"dynamics": Shifted()},
        {"measurement": Laplace({"a": ["a"], "b": ["b"]}, noise=1.0)},
    ],
    ids=lambda part: type(*part.values()).__name__,
)
def test_a_part_that_cannot_be_served_is_named_once(part):
    fit = short_fit(table(), gpssm.Model(**part))
    assert not MOVES & set(fit.sampler.labels)
    (note,) = [note for note in fit._run.notes if "leaves out" in note]
    assert note.count(type(*part.values()).__name__) >= 1
    assert not preset_notes("failenschmid", fit._run.model)


def test_what_warm_up_learned_survives_a_file(tmp_path):
    lengths = {"warmup": 170, "chains": 1}  # Long enough for the weights to follow the noises.
    short_fit(draws=4, **lengths).save(tmp_path / "fit.nc")
    extended = quietly(quietly(gpssm.load, tmp_path / "fit.nc").extend, 4, jobs=1)
    assert_same_draws(extended, short_fit(draws=8, **lengths))

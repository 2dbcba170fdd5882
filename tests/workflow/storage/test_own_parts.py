"""A loaded fit is the model that was fitted, or is refused."""

import dataclasses

import attrs
import numpy as np
import pytest
from released_cases import PARTS, SMALL, Blurred, Percent
from scipy import stats
from small_fits import Watcher, short_fit, table, watched

import gpssm


@dataclasses.dataclass
class Divided(gpssm.Dynamics):
    slope: float

    def __post_init__(self):
        self.slope /= 100
        self.half = self.slope / 2

    def transition(self, inputs, values):
        return (self.slope / 2 + self.half) * inputs


@attrs.frozen
class Parsed(gpssm.Dynamics):
    slope: float = attrs.field(converter=lambda text: float(text.rstrip("%")) / 100)
    law: object = attrs.field(
        init=False, default=attrs.Factory(lambda self: stats.norm(self.slope), takes_self=True)
    )

    def transition(self, inputs, values):
        return self.law.mean() * inputs


def saved(tmp_path, model, **settings):
    short_fit(table()[["a"]], model, chains=1, **settings).save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("part", [Percent(slope=87), Divided(87), Parsed("87%")])
def test_no_conversion_runs_twice(part, tmp_path):
    loaded = gpssm.load(saved(tmp_path, gpssm.Model(dynamics=part)), parts=[type(part)])
    np.testing.assert_allclose(loaded.transition([1.0]), 0.87)


def with_mean(slope):
    def mean(states):
        return slope * states

    return mean


class Tails(gpssm.Kernel):
    POWER = 2

    def log_spectral_density(self, omega, *, amplitude, lengthscale):
        return 2 * np.log(amplitude) - self.POWER * np.log1p(((omega * lengthscale) ** 2).sum(1))


class Decay(gpssm.Prior):
    RATE = 1

    def log_density(self, value):
        return np.log(self.RATE) - self.RATE * value

    def draw(self, rng):
        return rng.exponential(1 / self.RATE)


def test_an_edited_part_is_refused_by_name_and_rounding_is_not(tmp_path, monkeypatch):
    dynamics = gpssm.GPDynamics(kernel=Tails(amplitude=Decay()), mean=with_mean(0.5), basis=SMALL)
    path = saved(tmp_path, gpssm.Model(dynamics=dynamics, measurement=Blurred()))
    gpssm.load(path).save(path)  # The probes outlive a load without parts.
    parts = [*PARTS, Tails, Decay]
    assert gpssm.load(path, parts=[*parts, with_mean(0.5 + 1e-12)]).model.measurement == Blurred()
    with pytest.raises(gpssm.InputError, match="Your mean is not"):
        gpssm.load(path, parts=[*parts, with_mean(0.501)])
    for kind, constant in {Tails: "POWER", Decay: "RATE", Blurred: "SD"}.items():
        with monkeypatch.context() as patch:
            patch.setattr(kind, constant, 3)
            with pytest.raises(gpssm.InputError, match=f"Your {kind.__name__} is not"):
                gpssm.load(path, parts=[*parts, with_mean(0.5)])


def test_an_edited_block_is_refused_by_name(tmp_path, monkeypatch):
    sampler = watched(lambda state: None)
    path = saved(tmp_path, None, sampler=sampler)
    monkeypatch.setattr(Watcher, "step", lambda self, rng, model, data, state: (state, {}))
    with pytest.raises(gpssm.InputError, match="Your Watcher is not"):
        gpssm.load(path, parts=[sampler])

import inspect
import pkgutil
from importlib import import_module

import attrs

import gpssm
from gpssm.framework.kernel import KernelExpression
from gpssm.measurement.family import Family
from gpssm.running.description import describe
from gpssm.running.digests import digest
from gpssm.running.registry import REGISTRY, Entry
from gpssm.storage.rebuilding import rebuild

CONTRACTS = (
    *(gpssm.Prior, gpssm.Basis, gpssm.Dynamics, gpssm.Measurement, KernelExpression, Family),
    *(gpssm.GibbsBlock, gpssm.ParticleFilter, gpssm.Resampler),
)


def test_every_built_in_part_is_in_the_registry():
    parts = {
        value
        for package in ("framework", "kernels", "dynamics", "measurement", "samplers")
        for found in pkgutil.walk_packages(
            import_module(f"gpssm.{package}").__path__, f"gpssm.{package}."
        )
        for value in vars(import_module(found.name)).values()
        if inspect.isclass(value) and issubclass(value, CONTRACTS) and not inspect.isabstract(value)
    }
    assert len(parts) > 25
    assert parts - {entry.kind for entry in REGISTRY.values()} == set()


def test_the_registry_lists_each_argument_of_each_class():
    for entry in REGISTRY.values():
        saved = f"{entry.fields} {entry.added}".split()
        arguments = [field.alias for field in attrs.fields(entry.kind) if field.init]
        assert sorted(saved) == sorted(arguments)


def test_a_class_may_be_renamed_and_rename_or_gain_a_field(monkeypatch):
    @attrs.frozen
    class Later:
        __module__ = "gpssm.framework.priors"
        location: float = attrs.field(alias="mu")
        sigma: float
        shift: float = 0.0

    saved, mark = describe(gpssm.LogNormal(1, 2)), digest(gpssm.LogNormal(1, 2))
    revision = REGISTRY["LogNormal"].revision
    entry = Entry(Later, "mu sigma", added="shift", revision=revision)
    monkeypatch.setitem(REGISTRY, "LogNormal", entry)
    assert rebuild(saved) == Later(1.0, 2.0)
    assert (describe(Later(1.0, 2.0)), digest(Later(1.0, 2.0))) == (saved, mark)
    assert rebuild(describe(Later(1.0, 2.0, 3.0))) == Later(1.0, 2.0, 3.0)

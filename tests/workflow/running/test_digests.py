import pytest

from gpssm.running.digests import differences, digest, outline

SOURCE = """
import functools
import numpy as np
import gpssm

GLOBAL = 11
log, cache = [], {}

@functools.cache
def helper():
    return 12

def make():
    settings, listed = {"slope": 13, "calls": 0}, [14]
    def mean(x):
        settings["calls"] += 1
        log.append(x)
        cache[x] = 1
        return settings["slope"] * listed[0] * GLOBAL * helper()
    return mean

class Own(gpssm.Prior):
    WHOLE, LIST, DICT, TEXT, ARRAY = 15, [16], {"k": 17}, "18", np.array([19.0])
    calls = 0

    def __init__(self):
        self._hidden, self._memo, self.mean = 20, None, make()

    @property
    def rate(self):
        return 21

    @staticmethod
    def shift():
        return 22

    def log_density(self, value):
        Own.calls += 1
        self._memo = self.mean(value)

    def draw(self, rng): ...
"""
NAMES = "GLOBAL helper slope listed WHOLE LIST DICT TEXT ARRAY _hidden rate shift"


def part(source=SOURCE):
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return scope["Own"]()


@pytest.mark.parametrize(("number", "name"), list(enumerate(NAMES.split(), 11)))
def test_whatever_a_users_code_reads_is_noticed_and_named(number, name):
    [path] = differences(outline(part()), outline(part(SOURCE.replace(str(number), "99"))))
    assert name in path


def test_counters_and_caches_are_no_settings():
    used = part()
    used.log_density(1.0)
    assert digest(used) == digest(part("\n\n" + SOURCE))


def test_helpers_that_share_helpers_are_followed_once():
    def package(constant):
        scope = {"__name__": "__main__"}
        layers = [
            f"def {name}{i}(x): return f{i + 1}(x) + g{i + 1}(x)"
            for i in range(40)
            for name in "fg"
        ]
        exec("\n".join([*layers, f"def f40(x): return {constant}", "g40 = abs"]), scope)
        return scope["f0"]

    assert digest(package(1)) == digest(package(1)) != digest(package(2))

"""The choice of vector instructions, made at run time for all compiled modules."""

from contextlib import contextmanager

cdef extern from "instruction_sets.h":
    int best_level()

NAMES = ("portable", "avx2", "avx512")
cdef int chosen = best_level()


def available():
    """The instruction sets that this processor has, the best one last."""
    return NAMES[: best_level() + 1]


def level():
    """The position in NAMES of the one in use."""
    return chosen


@contextmanager
def using(name):
    """Use another of the available instruction sets for a while."""
    global chosen
    before, chosen = chosen, available().index(name)
    try:
        yield
    finally:
        chosen = before

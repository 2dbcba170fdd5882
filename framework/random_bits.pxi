# Draw from these bits only under `rng.bit_generator.lock`, and never call Python that may draw
# while holding it: in older versions of NumPy the lock is not re-entrant.

from cpython.pycapsule cimport PyCapsule_GetPointer
from numpy.random cimport bitgen_t


cdef inline bitgen_t *bits_of(rng) except NULL:
    return <bitgen_t *> PyCapsule_GetPointer(rng.bit_generator.capsule, "BitGenerator")
